"""The correlation of each two units across outcomes, a tile at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geovcov.spatial.kernel_sums import ByCoordinates, kernel_weights
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array, Codes, Mask
from geovcov.utils.threads import in_threads, single_blas

BINS = 2**17
"""Of the correlations from -1 to 1."""
_ROWS, _COLUMNS = 256, 1_024
_FEWEST_SHARED = 4


@dataclass(frozen=True, eq=False)
class BaseKernel:
    """The pairs that are kept whatever their correlation: those in a cluster or within a cutoff."""

    clusters: Codes | None = None
    sites: Sites | None = None
    cutoff: float = 0.0
    kernel: str = "uniform"

    def on_tile(self, some: slice, others: slice) -> Array | None:
        if self.sites is None and self.clusters is None:
            return None
        return self.between(np.arange(some.start, some.stop)[:, None], np.r_[others])

    def between(self, some: Codes, others: Codes) -> Array:
        """For two vectors of units, or a column and a vector. A unit has weight one with itself."""
        found = 1.0 * (some == others)
        if self.sites is not None:
            site = self.sites.of_row
            distances = ByCoordinates(self.sites).between(site[some], site[others])
            found = kernel_weights(distances, self.cutoff, self.kernel)
        if self.clusters is not None:
            found[self.clusters[some] == self.clusters[others]] = 1.0
        return found


@dataclass(frozen=True)
class Tile:
    """Each pair of units is in one tile. Its correlation is NaN if it is in the base or unknown."""

    some: slice
    others: slice
    correlations: Array
    base: Array | None
    unknown: int

    def beyond(self, threshold: float) -> Mask:
        return np.abs(self.correlations) >= threshold


@dataclass(frozen=True, eq=False)
class Correlations:
    values: Array
    base: BaseKernel

    def __len__(self) -> int:
        return len(self.values)

    def add_up(self, measure: Callable[[Tile], Any]) -> Any:
        """The sum of a measure over all tiles."""

        def strip(start: int, stop: int) -> Any:
            return sum(map(measure, self._tiles(start, stop)))

        with single_blas():
            return sum(in_threads(strip, len(self), max(_ROWS, len(self) // 32)))

    def tiles(self) -> Iterator[Tile]:
        return self._tiles(0, len(self))

    def histogram(self) -> tuple[Array, int]:
        """The counts in `BINS` even bins, and the number of pairs that share too few outcomes."""

        def counts(tile: Tile) -> Array:
            position = np.fmin((tile.correlations + 1) * (BINS / 2 - 1e-6), BINS)
            found = np.bincount(position.astype(np.intp).ravel(), minlength=BINS + 1)
            found[BINS] = tile.unknown
            return found

        total = self.add_up(counts)
        return total[:BINS], int(total[BINS])

    def between(self, some: Any, others: Any, grid: bool = True) -> tuple[Array, Mask | None]:
        """Pearson's correlation on the outcomes that both units have, and who shares too few.

        It is for each of some units with each of the others or, without `grid`, with its partner.
        """
        values, present = self._centred

        def dot(first: Array, second: Array) -> Array:
            return first @ second.T if grid else np.einsum("ij,ij->i", first, second)

        own, other = values[some], values[others]
        product = dot(own, other)
        if present is None:
            return product, None
        has, other_has = present[some], present[others]
        shared, left, right = dot(has, other_has), dot(own, other_has), dot(has, other)
        with np.errstate(invalid="ignore", divide="ignore"):
            sum_of_squares = dot(own**2, other_has) - left**2 / shared
            sum_of_squares *= dot(has, other**2) - right**2 / shared
            product -= left * right / shared
            product /= np.sqrt(sum_of_squares)
        scarce = shared < _FEWEST_SHARED
        product[scarce | (sum_of_squares < 1e-20)] = np.nan
        return product, scarce

    def _tiles(self, start: int, stop: int) -> Iterator[Tile]:
        for top in range(start, stop, _ROWS):
            some = slice(top, min(top + _ROWS, stop))
            for left in range(top, len(self), _COLUMNS):
                others = slice(left, min(left + _COLUMNS, len(self)))
                (found, scarce), base = self.between(some, others), self.base.on_tile(some, others)
                if left == top:
                    twice = np.tri(len(found), found.shape[1]) > 0
                    found[twice] = np.nan
                    base = None if base is None else base * ~twice
                    scarce = None if scarce is None else scarce & ~twice
                if base is not None:
                    found[base > 0] = np.nan
                yield Tile(some, others, found, base, 0 if scarce is None else int(scarce.sum()))

    @cached_property
    def _centred(self) -> tuple[Array, Array | None]:
        present = ~np.isnan(self.values)
        means = np.nansum(self.values, axis=1) / present.sum(axis=1).clip(1)
        values = np.where(present, self.values - means[:, None], 0.0)
        lengths = np.linalg.norm(values, axis=1)
        # A unit that its own fixed effect fits exactly has nothing but rounding to correlate.
        values /= np.where(lengths > 1e-6, lengths, np.nan)[:, None]
        return values, None if present.all() else present.astype(float)
