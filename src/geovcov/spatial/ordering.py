"""An order of the sites from coarse to fine, and each one's nearest predecessors."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from geovcov.utils.arrays import Array, Codes
from geovcov.utils.threads import thread_count

_MAXIMIN_SITES = 1_024
_QUERY_ROWS = 100_000


def coarse_to_fine(points: Array) -> Codes:
    """First each point furthest from those before it, then the rest as if shuffled.

    Only distances decide, so turning the globe or changing the unit changes nothing.
    """
    centred = points - points.mean(axis=0)
    lengths = np.einsum("ij,ij->i", centred, centred)
    # The irrational factor also separates the sites of a regular grid.
    shuffled = np.argsort((np.sqrt(lengths / lengths.max()) * 31415.926535) % 1, kind="stable")
    pool = shuffled[: 32 * _MAXIMIN_SITES]
    pooled = centred[pool]
    gaps, chosen = np.full(len(pool), np.inf), [int(lengths[pool].argmin())]
    for _ in range(min(len(pool), _MAXIMIN_SITES) - 1):
        np.minimum(gaps, cdist(pooled[chosen[-1], None], pooled, "sqeuclidean")[0], out=gaps)
        gaps[chosen[-1]] = -1.0
        chosen.append(int(gaps.argmax()))
    return np.concatenate([pool[chosen], np.delete(shuffled, chosen)])


def earlier_neighbours(points: Array, order: Codes, count: int) -> Codes:
    """For each point, the `count` nearest among those before it in `order`, padded with -1."""
    ordered, found = points[order], np.full((len(points), count), -1, dtype=np.int32)
    named, start = np.append(order, -1), 1
    while start < len(points):
        stop = min(max(start * 3 // 2, 4 * count), len(points))
        tree = KDTree(ordered[:stop], balanced_tree=False)
        ranks = tree.indices[tree.indices >= start]  # near queries in a row are much faster
        for pending in np.array_split(ranks, -(-len(ranks) // _QUERY_ROWS)):
            asked = 3 * count // 2 + 2
            while len(pending):
                near = tree.query(ordered[pending], asked, workers=thread_count())[1]
                earlier = near < pending[:, None]
                first = np.argsort(~earlier, axis=1, kind="stable")[:, :count]
                kept = np.take_along_axis(np.where(earlier, near, -1), first, axis=1)
                found[order[pending]] = named[kept]
                pending = pending[earlier.sum(axis=1) < np.minimum(pending, count)]
                asked *= 2
        start = stop
    return found


def compact_blocks(points: Array, members: Codes, size: int) -> list[Codes]:
    """Halve the members across their longest axis until no block has more than `size`."""
    if len(members) <= size:
        return [members] if len(members) else []
    heights = principal_axes(points[members])[:, -1]
    halves = np.array_split(members[np.argsort(heights, kind="stable")], 2)
    return [block for half in halves for block in compact_blocks(points, half, size)]


def principal_axes(points: Array) -> Array:
    """The points in a frame of their own, longest axis last, whichever way they were turned."""
    centred = points - points.mean(axis=0)
    turned = centred @ np.linalg.eigh(centred.T @ centred)[1]
    return turned * np.where((turned**3).sum(axis=0) < 0, -1.0, 1.0)


def compact_cells(points: Array, count: int) -> Codes:
    """Each point's cell, of `count` equally full ones, by cuts across the longest axis."""
    members, axes = np.arange(len(points)), points.T
    sizes, parts = np.array([len(points)]), np.array([count])
    while parts.max() > 1:  # each pass halves all the blocks, whose members stand together
        block = np.repeat(np.arange(len(sizes)), sizes)
        heights = _along_longest_axis(axes[:, members], sizes)
        members = members[np.lexsort((heights, block))]
        first = sizes * (parts // 2) // parts
        sizes = np.column_stack([first, sizes - first]).ravel()
        parts = np.column_stack([parts // 2, parts - parts // 2]).ravel()
        sizes, parts = sizes[parts > 0], parts[parts > 0]
    cell = np.empty(len(points), dtype=np.int64)
    cell[members] = np.repeat(np.arange(count)[::-1], sizes)
    return cell


def _along_longest_axis(axes: Array, sizes: Codes) -> Array:
    """The last of the `principal_axes` for consecutive blocks of points, given as columns."""

    def totals(values: Array) -> Array:
        return np.add.reduceat(values, sizes.cumsum() - sizes, axis=-1)

    centred = axes - (totals(axes) / sizes).repeat(sizes, axis=1)
    longest = np.linalg.eigh(np.array([totals(axis * centred) for axis in centred]).T)[1][:, :, -1]
    heights = np.einsum("ij,ji->j", centred, longest.repeat(sizes, axis=0))
    return heights * np.where(totals(heights**2 * heights) < 0, -1.0, 1.0).repeat(sizes)
