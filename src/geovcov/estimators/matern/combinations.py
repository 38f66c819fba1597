"""The checked variances of single terms, of combinations, and of several at once.

Each depends only on what is tested, and never on how the model's terms were written.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import linalg, special

from geovcov.core.distributions import JointTest, Student
from geovcov.estimators.matern.check import Check, Verdict
from geovcov.utils.arrays import Array
from geovcov.utils.threads import in_threads, single_blas

Tests = dict[bytes, tuple[Array, Verdict]]
"""The canonical mixes of some restrictions, and the verdict on them."""


def judge(checks: list[Check], combinations: Array) -> Verdict:
    """One entry per column. Satterthwaite's rule joins the indices of a model that has several."""
    each = np.array([_along_each(check, combinations) for check in checks])
    variances, noises, rows_noises, surprises = np.moveaxis(each, 2, 0)
    total = variances.sum(axis=0)
    squares = (variances / np.maximum(total, 1e-300)) ** 2
    noise, rows_noise = (squares * noises).sum(axis=0), (squares * rows_noises).sum(axis=0)
    return Verdict(total, noise, rows_noise, surprises.max(axis=0))


def _along_each(check: Check, combinations: Array) -> list[Verdict]:
    return in_threads(
        lambda j, _: check.for_contrast(combinations[:, j]),
        combinations.shape[1],
        1,
        "Checking the model",
    )


def degrees_of_freedom(noise: Any) -> Any:
    return np.maximum(2 / np.maximum(noise, 1e-12), 1.0)


def canonical(checks: list[Check], restrictions: Array) -> Array:
    """The mixes of the restrictions that the model and the scores both find uncorrelated."""
    stacked = np.vstack([check.triangle @ restrictions.T for check in checks])
    mixes = linalg.inv(np.linalg.qr(stacked, mode="r"))
    modelled, observed = np.sum([c.forms(restrictions.T @ mixes) for c in checks], axis=0)
    values, vectors = np.linalg.eigh(modelled)
    white = vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1]))
    return mixes @ white @ np.linalg.eigh(white.T @ observed @ white)[1]


def covariance(checks: list[Check], variances: Array) -> tuple[Array, Tests]:
    """A positive semidefinite matrix with these variances on its diagonal."""
    if len(variances) == 1:
        return variances[:, None], {}
    terms = np.eye(len(variances))
    mixes = canonical(checks, terms)
    verdict = judge(checks, mixes)
    root = linalg.inv(mixes).T * np.sqrt(verdict.variance)
    root *= np.sqrt(variances / (root**2).sum(axis=1))[:, None]
    return root @ root.T, {terms.tobytes(): (mixes, verdict)}


@dataclass(frozen=True, eq=False)
class Checked(Student):
    """The t table for each term, and the means to check any other combination in the same way."""

    checks: list[Check]
    known: Tests = field(default_factory=dict)

    def test(self, restrictions: Array, gaps: Array) -> JointTest:
        """F = the mean squared t of the canonical mixes, with Hotelling's factor for few rows."""
        key, count = np.ascontiguousarray(restrictions).tobytes(), len(gaps)
        if key in self.known:
            mixes, verdict = self.known[key]
        else:
            checks = [replace(check, model=check.model.unloaded()) for check in self.checks]
            with single_blas():
                mixes = canonical(checks, restrictions)
                verdict = judge(checks, restrictions.T @ mixes)
        rows_df = max(degrees_of_freedom(np.mean(verdict.rows_noise)) - count + 1, 1.0)
        df = float(min(degrees_of_freedom(np.mean(verdict.noise)), rows_df))
        statistic = (
            np.mean((gaps @ mixes) ** 2 / verdict.variance) * rows_df / (rows_df + count - 1)
        )
        return JointTest(float(statistic), float(special.fdtrc(count, df, statistic)), count, df)
