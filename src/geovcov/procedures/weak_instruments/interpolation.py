"""The set under a fitted covariance, from few fits.

The instruments' coefficients are known at every angle. Their covariance and its degrees of freedom
need a fit, but change slowly. So they are interpolated around the circle, and fitted again wherever
the set seems to end, or might.
"""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy import interpolate, optimize, special

from geovcov.core.inference import Inference
from geovcov.errors import WarningLog
from geovcov.procedures.weak_instruments.inversion import EDGE, Inverted, alternating
from geovcov.procedures.weak_instruments.regression import ARRegression, is_positive
from geovcov.utils.arrays import Array
from geovcov.utils.workers import run_tasks

_WIDEST_GAP, _NARROWEST_GAP = np.pi / 4, np.pi / 72
_DOUBT = 10.0
"""Between two fits, the covariance may be off by this share times the `distances` from both."""
_TOLERANCE = 5e-3
"""How near an end its fit must be, as a share of the angle to the next end or to infinity."""
_ROUNDS = 20
_GRID = np.linspace(-EDGE, EDGE, 721)


class _Fit(NamedTuple):
    covariance: Array
    """Of the instruments' coefficients for residuals of length 1, scaled to give the method's F."""
    df: float


def interpolated(
    regression: ARRegression, alpha: float, known: dict[float, Inference | None], n_jobs: int | None
) -> Inverted | None:
    """`known` has the edge. None if the covariance vanishes somewhere, or no end is pinned down."""
    if (even := regression.with_even_residuals()) is None:
        return None
    fits = {
        float(regression.angles_in(even, np.array(angle))): _read(regression, angle, found)
        for angle, found in known.items()
    }
    # A fit all but at the edge would add only its rounding to the slope there.
    fits = {angle: fit for angle, fit in fits.items() if angle == EDGE or np.cos(angle) > 1e-4}
    # With strong instruments the set is a sliver of the even circle, but not of the given one.
    grid = np.union1d(_GRID, regression.angles_in(even, _GRID))
    wanted = _filling(list(fits))
    for _ in range(_ROUNDS):
        found = run_tasks(partial(_fit, even), wanted, n_jobs, "processes", "Fitting", alone=True)
        fits |= zip(wanted, found, strict=True)
        if (curve := _Curve.through(even, fits)) is None:
            return None
        grid = np.union1d(grid, curve.knots)
        ends = curve.crossings(grid, alpha)
        if not (wanted := curve.unsettled(ends) or curve.doubted(grid, alpha)):
            p = curve.p(grid)
            arcs = alternating(even.angles_in(regression, ends), kept=p[0] >= alpha)
            return arcs, dict(zip(even.angles_in(regression, grid), p, strict=True))
    return None


def _filling(angles: list[float]) -> list[float]:
    """As few more as leave no wide gap."""
    gaps = pairwise(np.union1d(angles, -EDGE))
    steps = [np.linspace(a, b, int(np.ceil((b - a) / _WIDEST_GAP)) + 1) for a, b in gaps]
    return [angle for each in steps for angle in each[1:-1]]


def _fit(regression: ARRegression, angle: float) -> _Fit | None:
    with WarningLog():  # what a fit warns of is said at the value that the user tests
        return _read(regression, angle, regression.infer(angle))


def _read(regression: ARRegression, angle: float, found: Inference | None) -> _Fit | None:
    if found is None:
        return None
    centres, covariance = regression.block(found)
    if not is_positive(covariance):
        return None
    test, usual = found.wald(regression.instruments), centres @ np.linalg.solve(covariance, centres)
    factor = usual / len(centres) / test.statistic if test.statistic else 1.0
    return _Fit(
        factor * covariance / np.sum(regression.design(angle).residuals ** 2), test.df_denom
    )


@dataclass(frozen=True, eq=False)
class _Curve:
    """The test at any angle, in units of the coefficients' mean covariance."""

    knots: Array
    centres: Array
    """At the angles 0 and π/2."""
    covariance: interpolate.CubicSpline
    inverse_df: interpolate.CubicSpline

    @classmethod
    def through(cls, regression: ARRegression, fits: dict[float, _Fit | None]) -> Self | None:
        knots = np.union1d(list(fits), -EDGE)
        found = [fit for angle in (EDGE, *knots[1:]) if (fit := fits[angle])]
        if len(found) < len(knots):
            return None
        covariances, df = map(np.array, zip(*found, strict=True))
        white = np.linalg.inv(np.linalg.cholesky(covariances.mean(axis=0)))
        centres = [
            white @ design.estimates[regression.columns] / np.linalg.norm(design.residuals)
            for design in map(regression.design, (0, EDGE))
        ]
        spline = partial(interpolate.CubicSpline, knots, bc_type="periodic")
        return cls(knots, np.array(centres), spline(white @ covariances @ white.T), spline(1 / df))

    def coefficients(self, angles: Array) -> Array:
        return np.column_stack([np.cos(angles), np.sin(angles)]) @ self.centres

    def distances(self, grid: Array) -> Array:
        """From the grid's start, counting each step as its angle or the coefficients' turn.

        A fit gives the joint test only for coefficients in its own direction. Those of several
        strong instruments turn half a circle beside the estimate.
        """
        coefficients = self.coefficients(grid)
        one, next_one = coefficients[:-1], coefficients[1:]
        along = np.sum(one * next_one, axis=1)
        across = np.sum(one**2, axis=1) * np.sum(next_one**2, axis=1) - along**2
        turns = np.arctan2(np.sqrt(across.clip(0)), np.abs(along))
        return np.append(0, np.maximum(np.diff(grid), turns).cumsum())

    def p(self, angles: Array, error: Array | float = 0.0) -> Array:
        """With the `error` added to each of the covariance's eigenvalues."""
        values, vectors = np.linalg.eigh(self.covariance(angles))
        squares = np.einsum("ai,aij->ja", self.coefficients(angles), vectors) ** 2
        statistics = np.mean(squares / np.maximum(values.T + error, 1e-100), axis=0)
        df = 1 / self.inverse_df(angles).clip(1e-9)
        return special.fdtrc(len(squares), df, statistics)

    def crossings(self, grid: Array, alpha: float) -> Array:
        def margin(angle: float) -> float:
            return self.p(np.array([angle]))[0] - alpha

        changes = np.flatnonzero(np.diff(self.p(grid) < alpha))
        return np.array([optimize.brentq(margin, *grid[at : at + 2]) for at in changes])

    def unsettled(self, ends: Array) -> list[float]:
        """The ends that have no fit beside them."""
        gaps = np.diff([-EDGE, *ends, EDGE])
        near = _TOLERANCE * np.minimum(gaps[:-1], gaps[1:])
        return list(ends[np.abs(ends[:, None] - self.knots).min(axis=1) > near])

    def doubted(self, grid: Array, alpha: float) -> list[float]:
        """Between each two fits, the furthest angle at which an error could turn the test."""
        wanted, distances = [], self.distances(grid)
        for a, b in pairwise(np.searchsorted(grid, self.knots)):
            past, before = distances - distances[a], distances[b] - distances
            far = np.minimum(past, before) > _NARROWEST_GAP
            size = np.linalg.eigvalsh(self.covariance(grid[[a, b]])).max()
            between, error = grid[far], _DOUBT * size * (past * before)[far]
            turns = (self.p(between, error) < alpha) != (self.p(between, -error) < alpha)
            if turns.any():
                wanted.append(between[np.argmax(error * turns)])
        return wanted
