"""Sums of exp(−c·d) over all pairs of points: exact, or through a tree when there are many."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import blas
from scipy.sparse.linalg import LinearOperator, eigsh
from scipy.spatial.distance import cdist

from geovcov.spatial.ordering import principal_axes
from geovcov.spatial.sites import Sites
from geovcov.spatial.tree import Tree
from geovcov.utils.arrays import Array, Codes
from geovcov.utils.threads import in_threads

_BINS, _BIN_WIDTH = 8_192, 0.003
_BLOCK = 64
_FADED = 16.0
"""The c·d beyond which a correlation, 1e-7, no longer counts."""
_SEPARATION = 0.3
"""Two cells count as one pair if their radii add up to less than this share of their distance."""
_CELLS = 2_048
"""No cell is coarser than one of this many, so that the weights are about constant within it."""
_CELLS_PER_COMPONENT = 32
"""Fewer cannot resolve the eigenvectors, which for so few points are quick to find exactly."""


def decay(distances: Array, rate: float) -> Array:
    exponent = distances * -rate
    # Underflow is slow, and so are products with the denormal numbers that it leaves.
    return np.exp(np.maximum(exponent, -60.0, out=exponent), out=exponent)


class ExactPairs:
    """The points are `sites.points[sites.of_row]`, so several may coincide."""

    def __init__(self, sites: Sites) -> None:
        # Compact blocks let a fast decay skip the points that are far from a whole block.
        self._order = Tree.over(sites.points[sites.of_row], _BLOCK // 4).order
        site, self._count = sites.of_row[self._order], len(self._order)
        self._blocks = in_threads(
            lambda start, stop: sites.distances(site[start:stop], site[start:]), len(site), _BLOCK
        )

    def histogram(self) -> tuple[Array, Array]:
        """Distances between distinct points, finely binned, and each bin's share of the pairs."""
        longest = max(block.max() for block in self._blocks)
        parts = (
            (part, np.ones(len(part)))
            for block in self._blocks
            for part in (block[np.triu_indices(len(block), 1)], block[:, len(block) :].ravel())
        )
        return _histogram(parts, longest)

    def components(self, rate: float, count: int) -> Array:
        """The leading unit eigenvectors, after demeaning rows and columns."""
        upper = np.zeros((self._count, self._count))
        for number, block in enumerate(self._blocks):
            start = number * _BLOCK
            upper[start : start + _BLOCK, start:] = decay(block, rate)
        return _leading(upper, np.ones(self._count), count)[np.argsort(self._order)]

    def forms(self, rates: Array, columns: Array) -> Array:
        """W' exp(−c·d) W for each rate c, and each W in columns[point, W, :]."""
        columns = columns[self._order]
        flat = columns.reshape(self._count, -1)

        def half(start: int, stop: int) -> Array:
            others = flat[start:].copy()
            others[: stop - start] /= 2
            block = self._blocks[start // _BLOCK]
            nearest, sums = block.min(axis=0), np.empty((len(rates), len(block), flat.shape[1]))
            for place, rate in enumerate(rates):
                near = rate * nearest < _FADED
                if near.mean() < 0.7:
                    block, others, nearest = block.compress(near, 1), others[near], nearest[near]
                sums[place] = decay(block, rate) @ others
            own = columns[start:stop].transpose(1, 2, 0)
            return own @ sums.reshape(len(rates), -1, *columns.shape[1:]).transpose(0, 2, 1, 3)

        total = sum(in_threads(half, self._count, _BLOCK))
        return total + np.swapaxes(total, 2, 3)


class TreePairs:
    """Far cells interact as wholes, at their centres."""

    def __init__(self, sites: Sites) -> None:
        self._sites, self._arc = sites, sites.arc
        points = principal_axes(sites.points[sites.of_row])
        self._tree = tree = Tree.over(points, 2)
        self._points = points = points[tree.order]
        self._sizes = self._per_node(np.ones(len(points)))
        self._centres = self._per_node(points) / self._sizes[:, None]
        squares = self._per_node(points[:, :, None] * points[:, None]) / self._sizes[:, None, None]
        self._covariances = squares - self._centres[:, :, None] * self._centres[:, None]
        self._covariances[self._sizes == 1] = 0.0
        self._radii = np.sqrt(np.einsum("ijj->i", self._covariances).clip(0))

    def histogram(self) -> tuple[Array, Array]:
        """Each pair of cells counts half at its mean distance plus one sd, and half at minus."""
        longest = 2 * max(distances.max() for _, _, distances in self._pairs)
        return _histogram(
            (part for pairs in self._pairs for part in self._two_point_distances(*pairs)), longest
        )

    def components(self, rate: float, count: int) -> Array:
        """Nyström's method: the eigenvectors on fine cells, extended to every point."""
        first = min(_CELLS, self._tree.leaves)
        if first < _CELLS_PER_COMPONENT * count and len(self._points) <= 2 * _CELLS:
            return ExactPairs(self._sites).components(rate, count)
        cells = slice(first, 2 * first)
        centres, sizes, blur = self._centres[cells], self._sizes[cells], self._radii[cells] ** 2

        def near(points: Array, own_blur: Array) -> Array:
            squares = cdist(points, centres, "sqeuclidean") + 0.5 * (own_blur[:, None] + blur)
            return decay(self._arc(np.sqrt(squares)), rate)

        among = near(centres, blur)
        loads = _leading(among, sizes, count) * np.sqrt(sizes)[:, None]
        pieces = in_threads(
            lambda start, stop: near(self._points[start:stop], np.zeros(1)) @ loads,
            len(self._points),
            piece=128,
        )
        vectors = np.empty((len(self._points), count))
        vectors[self._tree.order] = np.vstack(pieces)
        return np.linalg.qr(vectors - vectors.mean(axis=0))[0]

    def forms(self, rates: Array, columns: Array) -> Array:
        totals = self._per_node(columns[self._tree.order])
        flat = totals.reshape(len(totals), -1)

        def half(number: int, _: int) -> Array:
            one, other, distances = self._pairs[number]
            firsts, starts = np.unique(one, return_index=True)
            pattern, shape = (other, np.append(starts, len(one))), (len(firsts), len(totals))
            own = totals[firsts].transpose(1, 2, 0)
            found = np.zeros((len(rates), *own.shape[:2], own.shape[1]))
            for form, rate in zip(found, rates[rates * distances.min() < _FADED], strict=False):
                sums = sparse.csr_array((decay(distances, rate), *pattern), shape) @ flat
                form[:] = own @ sums.reshape(len(firsts), *totals.shape[1:]).transpose(1, 0, 2)
            return found

        total = sum(in_threads(half, len(self._pairs), 1))
        diagonal = columns.transpose(1, 2, 0) @ columns.transpose(1, 0, 2)
        return total + np.swapaxes(total, 2, 3) + diagonal

    def _per_node(self, ordered: Array) -> Array:
        """Sums for the tree's nodes, and below each leaf for its first and its last point."""
        edges = self._tree.edges
        ends = np.column_stack([edges[:-1], edges[1:] - 1]).ravel()
        return np.concatenate([self._tree.reduce(np.add, ordered), ordered[ends]])

    @cached_property
    def _pairs(self) -> list[tuple[Codes, Codes, Array]]:
        """Batches of node pairs that cover each pair of points once, with their distances."""
        first = min(_CELLS, self._tree.leaves)
        parents = np.arange(first, 2 * self._tree.leaves, dtype=np.int32)
        parents = parents[self._sizes[parents] > 1]
        one, other = (first + np.array(np.triu_indices(first, 1))).astype(np.int32)
        pending = [(2 * parents, 2 * parents + 1), (one, other)]
        found: dict[int, list[tuple[Array, ...]]] = {}
        while pending:
            one, other = pending.pop()
            if len(one) > 2**18:
                pending += zip(np.array_split(one, 2), np.array_split(other, 2), strict=True)
                continue
            gaps = self._centres[one] - self._centres[other]
            lengths = np.sqrt(np.einsum("ij,ij->i", gaps, gaps))
            apart = self._radii[one] + self._radii[other] <= _SEPARATION * lengths
            # Pairs are kept in bands of distance, so that fast decays can skip the far ones.
            bands = np.where(apart, np.frexp(lengths / self._radii[1])[1].clip(-12), 99)
            for band in np.unique(bands[apart]):
                done = np.flatnonzero(bands == band)
                found.setdefault(band, []).append(
                    (one[done], other[done], self._arc(lengths[done]))
                )
            one, other = one[~apart], other[~apart]
            wider = self._radii[one] >= self._radii[other]
            split, kept = np.where(wider, one, other), np.where(wider, other, one)
            if len(split):
                pending.append(
                    (np.repeat(kept, 2), np.column_stack([2 * split, 2 * split + 1]).ravel())
                )
        return [batch for band in sorted(found) for batch in _batched(found.pop(band))]

    def _two_point_distances(
        self, one: Codes, other: Codes, distances: Array
    ) -> list[tuple[Array, Array]]:
        gaps = self._centres[one] - self._centres[other]
        squares = np.einsum("ij,ij->i", gaps, gaps).clip(1e-200)
        pulls = np.einsum("ijk,ik->ij", self._covariances[one] + self._covariances[other], gaps)
        along = np.einsum("ij,ij->i", pulls, gaps).clip(0) / squares
        across = self._radii[one] ** 2 + self._radii[other] ** 2 - along
        middle = distances + across / (2 * np.sqrt(squares))
        weights = self._sizes[one] * self._sizes[other]
        return [(middle + sign * np.sqrt(along), weights / 2) for sign in (-1, 1)]


def _batched(parts: list[tuple[Array, ...]]) -> list[tuple[Codes, Codes, Array]]:
    one, other, distances = map(np.concatenate, zip(*parts, strict=True))
    pieces = np.array_split(np.argsort(one, kind="stable"), -(-len(one) // 2**18))
    return [(one[piece], other[piece], distances[piece]) for piece in pieces]


def _histogram(parts: Iterator[tuple[Array, Array]], longest: float) -> tuple[Array, Array]:
    counts, totals = np.zeros(_BINS), np.zeros(_BINS)
    for distances, weights in parts:
        shortfall = np.log(longest / np.maximum(distances, longest * 1e-30)) / _BIN_WIDTH
        bins = np.minimum(shortfall, _BINS - 1).astype(np.intp)
        counts += np.bincount(bins, weights, _BINS)
        totals += np.bincount(bins, weights * distances, _BINS)
    used = counts > 0
    means = totals[used] / counts[used]
    return np.where(means < 1e-10 * longest, 0.0, means), counts[used] / counts.sum()


def _leading(matrix: Array, sizes: Array, count: int) -> Array:
    """Eigenvectors of a kernel between cells of these sizes, demeaned over their points.

    Only the upper triangle of `matrix` is read.
    """
    root = np.sqrt(sizes)
    constant = root / np.linalg.norm(root)

    def product(vector: Array) -> Array:
        vector = root * (vector - constant * (constant @ vector))
        vector = root * blas.dsymv(1.0, matrix.T, vector, lower=1)
        return vector - constant * (constant @ vector)

    if len(root) <= max(300, 4 * count):
        dense = np.array([product(unit) for unit in np.eye(len(root))])
        return np.linalg.eigh(dense)[1][:, : -count - 1 : -1]
    start = np.random.default_rng(0).normal(size=len(root))
    operator = LinearOperator(matrix.shape, product, dtype=float)
    return eigsh(operator, count, which="LA", v0=start, tol=1e-10)[1][:, ::-1]
