"""The kernel within which scores are summed: equation 2 of the manual's page.

A wide Gaussian kernel has a low numerical rank, so it is held as a thin root B, with K = BB'.
"""

import numpy as np
from scipy import optimize
from scipy.spatial.distance import cdist, pdist

from geovcov.estimators.matern import tuning
from geovcov.spatial.sites import Sites, lengths
from geovcov.utils.arrays import Array
from geovcov.utils.cache import geometry

_EXACT_ROWS, _EXACT, _CLOSE = 500, 1e-9, 1e-4
"""Up to so many rows the root leaves out the first share of the kernel, and above the second."""
_KEPT = 0.9
"""The least share of a site's own weight that a root of the largest size must keep."""
_BANDWIDTH_SITES, _BANDWIDTH_PAIRS = 2_000, 2**17
"""Above these h comes from a sample of the sites, and runs of similar distances count as one."""
_MOST_COLUMNS, _MOST_NUMBERS = 600, 2**27


def bandwidth(sites: Sites) -> float:
    """The h at which exp(−d²/h²) has a given mean over the pairs of distinct sites."""

    def solve() -> float:
        points = sites.points
        if len(points) > _BANDWIDTH_SITES:  # a sample that turning the map does not change
            order = np.argsort(lengths(points - points.mean(axis=0)), kind="stable")
            points = points[order[np.linspace(0, len(order) - 1, _BANDWIDTH_SITES).astype(int)]]
        squares = np.sort(pdist(points / sites.diameter, "sqeuclidean"))
        starts = np.arange(0, len(squares), len(squares) // _BANDWIDTH_PAIRS + 1)
        counts = np.diff(starts, append=len(squares))
        squares = np.add.reduceat(squares, starts) / counts

        def excess(log_h: float) -> float:
            kernel = np.exp(-np.minimum(squares * np.exp(-2 * log_h), 50))
            return np.average(kernel, weights=counts) - tuning.KERNEL_MEAN

        return sites.diameter * np.exp(optimize.brentq(excess, -40, 1, xtol=1e-10))

    return geometry.get(("score bandwidth", sites.key), solve)


def tolerance(sites: Sites) -> float:
    return _EXACT if len(sites.of_row) <= _EXACT_ROWS else _CLOSE


def kernel_root(sites: Sites) -> Array:
    """Sites × rank.

    Where one city has most of the sites, h is of its size, and no thin root holds the rest of
    the map. Then h is doubled until one does.
    """

    def solve() -> Array:
        points = sites.points / bandwidth(sites)
        while lengths(root := _cholesky(points, tolerance(sites))).min() ** 2 < _KEPT:
            points = points / 2
        return root

    return geometry.get(("score kernel", sites.key, tolerance(sites)), solve)


def _cholesky(points: Array, tolerance: float) -> Array:
    """With pivots, and a column at a time, so that the kernel itself is never formed."""
    most = min(len(points), _MOST_COLUMNS, max(_MOST_NUMBERS // len(points), 64))
    columns, left = np.empty((most, len(points))), np.ones(len(points))
    pivot, rank = lengths(points - np.median(points, axis=0)).argmin(), 0
    while rank < most and left[pivot] > tolerance:
        kernel = np.exp(-np.minimum(cdist(points[[pivot]], points, "sqeuclidean")[0], 50))
        columns[rank] = (kernel - columns[:rank, pivot] @ columns[:rank]) / np.sqrt(left[pivot])
        left -= columns[rank] ** 2
        pivot, rank = left.argmax(), rank + 1
    columns.resize((rank, len(points)), refcheck=False)  # a copy would double the memory
    return columns.T
