"""A HAC estimator whose kernel is the Matérn correlation fitted to the residuals.

References
----------
Kelly, *Understanding Persistence*.
"""

import numpy as np

from geovcov.covariance.layout import Layout
from geovcov.covariance.matrix import Covariance
from geovcov.design import Design
from geovcov.errors import GeovcovError
from geovcov.estimators.direct.error_model import check_sites_vary, fit_errors, warn_if_shrunk
from geovcov.estimators.direct.request import read_request
from geovcov.estimators.direct.self_check import self_check
from geovcov.estimators.direct.two_step import fit_by_period
from geovcov.estimators.repair import repaired
from geovcov.inference import Inference, assemble, student
from geovcov.options import choice
from geovcov.space.where import Where
from geovcov.threads import single_blas


def matern_hac(
    design: Design,
    where: Where,
    *,
    meat: str = "squares",
    smoothness: float = 0.5,
    range: float | str | None = None,
    structure: float | None = None,
    autocorrelation: float | None = None,
    approx: str = "auto",
    repair: bool = True,
) -> Inference:
    choice("meat", meat, ("squares", "products"))
    if meat == "squares" and design.further:
        raise GeovcovError("A model with several indices needs meat='products', or vcov='matern'.")
    layout = Layout(where.sites, where.panel, approx=approx)
    check_sites_vary(design, layout, "matern_hac")
    fixed = {"range": range, "structure": structure, "autocorrelation": autocorrelation}
    request = read_request(layout, smoothness=0.5 if smoothness is None else smoothness, **fixed)
    loglik = np.nan
    with single_blas(layout.exact * len(layout.sites)):
        if layout.panel is None:
            warn_if_shrunk(design, "matern_hac", "matern")
            model = fit_errors(design, layout, request, reml=False)
            covariance, loglik = model.covariance, model.fitted.loglik if model.fitted else loglik
        else:
            covariance = fit_by_period(design.residuals, layout, request, np.mean)
        details, exhibit = self_check(design, where, covariance, design.residuals)
    p = covariance.parameters
    kernel = Covariance.with_variance(layout, p)
    if meat == "squares":
        half = (design.scores * design.residuals[:, None]).T @ kernel.times(design.influence)
        vcov = (half + half.T) / 2
    else:
        vcov = design.scores.T @ kernel.times(design.scores)
    vcov, outcome = repaired(design, vcov, repair)
    details |= {"loglik": loglik, "meat": meat, "approx": "exact" if layout.exact else "vecchia"}
    parts = [f"range {layout.sites.written(p.range)}", f"structure {p.structure:.2f}"]
    parts += [f"AR(1) {p.autocorrelation:.2f}"] * (layout.panel is not None)
    parts += [meat] + ["Vecchia approximation"] * (not layout.exact)
    return assemble(
        design,
        vcov,
        student(design, np.inf),
        label=f"Matérn-kernel HAC ({', '.join(parts)})",
        details=details | outcome,
        exhibit=exhibit,
    )
