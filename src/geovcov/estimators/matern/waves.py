"""Finding that neighbours share shocks within the levels of an effect, such as survey waves."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from geovcov.core.design import Design
from geovcov.estimators.matern.layers import Grid
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array, Codes
from geovcov.utils.cache import geometry

_NEIGHBOURS, _MOST_WAVES, _MOST_CELLS = 4, 200, 20_000_000
_CONVINCING = 3.0
_CLUMPED = 0.15
"""How much more often than by chance neighbours may share a level, if it is no region."""


def find_waves(design: Design, sites: Sites) -> tuple[str, Codes] | None:
    """The effect within whose levels neighbours are most clearly more alike than across them."""
    best, found = _CONVINCING, None
    for name, codes in possible_waves(design, sites):
        evidence = round(_evidence(design.residuals, sites, Grid(sites.of_row, codes)), 6)
        if evidence > best:
            best, found = evidence, (name, codes)
    return found


def possible_waves(design: Design, sites: Sites) -> Iterator[tuple[str, Codes]]:
    """The effects with few enough levels, which are spread over the map and so are no regions."""
    for name, codes in design.groupings.items():
        count = codes.max() + 1
        few = 1 < count <= _MOST_WAVES and count * len(sites) <= _MOST_CELLS
        if few and not _clumped(sites, Grid(sites.of_row, codes).counts > 0):
            yield name, codes


def _clumped(sites: Sites, present: Array) -> bool:
    if len(sites) <= _NEIGHBOURS:
        return True
    near = _neighbours(sites)
    same, every = present[near].sum(axis=1), present.sum(axis=1)[near].sum(axis=1)[:, None]
    chance = ((present.sum(axis=0) / present.sum()) ** 2).sum()
    return bool((same / every)[present].mean() > chance + _CLUMPED)


def _evidence(residuals: Array, sites: Sites, grid: Grid) -> float:
    """A z statistic: do near cells of the same wave predict a cell better than those of others?"""
    present = grid.counts > 0
    means = grid.totals(residuals[:, None])[:, :, 0] / np.maximum(grid.counts, 1)
    near = _neighbours(sites)
    same, every = present[near].sum(axis=1), present.sum(axis=1)[near].sum(axis=1)[:, None]
    totals = means[near].sum(axis=1)
    across = (totals.sum(axis=1)[:, None] - totals) / np.maximum(every - same, 1)
    terms = [np.zeros(1)]
    for wave, members in enumerate(map(np.flatnonzero, present.T)):
        if len(members) > _NEIGHBOURS:
            own, values = _nearest(sites.points[members]), means[members, wave]
            terms.append(values * (values[own].mean(axis=1) - across[members, wave]))
    products = np.concatenate(terms)
    # Most pairs of neighbours enter twice.
    return float(products.sum() / np.sqrt(2 * products @ products + 1e-300))


def _neighbours(sites: Sites) -> Codes:
    return geometry.get(("nearest", sites.key, _NEIGHBOURS), lambda: _nearest(sites.points))


def _nearest(points: Array) -> Codes:
    return KDTree(points).query(points, k=list(range(2, _NEIGHBOURS + 2)))[1]
