"""The Matérn correlation function."""

from functools import lru_cache

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from geovcov.utils.arrays import Array

SMOOTHNESSES = (0.5, 1.0, 1.5, 2.0, 2.5)
ROUGHEST, SMOOTHEST = 0.25, 5.0
CELLS = 4096
CELLS_PER_ROOT = CELLS / np.sqrt(50.0)
"""The table is even in √(h/θ), where the function is smooth at zero, and ends where it is 0."""


def decay_length(effective_range: float, smoothness: float) -> float:
    """θ: the correlation is about 0.14 at the effective range √(8κ)·θ."""
    return max(effective_range, 1e-100) / np.sqrt(8 * smoothness)


def correlation(distances: Array, effective_range: float, smoothness: float) -> Array:
    x = np.minimum(distances * (1 / decay_length(effective_range, smoothness)), 200.0)
    if smoothness == 0.5:
        return np.exp(-x)
    if smoothness == 1.5:
        return (1 + x) * np.exp(-x)
    if smoothness == 2.5:
        return (1 + x * (1 + x / 3)) * np.exp(-x)
    position = np.minimum(np.sqrt(x) * CELLS_PER_ROOT, CELLS)
    cell = position.astype(np.intp)
    position -= cell
    highest, *others = table(smoothness).T
    values = highest.take(cell)
    for coefficients in others:
        values *= position
        values += coefficients.take(cell)
    return values


@lru_cache(maxsize=16)
def table(smoothness: float) -> Array:
    """One cubic per cell, highest power first: within 1e-10 of Bessel's K, and far faster."""
    nodes = np.arange(CELLS + 1)
    x = (nodes[1:] / CELLS_PER_ROOT) ** 2
    constant = 2 ** (1 - smoothness) / special.gamma(smoothness)
    values = np.append(1.0, constant * x**smoothness * special.kv(smoothness, x))
    return np.vstack([CubicSpline(nodes, values).c.T, np.zeros(4)]).copy(order="C")
