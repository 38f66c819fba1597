"""The Gaussian likelihood, with the scale and the mean profiled out.

A mean makes it the likelihood of the contrasts orthogonal to that mean: REML. Groups enter as
dummies with a ridge penalty, which equals adding their variances to Σ.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg, sparse

from geovcov.errors import GeovcovError
from geovcov.gaussian_process.layout import Layout
from geovcov.gaussian_process.mean import Mean
from geovcov.gaussian_process.parameters import Parameters
from geovcov.gaussian_process.solvers.balanced import Balanced
from geovcov.gaussian_process.solvers.coarse import Cells, cell_counts
from geovcov.gaussian_process.solvers.columns import Columns
from geovcov.gaussian_process.solvers.cross_section import (
    CrossSection,
    SiteFactor,
    fast_factor,
    site_factor,
)
from geovcov.gaussian_process.solvers.dense import cholesky, log_determinant, sparse_factor
from geovcov.gaussian_process.solvers.kronecker import SpaceTime
from geovcov.regression.fixed_effects import dummies
from geovcov.utils.arrays import Array

_NEGLIGIBLE = 1e-14
_LATENT_SITES, _LATENT_COLUMNS = 12_000, 500


class Likelihood:
    """Several columns of values are independent draws with one covariance."""

    def __init__(
        self,
        values: Array,
        layout: Layout,
        mean: Mean | None = None,
        factor: SiteFactor = site_factor,
        *,
        fast: SiteFactor | None = fast_factor,
        in_blocks: bool = False,
    ) -> None:
        """`in_blocks` takes a panel in blocks of units even if it is balanced."""
        self._given, self._fast = (values, layout, mean), fast
        values = values.reshape(len(values), -1)
        mean = mean or Mean(Columns.of(np.empty((len(values), 0))))
        self.layout, self.unit_effects = layout, mean.unit_effects
        self._size, self._draws = np.sqrt(np.mean(values**2)), values.shape[1]
        groups = layout.row_groups
        self._group_of_level = np.repeat(list(groups), [g.max() + 1 for g in groups.values()])
        self._columns = Columns(
            sparse.hstack([*map(dummies, groups.values()), mean.columns.dummies], format="csr"),
            np.column_stack([mean.columns.dense, values / self._size]),
        )
        self._precision = self._precision_by(factor, in_blocks)
        self.exact = self._precision.exact
        left = len(values) - mean.columns.count - self._precision.absorbed
        self.dof = left * self._draws
        if left < 2:
            raise GeovcovError(
                f"Regressors and fixed effects leave {left} of {len(values):,} degrees "
                "of freedom, too few to fit a covariance. Use fewer of them."
            )

    def fast_approximation(self) -> Likelihood | None:
        """A quicker stand-in, with nearly the same peak, if it has one."""
        if self.exact or isinstance(self._precision, SpaceTime) or self._fast is None:
            return None
        return Likelihood(*self._given, self._fast, fast=None)

    def coarse_approximations(self) -> Iterator[tuple[Likelihood, float]]:
        """Other approximations of the same likelihood, and the width of the cells that they merge
        sites in, if they do. A fast version would miss the weak fields that they are for."""
        if isinstance(self._precision, Balanced):
            yield Likelihood(*self._given, in_blocks=True), 0.0
        elif not self.exact and self.layout.panel is None:
            for count in cell_counts(len(self.layout.sites)):
                cells = Cells.of(self.layout, count)
                merged = Likelihood(*self._given, cells.factor, fast=None)
                yield merged, float(np.median(cells.width))

    def latent(self) -> Likelihood | None:
        """The closest approximation, if it is affordable."""
        sites, columns = len(self.layout.sites), self._columns.count
        affordable = sites <= _LATENT_SITES and columns <= _LATENT_COLUMNS
        if self.exact or isinstance(self._precision, SpaceTime) or not affordable:
            return None
        from geovcov.gaussian_process.solvers.vecchia import LatentFactor

        return Likelihood(*self._given, LatentFactor, fast=None)

    def negative_loglik(self, p: Parameters) -> float:
        """Minus the log-likelihood, up to a constant. Infinite where Σ is singular to rounding."""
        try:
            logdet, squares = self._profile(p)
        except np.linalg.LinAlgError:
            return np.inf
        return (logdet + self.dof * np.log(squares / self.dof)) / 2

    def nugget(self, p: Parameters) -> float:
        """The scale of Σ that is most likely under these parameters."""
        return float(self._size**2 * self._profile(p)[1] / self.dof)

    def loglik(self, negative_loglik: float) -> float:
        independent = self._profile(Parameters(groups=(0.0,) * len(self.layout.groups)))[0]
        constant = independent - self.dof * (1 + np.log(2 * np.pi * self._size**2))
        return constant / 2 - negative_loglik

    def _precision_by(
        self, factor: SiteFactor, in_blocks: bool
    ) -> CrossSection | Balanced | SpaceTime:
        layout, columns = self.layout, self._columns
        if layout.panel is None:
            return CrossSection(layout, columns, factor)
        balanced = None if in_blocks else Balanced.of(layout, columns, factor, self.unit_effects)
        return balanced or SpaceTime(layout, columns, self.unit_effects)

    def _profile(self, p: Parameters) -> tuple[float, float]:
        """log|Σ| + log|U'Σ⁻¹U|, and the sum of squares, each over all the draws."""
        logdet, gram = self._precision.gram(p)
        penalty = np.zeros(self._columns.count)
        if len(self._group_of_level):
            ratios = np.maximum(p.groups, _NEGLIGIBLE)[self._group_of_level]
            penalty[: len(ratios)] = 1 / ratios
            logdet += np.log(ratios).sum()
        eliminate = _eliminate_sparse if sparse.issparse(gram) else _eliminate_dense
        more, squares = eliminate(gram, penalty, self._columns.count - self._draws)
        if not (squares.sum() > 0 and np.isfinite(logdet + more)):
            raise np.linalg.LinAlgError("The covariance is singular.")
        return self._draws * (logdet + more), squares.sum()


def _eliminate_dense(gram: Array, penalty: Array, split: int) -> tuple[float, Array]:
    if not split:
        return 0.0, gram.diagonal()
    lower = cholesky(gram[:split, :split] + np.diag(penalty[:split]))
    explained = linalg.blas.dtrsm(1.0, lower, gram[:split, split:], lower=1)
    return log_determinant(lower), gram.diagonal()[split:] - (explained**2).sum(axis=0)


def _eliminate_sparse(gram: Any, penalty: Array, split: int) -> tuple[float, Array]:
    gram = sparse.csc_array(gram + sparse.diags_array(penalty))
    side = gram[:split, split:].toarray()
    factor, logdet = sparse_factor(gram[:split, :split])
    return logdet, gram.diagonal()[split:] - (side * factor.solve(side)).sum(axis=0)
