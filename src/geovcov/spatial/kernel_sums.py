"""Kernel-weighted sums over the neighbours within a cutoff, by coordinates or by a matrix."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from geovcov.spatial.raster import Raster
from geovcov.spatial.sites import KM_PER_DEGREE, Sites
from geovcov.spatial.tree import Tree
from geovcov.utils.arrays import Array, Codes
from geovcov.utils.cache import geometry
from geovcov.utils.options import number
from geovcov.utils.progress import progress
from geovcov.utils.threads import in_threads

KERNELS = ("uniform", "bartlett", "epanechnikov")
METRICS = ("spherical", "triangular", "acreg")
COMPILED_FROM = 8_000
_BLOCK, _MOST_LEAVES = 128, 128
_SLACK = 1 + 1e-9
"""Keeps a pair that is at exactly the cutoff, as on a grid, despite the rounding of coordinates
that are a million times the cutoff."""
_OFF_THE_GRID = {"uniform": 1e-10, "bartlett": 2e-5, "epanechnikov": 1e-5}
"""How far a site may be from its node, over the cutoff. It lets coordinates be stored as floats
where no weight can jump."""


def kernel_weights(distances: Array, cutoff: float, kernel: str) -> Array:
    if kernel == "uniform":
        return (distances <= cutoff * _SLACK).astype(float)
    ratios = distances / cutoff
    return np.maximum(1 - (ratios if kernel == "bartlett" else ratios**2), 0.0)


def lag_weights(gaps: Array, lag: float, kernel: str) -> Array:
    """As in Newey and West, a taper reaches zero one period beyond the lag."""
    return (gaps <= lag * (1 + 1e-12)) * kernel_weights(gaps, lag + 1, kernel)


@dataclass(frozen=True, eq=False)
class ByCoordinates:
    sites: Sites
    metric: str = "spherical"
    aspect: tuple[float, ...] = ()
    """For a window that is a product over planar axes: each one's cutoff over the first's."""

    @property
    def of_row(self) -> Codes:
        return self.sites.of_row

    def __len__(self) -> int:
        return len(self.sites)

    def length(self, name: str, value: Any) -> float:
        return self.sites.length(name, value)

    def written(self, length: float) -> str:
        return " × ".join(self.sites.written(length * ratio) for ratio in self.aspect or [1])

    def part(self, rows: Codes) -> ByCoordinates:
        return replace(self, sites=self.sites.part(rows))

    def sums(self, values: Array, cutoff: float, kernel: str) -> Array:
        """For each site, the weighted sum of the values at all sites, its own included."""
        if len(self) >= COMPILED_FROM:
            round_window = self.metric == "spherical" and not self.aspect
            raster = round_window and Raster.find(self.sites, cutoff * _OFF_THE_GRID[kernel])
            if raster and raster.pays(cutoff):
                weigh = partial(kernel_weights, cutoff=cutoff, kernel=kernel)
                return raster.sums(values, weigh, self.sites.chord(cutoff) * 1.001)
            return self._compiled_sums(values, cutoff, kernel)
        points, sums, reach = self._points, np.empty_like(values), self._reach(cutoff)
        index = KDTree(points, leafsize=_BLOCK // 4)
        blocks = np.array_split(index.indices, -(-len(points) // _BLOCK))
        for block in progress("Summing over neighbours", blocks):
            centre = points[block].mean(axis=0)
            radius = np.linalg.norm(points[block] - centre, axis=1).max()
            near = np.array(index.query_ball_point(centre, radius * _SLACK + reach), dtype=int)
            sums[block] = self.weights(block[:, None], near, cutoff, kernel) @ values[near]
        return sums

    def weights(self, some: Codes, others: Codes, cutoff: float, kernel: str) -> Array:
        if not self.aspect:
            return kernel_weights(self.between(some, others), cutoff, kernel)
        axes = zip(self.sites.coordinates.T, self.aspect, strict=True)
        each = [kernel_weights(np.abs(x[some] - x[others]), cutoff * r, kernel) for x, r in axes]
        return np.prod(each, axis=0)

    def between(self, some: Codes, others: Codes) -> Array:
        """The distances for two vectors of sites, or for a column and a vector."""
        if self.metric == "spherical":
            measure = self.sites.gaps if some.ndim == 1 else self.sites.distances
            return measure(some.ravel(), others)
        lat, lon = self.sites.coordinates.T
        north, east = lat[some] - lat[others], np.abs(lon[some] - lon[others])
        at = lat[some] - (north / 2 if self.metric == "triangular" else 0.0)
        east = np.minimum(east, 360 - east) * np.cos(np.radians(at))
        return KM_PER_DEGREE * np.hypot(north, east)

    @property
    def _points(self) -> Array:
        """Stretched so that a window is a square."""
        return self.sites.points / self.aspect if self.aspect else self.sites.points

    def _reach(self, cutoff: float) -> float:
        """No pair within the cutoff is further apart than this, in a straight line."""
        excess = math.sqrt(len(self.aspect) or 1)
        if self.metric != "spherical":
            # A degree of longitude changes little over a short cutoff, unless a pole is near. And
            # a flat distance is never below 0.7 of the great circle.
            narrowest = np.cos(np.radians(np.abs(self.sites.coordinates[:, 0]).max()))
            excess = min(1.002 * (1 + np.radians(cutoff / KM_PER_DEGREE) / narrowest), 1.42)
        return float(self.sites.chord(cutoff * excess) * _SLACK)

    def _compiled_sums(self, values: Array, cutoff: float, kernel: str) -> Array:
        from geovcov.spatial import pair_loops as loops

        sites, key = self.sites, ("tree", self.sites.key, self.aspect)
        tree = geometry.get(key, lambda: Tree.over(self._points, loops.LEAF_SIZE))
        points, ordered = (part.take(tree.order, axis=0) for part in (self._points, values))
        boxes = tree.reduce(np.minimum, points), tree.reduce(np.maximum, points)
        metric, edge = loops.WINDOW if self.aspect else loops.STRAIGHT, cutoff
        if self.metric != "spherical":
            metric = loops.FLAT_MIDWAY if self.metric == "triangular" else loops.FLAT_AT_OWN
            lat, lon = sites.coordinates.take(tree.order, axis=0).T
            half = np.radians(lat) / 2
            points = np.column_stack([points, lat, lon, np.cos(half), np.sin(half)])
        elif sites.spherical:
            metric, edge = loops.GREAT_CIRCLE, sites.chord(cutoff)
        sums = np.zeros(ordered.shape)
        given = (sums, points, ordered, tree.edges, *boxes, tree.reduce(np.add, ordered))
        taper = 0.0 if kernel == "uniform" else float(cutoff)
        shape = (self._reach(cutoff), metric, float(edge * _SLACK), taper, kernel == "epanechnikov")
        in_threads(
            lambda start, stop: loops.add_neighbour_sums(*given, *shape, start, stop),
            tree.leaves,
            piece=min(max(tree.leaves // 32, 1), _MOST_LEAVES),
            description="Summing over neighbours",
        )
        unsorted = np.empty_like(values)
        unsorted[tree.order] = sums
        return unsorted


@dataclass(frozen=True, eq=False)
class ByMatrix:
    """The user's distances. A pair that a sparse matrix does not store is beyond any cutoff."""

    matrix: Any
    of_row: Codes
    longest: float = math.inf
    """The distance up to which a network's paths were followed."""

    def __len__(self) -> int:
        return self.matrix.shape[0]

    def length(self, name: str, value: Any) -> float:
        return number(name, value, 0, strict=True)

    def written(self, length: float) -> str:
        return f"{length:.4g}"

    def part(self, rows: Codes) -> ByMatrix:
        used, of_row = np.unique(self.of_row[rows], return_inverse=True)
        return ByMatrix(self.matrix[used][:, used], of_row)

    def weights(self, some: Codes, others: Codes, cutoff: float, kernel: str) -> Array:
        return kernel_weights(self.between(some, others), cutoff, kernel)

    def between(self, some: Codes, others: Codes) -> Array:
        if not sparse.issparse(self.matrix):
            return self.matrix[some, others]
        stored = self._raised
        found = stored[some, others] if some.ndim == 1 else stored[some[:, 0]][:, others].toarray()
        return np.where(some == others, 0.0, np.where(found > 0, found, np.inf))

    @cached_property
    def _raised(self) -> Any:
        """With its stored zeros told apart from the pairs that it does not store."""
        stored = self.matrix.copy()
        stored.data = np.maximum(stored.data, 1e-300)
        return stored

    def sums(self, values: Array, cutoff: float, kernel: str) -> Array:
        if sparse.issparse(self.matrix):
            weights = self.matrix.copy()
            weights.data = kernel_weights(weights.data, cutoff, kernel)
            return weights @ values + (1 - weights.diagonal())[:, None] * values
        blocks = np.array_split(self.matrix, -(-len(self) // _BLOCK))
        return np.vstack([kernel_weights(block, cutoff, kernel) @ values for block in blocks])


def kernel_name(kernel: str) -> str:
    """As in "a Bartlett kernel"."""
    name = kernel if kernel == "uniform" else kernel.capitalize()
    return f"{'an' if name[0] in 'AEIO' else 'a'} {name} kernel"
