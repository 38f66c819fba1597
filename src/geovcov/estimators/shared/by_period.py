"""Kelly's recipe for panels: one fit per period, and the autocorrelation between periods."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from geovcov.core.design import Design
from geovcov.data.panel import Panel
from geovcov.errors import GeovcovError, warn
from geovcov.gaussian_process.covariance import Covariance
from geovcov.gaussian_process.fit import fit_covariance
from geovcov.gaussian_process.layout import Layout
from geovcov.gaussian_process.likelihood import Likelihood
from geovcov.gaussian_process.parameter_space import FixedParameters
from geovcov.gaussian_process.parameters import Parameters, spatial_ratio
from geovcov.models.derived import reestimate
from geovcov.utils.arrays import Array
from geovcov.utils.progress import progress

_FEWEST_SITES, _SHORT = 10, 9


def without_effects(design: Design) -> Design:
    """The regression with an intercept in place of its fixed effects."""
    if not design.effects:
        return design
    ones = np.ones((design.nobs, 1))
    changes: dict[str, Any] = {
        "effects": {},
        "slopes": (),
        "names": ["(constant)", *design.names],
        "regressors": np.hstack([ones, design.regressors]),
    }
    if design.instruments is not None:
        changes["instrument_names"] = ["(constant)", *design.instrument_names]
        changes["instruments"] = np.hstack([ones, design.instruments])
    return reestimate(design, **changes)


def fit_by_period(
    residuals: Array, layout: Layout, request: FixedParameters, average: Callable[..., Any]
) -> Covariance:
    """Σ from the `average` of the periods' parameters, each fitted by maximum likelihood."""
    assert layout.panel is not None
    of_row, found = layout.panel.periods.of_row, []
    for period in progress("Fitting each period", range(len(layout.lags))):
        rows = np.flatnonzero(of_row == period)
        part = layout.part(rows)
        if len(part.sites) >= _FEWEST_SITES and residuals[rows].any():
            found.append(fit_covariance(Likelihood(residuals[rows], part), request).covariance)
    if not found:
        raise GeovcovError(
            f"No period has {_FEWEST_SITES} sites, so none can be fitted alone. "
            "Use vcov='matern' without a preset, which fits all periods together."
        )
    if len(found) < len(layout.lags):
        warn(
            f"{len(layout.lags) - len(found)} periods have fewer than {_FEWEST_SITES} sites, and "
            "play no part in the spatial parameters."
        )
    each = [covariance.parameters for covariance in found]
    p = Parameters(
        range=float(average([p.range for p in each if p.spatial] or [request.range or 0.0])),
        smoothness=each[0].smoothness,
        spatial=spatial_ratio(float(average([p.structure for p in each]))),
        stretch=tuple(average([p.stretch for p in each], axis=0)),
    )
    fixed = request.autocorrelation
    p = replace(p, autocorrelation=_autocorrelation(residuals, layout) if fixed is None else fixed)
    return Covariance.with_variance(layout, p, float(average([c.variance for c in found])))


def _autocorrelation(residuals: Array, layout: Layout) -> float:
    """The mean correlation between successive periods, each put on the scale of one step."""
    assert layout.panel is not None
    grid = np.full((len(layout.lags), len(layout.panel.unit_labels)), np.nan)
    grid[layout.panel.periods.of_row, layout.panel.unit_of_row] = residuals
    found = []
    for before, after, lag in zip(grid, grid[1:], np.diag(layout.lags, 1), strict=False):
        both = ~np.isnan(before + after)
        if both.sum() > 2 and np.ptp(before[both]) and np.ptp(after[both]):
            r = np.corrcoef(before[both], after[both])[0, 1]
            found.append(r if lag == 1 else max(r, 0) ** (1 / lag))
    lowest = 0.0 if (layout.lags % 1).any() else -0.9999
    return float(np.clip(np.mean(found or [0.0]), lowest, 0.9999))


def warn_if_short(design: Design, panel: Panel, recipe: str, shortfall: str) -> None:
    """`shortfall` is what benchmarks/panels.py finds for the recipe with two to eight periods."""
    rows = design.nobs / len(panel.unit_labels)
    if rows < _SHORT and design.residual_maker.absorbs(panel.unit_of_row):
        warn(
            f"The model has unit effects, and only {rows:.2g} rows for each unit. In simulations "
            f"of such panels the standard errors of {recipe} were {shortfall} too small. Use "
            "vcov='matern' without a preset."
        )
