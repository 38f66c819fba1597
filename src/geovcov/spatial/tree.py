"""A binary tree over points, in which every node is a run of the reordered points."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from geovcov.utils.arrays import Array, Codes


@dataclass(frozen=True, eq=False)
class Tree:
    """Node i has the children 2i and 2i + 1, and the root is 1. The last level holds the leaves."""

    order: Codes
    edges: Codes
    """Where each leaf's run starts, and where the last one ends."""

    @classmethod
    def over(cls, points: Array, leaf_size: int) -> Tree:
        """No leaf is empty, provided that `leaf_size` is at least 2."""
        order = KDTree(points, leafsize=leaf_size, compact_nodes=False).indices
        edges = np.array([0, len(points)])
        while np.diff(edges).max() > leaf_size:  # at the medians, as the k-d tree was cut
            middles = (edges[:-1] + edges[1:]) // 2
            edges = np.append(np.column_stack([edges[:-1], middles]), len(points))
        return cls(order, edges)

    @property
    def leaves(self) -> int:
        return len(self.edges) - 1

    def reduce(self, operation: Any, ordered: Array) -> Array:
        """A ufunc applied to each node's values. Entry 0 is a copy of the root's."""
        levels = [operation.reduceat(ordered, self.edges[:-1], axis=0)]
        while len(levels[-1]) > 1:
            levels.append(operation(levels[-1][::2], levels[-1][1::2]))
        return np.concatenate([levels[-1], *levels[::-1]])
