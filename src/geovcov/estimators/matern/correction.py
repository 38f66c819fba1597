"""The variance and degrees of freedom of one estimate: equations 3 to 5 of the manual's page.

Both are functions of its influence column a alone. The model gives m = a'Σa. The scores a∘e are
summed within a spatial kernel, and m is scaled by their square over what the model expects of it.
Where those sums see little of m, large residuals can raise it further.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse, special

from geovcov.core.design import Design
from geovcov.estimators.matern import tuning
from geovcov.estimators.matern.clusters import coarsest, within_clusters
from geovcov.estimators.matern.score_kernel import kernel_root, tolerance
from geovcov.estimators.matern.specification import Specification
from geovcov.estimators.shared.error_model import ErrorModel
from geovcov.estimators.shared.worst_case import CovarianceFamily
from geovcov.regression.residual_maker import ResidualMaker
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import CHUNK_SIZE, Array, Codes
from geovcov.utils.threads import even_piece, in_threads

_ROUNDING = 1e-12
_MOST_DF = 1e6
_SITES_AT_ONCE, _COLUMNS_AT_ONCE = 4_096, 32
"""Pieces that stay in the processor's cache."""


class ContrastVariance(NamedTuple):
    variance: float
    df: float
    misspecification_z: float
    """How far the scores' sums exceed what the model expects, in standard deviations."""


@dataclass(frozen=True, eq=False)
class ScoreCorrection:
    model: ErrorModel
    residuals: Array
    residual_maker: ResidualMaker
    sites: Sites
    clusterings: list[Codes]

    @classmethod
    def of(cls, design: Design, model: ErrorModel, spec: Specification) -> ScoreCorrection:
        clusterings = coarsest(list(spec.clusters.values()))
        return cls(
            model, design.residuals.copy(), design.residual_maker, spec.layout.sites, clusterings
        )

    def without_caches(self) -> ScoreCorrection:
        return replace(self, model=self.model.without_caches())

    def for_influence(self, a: Array) -> ContrastVariance:
        if not a.any():  # one index of a model may have no bearing on a coefficient
            return ContrastVariance(0.0, np.inf, -np.inf)
        directions = self._directions(a)
        covariance = self._covariance(a, directions)
        modelled, among_sums = covariance[0, 0], covariance[1:, 1:]
        sums = directions.T @ self.kernel_sums(a * self.residuals)
        expected, local = among_sums.trace(), self._local_variance(a)

        ratio, df, z = 1.0, _MOST_DF, -np.inf
        if expected > _ROUNDING * modelled:  # or else estimation leaves the sums no variance
            ratio, df = sums @ sums / expected, _equivalent_df(covariance)
            spread = expected**2 / np.sum(among_sums**2)
            # What each site's own scores account for is no sign of correlation between sites.
            own = np.sum(self.sites.total(a * self.residuals) ** 2) / expected
            z = -special.ndtri(special.chdtrc(spread, spread * ratio / max(local, own, 1.0)))
        # Only upwards: df is exact for the ratio itself, and leverage can take `local` to zero.
        unseen = max(1 - expected / modelled, 0.0)
        ratio += tuning.LOCAL_WEIGHT * unseen * max(local - ratio, 0.0)
        df = 1 / (1 / df + self._few_shocks(a, modelled))
        return self._with_clusters(a, ratio, ContrastVariance(modelled * ratio, max(df, 1.0), z))

    def _with_clusters(self, a: Array, ratio: float, found: ContrastVariance) -> ContrastVariance:
        """The pairs within a cluster are scaled by the clusters' own ratio, if it is larger."""
        for codes in self.clusterings:
            within = within_clusters(a, self.residuals, codes, self.model, self.residual_maker)
            variance = found.variance + within.modelled * max(within.ratio - ratio, 0.0)
            kept = (found.variance / variance) ** 2
            df = 1 / (kept / found.df + (1 - kept) / within.df)
            found = ContrastVariance(variance, df, found.misspecification_z * kept)
        return found

    def kernel_sums(self, scores: Array) -> Array:
        """Their squares add up to ψ'Kψ."""
        return self._root.T @ self.sites.total(scores)

    @cached_property
    def _root(self) -> Array:
        return kernel_root(self.sites)

    def _directions(self, a: Array) -> Array:
        """The combinations of the root's columns that matter where this estimate has weight."""
        sd, root = np.sqrt(self.sites.total((a * self.model.relative_sd) ** 2)), self._root

        def gram(start: int, stop: int) -> Array:
            weighted = sd[start:stop, None] * root[start:stop]
            return weighted.T @ weighted

        values, vectors = np.linalg.eigh(sum(in_threads(gram, len(sd), _SITES_AT_ONCE)))
        return vectors[:, values.cumsum() > tolerance(self.sites) * values.sum()]

    def _covariance(self, a: Array, directions: Array) -> Array:
        """The model's covariance Ω of the estimate's error, first, and the scores' sums."""
        maker, count, basis = self.residual_maker, directions.shape[1], directions.T @ self._root.T
        adding = sparse.csr_array((a, (self.sites.of_row, np.arange(len(a)))))
        lower = np.zeros((count + 1, count + 1))

        def fill(start: int, stop: int) -> None:
            with_sums = self.model.matmul(maker.transposed(adding.T @ basis[start:stop].T))
            lower[1 + start :, 1 + start : 1 + stop] = basis[start:] @ (adding @ maker(with_sums))

        with_error = self.model.matmul(a[:, None])
        lower[:, 0] = np.append(a @ with_error, basis @ (adding @ maker(with_error)))
        in_threads(fill, count, even_piece(count, min(CHUNK_SIZE // len(a), _COLUMNS_AT_ONCE)))
        return np.tril(lower) + np.tril(lower, -1).T

    def _local_variance(self, a: Array) -> float:
        """The squared residuals where the estimate has weight, over their mean everywhere."""
        squares = (self.residuals / self.model.relative_sd) ** 2
        return np.average(squares, weights=(a * self.model.relative_sd) ** 2) / squares.mean()

    def _few_shocks(self, a: Array, modelled: float) -> float:
        """Satterthwaite's terms for the variances that rest on few groups or periods."""
        return sum(
            (a @ replace(self.model, components=[one]).matmul(a[:, None])[:, 0] / modelled) ** 2
            / one.df
            for one in self.model.components
            if one.df < np.inf
        )


def _equivalent_df(covariance: Array) -> float:
    """Those of the t table that has the statistic's exact critical value under the model."""
    count = len(covariance) - 1
    variances = np.append(covariance[0, 0], np.full(count, covariance[1:, 1:].trace() / count))
    statistic = CovarianceFamily.of((covariance / np.sqrt(np.outer(variances, variances)))[None])

    def excess(inverse_df: float) -> float:
        critical = -special.stdtrit(1 / inverse_df, tuning.LEVEL / 2)
        return np.log(statistic.tail(critical) / tuning.LEVEL + 1e-300)

    if excess(1 / _MOST_DF) <= 0:
        return _MOST_DF
    return 1.0 if excess(1) >= 0 else 1 / optimize.brentq(excess, 1 / _MOST_DF, 1, xtol=1e-9)
