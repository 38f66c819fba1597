"""The lowest frequencies of the map, and their covariance at any rate of decay."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.sparse.linalg import LinearOperator, eigsh
from scipy.spatial import KDTree

from geovcov.spatial.ordering import coarse_to_fine
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array
from geovcov.utils.workers import run_tasks

EXACT_SITES = 5_000
_DENSE_SITES, _LANDMARKS = 400, 1_000
_NODE_WIDTH = 0.015
"""In log distance. Interpolating between the nodes moves a covariance by under 2e-5 of itself."""
_BLOCK, _BLOCKS_PER_TASK = 16, 32

Residualize = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Lengths are shares of the `longest` distance."""

    vectors: Array
    """R: sites × q, orthonormal, and orthogonal to the controls."""
    longest: float
    _nodes: Array
    _products: Array
    """For each node, Σ R_i R_j' over the ordered pairs at that distance."""
    _shares: Array

    @classmethod
    def of(cls, sites: Sites, residualize: Residualize, q: int, n_jobs: int | None) -> Self:
        leading = _eigenvectors if len(sites) <= EXACT_SITES else _nystrom
        vectors = np.linalg.qr(residualize(leading(sites, residualize, q)))[0]
        columns = np.column_stack([np.ones(len(sites)), vectors])
        nodes, sums, longest = _sums_by_distance(sites, columns, n_jobs)
        shares = sums[:, 0, 0] / sums[:, 0, 0].sum()
        return cls(vectors, longest, nodes / longest, sums[:, 1:, 1:], shares)

    @property
    def levy_brownian(self) -> Array:
        """Ω_L, under Lévy–Brownian motion."""
        return np.tensordot(-self._nodes / 2, self._products, axes=1)

    def at(self, rate: float) -> Array:
        """Ω(c) = R'exp(−c·D)R. R is orthogonal to a constant, so one may be taken from it."""
        return np.tensordot(np.expm1(-rate * self._nodes), self._products, axes=1)

    def rate_for(self, correlation: float) -> float:
        """The c at which exp(−c·d) has this mean over pairs of distinct sites."""

        def gap(log: float) -> float:
            return self._shares @ np.exp(np.maximum(-np.exp(log) * self._nodes, -60)) - correlation

        return float(np.exp(optimize.brentq(gap, -8, np.log(50 / self._nodes[0]))))


def _eigenvectors(sites: Sites, residualize: Residualize, q: int) -> Array:
    """The leading ones of −½·MDM."""
    kernel, n = sites.distances() / -2, len(sites)
    if n <= max(_DENSE_SITES, 5 * q):
        return linalg.eigh(residualize(residualize(kernel).T), subset_by_index=(n - q, n - 1))[1][
            :, ::-1
        ]
    operator = LinearOperator((n, n), lambda v: residualize(kernel @ residualize(v)), dtype=float)
    start = residualize(np.random.default_rng(0).normal(size=n))
    return eigsh(operator, q, which="LA", v0=start, tol=1e-9)[1][:, ::-1]


def _nystrom(sites: Sites, residualize: Residualize, q: int) -> Array:
    """Those of the motion as predicted from some sites. The tests are exact for any vectors."""
    order = coarse_to_fine(sites.points)
    # Half of them cover the map, and half follow the density of the sites.
    origin, *marks = np.union1d(order[: _LANDMARKS // 2], order[-_LANDMARKS // 2 :])
    radii = sites.distances(slice(None), [origin])
    cross = (radii + radii[marks].T - sites.distances(slice(None), marks)) / 2
    values, vectors = np.linalg.eigh(cross[marks])
    kept = values > 1e-10 * values[-1]
    whitening, cross = vectors[:, kept] / np.sqrt(values[kept]), residualize(cross)
    loads = np.linalg.eigh(whitening.T @ (cross.T @ cross) @ whitening)[1][:, : -q - 1 : -1]
    return cross @ (whitening @ loads)


def _sums_by_distance(
    sites: Sites, columns: Array, n_jobs: int | None
) -> tuple[Array, Array, float]:
    """Nodes of distance; for each, Σ w_i w_j' over ordered pairs; and the longest distance.

    A pair is shared between the two nodes around it, so that a linear function of distance is
    summed exactly.
    """
    n, width = columns.shape
    nearest = sites.arc(KDTree(sites.points).query(sites.points, k=[2])[0].min())
    count = int(np.log(sites.arc(sites.diameter) / nearest) / _NODE_WIDTH) + 3
    nodes = nearest * np.exp(_NODE_WIDTH * np.arange(count))

    def block(start: int) -> tuple[Array, float]:
        own = columns[start : start + _BLOCK]
        size = len(own)
        distances = sites.distances(slice(start, None), slice(start, start + size))
        below = (np.log(distances.clip(nearest) / nearest) / _NODE_WIDTH).astype(np.int32)
        upper = (distances / nodes[below] - 1) / np.expm1(_NODE_WIDTH)
        below += count * np.arange(size, dtype=np.int32)
        weights = np.stack([1 - upper, upper], axis=1)
        weights[:size] *= np.tri(size, k=-1)[:, None]
        pattern = np.stack([below, below + 1], axis=1).ravel(), 2 * size * np.arange(n - start + 1)
        to_nodes = sparse.csc_array((weights.ravel(), *pattern), (size * count, n - start))
        return own.T @ (to_nodes @ columns[start:]).reshape(size, -1), distances.max()

    def task(starts: range) -> tuple[Array, float]:
        sums, longest = zip(*map(block, starts), strict=True)
        return np.sum(sums, axis=0), max(longest)

    starts = range(0, n, _BLOCK)
    pieces = [starts[j : j + _BLOCKS_PER_TASK] for j in range(0, len(starts), _BLOCKS_PER_TASK)]
    sums, longest = zip(*run_tasks(task, pieces, n_jobs, "threads", "Summing pairs"), strict=True)
    half = np.sum(sums, axis=0).reshape(width, count, width).transpose(1, 0, 2)
    return nodes, half + half.mT, float(max(longest))
