"""Kelly's V = A'ΣA as it stands, for preset="paper" and robust=False."""

import numpy as np

from geovcov.core.design import Design
from geovcov.core.distributions import Student
from geovcov.core.inference import student
from geovcov.estimators.matern.fit import FittedErrorModel
from geovcov.estimators.matern.specification import Specification
from geovcov.estimators.shared.by_period import warn_if_short
from geovcov.estimators.shared.residual_fit import warn_if_shrunk
from geovcov.gaussian_process.covariance import Covariance
from geovcov.utils.arrays import Array

_PRIOR_PRECISION = 0.25
"""A curvature that the data need not supply: no log parameter is more uncertain than ±2."""
_FEWEST_DF = 2.0


def model_based(fits: list[FittedErrorModel], spec: Specification) -> tuple[Array, Student]:
    """With normal critical values under the preset, and otherwise with the delta method's df."""
    each = [fit.design.influence.T @ fit.model.matmul(fit.design.influence) for fit in fits]
    vcov, design = np.sum(each, axis=0), fits[0].design
    if spec.paper:
        return vcov, student(design, np.inf)
    # Satterthwaite's rule joins the indices of a model that has several.
    noise = sum(np.diag(v) ** 2 * _log_variance_var(fit) for v, fit in zip(each, fits, strict=True))
    return vcov, student(design, np.maximum(2 * np.diag(vcov) ** 2 / noise, _FEWEST_DF))


def term_variances(fit: FittedErrorModel, covariance: Covariance) -> Array:
    """Those that another covariance would give in place of the fitted one."""
    influence = fit.model.relative_sd[:, None] * fit.design.influence
    # One index of a model may have no bearing on some coefficients.
    return np.einsum("ij,ij->j", influence, covariance.times(influence)).clip(1e-300)


def _log_variance_var(fit: FittedErrorModel) -> Array:
    return fit.fits[0].log_variance(lambda other: term_variances(fit, other), _PRIOR_PRECISION)


def warn_if_paper_understates(design: Design, spec: Specification) -> None:
    if not spec.paper or spec.reml:
        return
    if spec.layout.panel is None:
        warn_if_shrunk(design, "the paper's recipe", "matern without preset=")
    else:
        warn_if_short(design, spec.layout.panel, "the paper's recipe", "up to 32%")
