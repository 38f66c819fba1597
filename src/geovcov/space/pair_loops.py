"""The compiled loop behind sums over the neighbours within a cutoff."""

import numpy as np

from geovcov.arrays import Array, Codes
from geovcov.compiled import compiled


@compiled(fastmath={"contract"})
def _box_gaps(low: Array, high: Array, one: int, other: int) -> tuple[float, float]:
    """The least and the greatest squared distance between two nodes' boxes."""
    least = most = 0.0
    for axis in range(low.shape[1]):
        ahead, behind = low[other, axis] - high[one, axis], low[one, axis] - high[other, axis]
        least += max(ahead, behind, 0.0) ** 2
        most += min(ahead, behind) ** 2
    return least, most


@compiled(fastmath={"contract", "reassoc"})
def add_neighbour_sums(
    sums: Array,
    axes: Array,
    values: Array,
    edges: Codes,
    low: Array,
    high: Array,
    totals: Array,
    reach: float,
    taper: float,
    diameter: float,
    start: int,
    stop: int,
) -> None:
    """For the points of some leaves, add up the `values` within the straight-line `reach`.

    `axes`, `values` and `sums` have one column per point. With a `taper`, weights fall to zero at
    that distance: along a sphere of this `diameter`, or along a straight line if that is zero.
    """
    leaves, limit, width = len(edges) - 1, reach * reach, len(values)
    stack, inside = np.empty(128, np.int64), np.empty(width)
    room = 1024
    near_axes, near_values = np.empty((len(axes), room)), np.empty((width, room))
    weights = np.empty(room)
    for leaf in range(start, stop):
        inside[:] = 0.0
        stack[0], depth, count = 1, 1, 0
        while depth:
            depth -= 1
            node = stack[depth]
            least, most = _box_gaps(low, high, leaves + leaf, node)
            if most <= limit and taper == 0:  # a whole cell at once
                for column in range(width):
                    inside[column] += totals[node, column]
            elif least <= limit and node < leaves:
                stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
                depth += 2
            elif least <= limit:
                first, size = edges[node - leaves], edges[node - leaves + 1] - edges[node - leaves]
                for axis in range(len(axes)):
                    for j in range(size):
                        near_axes[axis, count + j] = axes[axis, first + j]
                for column in range(width):
                    for j in range(size):
                        near_values[column, count + j] = values[column, first + j]
                count += size
            if depth and count < room - 64:
                continue
            for i in range(edges[leaf], edges[leaf + 1]):
                weights[:count] = 0.0
                for axis in range(len(axes)):
                    own = axes[axis, i]
                    for j in range(count):
                        weights[j] += (near_axes[axis, j] - own) ** 2
                if taper == 0:
                    for j in range(count):
                        weights[j] = 1.0 if weights[j] <= limit else 0.0
                else:
                    for j in range(count):
                        distance = np.sqrt(weights[j]) if weights[j] <= limit else np.inf
                        if diameter and distance < np.inf:
                            distance = diameter * np.arcsin(min(distance / diameter, 1.0))
                        weights[j] = max(1 - distance / taper, 0.0)
                for column in range(width):
                    total = 0.0
                    for j in range(count):
                        total += weights[j] * near_values[column, j]
                    sums[column, i] += total
            count = 0
        for column in range(width):
            for i in range(edges[leaf], edges[leaf + 1]):
                sums[column, i] += inside[column]
