"""Least squares, two-stage least squares and GLMs with fixed effects, for refits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import linalg

from geovcov.regression.controls import PartialOut
from geovcov.regression.families import GlmFamily
from geovcov.regression.fixed_effects import Absorber, Slope
from geovcov.utils.arrays import Array, Codes, Mask

_COLLINEAR = 1e-9


@dataclass(frozen=True)
class Solution:
    """An estimate that the data do not identify is NaN, never an arbitrary number."""

    estimates: Array
    influence: Array
    residuals: Array
    """Pearson residuals for a GLM."""
    curvature: Array | None = None


def estimate(
    outcome: Array,
    regressors: Array,
    *,
    weights: Array | None = None,
    effects: Sequence[Codes] = (),
    slopes: Sequence[Slope] = (),
    instruments: Array | None = None,
    glm: GlmFamily | None = None,
    offset: Array | None = None,
    controls: Array | None = None,
) -> Solution:
    """By least squares, or by two stages, unless a `glm` is given.

    Least squares also takes many outcomes at once, as columns.
    """
    weights = np.ones(len(outcome)) if weights is None else weights
    offset = np.zeros(len(outcome)) if offset is None else offset
    absorber = partial(Absorber, effects, slopes=slopes)
    if glm is None:
        return _least_squares(
            (outcome.T - offset).T, regressors, weights, absorber, instruments, controls
        )
    model = outcome, regressors, weights, absorber
    return _reweighted_least_squares(*model, glm, offset, controls)


def pseudo_inverse(columns: Array) -> Array:
    """X(X'X)⁻¹: by QR, unless the columns are so far from collinear that X'X loses nothing."""
    lengths = np.sqrt(np.einsum("ij,ij->j", columns, columns))
    gram = columns.T @ columns / lengths / lengths[:, None]
    if np.linalg.cond(gram) < 1e5:
        return columns @ (np.linalg.inv(gram) / lengths / lengths[:, None])
    basis, upper = np.linalg.qr(columns / lengths)
    return linalg.solve_triangular(upper, basis.T).T / lengths


def orthonormal(columns: Array, lengths: Array | None = None) -> Array:
    """A basis of the columns' span. What is negligible beside `lengths` counts as nothing."""
    return decompose(columns, np.linalg.norm(columns, axis=0) if lengths is None else lengths)[0]


def decompose(columns: Array, lengths: Array) -> tuple[Array, Array, Mask]:
    """A basis Q, the map B with columns @ B = Q, and which columns are free of collinearity."""
    lengths = np.where(lengths > 0, lengths, 1.0)
    left, values, right = np.linalg.svd(columns / lengths, full_matrices=False)
    kept = values > _COLLINEAR
    identified = (right[kept] ** 2).sum(axis=0) > 1 - 1e-10
    return left[:, kept], right[kept].T / values[kept] / lengths[:, None], identified


def _least_squares(
    outcome: Array,
    regressors: Array,
    weights: Array,
    absorber: Callable[[Array], Absorber],
    instruments: Array | None,
    controls: Array | None,
) -> Solution:
    swept, root = absorber(weights), np.sqrt(weights)[:, None]
    absorb = swept if controls is None else PartialOut(swept, controls, weights)
    y, x = absorb(outcome), absorb(regressors)
    projected = root * x
    if instruments is not None:
        span = orthonormal(root * absorb(instruments), np.linalg.norm(root * instruments, axis=0))
        projected = span @ (span.T @ projected)
    basis, back, identified = decompose(projected, np.linalg.norm(root * regressors, axis=0))
    influence = root * (basis @ back.T)
    estimates = influence.T @ y
    return Solution(np.where(identified, estimates.T, np.nan), influence, y - x @ estimates)


def _reweighted_least_squares(
    outcome: Array,
    regressors: Array,
    weights: Array,
    absorber: Callable[[Array], Absorber],
    glm: GlmFamily,
    offset: Array,
    controls: Array | None,
) -> Solution:
    index = glm.start(outcome)
    previous = np.full(regressors.shape[1], np.inf)
    reach = np.abs(absorber(weights)(regressors)).max(axis=0)
    history = []
    for _ in range(40):
        mean, slope, variance = glm.moments(index)
        curvature = slope**2 / variance
        working = index - offset + (outcome - mean) / slope
        step = _least_squares(working, regressors, weights * curvature, absorber, None, controls)
        change = working - step.residuals + offset - index
        index = index + change * min(1.0, 5 / max(np.abs(change).max(), 1e-300))
        moved, previous = np.abs(step.estimates - previous) * reach, step.estimates
        history.append(previous)
        if np.abs(change).max() < 1e-9:
            break
    # Under separation an estimate drifts for ever, or until its rows lose all their weight.
    unsettled = moved > 1e-5
    if len(history) == 40:
        drift = np.abs(history[-1] - history[19]) * reach
        unsettled |= drift > 0.05
    root = np.sqrt(curvature)
    return replace(
        step,
        estimates=np.where(unsettled, np.nan, step.estimates),
        influence=step.influence / root[:, None],
        residuals=step.residuals * root,
        curvature=curvature,
    )
