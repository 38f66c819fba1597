"""Sums over neighbours for sites on a grid, holes allowed.

Between two rows of a grid, distance depends only on the difference of columns, on the sphere as in
the plane. So each row adds a convolution to each row near it, which is a job for the FFT.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import fft

from geovcov.spatial.sites import EARTH_RADIUS, Sites
from geovcov.utils.arrays import Array, Codes
from geovcov.utils.threads import in_threads

_FEWEST_PER_ROW = 8
_MOST_CELLS = 2**25
"""In the transforms that are in memory at one time, at 8 bytes each."""
_ROWS_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class Raster:
    sites: Sites
    levels: Array
    """The first coordinate of each row, ascending. Rows need not be evenly spaced."""
    step: float
    """Between columns, in the second coordinate."""
    row: Codes
    column: Codes

    @classmethod
    def find(cls, sites: Sites, tolerance: float) -> Self | None:
        """The grid that has a node within this distance of every site, if there is one."""
        if sites.coordinates.shape[1] != 2:
            return None
        tolerance = np.degrees(tolerance / EARTH_RADIUS) if sites.spherical else tolerance
        first = sites.coordinates[:, 0]
        starts = np.diff(first, prepend=-np.inf) > tolerance
        if not 1 < starts.sum() <= len(sites) / _FEWEST_PER_ROW:
            return None
        levels, row = first[starts], np.cumsum(starts) - 1
        second = sites.map_coordinates[:, 0] if sites.spherical else sites.coordinates[:, 1]
        columns = _evenly_spaced(second, tolerance)
        if columns is None or (first - levels[row]).max() > tolerance:
            return None
        return cls(sites, levels, columns[0], row, columns[1])

    def pays(self, reach: float) -> bool:
        """Whether the sites' pairs outnumber the work on all nodes, empty ones included.

        For each node and each row near it, the FFT costs about as much as one pair.
        """
        width = self.column.max() + 1
        filled = len(self.sites) / len(self.levels) / width
        spacing = self._span(self.step) * np.median(self._rings)
        return bool(filled**2 * min(reach / spacing, width) >= 1)

    def sums(self, values: Array, weigh: Callable[[Array], Array], reach: float) -> Array:
        """Weights come from distances, and are zero beyond a straight line of length `reach`."""
        width = self.column.max() + 1
        # Squared chords: `across` the columns at the equator, and below, `along` a meridian.
        across = self._span(self.step * np.arange(width)) ** 2
        furthest = np.flatnonzero(across * self._rings.min() ** 2 <= reach**2)[-1]
        size = fft.next_fast_len(width + furthest, real=True)  # so that nothing wraps round
        sums, batch = np.empty_like(values), max(_MOST_CELLS // (len(self.levels) * size), 1)
        for start in range(0, values.shape[1], batch):
            part = np.s_[:, start : start + batch]
            sums[part] = self._convolved(values[part], weigh, reach, across, size)
        return sums

    def _convolved(
        self, values: Array, weigh: Callable[[Array], Array], reach: float, across: Array, size: int
    ) -> Array:
        rows, rings = len(self.levels), self._rings
        grid, node = np.empty((rows, values.shape[1], size)), self.row * size + self.column
        for layer, column in enumerate(values.T):
            grid[:, layer] = np.bincount(node, column, rows * size).reshape(rows, size)
        spectra = fft.rfft(grid).view(float)

        def convolve(start: int, stop: int) -> None:
            for own in range(start, stop):
                along = self._span(self.levels - self.levels[own]) ** 2
                near = np.flatnonzero(along <= reach**2)
                band = slice(near[0], near[-1] + 1)
                stretch = rings[own] * rings[band]
                offsets = np.flatnonzero(across * stretch.min() <= reach**2)
                chords = np.sqrt(along[band, None] + stretch[:, None] * across[offsets])
                kernel = np.zeros((len(stretch), size))
                kernel[:, offsets] = kernel[:, -offsets] = weigh(self.sites.arc(chords))
                # An even kernel has a real transform, which scales real and imaginary parts alike.
                gains = fft.rfft(kernel).real.repeat(2, axis=1)
                total = np.einsum("bf,bvf->vf", gains, spectra[band])
                grid[own] = fft.irfft(total.view(complex), size)

        in_threads(convolve, rows, _ROWS_AT_ONCE, "Summing over neighbours")
        return grid[self.row, :, self.column]

    @property
    def _rings(self) -> Array:
        """Each parallel's radius over the equator's."""
        return (
            np.cos(np.radians(self.levels)) if self.sites.spherical else np.ones_like(self.levels)
        )

    def _span(self, difference: Array | float) -> Array:
        """The straight line for a difference of coordinates, along a meridian or the equator."""
        if not self.sites.spherical:
            return np.asarray(difference)
        return 2 * EARTH_RADIUS * np.sin(np.radians(difference) / 2)


def _evenly_spaced(values: Array, tolerance: float) -> tuple[float, Codes] | None:
    """The step, and each value's whole number of steps from the least."""
    distinct = np.sort(pd.unique(values))
    gaps = np.diff(distinct)
    gaps = gaps[gaps > tolerance]
    if not len(gaps):
        return None
    # Any one gap is too noisy to count thousands of steps by.
    single = gaps[gaps < 1.5 * gaps.min()].mean()
    step = np.ptp(distinct) / np.rint(gaps / single).sum()
    counts = (distinct - distinct[0]) / step
    if np.abs(counts - np.rint(counts)).max() * step > tolerance:
        return None
    return float(step), np.rint((values - distinct[0]) / step).astype(np.int64)
