"""The precision of rows in a cross-section, from sums per site."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from geovcov.gaussian_process.layout import Layout
from geovcov.gaussian_process.parameters import Parameters
from geovcov.gaussian_process.solvers.columns import Columns
from geovcov.gaussian_process.solvers.dense import DenseFactor
from geovcov.gaussian_process.solvers.interpolated import Spectra, spectra_apply
from geovcov.regression.fixed_effects import dummies
from geovcov.utils.arrays import Array

_REMEMBERED = 10
"""A search often returns to a point, with only the groups' variances changed."""

SiteFactor = Callable[[Layout, Parameters, Array], Any]
"""Makes the inverse of spatial·M + diag(noise), which has `logdet` and `gram(columns)`."""


class CrossSection:
    """Rows split into their site's mean and their deviations from it, which are pure nugget."""

    def __init__(self, layout: Layout, columns: Columns, factor: SiteFactor) -> None:
        self._layout, self._counts, self._factor = layout, layout.sites.counts, factor
        averaging = sparse.csr_array((dummies(layout.sites.of_row) / self._counts).T)
        self._means = columns.mapped(averaging)
        self._within = None
        if layout.shares_sites:
            self._within = columns.gram() - self._means.scaled(np.sqrt(self._counts)).gram()
        self._log_counts = float(np.log(self._counts).sum())
        self._spectra = Spectra(layout, self._means) if spectra_apply(layout) else None
        if self._spectra is None:
            self._means = self._means.compact()
        self._recent: dict[Parameters, tuple[float, Any]] = {}
        self.exact = layout.exact
        self.absorbed = 0

    def gram(self, p: Parameters) -> tuple[float, Any]:
        """log|Σ| and Z'Σ⁻¹Z, without the groups."""
        p = replace(p, groups=())
        if p not in self._recent:
            self._recent = dict(list(self._recent.items())[-_REMEMBERED:]) | {p: self._gram(p)}
        return self._recent[p]

    def _gram(self, p: Parameters) -> tuple[float, Any]:
        if self._spectra is not None and p.spatial and not any(p.stretch):
            logdet, gram = self._spectra.gram(p, p.site + 1 / self._counts[0])
        else:
            kind = self._factor if p.spatial else site_factor
            factor = kind(self._layout, p, p.site + 1 / self._counts)
            logdet, gram = factor.logdet, factor.gram(self._means)
        return logdet + self._log_counts, gram if self._within is None else gram + self._within


def solve_cross_section(layout: Layout, p: Parameters, values: Array) -> tuple[Array, Array]:
    """Σ⁻¹ times each column, and the diagonal of Σ⁻¹, without the groups."""
    sites, factor = layout.sites, site_factor(layout, p, p.site + 1 / layout.sites.counts)
    counts = sites.counts[:, None]
    means = sites.total(values) / counts
    between = factor.solve(means) / counts
    diagonal = 1 - 1 / sites.counts + factor.diagonal() / sites.counts**2
    return values - means[sites.of_row] + between[sites.of_row], diagonal[sites.of_row]


class _DiagonalFactor:
    def __init__(self, variances: Array) -> None:
        self._variances = variances
        self.logdet = float(np.log(variances).sum())

    def gram(self, columns: Columns) -> Any:
        return columns.scaled(self._variances**-0.5).gram()

    def solve(self, values: Array) -> Array:
        return values / self._variances[:, None]

    def diagonal(self) -> Array:
        return 1 / self._variances


def site_factor(layout: Layout, p: Parameters, noise: Array) -> Any:
    """The inverse of spatial·M + diag(noise)."""
    if p.spatial == 0:
        return _DiagonalFactor(noise)
    if layout.exact:
        return DenseFactor(layout, p, noise)
    from geovcov.gaussian_process.solvers.vecchia import VecchiaFactor

    return VecchiaFactor(layout, p, noise)


def fast_factor(layout: Layout, p: Parameters, noise: Array) -> Any:
    """A rougher one, from a third of the neighbours, which is several times faster."""
    from geovcov.gaussian_process.solvers.vecchia import VecchiaFactor, neighbour_count

    return VecchiaFactor(layout, p, noise, neighbour_count(layout.sites) // 3)
