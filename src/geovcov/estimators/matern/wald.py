"""Terms, linear combinations and joint tests, each through the same correction.

So an answer depends only on what is tested, and never on how the model's terms were written.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, special

from geovcov.core.distributions import JointTest, Student
from geovcov.estimators.matern.correction import ScoreCorrection
from geovcov.utils.arrays import Array
from geovcov.utils.progress import progress
from geovcov.utils.threads import single_blas

_SWEEPS = 10


@dataclass(frozen=True, eq=False)
class Contrasts:
    """Each index of the model has an influence matrix and a correction. Most models have one."""

    influences: list[Array]
    corrections: list[ScoreCorrection]

    def variances(self, contrasts: Array) -> tuple[Array, Array, Array]:
        """For each column: the variance, its degrees of freedom and the misspecification z."""
        indices = list(zip(self.corrections, self.influences, strict=True))
        found = [
            [one.for_influence(a @ contrast) for one, a in indices]
            for contrast in progress("Correcting by the scores", contrasts.T, contrasts.shape[1])
        ]
        variances, df, z = np.array(found).T
        total = variances.sum(axis=0)
        return total, 1 / ((variances / total) ** 2 / df).sum(axis=0), z.max(axis=0)

    def covariance(self, variances: Array) -> Array:
        """A positive semidefinite matrix that has the terms' `variances` on its diagonal."""
        if len(variances) == 1:
            return variances[:, None]
        weights = self.uncorrelated(np.eye(len(variances)), with_kernel=True)
        root = linalg.inv(weights).T * np.sqrt(self.variances(weights)[0])
        # Iterative proportional fitting: it leaves alone what is uncorrelated with the term.
        for j in np.tile(np.arange(len(root)), _SWEEPS):
            own = root[j] @ root[j]
            root += (np.sqrt(variances[j] / own) - 1) * np.outer(root @ root[j], root[j]) / own
        root *= np.sqrt(variances / (root**2).sum(axis=1))[:, None]
        return root @ root.T

    def uncorrelated(self, restrictions: Array, *, with_kernel: bool = False) -> Array:
        """Combinations of the restrictions that both Σ and the rows' scores find uncorrelated.

        `with_kernel` adds the scores' sums. That brings a matrix closer to each combination's own
        variance, but would let a joint test pick those whose sums happen to be small.
        """
        stacked = np.vstack(self.influences) @ restrictions.T
        orthogonal = linalg.inv(np.linalg.qr(stacked, mode="r"))  # a raw polynomial needs it
        modelled, observed = np.zeros((2, len(restrictions), len(restrictions)))
        for one, influence in zip(self.corrections, self.influences, strict=True):
            a = influence @ restrictions.T @ orthogonal
            scores = one.residuals[:, None] * a
            scores = np.vstack([scores, one.kernel_sums(scores)]) if with_kernel else scores
            modelled += a.T @ one.model.matmul(a)
            observed += scores.T @ scores
        values, vectors = np.linalg.eigh(modelled)
        white = vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1]))
        return orthogonal @ white @ np.linalg.eigh(white.T @ observed @ white)[1]

    def without_caches(self) -> Contrasts:
        return replace(self, corrections=[one.without_caches() for one in self.corrections])


@dataclass(frozen=True, eq=False)
class CorrectedStudent(Student):
    """The t table for each term, and the means to test any combination in the same way."""

    contrasts: Contrasts

    def test(self, restrictions: Array, gaps: Array) -> JointTest:
        contrasts = self.contrasts.without_caches()  # so that the result stays light
        with single_blas():
            weights = contrasts.uncorrelated(restrictions)
            variances, each_df, _ = contrasts.variances(restrictions.T @ weights)
        return mean_squared_t(gaps @ weights, variances, each_df)


def mean_squared_t(gaps: Array, variances: Array, each_df: Array) -> JointTest:
    """The joint test of uncorrelated combinations: equation 6 of the manual's page."""
    statistic, df = float(np.mean(gaps**2 / variances)), float(1 / np.mean(1 / each_df))
    return JointTest(statistic, float(special.fdtrc(len(gaps), df, statistic)), len(gaps), df)
