"""The error model of a panel or of repeated cross-sections, for any pattern of holes.

Lasting shocks reach further in space than yearly noise does, and it is they that a law is
confounded with. So one spatial covariance is fitted to the units' means, one to their trends, and
one to what is left of each period.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from geovcov.core.design import Design
from geovcov.estimators.matern.serial import fit_autocorrelation, fit_common_shocks, lags_between
from geovcov.estimators.matern.specification import Specification
from geovcov.estimators.matern.strata import Units, mean_overlap, parts_to_fit
from geovcov.estimators.shared.error_model import Component, TimeFactor, components_of
from geovcov.estimators.shared.groups import Groupings
from geovcov.estimators.shared.residual_fit import fit_rows
from geovcov.gaussian_process.coarse_fit import Fitted
from geovcov.gaussian_process.covariance import Covariance
from geovcov.gaussian_process.fit import fit_covariance
from geovcov.gaussian_process.layout import Layout
from geovcov.gaussian_process.likelihood import Likelihood
from geovcov.gaussian_process.mean import Mean
from geovcov.gaussian_process.parameter_space import FixedParameters
from geovcov.gaussian_process.parameters import NO_NUGGET, Parameters, spatial_ratio
from geovcov.regression.dummies import absorbs
from geovcov.regression.fitting import orthonormal
from geovcov.regression.fixed_effects import Absorber, crossed, linked, nested
from geovcov.utils.arrays import Array, Codes

_ROUNDING = 1e-9


def fit_panel(
    design: Design, spec: Specification, sd: Array
) -> tuple[list[Component], list[Fitted]]:
    assert spec.periods is not None
    cells = _Cells.of(design.residuals / sd, spec.unit_of_row, spec.periods.of_row)
    negligible = _ROUNDING * np.nanstd(cells.means)
    unit_effects = design.residual_maker.absorbs(spec.unit_of_row)
    # The units' means have components of their own, or are absorbed. Dummies need a variance.
    absorbed = any(nested(codes, spec.unit_of_row) for codes in design.effects.values())
    parts: list[tuple[list[Component], Fitted]] = []
    for units in parts_to_fit(spec.unit_of_row, spec.layout.sites.of_row, spec.strata):
        if np.abs(units.arranged(cells.deviations)).max() > negligible:
            parts += _within_units(design, spec, cells, units, absorbed or not unit_effects)
        if not unit_effects and np.ptp(units.arranged(cells.unit_means)) > negligible:
            parts.append(_between_units(design, spec, cells, units))
    components = [one for found, _ in parts for one in found]

    if cells.noise:  # several rows share a cell, so what was the cell's own is the site's
        components = [
            replace(c, source="site") if c.source == "residual" else c for c in components
        ]
        components.append(Component("residual", cells.noise, np.arange(design.nobs)))
    components += _groups_across_units(design, spec, sd)
    if not design.residual_maker.absorbs(spec.periods.of_row):
        components.append(fit_common_shocks(design, spec.periods, sd))
    return components, [fitted for _, fitted in parts]


@dataclass(frozen=True, eq=False)
class _Cells:
    """The residuals as units × periods."""

    counts: Array
    means: Array
    """NaN in a hole."""
    noise: float
    """The variance of the rows within a cell."""

    @classmethod
    def of(cls, values: Array, unit: Codes, period: Codes) -> _Cells:
        counts, totals = np.zeros((2, unit.max() + 1, period.max() + 1))
        np.add.at(counts, (unit, period), 1)
        np.add.at(totals, (unit, period), values)
        means = totals / np.where(counts, counts, np.nan)
        spare = max(len(values) - np.count_nonzero(counts), 1)
        return cls(counts, means, float(np.sum((values - means[unit, period]) ** 2) / spare))

    @property
    def seen(self) -> Array:
        """The number of each unit's periods, as a column."""
        return np.count_nonzero(self.counts, axis=1, keepdims=True)

    @property
    def unit_means(self) -> Array:
        return np.nanmean(self.means, axis=1, keepdims=True)

    @property
    def deviations(self) -> Array:
        """From the unit's mean, scaled up for its holes, which are 0. A lone cell stays."""
        seen = self.seen
        centred = np.nan_to_num(self.means - self.unit_means * (seen > 1))
        return centred * np.sqrt((self.counts.shape[1] - 1) / np.maximum(seen - 1, 1))

    @property
    def overlap(self) -> float:
        """The share of their periods that two units have in common, on average."""
        return mean_overlap(self.counts > 0)

    @property
    def noise_in_means(self) -> float:
        return self.noise * float(np.mean(1 / self.counts[self.counts > 0]))


def _within_units(
    design: Design, spec: Specification, cells: _Cells, units: Units, centred: bool
) -> Iterator[tuple[list[Component], Fitted]]:
    assert spec.periods is not None
    unit, period = units.member_of_row, spec.periods.of_row

    def absorbed(codes: Codes) -> bool:
        return design.residual_maker.absorbs(crossed(units.split(codes), period))

    if spec.strata is not None and absorbed(unit):
        return

    regions = (linked(codes, unit) for codes in design.effects.values())
    effects = [codes for codes in regions if not nested(codes, unit)]
    # Zeros in the holes dilute every correlation between units, by their overlap.
    overlap = float(np.clip(cells.overlap * units.overlap, _ROUNDING, 1))
    given, deviations = spec.fixed.structure, cells.deviations
    fixed = replace(spec.fixed, structure=None if given is None else given * overlap)

    for time, contrasts in _time_factors(design, spec, cells, centred):
        values = units.arranged(deviations @ contrasts)
        if np.abs(values).max() > _ROUNDING * np.abs(deviations).max():
            fitted, groups = _fit_units(values, unit, spec, fixed, absorbed, effects)
            found = _without_noise(_undiluted(fitted.covariance, overlap), cells.noise_in_means)
            of_contrast = np.mean(np.diag(contrasts.T @ time.matrix @ contrasts))
            found = replace(found, nugget=found.nugget / of_contrast)
            yield components_of(found, groups, unit, units.over_periods(time)), fitted


def _time_factors(
    design: Design, spec: Specification, cells: _Cells, centred: bool
) -> Iterator[tuple[TimeFactor, Array]]:
    """The trend and the AR(1), each with the contrasts of periods that it is fitted to."""
    assert spec.periods is not None
    period, times, lags = spec.periods.of_row, spec.periods.times, lags_between(spec.periods)
    mean = np.full((len(times), 1), len(times) ** -0.5)
    trend, rest, name = np.empty((len(times), 0)), np.eye(len(times)), "AR(1)"
    rho = spec.fixed.autocorrelation
    if len(times) > 2 and not spec.unordered:
        trend, maker = orthonormal(times[:, None] - times.mean()), design.residual_maker
        # Unit trends in the model leave none to fit, so their terms need the AR(1)'s variance.
        if not absorbs(maker, spec.unit_of_row, maker.scale * trend[period, 0]):
            yield TimeFactor("trend", period, trend @ trend.T), trend
            rest, name = rest - trend @ trend.T, "detrended AR(1)"
        elif len(times) == 3:  # one contrast is left, which says nothing of rho
            rho = rho or 0.0

    if centred:
        rest, name = rest - mean @ mean.T, f"centred {name}"
    rho = fit_autocorrelation(cells.means, lags) if rho is None else rho
    contrasts = linalg.null_space(np.hstack([mean, trend]).T)
    yield TimeFactor(name, period, rest @ rho**lags @ rest, rho), contrasts


def _between_units(
    design: Design, spec: Specification, cells: _Cells, units: Units
) -> tuple[list[Component], Fitted]:
    def absorbed(codes: Codes) -> bool:
        return design.residual_maker.absorbs(units.split(codes))

    unit, means = units.member_of_row, units.arranged(cells.unit_means)
    effects = [codes for codes in design.effects.values() if nested(unit, codes)]
    regressors = _constant_within(orthonormal(design.regressors), unit)
    fitted, groups = _fit_units(means, unit, spec, spec.fixed, absorbed, effects, regressors)
    covariance = _undiluted(fitted.covariance, units.overlap)
    covariance = _without_noise(covariance, cells.noise_in_means * np.mean(1 / cells.seen))
    return components_of(covariance, groups, unit, units.over_periods(None)), fitted


def _fit_units(
    values: Array,
    unit: Codes,
    spec: Specification,
    fixed: FixedParameters,
    absorbed: Callable[[Codes], bool],
    effects: list[Codes],
    regressors: Array | None = None,
) -> tuple[Fitted, Groupings]:
    """One covariance for the columns of `values`, which have a row for each unit."""
    ones = np.ones(len(values))
    first = np.unique(unit, return_index=True)[1]
    groups = {k: v for k, v in spec.groups.others.items() if nested(unit, v) and not absorbed(v)}
    of_units = tuple(codes[first] for codes in groups.values())
    layout = Layout(spec.layout.sites.part(first), None, of_units, spec.layout.approx)

    mean = None
    if spec.reml:
        levels = [codes[first] for codes in effects if absorbed(codes)]
        absorb = Absorber(levels or [np.zeros(len(values), dtype=np.int64)], ones)
        swept = np.empty((len(values), 0)) if regressors is None else absorb(regressors[first])
        mean = Mean.of(orthonormal(swept, np.ones(swept.shape[1])), absorb, layout, ones)
    fixed = replace(fixed, site_variance=layout.shares_sites, autocorrelation=None)
    fitted = fit_covariance(Likelihood(values, layout, mean), fixed)
    return fitted, replace(spec.groups, others=groups)


def _groups_across_units(design: Design, spec: Specification, sd: Array) -> list[Component]:
    """A grouping that changes within a unit has one shock for each group, fitted on the rows."""
    groups = {k: v for k, v in spec.groups.others.items() if not nested(spec.unit_of_row, v)}
    if not groups:
        return []
    layout = Layout(spec.layout.sites, None, tuple(groups.values()))
    fitted = fit_rows(design, layout, FixedParameters(structure=0), reml=spec.reml, relative_sd=sd)
    found = components_of(fitted.covariance, Groupings(None, groups), np.arange(design.nobs))
    return [one for one in found if one.source in groups]


def _undiluted(covariance: Covariance, overlap: float) -> Covariance:
    """The same variance, of which the share that units have in common is over `overlap`."""
    p = covariance.parameters
    shared = p.total - 1
    if not shared:
        return covariance
    factor = spatial_ratio(shared / p.total / overlap) / shared
    return Covariance.with_variance(covariance.layout, _scaled(p, factor), covariance.variance)


def _without_noise(covariance: Covariance, noise: float) -> Covariance:
    """Less the part of its nugget that the rows' own noise accounts for."""
    nugget = max(covariance.nugget - noise, covariance.nugget / NO_NUGGET)
    p = _scaled(covariance.parameters, covariance.nugget / nugget)
    return Covariance(covariance.layout, p, nugget)


def _scaled(p: Parameters, factor: float) -> Parameters:
    groups = tuple(factor * ratio for ratio in p.groups)
    return replace(p, spatial=factor * p.spatial, site=factor * p.site, groups=groups)


def _constant_within(basis: Array, unit: Codes) -> Array:
    """The combinations of orthonormal columns that are constant within every unit."""
    moving = Absorber([unit], np.ones(len(unit)))(basis)
    values, vectors = np.linalg.eigh(moving.T @ moving)
    return basis @ vectors[:, values < _ROUNDING]


def summarize(components: list[Component], spec: Specification) -> Covariance:
    """Each source's variance over all its components, with the shape of the largest field."""

    def variance(source: str) -> float:
        return sum(one.mean_variance for one in components if one.source == source)

    fields = [(one.mean_variance, one.matern[1]) for one in components if one.matern]
    shape = Parameters(spec.fixed.range or 0.0, spec.fixed.smoothness or 0.5)
    shape = max(fields, key=lambda field: field[0], default=(0, shape))[1]
    total = sum(one.mean_variance for one in components if one.source != "common")
    nugget = max(variance("residual"), total / NO_NUGGET)
    p = replace(
        shape,
        spatial=variance("distance") / nugget,
        site=sum(map(variance, {"site", spec.groups.of_sites or "site"})) / nugget,
        groups=tuple(variance(name) / nugget for name in spec.groups.others),
    )
    if spec.layout.panel is not None:
        own = (one.time for one in components if one.time and one.source != "common")
        moving = [time for time in own if not np.isnan(time.autocorrelation)]
        lasting = sum(one.mean_variance for one in components if one.is_constant) / total
        rho = moving[0].autocorrelation if moving else spec.fixed.autocorrelation or 0.0
        p = replace(p, autocorrelation=rho, permanent=lasting)
    return Covariance(spec.layout, p, nugget)
