"""The compiled loop behind sums over the neighbours within a cutoff."""

import numpy as np

from geovcov.utils.arrays import Array, Codes
from geovcov.utils.compiled import compiled

LEAF_SIZE = 32


@compiled(fastmath={"contract"})
def _box_gaps(low: Array, high: Array, one: int, other: int) -> tuple[float, float]:
    """The least and the greatest squared distance between two nodes' boxes."""
    least = most = 0.0
    for axis in range(low.shape[1]):
        ahead, behind = low[other, axis] - high[one, axis], low[one, axis] - high[other, axis]
        least += max(ahead, behind, 0.0) ** 2
        most += min(ahead, behind) ** 2
    return least, most


@compiled(fastmath={"contract"})
def _fill_weights(
    weights: Array,
    own: Array,
    near: Array,
    limit: float,
    taper: float,
    curved: bool,
    diameter: float,
) -> None:
    """One point's weights on the first of the `near` points, whose axes are rows."""
    weights[:] = 0.0
    for axis in range(len(own)):
        position, others = own[axis], near[axis]
        for j in range(len(weights)):
            weights[j] += (others[j] - position) ** 2
    if taper == 0:
        for j in range(len(weights)):
            weights[j] = 1.0 if weights[j] <= limit else 0.0
        return
    for j in range(len(weights)):
        distance = np.sqrt(weights[j]) if weights[j] <= limit else taper
        if diameter and weights[j] <= limit:
            distance = diameter * np.arcsin(min(distance / diameter, 1.0))
        ratio = distance / taper
        weights[j] = max(1 - (ratio * ratio if curved else ratio), 0.0)


@compiled()
def add_neighbour_sums(
    sums: Array,
    points: Array,
    values: Array,
    edges: Codes,
    low: Array,
    high: Array,
    totals: Array,
    reach: float,
    taper: float,
    curved: bool,
    diameter: float,
    start: int,
    stop: int,
) -> None:
    """For the points of some leaves, add up the `values` within the straight-line `reach`.

    With a `taper`, weights fall to zero at that distance: along a sphere of this `diameter`, or
    along a straight line if that is zero. They fall as a parabola if `curved`.
    """
    leaves, limit, width = len(edges) - 1, reach * reach, values.shape[1]
    stack, inside, room = np.empty(128, np.int64), np.empty(width), 8 * LEAF_SIZE
    near, near_values = np.empty((points.shape[1], room)), np.empty((room, width))
    buffer, chosen = np.empty(LEAF_SIZE * room), np.empty(room, np.uint64)
    for leaf in range(start, stop):
        box, own, owned = leaves + leaf, edges[leaf], edges[leaf + 1] - edges[leaf]
        inside[:] = 0.0
        stack[0], depth, count = 1, 1, 0
        while depth:
            depth -= 1
            node = stack[depth]
            least, most = _box_gaps(low, high, box, node)
            if most <= limit and taper == 0:  # a whole cell at once
                for column in range(width):
                    inside[column] += totals[node, column]
            elif least <= limit and node < leaves:
                stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
                depth += 2
            elif least <= limit:
                for j in range(edges[node - leaves], edges[node - leaves + 1]):
                    gap = 0.0
                    for axis in range(len(near)):
                        near[axis, count] = at = points[j, axis]
                        gap += max(low[box, axis] - at, at - high[box, axis], 0.0) ** 2
                    chosen[count] = j
                    count += gap <= limit  # a point out of the whole leaf's reach is overwritten
            if count > room - LEAF_SIZE or (count and not depth):
                for j in range(count):
                    for column in range(width):
                        near_values[j, column] = values[chosen[j], column]
                weights = buffer[: owned * count].reshape(owned, count)
                for i in range(owned):
                    _fill_weights(weights[i], points[own + i], near, limit, taper, curved, diameter)
                product = weights @ near_values[:count]
                for i in range(owned):
                    for column in range(width):
                        sums[own + i, column] += product[i, column]
                count = 0
        for i in range(owned):
            for column in range(width):
                sums[own + i, column] += inside[column]
