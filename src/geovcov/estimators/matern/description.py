"""What a result says about its error model: the label, the details and the notes."""

from dataclasses import replace
from typing import Any

import numpy as np

from geovcov.core.design import Design
from geovcov.errors import MISFIT, OTHERS_PASS, TREND, listing, warn_about
from geovcov.estimators.matern import tuning
from geovcov.estimators.matern.clusters import MOST_EXACT_CLUSTERS
from geovcov.estimators.matern.fit import FittedErrorModel
from geovcov.estimators.matern.model_based import term_variances
from geovcov.estimators.matern.skedastic import variance_drivers
from geovcov.estimators.matern.specification import Specification
from geovcov.gaussian_process.coarse_fit import Fitted
from geovcov.gaussian_process.fit import fit_covariance
from geovcov.models.separation import separated_terms
from geovcov.regression.fitting import orthonormal
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array, Mask

_OURS = "geovcov's extension of Kelly's estimator, whose original is preset='paper'"
_ON_BOUND = "The range ended on its upper bound, four times the extent of the sites."
_MOVED = 0.1
"""The change in a log standard error from which it is said to depend on the range's bound."""
_TREND_SMOOTHNESS = 1.5


def label(fit: FittedErrorModel, spec: Specification) -> str:
    p, layout = fit.summary.parameters, spec.layout
    parts = ["no spatial structure"]
    if p.spatial:
        reach = f"range {layout.sites.written(p.range)}"
        bound = ["range on its bound"] * fit.range_on_bound
        parts = [f"smoothness {p.smoothness:g}", reach, *bound, f"structure {p.structure:.2f}"]
    if layout.panel is not None:
        parts.append(f"AR(1) {p.autocorrelation:.2f}")
    shocks = [*filter(None, [spec.groups.of_sites]), *spec.groups.others]
    shocks += ["site and period"] * (spec.periods is not None and layout.panel is None)
    if shocks:
        parts.append(f"shocks by {' and '.join(shocks)}")
    if spec.clusters:
        parts.append(f"clusters by {' and '.join(spec.clusters)}")
    parts.append("two-step ML" if spec.two_step else "REML" if spec.reml else "ML")
    parts += ["robust"] * spec.robust + ["Vecchia approximation"] * (not _is_exact(fit, spec))
    whose = "Kelly's estimator" if spec.paper and not spec.robust else _OURS
    return f"Direct Matérn ({whose}; {', '.join(parts)})"


def fit_details(fit: FittedErrorModel, spec: Specification) -> dict[str, Any]:
    p = fit.summary.parameters
    details: dict[str, Any] = {
        "loglik": sum(one.loglik for one in fit.fits) if fit.fits else np.nan,
        "likelihood": "reml" if spec.reml else "ml",
        "approx": "exact" if _is_exact(fit, spec) else "vecchia",
        "converged": all(one.converged for one in fit.fits),
        "robust": spec.robust,
    }
    if spec.fixed.anisotropy:
        details |= {"anisotropy_ratio": p.ratio, "anisotropy_angle": p.angle}
    if spec.robust:
        drivers = () if spec.paper else variance_drivers(fit.design)
        details["variance_depends_on"] = ", ".join(drivers) or "nothing found"
    if spec.groups.others or spec.fixed.site_variance:
        details |= spec.groups.variances(fit.summary)
    return details


def fit_notes(fit: FittedErrorModel, spec: Specification) -> list[str]:
    notes = [] if fit.summary.parameters.spatial else ["The residuals show no spatial structure."]
    notes += [
        f"What the model expects of the {codes.max() + 1:,} clusters of {name} was approximated "
        f"from {MOST_EXACT_CLUSTERS} sums of them."
        for name, codes in spec.clusters.items()
        if codes.max() >= MOST_EXACT_CLUSTERS
    ]
    if spec.periods is not None:
        if spec.unordered:
            notes.append(
                f"The sites recur at the {len(spec.periods)} levels of a fixed effect, which were "
                "taken for periods without an order. time= names the periods."
            )
        notes.append(
            "The label and the details only sum up the fitted covariance. "
            "error_model.table has its components."
        )
    elif fit.range_on_bound:
        notes.append(_judge_bound(fit))
    return notes


def warn_of_misfit(design: Design, misspecification_z: Array) -> None:
    doubtful = design.varying & (misspecification_z > tuning.MISFIT_Z) & ~separated_terms(design)
    if doubtful.any():
        terms = np.array(design.names)[doubtful]
        warn_about(
            terms,
            f"The fitted covariance is far from explaining the scores of {listing(terms)}, as when "
            "an effect varies over space or shocks follow borders. The standard error allows for "
            "that, but may still be too small: compare with scpc.",
            MISFIT,
        )


def _is_exact(fit: FittedErrorModel, spec: Specification) -> bool:
    return all(one.likelihood.exact for one in fit.fits) if fit.fits else spec.layout.exact


def _judge_bound(fit: FittedErrorModel) -> str:
    """An endless range is common, and usually matters to the intercept alone."""
    (fitted,), design = fit.fits, fit.design
    p = fitted.parameters
    halved = replace(fitted.fixed, range=p.range / 2, smoothness=p.smoothness)
    other = fit_covariance(fitted.likelihood, halved, fitted, rough=True).covariance
    before, after = (term_variances(fit, one) for one in (fitted.covariance, other))
    moved, names = np.abs(np.log(after / before)) / 2 > _MOVED, np.array(design.names)
    note = _ON_BOUND
    if moved.any():
        note += f" The standard errors of {listing(names[moved])} depend on that bound."
    trending = _trending_slopes(design, fit.summary.layout.sites)
    if trending.any() and _fits_better_as_trend(fitted):
        moved |= trending
    if (moved & design.varying).any() or moved.all():
        others = OTHERS_PASS if (design.varying & ~moved).any() else ""
        warn_about(
            names[moved],
            "The residuals have a trend, which matters to the standard error of "
            f"{listing(names[moved])}. {_ON_BOUND} Add a trend in the coordinates where there is "
            f"none, or region effects, or use gv.detrend(fit, 'lbmgls').{others}",
            TREND,
        )
    return note


def _trending_slopes(design: Design, sites: Sites) -> Mask:
    """Those whose influence is mostly a plane across the map."""
    plane = orthonormal((sites.points - sites.points.mean(axis=0))[sites.of_row])
    along = np.sum((plane.T @ design.influence) ** 2, axis=0)
    return design.varying & (along > np.sum(design.influence**2, axis=0) / 2)


def _fits_better_as_trend(fitted: Fitted) -> bool:
    """Whether a smoother field is likelier, and its range endless too."""
    if fitted.parameters.smoothness >= _TREND_SMOOTHNESS:
        return False
    smoother = replace(fitted.fixed, smoothness=_TREND_SMOOTHNESS)
    other = fit_covariance(fitted.likelihood, smoother, rough=True)
    return bool(other.range_on_bound and other.loglik > fitted.loglik)
