"""The contract for dependence: which pairs of rows are correlated, and how much."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import combinations, compress
from operator import or_
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geovcov.data.rows import group_codes
from geovcov.errors import GeovcovError
from geovcov.regression.fixed_effects import crossed, dummies, members
from geovcov.spatial.kernel_sums import KERNELS, ByCoordinates, lag_weights
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import CHUNK_SIZE, Array, Codes
from geovcov.utils.options import choice, number

_SMALL_CLUSTER, _DENSE_PAIRS = 16, 50
"""Too few rows for a block of their own; and the pairs that cost as much as a fast sum's row."""

Rule = Callable[[Codes, Codes], Array]
"""Gives the weights for two vectors of numbers, pair by pair, or for a column and a vector."""


@dataclass(frozen=True, eq=False)
class PairKernel:
    """Which pairs of rows are correlated, and how much: the k_ij in a sandwich, Σ k_ij ψ_i ψ_j'.

    Build one with `clusters`, `distance`, `time` or `custom`. In ``a & b`` a pair needs both, and
    has the weight ab. In ``a | b`` it needs either, and has the weight a + b − ab.

    Examples
    --------
    >>> design = gv.Design.from_arrays(towns.y, towns[["x"]], towns)
    >>> two_way = gv.PairKernel.clusters(towns.region) | gv.PairKernel.clusters(towns.lat // 1)
    >>> gv.Inference.sandwich(design, two_way, label="Two-way").table.se.round(2).to_dict()
    {'x': 0.08}
    """

    cells: Codes
    """Rows of one cell pair alike, and are summed first."""
    between: Rule | None = None
    """k for pairs of cells. Without it, the cells are clusters."""
    fast_meat: Callable[[Array], Array] | None = None
    """A way to the same sum that does not visit every pair of cells."""

    @classmethod
    def clusters(cls, labels: Any) -> PairKernel:
        """One for the rows that have the same label.

        Parameters
        ----------
        labels
            One for each row, taken by position, such as ``design.data["state"]``.
        """
        if np.ndim(labels) != 1:
            raise GeovcovError("clusters takes a label for each row, such as design.data['state'].")
        return cls(group_codes(pd.Series(labels), "clusters")[0])

    @classmethod
    def distance(cls, sites: Sites, cutoff: float | str, kernel: str = "uniform") -> PairKernel:
        """Conley's weights, for the rows that are within a distance of each other.

        Parameters
        ----------
        sites
            ``where.sites``, which a registered estimator is given.
        cutoff
            The distance: a number, or text such as ``"50mi"``.
        kernel
            ``"uniform"``, ``"bartlett"`` or ``"epanechnikov"``.
        """
        near, reach = ByCoordinates(sites), sites.length("cutoff", cutoff)
        choice("kernel", kernel, KERNELS)

        def meat(scores: Array) -> Array:
            totals = sites.total(scores)
            return totals.T @ near.sums(totals, reach, kernel)

        return cls(sites.of_row, partial(near.weights, cutoff=reach, kernel=kernel), meat)

    @classmethod
    def time(cls, times: Any, lag: float, kernel: str = "bartlett") -> PairKernel:
        """Newey and West's weights, for the rows that are close in time.

        Parameters
        ----------
        times
            A number for each row, taken by position.
        lag
            The greatest difference that gets a weight.
        kernel
            As for `distance`.
        """
        if np.ndim(times) != 1 or (times := pd.Series(times)).dtype.kind not in "iuf":
            raise GeovcovError("time takes a number for each row, such as design.data['year'].")
        periods, labels = group_codes(times, "time")
        at, lag = labels.to_numpy(float), lag if lag == math.inf else number("lag", lag, 0)
        choice("kernel", kernel, KERNELS)
        return cls(periods, lambda s, t: lag_weights(np.abs(at[s] - at[t]), lag, kernel))

    @classmethod
    def custom(cls, rule: Rule, nobs: int) -> PairKernel:
        """Any weights. Every pair is visited, so it suits up to some 30,000 rows.

        Parameters
        ----------
        rule
            ``rule(i, j)`` gets two vectors of row positions, and gives k for each pair.
        nobs
            The number of rows.
        """

        def between(some: Codes, others: Codes) -> Array:
            i, j = np.broadcast_arrays(some, others)
            return np.asarray(rule(i.ravel(), j.ravel())).reshape(i.shape)

        return cls(np.arange(nobs), between)

    @classmethod
    def on_rows(cls, cells: Codes, rule: Rule) -> PairKernel:
        """From a rule for rows, which may take any row of a cell to stand for it."""
        row_of = np.zeros(cells.max() + 1, dtype=np.int64)
        row_of[cells] = np.arange(len(cells))
        return cls(cells, lambda some, others: rule(row_of[some], row_of[others]))

    def weights(self, some: Codes, others: Codes) -> Array:
        """k for two vectors of rows, pair by pair, or for a column and a vector."""
        rule = self.between or np.equal
        return np.asarray(rule(self.cells[some], self.cells[others]), dtype=float)

    def meat(self, scores: Array) -> Array:
        """Σ k_ij ψ_i ψ_j'."""
        if self.fast_meat is not None:
            return self.fast_meat(scores)
        if self.between is None:  # clusters
            totals = dummies(self.cells).T @ scores
            return totals.T @ totals
        return self._meat_among(np.arange(len(scores)), scores)

    def __bool__(self) -> bool:
        raise GeovcovError("Combine kernels with | and &, not with 'or' and 'and'.")

    def __and__(self, other: PairKernel) -> PairKernel:
        if len(self.cells) != len(other.cells):
            raise GeovcovError("These kernels differ in their rows. Build both from design.data.")
        cells = crossed(self.cells, other.cells)
        if self.between is None and other.between is None:
            return PairKernel(cells)
        both = PairKernel.on_rows(cells, lambda i, j: self.weights(i, j) * other.weights(i, j))
        if self.between is not None and other.between is not None:
            return both
        clusters, within = (self, other) if self.between is None else (other, self)
        return replace(both, fast_meat=partial(within._meat_within, clusters.cells))

    def __or__(self, other: PairKernel) -> PairKernel:
        def rule(some: Codes, others: Codes) -> Array:
            return 1 - (1 - self.weights(some, others)) * (1 - other.weights(some, others))

        def meat(scores: Array) -> Array:
            return self.meat(scores) + other.meat(scores) - both.meat(scores)

        both = self & other
        return replace(PairKernel.on_rows(both.cells, rule), fast_meat=meat)

    def or_clusters(self, clusterings: Sequence[Codes]) -> PairKernel:
        """The union with all of them."""

        def meat(scores: Array) -> Array:
            return self.meat(scores) + self.added_by_clusters(clusterings, scores)

        return replace(reduce(or_, map(PairKernel, clusterings), self), fast_meat=meat)

    def added_by_clusters(self, clusterings: Sequence[Codes], scores: Array) -> Array:
        """What that union adds to this kernel's meat, by inclusion and exclusion."""
        total = np.zeros((scores.shape[1],) * 2)
        for count in range(1, len(clusterings) + 1):
            for cells in (reduce(crossed, some) for some in combinations(clusterings, count)):
                added = PairKernel(cells).meat(scores) - self._meat_within(cells, scores)
                total -= (-1) ** count * added
        return total

    def _meat_within(self, clusters: Codes, scores: Array) -> Array:
        """The sum over the pairs that share a cluster."""
        if self.between is None:
            return PairKernel(crossed(self.cells, clusters)).meat(scores)
        sizes = np.bincount(clusters)
        small = np.flatnonzero(sizes[clusters] <= _SMALL_CLUSTER)
        small, total = small[np.argsort(clusters[small])], np.zeros((scores.shape[1],) * 2)
        for shift in range(min(_SMALL_CLUSTER, len(small))):  # all the small clusters at once
            i, j = small[shift:], small[: len(small) - shift]
            i, j = np.array([i, j])[:, clusters[i] == clusters[j]]
            if not len(i):
                break
            for some, others in [(i, j), (j, i)] if shift else [(i, i)]:
                total += (scores[some].T * self.weights(some, others)) @ scores[others]
        for rows in compress(members(clusters), sizes > _SMALL_CLUSTER):
            if self.fast_meat is not None and len(rows) ** 2 > _DENSE_PAIRS * len(scores):
                total += self.fast_meat(scores * (clusters == clusters[rows[0]])[:, None])
            else:
                total += self._meat_among(rows, scores)
        return total

    def _meat_among(self, rows: Codes, scores: Array) -> Array:
        _, first, cell = np.unique(self.cells[rows], return_index=True, return_inverse=True)
        first, totals = rows[first], dummies(cell).T @ scores[rows]
        blocks = np.array_split(first, -(-(len(first) ** 2) // CHUNK_SIZE))
        return totals.T @ np.vstack([self.weights(b[:, None], first) @ totals for b in blocks])


class Sandwich(NamedTuple):
    """V = factor · Σ k_ij ψ_i ψ_j'."""

    kernel: PairKernel
    factor: float = 1.0
    repair: bool | None = None
    """Whether to set negative eigenvalues to zero. None if the kernel cannot give any."""
    exact_test: bool = False
    """Whether the critical values already allow for the variance's bias on this design."""


class VarianceMoments(NamedTuple):
    """For each term, how its estimated variance behaves under independent, equal errors."""

    expected_ratio: Array
    """Its expectation over the true variance."""
    df: Array
    """Satterthwaite's: those of a chi-squared with the same mean and variance."""
    share: float = 0.0
    """The mean weight on two different rows."""
    sampled: bool = False
    exact_test: bool = False
