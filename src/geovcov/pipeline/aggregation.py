"""Inference on weighted sums of a fit's terms, such as an event study's effects over cohorts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geovcov.core.design import Design
from geovcov.core.distributions import JointTest, Student, SupportsWald
from geovcov.core.inference import Inference
from geovcov.errors import WarningLog
from geovcov.models.derived import combined
from geovcov.pipeline import registry
from geovcov.pipeline.run import run_method
from geovcov.utils.arrays import Array, Mask


@dataclass(frozen=True, eq=False)
class _Sums(Student):
    terms: Student
    weights: Array

    def joint_df(self, involved: Mask, restrictions: int) -> tuple[float, float]:
        return self.terms.joint_df(np.abs(self.weights[involved]).sum(axis=0) > 0, restrictions)


@dataclass(frozen=True, eq=False)
class _TestedSums(_Sums):
    def test(self, restrictions: Array, gaps: Array) -> JointTest:
        assert isinstance(self.terms, SupportsWald)
        return self.terms.test(restrictions @ self.weights, gaps)


def aggregated(
    found: Inference, weights: Array, names: Sequence[str], read: Callable[[], Design]
) -> Inference:
    """`weights` has a row for each sum. `read` serves a method that has to run again."""
    terms = found.reference
    if not isinstance(terms, Student) or found.no_joint_test:
        # Its critical values belong to single terms, so the sums have to become the terms.
        with WarningLog():  # the fit has warned of all but missing sums, which show as such
            design = combined(read(), weights, names)
            again = run_method(design, registry.find(found.method), found.given_options)
        return replace(again, warnings=found.warnings)
    involved = weights != 0
    lacking = involved[:, np.isnan(found.standard_errors)].any(axis=1)
    vcov = weights @ np.nan_to_num(found.covariance) @ weights.T
    df = np.where(involved, terms.df, np.inf).min(axis=1)
    if isinstance(terms, SupportsWald):  # its matrix is right for single terms alone
        stretch = np.ones(len(weights))
        for row in np.flatnonzero(~lacking):
            test = terms.test(weights[[row]], np.ones(1))
            stretch[row], df[row] = (test.statistic * vcov[row, row]) ** -0.5, test.df_denom
        vcov *= np.outer(stretch, stretch)
    vcov[lacking] = vcov[:, lacking] = np.nan
    return replace(
        found,
        names=tuple(names),
        estimates=weights @ found.estimates,
        centres=weights @ np.nan_to_num(found.centres),
        raw_vcov=vcov,
        unidentified=lacking,
        reference=(_TestedSums if isinstance(terms, SupportsWald) else _Sums)(df, terms, weights),
        diagnostics=None,
    )
