"""Fitting Σ to the residuals of one index, by our recipe or the paper's, and describing it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geovcov.core.design import Design
from geovcov.errors import TREND, GeovcovError, listing, warn_about
from geovcov.estimators.matern.layers import FLATTEST
from geovcov.estimators.matern.structure import Structure, Waves, fit_structure
from geovcov.estimators.matern.variances import relative_spread
from geovcov.estimators.shared.by_period import fit_by_period, without_effects
from geovcov.estimators.shared.residual_fit import fit_rows
from geovcov.gaussian_process.coarse_fit import Fitted
from geovcov.gaussian_process.covariance import Covariance
from geovcov.gaussian_process.fit import fit_covariance
from geovcov.gaussian_process.layout import Layout
from geovcov.gaussian_process.parameter_space import FixedParameters
from geovcov.utils.arrays import Array


@dataclass(frozen=True, eq=False)
class Estimate:
    structure: Structure
    residuals: Array
    """Those that Σ was fitted to."""
    details: dict[str, Any]
    notes: list[str]


@dataclass(frozen=True, eq=False)
class Recipe:
    layout: Layout
    waves: Waves | None
    request: FixedParameters
    paper: bool
    reml: bool
    robust: bool

    @property
    def two_step(self) -> bool:
        return self.paper and not self.reml and self.layout.panel is not None

    @property
    def widened(self) -> bool:
        return self.robust and not self.paper

    def estimate(self, design: Design) -> Estimate:
        # The paper fits a GLM's score residuals, which are Pearson's over this spread.
        spread = 1 / design.error_scale if self.paper else np.ones(design.nobs)
        drivers: tuple[str, ...] = ()
        if self.widened:
            spread, drivers = relative_spread(design, self.layout.panel)
        structure, residuals = self._fit(design, spread)
        fits, p = structure.fits, structure.summary.parameters
        exact = all(fit.likelihood.exact for fit in fits) if fits else self.layout.exact
        details: dict[str, Any] = {
            "loglik": structure.loglik,
            "likelihood": "reml" if self.reml else "ml",
            "approx": "exact" if exact else "vecchia",
            "converged": all(fit.converged for fit in fits),
            "robust": self.robust,
        }
        if self.request.anisotropy:
            details |= {"anisotropy_ratio": p.ratio, "anisotropy_angle": p.angle}
        if self.robust:
            details["variance_depends_on"] = ", ".join(drivers) or "nothing found"
        notes = [] if p.spatial else ["The residuals show no spatial structure."]
        if structure.banded:
            notes.append(self._describe_bands(structure))
        elif len(fits) == 1 and fits[0].range_on_bound:
            notes.append(_judge_bound(design, fits[0], spread))
        return Estimate(structure, residuals, details, notes)

    def _fit(self, design: Design, spread: Array) -> tuple[Structure, Array]:
        layout, request, residuals = self.layout, self.request, design.residuals / spread
        if self.two_step:
            if layout.groups:
                raise GeovcovError("The paper's panel recipe has no groups=. Leave out the preset.")
            raw = without_effects(design)
            residuals = raw.residuals * raw.error_scale
            covariance = fit_by_period(residuals, layout, request, np.median)
            return Structure.single(covariance, spread, None), residuals
        if self.widened:
            return fit_structure(design, layout, self.waves, request, spread, self.reml), residuals
        fitted = fit_rows(design, layout, request, reml=self.reml, relative_sd=spread)
        return Structure.single(fitted.covariance, spread, fitted), residuals

    def label(self, structure: Structure, shocks: list[str], approx: str) -> str:
        p = structure.summary.parameters
        parts = ["no spatial structure"]
        if p.spatial:
            reach = f"range {self.layout.sites.written(p.range)}"
            parts = [f"smoothness {p.smoothness:g}", reach, f"structure {p.structure:.2f}"]
        if self.layout.panel is not None:
            parts.append("bands in time" if structure.banded else f"AR(1) {p.autocorrelation:.2f}")
        if shocks:
            parts.append(f"shocks by {' and '.join(shocks)}")
        parts.append("two-step ML" if self.two_step else "REML" if self.reml else "ML")
        parts += ["robust"] * self.robust + ["Vecchia approximation"] * (approx == "vecchia")
        return f"Direct Matérn ({', '.join(parts)})"

    def _describe_bands(self, structure: Structure) -> str:
        layers, parts = [layer for layer in structure.model.layers if layer.fitted], []
        total = sum(layer.variances.sum() for layer in layers)
        for layer in layers:
            p, share = layer.covariance.parameters, layer.variances.sum() / total
            reach = f" over {self.layout.sites.written(p.range)}" * bool(p.spatial)
            parts.append(f"{share:.0%} with structure {p.structure:.2f}{reach}")
        return f"The variance, from its slowest band to its fastest: {'; '.join(parts)}."


def model_variances(design: Design, spread: Array, covariance: Covariance) -> Array:
    influence = spread[:, None] * design.influence
    # One index of a model may have no bearing on some coefficients.
    return np.einsum("ij,ij->j", influence, covariance.times(influence)).clip(1e-300)


def model_noise(design: Design, structure: Structure) -> Array:
    """The sampling variance of each log variance, if the model is right."""
    (fitted,), spread = structure.fits, structure.model.spread
    return fitted.log_variance(lambda other: model_variances(design, spread, other), FLATTEST)


def _judge_bound(design: Design, fitted: Fitted, spread: Array) -> str:
    """An endless range is common, and usually matters to the intercept alone."""
    p = fitted.parameters
    halved = replace(fitted.fixed, range=p.range / 2, smoothness=p.smoothness)
    other = fit_covariance(fitted.likelihood, halved, fitted, rough=True).covariance
    before, after = (model_variances(design, spread, one) for one in (fitted.covariance, other))
    moved = np.abs(np.log(after / before)) / 2 > 0.1
    names = np.array(design.names)
    note = "The range ended on its upper bound, four times the extent of the sites."
    if moved.any():
        note += f" The standard errors of {listing(names[moved])} depend on that bound."
    if (moved & (np.ptp(design.regressors, axis=0) > 0)).any() or moved.all():
        warn_about(
            names[moved],
            f"The residuals have a trend. {note} Add a trend in the coordinates, or region "
            "effects, or use gv.detrend(fit, 'lbmgls').",
            TREND,
        )
    return note
