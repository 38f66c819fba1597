"""A HAC estimator whose kernel is the Matérn correlation fitted to the residuals."""

from dataclasses import replace
from typing import Any

import numpy as np

from geovcov.core.account import (
    Sentences,
    approximation,
    critical_values,
)
from geovcov.core.design import Design
from geovcov.core.inference import Inference, assemble, sandwich, student
from geovcov.core.method import DEFAULT, REPAIRED_TERMS, Method
from geovcov.core.option import REPAIR, Option, When
from geovcov.core.pair_kernel import PairKernel, Sandwich
from geovcov.data.locations import Where
from geovcov.estimators.matern_hac.kernel import MaternKernel, period_correlations
from geovcov.estimators.shared.by_period import fit_by_period, warn_if_short
from geovcov.estimators.shared.error_model import ErrorModel
from geovcov.estimators.shared.matern_citation import fitted_parameters
from geovcov.estimators.shared.matern_diagnostics import diagnose_fit
from geovcov.estimators.shared.matern_options import (
    APPROX,
    AUTOCORRELATION,
    RANGE,
    SMOOTHNESS,
    STRUCTURE,
    read_fixed_parameters,
)
from geovcov.estimators.shared.residual_fit import check_sites_vary, fit_rows, warn_if_shrunk
from geovcov.gaussian_process.layout import Layout
from geovcov.utils.prose import by
from geovcov.utils.threads import single_blas


def matern_hac(
    design: Design,
    where: Where,
    *,
    meat: str,
    smoothness: float,
    range: float | str | None,
    structure: float | None,
    autocorrelation: float | None,
    approx: str,
    repair: bool,
) -> Inference:
    """V = Σ C_ij m_ij A_i A_j', for the influence A and the fitted correlation C.

    m_ij is (e_i² + e_j²)/2 or e_i e_j. In a panel C is a product, whose factor in time is the
    residuals' correlation between periods.
    """
    layout = Layout(where.sites, where.panel, approx=approx)
    check_sites_vary(design, layout, "matern_hac")
    fixed = {"range": range, "structure": structure, "autocorrelation": autocorrelation}
    request = read_fixed_parameters(layout, smoothness=smoothness, **fixed)
    loglik = np.nan
    with single_blas(layout.exact * len(layout.sites)):
        if layout.panel is None:
            warn_if_shrunk(design, "matern_hac", "matern")
            fitted = fit_rows(design, layout, request, reml=False)
            covariance, loglik = fitted.covariance, fitted.loglik
        else:
            warn_if_short(design, layout.panel, "matern_hac", "up to 16%")
            covariance = fit_by_period(design.residuals, layout, request, np.mean)
        details, diagnostics = diagnose_fit(design, where, covariance, design.residuals)
    p = covariance.parameters
    in_time = p.across_time(layout.lags)
    if layout.panel is not None and autocorrelation is None:
        in_time = period_correlations(design.residuals, layout.panel, in_time)
    kernel = MaternKernel(layout, p, in_time)
    details |= {"loglik": loglik, "meat": meat, "approx": "exact" if layout.exact else "vecchia"}
    parts = [f"range {layout.sites.written(p.range)}", f"structure {p.structure:.2f}"]
    if layout.panel is not None:
        own = "own correlation between periods"
        details["time_factor"] = own if autocorrelation is None else f"AR(1) {autocorrelation:.2f}"
        parts.append(details["time_factor"])
    parts += [meat] + ["Vecchia approximation"] * (not layout.exact)
    normal, label = student(design, np.inf), f"Matérn-kernel HAC ({', '.join(parts)})"
    described: dict[str, Any] = {"label": label, "details": details, "diagnostics": diagnostics}
    described["error_model"] = ErrorModel.of(covariance)
    if meat == "products":
        return sandwich(design, Sandwich(kernel.on_pairs(), repair=repair), normal, **described)
    half = (design.scores * design.residuals[:, None]).T @ kernel.times(design.influence)
    vcov = (half + half.T) / 2
    # For the check of the design alone: squares do not cancel, and are as noisy as HC1.
    like_hc1 = Sandwich(PairKernel(np.arange(design.nobs)), design.small_sample_factor, repair)
    return assemble(design, vcov, normal, form=like_hc1, **described)


_TITLE = f"the Matérn-kernel HAC estimator of {by('kelly2020understanding')}"
_MEATS = {
    "squares": "the mean of their squared residuals, which reproduces that paper's tables, where "
    "its printed formula has their product",
    "products": "the product of their residuals, as in that paper's printed formula, though its "
    "tables are reproduced by squared residuals",
}


def _describe(found: Inference) -> Sentences:
    options, details = found.options, found.details
    in_time = "the residuals' own correlation between periods"
    if options["autocorrelation"] is not None:
        in_time = "a first-order autoregression, in place of that paper's estimated correlations"
    return [
        f"Standard errors allow for spatial correlation by {_TITLE}.",
        "The kernel is a Matérn correlation, fitted to the residuals by maximum likelihood.",
        *fitted_parameters(found),
        f"Over time it is multiplied by {in_time}." if "time_factor" in details else "",
        approximation(details["approx"] == "vecchia"),
        f"Each pair of observations enters through {_MEATS[options['meat']]}.",
        critical_values(found),
    ]


METHOD = Method(
    name="matern_hac",
    estimator=matern_hac,
    title=_TITLE,
    describe=_describe,
    summary="A HAC whose kernel is the correlation fitted to the residuals",
    source="Kelly, Understanding Persistence",
    options=[
        Option(
            "meat",
            "choice",
            "Use squared residuals, as the paper's tables do, or products of residuals, as its "
            "formula does",
            "squares",
            choices=("squares", "products"),
        ),
        *(SMOOTHNESS, RANGE, STRUCTURE),
        replace(
            AUTOCORRELATION,
            help="Makes the correlation between a panel's periods an AR(1) with this coefficient",
            default_words="the residuals' own correlations",
        ),
        *(APPROX, REPAIR),
    ],
    needs={"residualize": True, "sites": True},
    fewest_sites=5,
    reads_panel=True,
    can={
        "panels": True,
        "indices": When("with meat='products'", lambda o: o["meat"] == "products"),
    },
    exceptions=REPAIRED_TERMS,
    compare=[{}],
    fallback=DEFAULT,
    rank=70,
)
