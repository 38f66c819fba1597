"""Sweeping fixed effects out of columns."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import LinearOperator, cg

from geovcov.errors import GeovcovError
from geovcov.utils.arrays import Array, Codes

DIRECT_LEVELS = 4_000
"""Most levels, outside the largest effect, that are solved for directly."""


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


class Absorber:
    """The weighted projection off any number of fixed effects.

    The largest effect is a matter of group means. The others are solved for after it is swept out.
    """

    def __init__(
        self, effects: Iterable[Codes], weights: Array, first: Codes | None = None
    ) -> None:
        """`first`, one of the effects, is treated as the largest whatever its size."""
        self.effects = sorted(effects, key=lambda codes: (codes is not first, -int(codes.max())))
        self._weights = weights
        if self.effects:
            totals = np.bincount(self.effects[0], weights)
            shares = weights / totals[self.effects[0]]
            self._means = (dummies(self.effects[0]).T * shares).tocsr()

    def __call__(self, columns: Array) -> Array:
        if not self.effects:
            return columns
        flat = columns.reshape(len(columns), -1)
        means = self._means @ flat
        if len(self.effects) == 1:
            fitted = means[self.effects[0]]
        else:  # on the levels where it can be, since passes over the rows take the time
            adding, cross, shares, stacked = self._links
            levels = self._solve(adding @ flat - cross @ means)
            fitted = stacked @ np.vstack([means - shares @ levels, levels])
        return np.subtract(flat, fitted, out=fitted).reshape(columns.shape)

    def transposed(self, columns: Array) -> Array:
        """The transpose of the sweep, times the columns. Rows may have no weight."""
        if not self.effects:
            return columns
        swept = columns - self._means.T @ (dummies(self.effects[0]).T @ columns)
        if len(self.effects) > 1:
            levels = self._solve(self._others.T @ swept)
            swept -= self._weights[:, None] * self._demean(self._others @ levels)
        return swept

    def led_by(self, effect: Codes) -> "Absorber":
        """The same projection, with this one of its effects treated as the largest."""
        return self if effect is self.effects[0] else Absorber(self.effects, self._weights, effect)

    def basis(self, *, largest: bool = True) -> sparse.csr_array:
        """Linearly independent dummies that span the effects, with or without the largest one."""
        blocks = [sparse.csr_array((len(self._weights), 0))]
        if self.effects and largest:
            blocks.append(dummies(self.effects[0]))
        if len(self.effects) > 1:
            if self._others.shape[1] > DIRECT_LEVELS:
                raise GeovcovError(
                    f"Besides the largest, the fixed effects have {self._others.shape[1]:,} "
                    f"levels, and this method can take {DIRECT_LEVELS:,}. Use coarser effects, "
                    "or conley or scpc."
                )
            blocks.append(self._others[:, np.sort(self._factor[0])])
        return sparse.hstack(blocks, format="csr")

    def _demean(self, columns: Array) -> Array:
        return columns - (self._means @ columns)[self.effects[0]]

    @cached_property
    def _others(self) -> sparse.csr_array:
        """The other effects' dummies, each of unit weighted length."""
        stacked = sparse.hstack([dummies(codes) for codes in self.effects[1:]], format="csr")
        return (stacked * (stacked.T @ self._weights) ** -0.5).tocsr()

    @cached_property
    def _links(self) -> tuple[sparse.csr_array, ...]:
        """O'W, O'WD, the means of O within D, and [D O], for the largest D and the others O."""
        largest, adding = dummies(self.effects[0]), self._others.T * self._weights
        stacked = sparse.hstack([largest, self._others], format="csr")
        return sparse.csc_array(adding), adding @ largest, self._means @ self._others, stacked

    @cached_property
    def _factor(self) -> tuple[Codes, Array]:
        """The independent levels, and the Cholesky factor of their swept cross-product."""
        adding, cross, shares, _ = self._links
        gram = (adding @ self._others - cross @ shares).toarray()
        if gram.diagonal().max() < 1e-10:  # LAPACK accepts the first pivot whatever its size
            return np.empty(0, dtype=int), np.empty((0, 0))
        lower, order, rank, _ = linalg.lapack.dpstrf(gram, tol=1e-10, lower=1)
        return order[:rank] - 1, np.tril(lower[:rank, :rank])

    def _solve(self, totals: Array) -> Array:
        levels = np.zeros_like(totals)
        if len(totals) <= DIRECT_LEVELS:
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
