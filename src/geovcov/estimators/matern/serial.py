"""Correlation over time: of each unit's errors, and of shocks that all units share."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from geovcov.core.design import Design
from geovcov.data.panel import Periods
from geovcov.estimators.matern import tuning
from geovcov.estimators.shared.error_model import Component, TimeFactor
from geovcov.regression.fixed_effects import dummies
from geovcov.utils.arrays import CHUNK_SIZE, Array

_HIGHEST = 5.0
"""The bound on artanh(ρ), at which ρ is 0.9999."""


def lags_between(periods: Periods) -> Array:
    """In steps of the smallest gap."""
    lags = np.abs(periods.times[:, None] - periods.times) / np.diff(periods.times).min()
    return np.round(lags) if np.allclose(lags, np.round(lags), rtol=0, atol=1e-6) else lags


def fit_autocorrelation(grid: Array, lags: Array) -> float:
    """The REML estimate for independent AR(1) series, each with its own mean.

    `grid` is units × periods, with NaN for a hole.
    """
    unit, period = np.nonzero(~np.isnan(grid))
    values, follows = grid[unit, period], np.diff(unit, prepend=-1) == 0
    gaps, gap_of = np.unique(lags[period, np.roll(period, 1)], return_inverse=True)
    before = np.roll(values, 1)
    if not (values - before)[follows].any():
        return 0.0

    def deviance(x: float) -> float:
        carried = np.where(follows, (np.tanh(x) ** gaps)[gap_of], 0.0)
        sd = np.sqrt(1 - carried**2)
        innovations, constant = (values - carried * before) / sd, (1 - carried) / sd
        precisions, totals = (np.bincount(unit, constant * v) for v in (constant, innovations))
        squares = np.sum((innovations - constant * (totals / precisions)[unit]) ** 2)
        logdet = 2 * np.log(sd).sum() + np.log(precisions).sum()
        return logdet + follows.sum() * np.log(squares) + (x / tuning.AR_PRIOR_SD) ** 2

    # A negative autocorrelation has no meaning at a fraction of a step.
    bounds = 0.0 if (lags % 1).any() else -_HIGHEST, _HIGHEST
    return float(np.tanh(_argmin(deviance, *bounds)))


def fit_common_shocks(design: Design, periods: Periods, sd: Array) -> Component:
    """An AR(1) shock to all rows of a period, by the likelihood of the periods' total residuals.

    The rest of the errors count as independent noise.
    """
    indicators, lags = dummies(periods.of_row), lags_between(periods)
    noise, response = np.empty(lags.shape), np.empty(lags.shape)
    width, scale = max(CHUNK_SIZE // design.nobs, 1), sd[:, None]
    for start in range(0, len(lags), width):
        some = slice(start, start + width)
        loadings = scale * design.residual_maker.transposed(indicators[:, some].toarray() / scale)
        noise[some] = (indicators.T @ (design.residual_maker(scale * loadings) / scale)).T
        response[some] = (indicators.T @ loadings).T

    values, vectors = np.linalg.eigh(noise)
    kept = values > 1e-9 * design.nobs  # the regressors take out the other directions
    whiten = (vectors[:, kept] / np.sqrt(values[kept])).T
    residuals = design.residuals / sd
    totals, response = whiten @ (indicators.T @ residuals) / residuals.std(), whiten @ response

    def fitted(x: float) -> tuple[float, float]:
        """The deviance and the shocks' variance, relative to the noise's, at ρ = tanh(x)."""
        spectrum, axes = np.linalg.eigh(response @ np.tanh(x) ** lags @ response.T)
        squares = (totals @ axes) ** 2

        def deviance(log_ratio: float) -> float:
            variances = 1 + np.exp(log_ratio) * spectrum.clip(0)
            return np.sum(np.log(variances) + squares / variances)

        best = _argmin(deviance, -25, 10)
        return deviance(best) + (x / tuning.AR_PRIOR_SD) ** 2, np.exp(best)

    x = _argmin(lambda x: fitted(x)[0], 0, _HIGHEST)
    rho = float(np.tanh(x))
    # The periods that a regression on a constant would count as independent.
    df = max(kept.sum() * (1 - rho) / (1 + rho), 1.0)
    time = TimeFactor("AR(1)", periods.of_row, rho**lags, rho)
    everywhere = np.zeros(design.nobs, dtype=np.int64)
    return Component("common", fitted(x)[1] * residuals.var(), everywhere, time, df=df)


def _argmin(function: Callable[[float], float], lowest: float, highest: float) -> float:
    """A grid comes first, since Brent's method is lost on a plateau."""
    grid, step = np.linspace(lowest, highest, 15, retstep=True)
    best = min(grid, key=function)
    bounds = max(best - step, lowest), min(best + step, highest)
    return float(optimize.minimize_scalar(function, bounds=bounds).x)
