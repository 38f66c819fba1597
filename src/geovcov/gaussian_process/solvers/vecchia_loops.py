"""The compiled loops behind Vecchia's approximation."""

import numpy as np

from geovcov.utils.arrays import Array, Codes
from geovcov.utils.compiled import compiled

LANES = 32
"""Sites whose small Cholesky factors are computed side by side, in vector registers."""
_FAST = {"contract", "arcp", "nsz"}


@compiled(fastmath=_FAST)
def _fill_covariances(
    matrix: Array, places: Array, scale: float, spatial: float, table: Array
) -> None:
    """One simple loop after another, each of which the compiler can vectorize."""
    last = float(len(table) - 1)
    for i in range(len(matrix)):
        row = matrix[i].reshape(-1)[: i * LANES]
        row[:] = 0.0
        for axis in range(0, places.shape[1], 3):
            for j in range(i):
                for lane in range(LANES):
                    matrix[i, j, lane] += (
                        (places[i, axis, lane] - places[j, axis, lane]) ** 2
                        + (places[i, axis + 1, lane] - places[j, axis + 1, lane]) ** 2
                        + (places[i, axis + 2, lane] - places[j, axis + 2, lane]) ** 2
                    )
        for k in range(len(row)):
            position = np.sqrt(np.sqrt(row[k])) * scale
            row[k] = position if position < last else last
        for k in range(len(row)):
            cell = np.uint32(row[k])
            t = row[k] - cell
            value = (table[cell, 0] * t + table[cell, 1]) * t + table[cell, 2]
            row[k] = spatial * (value * t + table[cell, 3])


@compiled(fastmath=_FAST)
def _subtract_products(total: Array, left: Array, right: Array, count: int) -> None:
    """total -= Σ_k left[k]·right[k], four terms at a time to spare loads and stores."""
    whole = count - count % 4
    for k in range(0, whole, 4):
        for lane in range(len(total)):
            total[lane] -= (
                left[k, lane] * right[k, lane] + left[k + 1, lane] * right[k + 1, lane]
            ) + (left[k + 2, lane] * right[k + 2, lane] + left[k + 3, lane] * right[k + 3, lane])
    for k in range(whole, count):
        for lane in range(len(total)):
            total[lane] -= left[k, lane] * right[k, lane]


@compiled(fastmath=_FAST)
def _last_row_of_inverse_factor(matrix: Array, row: Array) -> None:
    """Factor in place, keeping reciprocals on the diagonal, and solve for the last row."""
    size = len(matrix)
    for i in range(size):
        for j in range(i + 1):
            _subtract_products(matrix[i, j], matrix[i], matrix[j], j)
            if j < i:
                for lane in range(LANES):
                    matrix[i, j, lane] *= matrix[j, j, lane]
        for lane in range(LANES):
            matrix[i, i, lane] = 1 / np.sqrt(matrix[i, i, lane])
    row[:] = 0.0
    row[size - 1] = 1.0
    for i in range(size - 1, -1, -1):
        for lane in range(LANES):
            row[i, lane] *= matrix[i, i, lane]
        for j in range(i):
            for lane in range(LANES):
                row[j, lane] -= matrix[i, j, lane] * row[i, lane]


@compiled()
def fill_whitener(
    weights: Array,
    pattern: Codes,
    points: Array,
    noise: Array,
    spatial: float,
    scale: float,
    table: Array,
    start: int,
    stop: int,
) -> None:
    """Each site's innovation, as weights on its row of `pattern`: its neighbours, then itself."""
    size, dimensions = pattern.shape[1], points.shape[1]
    matrix, places = (
        np.empty((size, size, LANES)),
        np.zeros((size, (dimensions + 2) // 3 * 3, LANES)),
    )
    row = np.empty((size, LANES))
    for first in range(start, stop, LANES):
        for lane in range(LANES):
            site = min(first + lane, stop - 1)
            for i in range(size):
                other = pattern[site, i]
                matrix[i, i, lane] = spatial + noise[other]
                # Padding repeats the site itself. Moved far away, it gets no weight.
                away = 1e100 * (i + 1) if other == site and i < size - 1 else 0.0
                for axis in range(dimensions):
                    places[i, axis, lane] = points[other, axis] + away
        _fill_covariances(matrix, places, scale, spatial, table)
        _last_row_of_inverse_factor(matrix, row)
        for lane in range(min(LANES, stop - first)):
            for i in range(size):
                weights[first + lane, i] = row[i, lane]


@compiled(fastmath=_FAST)
def whitened(weights: Array, pattern: Codes, values: Array) -> Array:
    """W·values, for some rows of the whitener W."""
    found = np.zeros((len(weights), values.shape[1]))
    for site in range(len(weights)):
        own = found[site]
        for i in range(pattern.shape[1]):
            weight, other = weights[site, i], values[pattern[site, i]]
            for column in range(len(own)):
                own[column] += weight * other[column]
    return found


@compiled(fastmath=_FAST)
def solve_forwards(weights: Array, pattern: Codes, order: Codes, values: Array) -> None:
    """values ← W⁻¹ values, for the whitener W."""
    last = pattern.shape[1] - 1
    for site in order:
        own = values[site]
        for i in range(last):
            weight, other = weights[site, i], values[pattern[site, i]]
            for column in range(len(own)):
                own[column] -= weight * other[column]
        for column in range(len(own)):
            own[column] /= weights[site, last]


@compiled(fastmath=_FAST)
def solve_backwards(weights: Array, pattern: Codes, order: Codes, values: Array) -> None:
    """values ← W'⁻¹ values."""
    last = pattern.shape[1] - 1
    for site in order[::-1]:
        own = values[site]
        for column in range(len(own)):
            own[column] /= weights[site, last]
        for i in range(last):
            weight, other = weights[site, i], values[pattern[site, i]]
            for column in range(len(own)):
                other[column] -= weight * own[column]
