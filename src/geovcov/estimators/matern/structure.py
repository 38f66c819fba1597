"""Which layers Σ has: that follows from how the rows stand in space, in time and in groups."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from geovcov.core.design import Design
from geovcov.data.panel import Periods
from geovcov.estimators.matern.bands import Bands, is_full
from geovcov.estimators.matern.layers import ErrorModel, Grid, Layer
from geovcov.estimators.shared.residual_fit import fit_rows
from geovcov.gaussian_process.coarse_fit import Fitted
from geovcov.gaussian_process.covariance import Covariance
from geovcov.gaussian_process.layout import Layout
from geovcov.gaussian_process.parameter_space import FixedParameters
from geovcov.regression.fixed_effects import nested
from geovcov.utils.arrays import Array, Codes

_LASTING_ROWS = 2.5
"""The rows per unit from which their mean shows what is permanent."""


@dataclass(frozen=True, eq=False)
class Waves:
    """Periods whose rows are not the same units each time. Without `times` they have no order."""

    name: str
    of_row: Codes
    times: Array | None = None

    @classmethod
    def of(cls, periods: Periods) -> Waves:
        return cls("period", periods.of_row, periods.times)


@dataclass(frozen=True, eq=False)
class Structure:
    model: ErrorModel
    summary: Covariance
    """The one covariance on the rows that is most like the model, for details and pictures."""
    fits: list[Fitted]

    @classmethod
    def single(cls, covariance: Covariance, spread: Array, fitted: Fitted | None) -> Structure:
        model = ErrorModel([Layer(covariance, fitted)], spread)
        return cls(model, covariance, [fitted] if fitted else [])

    @property
    def banded(self) -> bool:
        return self.model.layers[0].paths is not None

    @property
    def loglik(self) -> float:
        """Bands share the data out between them, while other layers each see all of it."""
        counted = self.fits if self.banded else self.fits[:1]
        return sum(fit.loglik for fit in counted) if counted else np.nan


def fit_structure(
    design: Design,
    layout: Layout,
    waves: Waves | None,
    request: FixedParameters,
    spread: Array,
    reml: bool,
) -> Structure:
    """By bands if the rows nearly fill a grid of members and periods, or else on the rows."""

    def on_rows(rows: Layout) -> Layer:
        own = replace(request, site_variance=rows.shares_sites or request.site_variance)
        fitted = fit_rows(design, rows, own, reml=reml, relative_sd=spread)
        return Layer(fitted.covariance, fitted)

    def led_by_rows(first: Layer, lasting: Layer | None = None) -> Structure:
        # The second layer counts again what the first has seen of it, which errs on the safe side.
        layers = [first, lasting.without_nugget()] if lasting else [first]
        banded = lasting is not None and lasting.paths is not None
        model = ErrorModel(layers, spread, grid if banded else None)
        return Structure(model, replace(first.covariance, layout=layout), _fits(model))

    if layout.panel is not None:
        waves, member = Waves.of(layout.panel.periods), layout.panel.unit_of_row
    elif waves is not None:
        member = layout.sites.of_row
    else:
        return led_by_rows(on_rows(layout))
    grid, first = Grid(member, waves.of_row), np.unique(member, return_index=True)[1]
    whole = tuple(codes[first] for codes in layout.groups if nested(member, codes))
    members = Layout(layout.sites.part(first), None, whole, layout.approx)
    bands = Bands(design, members, grid, waves.times, spread)
    free = request.autocorrelation is None and len(whole) == len(layout.groups)
    if free and is_full(grid) and (model := bands.fit(request, reml=reml)):
        summary = _blend(model, layout, whole, bands.absorbed)
        return Structure(bands.with_common_shocks(model), summary, _fits(model))
    if layout.panel is None:
        within_waves = on_rows(layout.apart(waves.of_row))
        return led_by_rows(within_waves, None if bands.absorbed else on_rows(layout))
    shows = not bands.absorbed and design.nobs >= _LASTING_ROWS * len(first)
    return led_by_rows(on_rows(layout), bands.permanent(request, reml=reml) if shows else None)


def _fits(model: ErrorModel) -> list[Fitted]:
    return [layer.fitted for layer in model.layers if layer.fitted is not None]


def _blend(
    model: ErrorModel, layout: Layout, groups: tuple[Codes, ...], absorbed: bool
) -> Covariance:
    """Each part's variance over all bands, and the shape of the band that is most spatial."""
    paths = np.hstack([layer.paths for layer in model.layers if layer.paths is not None])
    each = []
    for layer in model.layers:
        p, own = layer.covariance.parameters, layer.covariance.layout.groups
        ratio_of = dict(zip(map(id, own), p.groups, strict=True))
        ratios = [p.spatial, p.site, *(ratio_of.get(id(codes), 0.0) for codes in groups)]
        nugget = layer.covariance.nugget * layer.scales.sum()
        each.append([nugget - layer.spared.sum(), *(nugget * ratio for ratio in ratios)])
    nugget, spatial, site, *others = np.sum(each, axis=0) / len(paths)
    if model.noise:  # what a cell's rows share is a variance of the site's
        nugget, site = model.noise, site + nugget
    p = model.layers[np.argmax(each, axis=0)[1]].covariance.parameters
    p = replace(p, spatial=spatial / nugget, site=site / nugget)
    p = replace(p, groups=tuple(variance / nugget for variance in others))
    if layout.panel is not None:
        variances = np.concatenate([layer.variances for layer in model.layers])
        moving = np.ptp(paths, axis=0) > 1e-12
        rho = _autocorrelation(paths[:, moving], variances[moving], layout.lags)
        p = replace(p, autocorrelation=rho)
        if not absorbed and len(paths) > 2:
            lasting = (variances[0] - variances[1:].mean()) / variances.sum()
            p = replace(p, permanent=max(float(lasting), 1e-9))
    return Covariance(layout, p, float(nugget))


def _autocorrelation(paths: Array, variances: Array, lags: Array) -> float:
    """That of the AR(1) whose variances along these paths are most nearly in these proportions."""
    if len(variances) < 2:
        return 0.0

    def misfit(rho: float) -> float:
        expected = np.einsum("ij,ij->j", paths, rho**lags @ paths)
        return float(np.log(np.mean(variances / expected)) + np.log(expected).mean())

    lowest = 0.0 if (lags % 1).any() else -0.999
    return float(optimize.minimize_scalar(misfit, bounds=(lowest, 0.9999)).x)
