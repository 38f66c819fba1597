"""Terms, linear combinations and joint tests, each through the same correction.

So an answer depends only on what is tested, and never on how the model's terms were written.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import linalg, special

from geovcov.core.distributions import JointTest, Student
from geovcov.estimators.matern.correction import ScoreCorrection
from geovcov.utils.arrays import Array
from geovcov.utils.threads import in_threads, single_blas


@dataclass(frozen=True, eq=False)
class Contrasts:
    """Each index of the model has an influence matrix and a correction. Most models have one."""

    influences: list[Array]
    corrections: list[ScoreCorrection]

    def variances(self, contrasts: Array) -> tuple[Array, Array, Array]:
        """For each column: the variance, its degrees of freedom and the misspecification z."""

        def of_column(j: int, _: int) -> list[tuple[float, float, float]]:
            indices = zip(self.corrections, self.influences, strict=True)
            return [one.for_influence(a @ contrasts[:, j]) for one, a in indices]

        found = in_threads(of_column, contrasts.shape[1], 1, "Correcting by the scores")
        variances, df, z = np.array(found).T
        total = variances.sum(axis=0)
        return total, 1 / ((variances / total) ** 2 / df).sum(axis=0), z.max(axis=0)

    def uncorrelated(self, restrictions: Array) -> Array:
        """Combinations of the restrictions that both Σ and diag(e²) find uncorrelated."""
        stacked = np.vstack(self.influences) @ restrictions.T
        orthogonal = linalg.inv(np.linalg.qr(stacked, mode="r"))  # a raw polynomial needs it
        modelled, robust = np.zeros((2, len(restrictions), len(restrictions)))
        for one, influence in zip(self.corrections, self.influences, strict=True):
            a = influence @ restrictions.T @ orthogonal
            modelled += a.T @ one.model.matmul(a)
            robust += a.T @ (one.residuals[:, None] ** 2 * a)
        values, vectors = np.linalg.eigh(modelled)
        white = vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1]))
        return orthogonal @ white @ np.linalg.eigh(white.T @ robust @ white)[1]

    def without_caches(self) -> Contrasts:
        return replace(self, corrections=[one.without_caches() for one in self.corrections])


@dataclass(frozen=True, eq=False)
class CorrectedStudent(Student):
    """The t table for each term, and the means to test any combination in the same way."""

    contrasts: Contrasts
    _known: dict[bytes, tuple[Array, Array, Array]] = field(default_factory=dict)

    def test(self, restrictions: Array, gaps: Array) -> JointTest:
        """F is the mean squared t of the uncorrelated combinations: equation 6 of the page."""
        with single_blas():
            weights, variances, each_df = self._split(restrictions, self.contrasts.without_caches())
        statistic = float(np.mean((gaps @ weights) ** 2 / variances))
        df = float(1 / np.mean(1 / each_df))
        return JointTest(statistic, float(special.fdtrc(len(gaps), df, statistic)), len(gaps), df)

    def covariance(self, variances: Array, contrasts: Contrasts) -> Array:
        """A positive semidefinite matrix with the terms' variances on its diagonal."""
        if len(variances) == 1:
            return variances[:, None]
        weights, of_combinations, _ = self._split(np.eye(len(variances)), contrasts)
        root = linalg.inv(weights).T * np.sqrt(of_combinations)
        root *= np.sqrt(variances / (root**2).sum(axis=1))[:, None]
        return root @ root.T

    def _split(self, restrictions: Array, contrasts: Contrasts) -> tuple[Array, Array, Array]:
        """The uncorrelated combinations, with their variances and degrees of freedom."""
        key = np.ascontiguousarray(restrictions, dtype=float).tobytes()
        if key not in self._known:
            weights = contrasts.uncorrelated(restrictions)
            self._known[key] = weights, *contrasts.variances(restrictions.T @ weights)[:2]
        return self._known[key]
