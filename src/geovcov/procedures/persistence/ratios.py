"""Tests that reject for large z'Ω₀⁻¹z / z'Ω₁⁻¹z, with exact probabilities."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from geovcov.procedures.persistence.spectrum import Spectrum
from geovcov.utils.arrays import Array

AIMED_POWER = 0.5
_SIZE = 0.05
_STEP = 0.1
_GRID = np.exp(np.arange(-25, 25 + _STEP / 2, _STEP))
WEAK_CORRELATION = 0.001
_STATIONARY_CORRELATIONS = np.linspace(0.0001, 0.03, 30)


@dataclass(frozen=True, eq=False)
class PointOptimalTest:
    """LFUR or LFST of Müller and Watson, *Spatial Unit Roots and Spurious Regression*."""

    null: Array
    alternative: Array
    parameter: float
    """That of the alternative: c_a, or g."""
    power: float
    covered: list[Array]
    """The covariances that the null hypothesis allows."""

    def statistic(self, z: Array) -> float:
        top, bottom = (z @ np.linalg.solve(one, z) for one in (self.null, self.alternative))
        return float(top / bottom)

    def p(self, z: Array) -> float:
        form = np.linalg.inv(self.null) - self.statistic(z) * np.linalg.inv(self.alternative)
        roots = np.linalg.cholesky(self.covered)
        return max(map(imhof_probability, np.linalg.eigvalsh(roots.mT @ form @ roots)))


def unit_root_test(spectrum: Spectrum) -> PointOptimalTest:
    """LFUR: Lévy–Brownian motion, against the decay at which the test has its aimed power."""
    null, fastest = spectrum.levy_brownian, spectrum.rate_for(WEAK_CORRELATION)
    rate, power = fastest, _power(null, spectrum.at(fastest))
    if power > AIMED_POWER:
        rate, power = _calibrated(null, spectrum.at, 1e-2, fastest), AIMED_POWER
    return PointOptimalTest(null, spectrum.at(rate), rate, power, [null])


def stationarity_test(spectrum: Spectrum) -> PointOptimalTest:
    """LFST: weak correlation, against as much of the motion as gives the aimed power."""
    null, motion = spectrum.at(spectrum.rate_for(WEAK_CORRELATION)), spectrum.levy_brownian
    covered = [spectrum.at(spectrum.rate_for(mean)) for mean in _STATIONARY_CORRELATIONS]
    even = np.trace(null) / np.trace(motion)
    if _power(null, null + 1e9 * even * motion) <= AIMED_POWER:
        return PointOptimalTest(null, motion, np.inf, _power(null, motion), covered)
    g = _calibrated(null, lambda g: null + g * motion, 1e-3 * even, 1e9 * even)
    return PointOptimalTest(null, null + g * motion, g, AIMED_POWER, covered)


def imhof_probability(weights: Array) -> float:
    """P(Σ λ_j χ²₁ > 0), by Imhof's integral over log u."""
    scaled = np.outer(_GRID, weights / np.abs(weights).max(initial=1e-300))
    damping = np.exp(-np.log1p(scaled**2).sum(axis=1) / 4)
    integral = _STEP * np.sin(np.arctan(scaled).sum(axis=1) / 2) @ damping
    return float(np.clip(0.5 + integral / np.pi, 0, 1))


def _calibrated(null: Array, family: Callable[[float], Array], low: float, high: float) -> float:
    def gap(log: float) -> float:
        return _power(null, family(np.exp(log))) - AIMED_POWER

    return float(np.exp(optimize.brentq(gap, np.log(low), np.log(high), xtol=1e-7)))


def _power(null: Array, alternative: Array) -> float:
    """In the basis that makes both diagonal, the alternative's variances are these ratios."""
    ratios = linalg.eigvalsh(alternative, null)
    if np.ptp(ratios) < 1e-9 * ratios[-1]:
        return _SIZE
    critical = optimize.brentq(
        lambda t: imhof_probability(1 - t / ratios) - _SIZE, ratios[0], ratios[-1], rtol=1e-10
    )
    return imhof_probability(ratios - critical)
