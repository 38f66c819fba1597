"""Fitting the error model to the residuals, by our recipe or by Kelly's."""

from dataclasses import dataclass, replace

import numpy as np

from geovcov.core.design import Design
from geovcov.errors import GeovcovError
from geovcov.estimators.matern.panel import fit_panel, summarize
from geovcov.estimators.matern.skedastic import fit_relative_sd
from geovcov.estimators.matern.specification import Specification
from geovcov.estimators.shared.by_period import fit_by_period, without_effects
from geovcov.estimators.shared.error_model import Component, ErrorModel
from geovcov.estimators.shared.residual_fit import fit_rows
from geovcov.gaussian_process.coarse_fit import Fitted
from geovcov.gaussian_process.covariance import Covariance
from geovcov.utils.arrays import Array


@dataclass(frozen=True, eq=False)
class FittedErrorModel:
    design: Design
    model: ErrorModel
    summary: Covariance
    """The model itself or, if that was fitted by period, one covariance that sums it up."""
    residuals: Array
    """Those that it was fitted to."""
    fits: list[Fitted]

    @property
    def range_on_bound(self) -> bool:
        """Whether the summary's range is that of a fit whose search ended on its upper bound."""
        reach = self.summary.parameters.range
        return any(f.range_on_bound and np.isclose(f.parameters.range, reach) for f in self.fits)


def fit_error_model(design: Design, spec: Specification) -> FittedErrorModel:
    if spec.paper:  # it fits a GLM's score residuals, which are Pearson's over this
        sd = 1 / design.error_scale
    elif spec.robust:
        sd = fit_relative_sd(design, spec.layout.panel)
    else:
        sd = np.ones(design.nobs)
    residuals = design.residuals / sd

    if spec.periods is not None:
        components, fits = fit_panel(design, spec, sd)
        if share := spec.pooled_share:
            pooled = fit_rows(design, spec.layout, spec.fixed, reml=spec.reml, relative_sd=sd)
            others = ErrorModel.of(pooled.covariance, spec.groups).components
            components = [*_times(1 - share, components), *_times(share, others)]
        summary = summarize(components, spec)
        return FittedErrorModel(design, ErrorModel(components, sd), summary, residuals, fits)
    if spec.two_step:
        if spec.layout.groups:
            raise GeovcovError("The paper's panel recipe has no groups=. Leave out the preset.")
        raw = without_effects(design)
        residuals, fits = raw.residuals * raw.error_scale, []
        covariance = fit_by_period(residuals, spec.layout, spec.fixed, np.median)
    else:
        fits = [fit_rows(design, spec.layout, spec.fixed, reml=spec.reml, relative_sd=sd)]
        covariance = fits[0].covariance
    model = ErrorModel.of(covariance, spec.groups, sd)
    return FittedErrorModel(design, model, covariance, residuals, fits)


def _times(weight: float, components: list[Component]) -> list[Component]:
    """The two fits rest on the same groups, so they share those degrees of freedom."""
    return [replace(one, variance=weight * one.variance, df=weight * one.df) for one in components]
