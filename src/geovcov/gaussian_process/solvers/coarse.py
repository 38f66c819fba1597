"""Near sites merged into cells, for correlation that is weak and reaches far.

Vecchia's approximation predicts a site from a few others. Where most of each is noise, those few
say little about the field, and the likelihood misses its reach. The means of cells say much more.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from geovcov.gaussian_process.kernel import correlation
from geovcov.gaussian_process.layout import Layout
from geovcov.gaussian_process.parameters import Parameters
from geovcov.gaussian_process.solvers.columns import Columns
from geovcov.gaussian_process.solvers.cross_section import site_factor
from geovcov.regression.fixed_effects import dummies
from geovcov.spatial.ordering import compact_cells
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array, Codes
from geovcov.utils.cache import geometry

_EXACT_CELLS, _GROWTH = 700, 5


@dataclass(frozen=True, eq=False)
class Cells:
    layout: Layout
    """Whose sites are the cells' centres."""
    of_site: Codes
    width: Array
    """The typical distance between two sites of each cell."""

    @classmethod
    def of(cls, layout: Layout, count: int) -> Cells:
        points = layout.sites.points
        key = ("cells", layout.sites.key, count)
        of_site = geometry.get(key, lambda: compact_cells(points, count))
        sizes = np.bincount(of_site)
        centres = dummies(of_site).T @ points / sizes[:, None]
        squares = np.bincount(of_site, ((points - centres[of_site]) ** 2).sum(axis=1))
        # In a plane, the mean distance is nine tenths of its root mean square.
        width = 0.9 * np.sqrt(2 * squares / np.maximum(sizes - 1, 1))
        approx = "exact" if count <= _EXACT_CELLS else "vecchia"
        sites = Sites(centres, np.arange(count), spherical=False)
        return cls(Layout(sites, approx=approx, frame=layout), of_site, width)

    def factor(self, layout: Layout, p: Parameters, noise: Array) -> MergedFactor:
        return MergedFactor(self, p, noise)

    @cached_property
    def adding(self) -> sparse.csr_array:
        return sparse.csr_array(dummies(self.of_site).T)


def cell_counts(sites: int) -> list[int]:
    """Ever coarser, down to a number that needs no approximation."""
    counts = [sites]
    while counts[-1] > _EXACT_CELLS:
        counts.append(max(counts[-1] // _GROWTH, _EXACT_CELLS))
    return counts[1:]


class MergedFactor:
    """The inverse of spatial·M + diag(noise), where the field's variation in a cell is noise."""

    def __init__(self, cells: Cells, p: Parameters, noise: Array) -> None:
        inside = p.spatial * (1 - correlation(cells.width, p.range, p.smoothness))
        self._precisions = 1 / (noise + inside[cells.of_site])
        self._totals = np.bincount(cells.of_site, self._precisions)
        shares = self._precisions / self._totals[cells.of_site]
        pattern = cells.adding.indices, cells.adding.indptr
        self._averaging = sparse.csr_array((shares[pattern[0]], *pattern), cells.adding.shape)
        self._among = site_factor(cells.layout, p, 1 / self._totals - inside)
        within = np.log(self._totals).sum() - np.log(self._precisions).sum()
        self.logdet = self._among.logdet + float(within)

    def gram(self, columns: Columns) -> Any:
        means = columns.mapped(self._averaging)
        within = columns.scaled(np.sqrt(self._precisions)).gram()
        return within - means.scaled(np.sqrt(self._totals)).gram() + self._among.gram(means)
