"""The default for a model that gives only its scores.

The error of any combination of its terms is the sum of that combination's scores. So it gets the
variance that the default gives to their mean or, in a staggered adoption, to the difference
between the means of the treated units and of the controls.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from geovcov.core.design import Design
from geovcov.core.distributions import JointTest, Student
from geovcov.core.inference import Inference, assemble
from geovcov.core.pair_kernel import PairKernel
from geovcov.data.locations import Where
from geovcov.errors import GeovcovError, WarningLog, listing, warn_about
from geovcov.estimators.matern import citation
from geovcov.estimators.matern.correction import ScoreCorrection
from geovcov.estimators.matern.fit import fit_error_model
from geovcov.estimators.matern.score_kernel import bandwidth, kernel_root
from geovcov.estimators.matern.specification import Specification
from geovcov.estimators.matern.wald import mean_squared_t
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array, Mask
from geovcov.utils.threads import single_blas

FEWEST_SITES = 5
_ROUNDING = 1e-10
_NEAR = 1 / 3
"""The share of the kernel's bandwidth within which a joint test's combinations are uncorrelated."""
_CONFINED = 1 / 3
"""The kernel's mean over pairs that are weighted by their squared scores. It is 1/6 if even."""
_UNCHECKED = "Shocks by groups, such as states, were not looked for. groups= allows for them."

Specify = Callable[[Design, Where], Specification]


def from_scores(design: Design, where: Where, specify: Specify) -> Inference:
    # The result keeps this for its tests, so it must pickle, and outlast changes to the data.
    kept = replace(design, data=design.data.copy(), refitter=None, transform=None)
    every = np.ones(design.nobs, dtype=bool)
    spec = specify(_as_regression(design, design.scores[:, 0], every, every), where)
    means = ScoreMeans(kept, where, specify)
    with single_blas():
        variances, df = means.variances(np.eye(len(design.names)))
        sums = kernel_root(where.sites).T @ where.sites.total(design.scores)
        if design.cohorts is None:
            _warn_of_one_area(design, where.sites)
    root = np.vstack([design.scores, sums])  # it gives the correlations
    root = root * np.sqrt(variances / (root**2).sum(axis=0).clip(1e-300))
    parts = ["geovcov's extension of Kelly's estimator", "fitted to each term's influence"]
    shocks = [*filter(None, [spec.groups.of_sites]), *spec.groups.others]
    named = {"shocks": shocks, "clusters": list(spec.clusters)}
    parts += [f"{kind} by {' and '.join(names)}" for kind, names in named.items() if names]
    return assemble(
        design,
        root.T @ root,
        ScoreStudent(df, means, np.eye(len(df))),
        label=f"Direct Matérn ({'; '.join(parts)})",
        details={"df_min": df.min(), "df_max": df.max()},
        notes=[] if any(named.values()) else [_UNCHECKED],
        resolved_options=spec.options,
        facts=citation.facts(spec) | {"approximated": not spec.layout.exact},
    )


@dataclass(frozen=True, eq=False)
class ScoreMeans:
    design: Design
    where: Where
    specify: Specify

    def variances(self, contrasts: Array) -> Array:
        """That of the combination in each row, and its degrees of freedom."""
        return np.transpose([self._variance(one) for one in contrasts])

    def _variance(self, contrast: Array) -> tuple[float, float]:
        scores, sites = self.design.scores @ contrast, self.where.sites.of_row
        # Rows that play no part in an estimate say nothing of the others' covariance.
        used = np.abs(scores) > _ROUNDING * np.abs(scores).max()
        if not used.any():
            return 0.0, np.inf
        used |= len(np.unique(sites[used])) < FEWEST_SITES
        cohorts = self.design.cohorts
        treated = used if cohorts is None else cohorts.treated_rows(contrast)
        mean = _as_regression(self.design, scores, used, treated)
        with WarningLog():  # all the rows have been through these checks
            where = self.where if used.all() else replace(self.where, rows=mean.rows)
            spec = self.specify(mean, where)
        correction = ScoreCorrection.of(mean, fit_error_model(mean, spec).model, spec)
        found = correction.for_influence(mean.influence[:, 0])
        return found.variance, found.df

    def uncorrelated(self, restrictions: Array) -> Array:
        """Combinations whose scores are uncorrelated within a row, and between near rows."""
        scores, sites = self.design.scores @ restrictions.T, self.where.sites
        lengths = np.linalg.norm(scores, axis=0).clip(1e-300)
        white, sizes, axes = linalg.svd(scores / lengths, full_matrices=False)
        if len(sizes) < len(restrictions) or sizes[-1] < 1e-7:
            raise GeovcovError(
                "The influence of some of these restrictions follows from that of others, so they "
                "cannot be tested jointly. Test fewer of them."
            )
        near = PairKernel.distance(sites, float(sites.arc(_NEAR * bandwidth(sites))), "bartlett")
        return (axes.T / sizes / lengths[:, None]) @ np.linalg.eigh(near.meat(white))[1]


@dataclass(frozen=True, eq=False)
class ScoreStudent(Student):
    means: ScoreMeans
    terms: Array
    """Each as a combination of the design's."""

    def combined(self, weights: Array, variances: Array) -> tuple[Student, Array]:
        """Each has a fit of its own, so its variance is not c'Vc."""
        with single_blas():
            variances, df = self.means.variances(weights @ self.terms)
        return ScoreStudent(df, self.means, weights @ self.terms), variances

    def test(self, restrictions: Array, gaps: Array) -> JointTest:
        with single_blas():
            weights = self.means.uncorrelated(restrictions @ self.terms)
            variances, each_df = self.means.variances(weights.T @ restrictions @ self.terms)
        return mean_squared_t(gaps @ weights, variances, each_df)


def _warn_of_one_area(design: Design, sites: Sites) -> None:
    """Scores may cancel there, as a compact treated area's do, which a mean knows nothing of."""
    squares, root = sites.total(design.scores**2), kernel_root(sites)
    own = (squares**2).sum(axis=0)
    near, pairs = ((root.T @ squares) ** 2).sum(axis=0) - own, squares.sum(axis=0) ** 2 - own
    if (confined := near > _CONFINED * pairs).any():
        terms = np.array(design.names)[confined]
        warn_about(
            terms,
            f"The influence on {listing(terms)} lies mostly in one area. If that is a treated "
            "area, the standard error may be far too small: name the treated rows with treated= "
            "in Design.from_influence.",
        )


def _as_regression(design: Design, scores: Array, used: Mask, treated: Mask) -> Design:
    """One on a constant, and on `treated` if that varies, whose first term has these scores."""
    side = treated[used]
    sizes = np.where(side, side.sum(), -(~side).sum())
    columns = [side, np.ones(len(side))] if 0 < side.sum() < len(side) else [np.sign(sizes)]
    x = np.column_stack(columns).astype(float)
    return Design(
        names=["effect", "level"][: x.shape[1]],
        estimates=np.zeros(x.shape[1]),
        influence=np.linalg.pinv(x).T,
        residuals=scores[used] * sizes,
        regressors=x,
        verified=True,
        **design.rows.part(np.flatnonzero(used)).fields,
    )
