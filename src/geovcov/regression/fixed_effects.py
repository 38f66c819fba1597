"""Sweeping fixed effects, and slopes by group, out of columns."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import LinearOperator, cg

from geovcov.errors import GeovcovError
from geovcov.utils.arrays import Array, Codes
from geovcov.utils.cache import fingerprint, geometry

DIRECT_LEVELS = 4_000
"""Most levels, outside the largest effect, that are solved for directly."""
_ROUNDING = 1e-24
"""The share of a sum of squares that is left when a variable is swept of itself."""


def dummies(codes: Codes) -> sparse.csr_array:
    """One indicator column per level."""
    rows = len(codes)
    return sparse.csr_array((np.ones(rows), codes, np.arange(rows + 1)), (rows, codes.max() + 1))


def linked(effect: Codes, unit: Codes) -> Codes:
    """Each row's set of units that ever share a level of an effect: its state, for state^year."""
    units = unit.max() + 1
    size = units + effect.max() + 1
    links = sparse.csr_array((np.ones(len(unit)), (unit, units + effect)), (size, size))
    return csgraph.connected_components(links, directed=False)[1][unit]


def nested(inner: Codes, outer: Codes) -> bool:
    """Whether every level of `inner` lies within one level of `outer`."""
    outer_of = np.empty(inner.max() + 1, dtype=outer.dtype)
    outer_of[inner] = outer
    return bool(np.array_equal(outer_of[inner], outer))


def same_partition(one: Codes, other: Codes) -> bool:
    return one.max() == other.max() and nested(one, other)


def crossed(one: Codes, other: Codes) -> Codes:
    """The groups of rows that share both."""
    return np.unique(one * (other.max() + 1) + other, return_inverse=True)[1]


def members(codes: Codes) -> list[Codes]:
    """The rows of each level."""
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def finest(effects: Iterable[Codes]) -> list[Codes]:
    """Those that no finer one implies."""
    kept: list[Codes] = []
    for codes in sorted(effects, key=lambda codes: -int(codes.max())):
        if not any(nested(finer, codes) for finer in kept):
            kept.append(codes)
    return kept


class Slope(NamedTuple):
    """A coefficient on some values for each group, such as a unit's trend, that is absorbed."""

    groups: Codes
    values: Array

    def on(self, rows: Codes | slice) -> "Slope":
        return Slope(np.unique(self.groups[rows], return_inverse=True)[1], self.values[rows])

    def columns(self) -> sparse.csr_array:
        """Dummies times the values, for the groups in which those are not all zero."""
        used = np.flatnonzero(np.bincount(self.groups, self.values != 0))
        return sparse.csr_array(dummies(self.groups) * self.values[:, None])[:, used]


def slope_count(effects: Sequence[Codes], slopes: Sequence[Slope]) -> int:
    """The parameters that slopes add to the effects. Past DIRECT_LEVELS, redundant ones count."""

    def count() -> int:
        ones = np.ones(len(effects[0]))
        both, plain = Absorber(effects, ones, slopes), Absorber(effects, ones)
        if not both.is_direct:
            return sum(slope.columns().shape[1] for slope in both.slopes)
        return both.basis().shape[1] - plain.basis().shape[1]

    arrays = [*effects, *(array for slope in slopes for array in slope)]
    return geometry.get(("slopes", len(slopes), *map(fingerprint, arrays)), count) if slopes else 0


class Absorber:
    """The weighted projection off any number of fixed effects, and any slopes beside them.

    The largest effect and its slopes are a matter of group means, since they are made orthogonal.
    The others are solved for after those are swept out.
    """

    def __init__(
        self,
        effects: Iterable[Codes],
        weights: Array,
        slopes: Iterable[Slope] = (),
        first: Codes | None = None,
    ) -> None:
        """`first`, one of the effects, is treated as the largest whatever its size."""
        self.effects = sorted(effects, key=lambda codes: (codes is not first, -int(codes.max())))
        self._weights, self.slopes = weights, list[Slope]()
        for slope in slopes:
            self.slopes.append(self._orthogonal(slope))
        self._blocks = [dummies(codes) for codes in self.effects[1:]]
        if self.effects:
            own = [dummies(self.effects[0])]
            for slope in self.slopes:
                beside = own if same_partition(slope.groups, self.effects[0]) else self._blocks
                beside.append(slope.columns())
            self.largest = sparse.hstack(own, format="csr") if own[1:] else own[0]
            adding = (self.largest.T * weights).tocsr()
            adding.data /= np.repeat(self.largest.power(2).T @ weights, np.diff(adding.indptr))
            self._means = adding
        self._blocks = [block for block in self._blocks if block.shape[1]]

    def __call__(self, columns: Array) -> Array:
        if not self.effects:
            return columns
        flat = columns.reshape(len(columns), -1)
        effects, coefficients = self.fit(flat)
        fitted = effects @ coefficients
        return np.subtract(flat, fitted, out=fitted).reshape(columns.shape)

    def fit(self, columns: Array) -> tuple[sparse.csr_array, Array]:
        """The effects' own columns, and coefficients on them."""
        means = self._means @ columns
        if not self._blocks:
            return self.largest, means
        # On the levels where it can be, since passes over the rows take the time.
        adding, cross, shares, stacked = self._links
        levels = self._solve(adding @ columns - cross @ means)
        return stacked, np.vstack([means - shares @ levels, levels])

    def transposed(self, columns: Array) -> Array:
        """The transpose of the sweep, times the columns. Rows may have no weight."""
        if not self.effects:
            return columns
        swept = columns - self._means.T @ (self.largest.T @ columns)
        if self._blocks:
            levels = self._solve(self._others.T @ swept)
            swept -= self._weights[:, None] * self._demean(self._others @ levels)
        return swept

    def led_by(self, effect: Codes) -> "Absorber":
        """The same projection, with this one of its effects treated as the largest."""
        if effect is self.effects[0]:
            return self
        return Absorber(self.effects, self._weights, self.slopes, effect)

    @property
    def is_direct(self) -> bool:
        return sum(block.shape[1] for block in self._blocks) <= DIRECT_LEVELS

    def basis(self, *, largest: bool = True) -> sparse.csr_array:
        """Independent columns that span it all, with or without the largest effect's dummies."""
        if not self.effects:
            return self.others()
        own = self.largest if largest else self.largest[:, self.effects[0].max() + 1 :]
        return sparse.hstack([own, self.others()], format="csr")

    def others(self) -> sparse.csr_array:
        """Independent columns that complete the span of `largest`."""
        if not self._blocks:
            return sparse.csr_array((len(self._weights), 0))
        if not self.is_direct:
            raise GeovcovError(
                f"Besides the largest, the fixed effects have {self._others.shape[1]:,} "
                f"levels, and this method can take {DIRECT_LEVELS:,}. Use coarser effects, "
                "or conley or scpc."
            )
        return self._others[:, np.sort(self._factor[0])]

    def _orthogonal(self, slope: Slope) -> Slope:
        """Net, in each group, of its absorbed level and earlier slopes; zero if nothing is left."""
        groups, values = slope

        def products(one: Array, other: Array) -> Array:
            return np.bincount(groups, self._weights * one * other)[groups]

        earlier = [one.values for one in self.slopes if same_partition(one.groups, groups)]
        if any(nested(effect, groups) for effect in self.effects):
            earlier.insert(0, np.ones(len(groups)))
        for other in earlier * 2:  # dates are far from zero, so one pass leaves rounding
            values = values - other * products(other, values) / products(other, other).clip(1e-300)
        left = products(values, values) > _ROUNDING * products(slope.values, slope.values)
        return Slope(groups, values * left)

    def _demean(self, columns: Array) -> Array:
        return columns - self.largest @ (self._means @ columns)

    @cached_property
    def _others(self) -> sparse.csr_array:
        """The other effects' dummies and slopes, each of unit weighted length."""
        stacked = sparse.hstack(self._blocks, format="csr")
        return (stacked * (stacked.power(2).T @ self._weights) ** -0.5).tocsr()

    @cached_property
    def _links(self) -> tuple[Any, ...]:
        """O'W, O'WD, the coefficients of O on D, and [D O], for the largest D and the others O."""
        largest, adding = self.largest, self._others.T * self._weights
        stacked = sparse.hstack([largest, self._others], format="csr")
        cross, shares = adding @ largest, self._means @ self._others
        if 2 * cross.nnz > cross.shape[0] * cross.shape[1]:  # as for units and periods
            cross, shares = cross.toarray(), shares.toarray()
        return sparse.csc_array(adding), cross, shares, stacked

    @cached_property
    def _factor(self) -> tuple[Codes, Array]:
        """The independent levels, and the Cholesky factor of their swept cross-product."""
        adding, cross, shares, _ = self._links
        gram = (adding @ self._others).toarray() - cross @ shares
        if gram.diagonal().max() < 1e-10:  # LAPACK accepts the first pivot whatever its size
            return np.empty(0, dtype=int), np.empty((0, 0))
        lower, order, rank, _ = linalg.lapack.dpstrf(gram, tol=1e-10, lower=1)
        return order[:rank] - 1, np.tril(lower[:rank, :rank])

    def _solve(self, totals: Array) -> Array:
        levels = np.zeros_like(totals)
        if self.is_direct:
            kept, lower = self._factor
            levels[kept] = linalg.cho_solve((lower, True), totals[kept])
            return levels
        gram = LinearOperator(
            (len(totals), len(totals)),
            lambda v: self._others.T @ (self._weights * self._demean(self._others @ v)) + 1e-13 * v,
            dtype=float,
        )
        for column, total in enumerate(totals.T):
            levels[:, column], failed = cg(gram, total, rtol=1e-10, maxiter=10_000)
            if failed:
                raise GeovcovError(
                    "The fixed effects are too weakly connected to be swept out. "
                    "Drop one of them, or keep their largest connected set."
                )
        return levels
