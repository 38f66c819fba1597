"""Newton's method within bounds, for a likelihood in a few parameters.

It ends with the Hessian, which gives the parameters' uncertainty. Differences run along the
Hessian's axes, with steps suited to each: with many rows the likelihood is a ridge too narrow for
any fixed step.

It is written by hand because scipy's optimizers take longer to reach the same peak and its Hessian:
`benchmarks/optimizers.py` times them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from geovcov.utils.arrays import Array

Objective = Callable[[Array], float]
_LONGEST_MOVE = 1.5
_ITERATIONS = 50


@dataclass(frozen=True, eq=False)
class Minimum:
    x: Array
    value: float
    curvatures: Array
    axes: Array
    converged: bool

    @property
    def steps(self) -> Array:
        """One column per axis: a step that changes the objective measurably, but not by much."""
        return self.axes * 0.1 / np.sqrt(np.maximum(np.abs(self.curvatures), 4.0))


def minimize(
    objective: Objective, start: Minimum, lower: Array, upper: Array, tolerance: float
) -> Minimum:
    """Stop once a step gains less than `tolerance`. What then remains is about its square."""
    best = start
    for _ in range(_ITERATIONS if len(start.x) else 0):
        gradient, hessian = differences(objective, best)
        if not np.isfinite(hessian).all():
            break
        move = _move(gradient, hessian, best.x <= lower, best.x >= upper)
        expected = -gradient @ move / 2
        x, value = _along(objective, best, move, expected, lower, upper)
        gain = best.value - value
        curvatures, axes = np.linalg.eigh(hessian)
        best = Minimum(x, value, curvatures, axes, max(gain, expected) < tolerance)
        if best.converged:
            return best
        if gain <= 0:  # rounding hides whatever is left
            return Minimum(x, value, curvatures, axes, expected < 0.1)
    return Minimum(best.x, best.value, best.curvatures, best.axes, not len(start.x))


def differences(objective: Objective, at: Minimum) -> tuple[Array, Array]:
    # Turned so that later steps leave earlier parameters alone: those need a new factorization.
    steps = np.linalg.qr(at.steps.T, mode="r")
    ahead = np.array([objective(at.x + offset) for offset in steps]) - at.value
    behind = np.array([objective(at.x - offset) for offset in steps]) - at.value
    with np.errstate(invalid="ignore"):
        hessian = np.diag(ahead + behind)
        for i, j in combinations(range(len(steps)), 2):
            corner = objective(at.x + steps[i] + steps[j]) - at.value
            hessian[i, j] = hessian[j, i] = corner - ahead[i] - ahead[j]
        back = np.linalg.inv(steps)
        return back @ (ahead - behind) / 2, back @ hessian @ back.T


def _move(gradient: Array, hessian: Array, lowest: Array, highest: Array) -> Array:
    """Newton's step downhill, holding each parameter that it would push past its bound."""
    free = ~((lowest & (gradient > 0)) | (highest & (gradient < 0)))
    while True:
        curvatures, axes = np.linalg.eigh(hessian[np.ix_(free, free)])
        slopes = axes.T @ gradient[free]
        damped = np.maximum(np.maximum(np.abs(curvatures), np.abs(slopes) / _LONGEST_MOVE), 1e-5)
        move = np.zeros(len(gradient))
        move[free] = -axes @ (slopes / damped)
        blocked = (lowest & (move < 0)) | (highest & (move > 0))
        if not blocked.any():
            return move
        free &= ~blocked


def _along(
    objective: Objective, at: Minimum, move: Array, expected: float, lower: Array, upper: Array
) -> tuple[Array, float]:
    """Shorten a step that fails, and lengthen one that does better than a parabola would."""
    if not move.any():
        return at.x, at.value
    moving = move != 0
    room = ((np.where(move > 0, upper, lower) - at.x)[moving] / move[moving]).min() * (1 + 1e-9)

    def trial(length: float) -> tuple[Array, float]:
        x = np.clip(at.x + min(length, room) * move, lower, upper)
        return x, objective(x)

    length = min(1.0, room)
    x, value = trial(length)
    while not value < at.value and length > 1e-3 and expected * length > 1e-7:
        length /= 3
        x, value = trial(length)
    while 1 <= length < min(room, 8) and at.value - value > max(1.2 * expected, 1e-7):
        length *= 2
        further, lower_value = trial(length)
        if not lower_value < value:
            break
        x, value = further, lower_value
    return (x, value) if value < at.value else (at.x, at.value)
