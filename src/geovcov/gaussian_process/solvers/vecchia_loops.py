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
def _last_row_of_inverse_factor(m: Array, row: Array) -> None:
    """Factor m in place, keeping reciprocals on the diagonal, and solve for the last row."""
    size, lanes = row.shape  # a constant would be unrolled, and not vectorized
    for i in range(size):
        for j in range(i + 1):
            for k in range(0, j - j % 4, 4):  # four terms at a time spare loads and stores
                for s in range(lanes):
                    one = m[i, k, s] * m[j, k, s] + m[i, k + 1, s] * m[j, k + 1, s]
                    two = m[i, k + 2, s] * m[j, k + 2, s] + m[i, k + 3, s] * m[j, k + 3, s]
                    m[i, j, s] -= one + two
            for k in range(j - j % 4, j):
                for s in range(lanes):
                    m[i, j, s] -= m[i, k, s] * m[j, k, s]
            if j < i:
                for s in range(lanes):
                    m[i, j, s] *= m[j, j, s]
        for s in range(lanes):
            m[i, i, s] = 1 / np.sqrt(m[i, i, s])
    row[:] = 0.0
    row[size - 1] = 1.0
    for i in range(size - 1, -1, -1):
        for s in range(lanes):
            row[i, s] *= m[i, i, s]
        for j in range(i):
            for s in range(lanes):
                row[j, s] -= m[i, j, s] * row[i, s]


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
def substitute(
    starts: Codes, others: Codes, slopes: Array, order: Codes, scale: Array, values: Array
) -> None:
    """values ← (I − B)⁻¹ diag(scale) values. B's rows are compressed, and stand in `order`."""
    width = values.shape[1]
    for row, site in enumerate(order):
        for c in range(width):
            values[site, c] *= scale[site]
        start, stop = starts[row], starts[row + 1]
        rest = stop - (stop - start) % 4
        for k in range(start, rest, 4):  # four terms at a time spare loads and stores
            i0, i1, i2, i3 = others[k], others[k + 1], others[k + 2], others[k + 3]
            b0, b1, b2, b3 = slopes[k], slopes[k + 1], slopes[k + 2], slopes[k + 3]
            for c in range(width):
                one = b0 * values[i0, c] + b1 * values[i1, c]
                two = b2 * values[i2, c] + b3 * values[i3, c]
                values[site, c] += one + two
        for k in range(rest, stop):
            i0, b0 = others[k], slopes[k]
            for c in range(width):
                values[site, c] += b0 * values[i0, c]


@compiled()
def first_needed_by(pattern: Codes, order: Codes) -> Codes:
    """For each site, the lowest-numbered one that is conditioned on it, directly or not."""
    first = np.arange(len(order))
    for site in order[::-1]:
        for other in pattern[site]:
            first[other] = min(first[other], first[site])
    return first
