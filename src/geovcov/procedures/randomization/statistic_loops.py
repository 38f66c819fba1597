"""The passes over many rows × draws, which numpy would make with a temporary for each step."""

import numpy as np

from geovcov.utils.arrays import Array, Codes
from geovcov.utils.compiled import compiled


@compiled(fastmath={"contract"})
def without_effects(
    draws: Array, root: Array, starts: Codes, levels: Codes, entries: Array, coefficients: Array
) -> Array:
    """root ∘ (draws − F · coefficients), for the effects' columns F in compressed rows."""
    left, count = np.empty(draws.shape), draws.shape[1]
    for i in range(len(draws)):
        for d in range(count):
            left[i, d] = root[i] * draws[i, d]
        for k in range(starts[i], starts[i + 1]):
            entry, level = root[i] * entries[k], levels[k]
            for d in range(count):
                left[i, d] -= entry * coefficients[level, d]
    return left


@compiled(fastmath={"contract"})
def subtract_product(left: Array, basis: Array, coefficients: Array) -> None:
    """left −= basis · coefficients."""
    for i in range(len(left)):
        for k in range(len(coefficients)):
            entry = basis[i, k]
            for d in range(left.shape[1]):
                left[i, d] -= entry * coefficients[k, d]


@compiled(fastmath={"contract"})
def meat(left: Array, fixed: Array, slopes: Array, redraws_outcome: bool) -> Array:
    """Σ x²(y − x · slope)² for each draw, where the draws are y, or else x."""
    found = np.zeros(len(slopes))
    for i in range(len(left)):
        other = fixed[i]
        for d in range(len(slopes)):
            y, x = (left[i, d], other) if redraws_outcome else (other, left[i, d])
            found[d] += (x * (y - x * slopes[d])) ** 2
    return found
