"""The kernel: a correlation in space, times one between periods."""

from dataclasses import dataclass, replace

import numpy as np

from geovcov.core.pair_kernel import PairKernel
from geovcov.data.panel import Panel
from geovcov.errors import warn
from geovcov.gaussian_process.covariance import Covariance
from geovcov.gaussian_process.kernel import correlation
from geovcov.gaussian_process.layout import Layout
from geovcov.gaussian_process.parameters import Parameters
from geovcov.spatial.kernel_sums import ByCoordinates
from geovcov.utils.arrays import CHUNK_SIZE, Array, Codes

_FEWEST_SHARED = 5


@dataclass(frozen=True, eq=False)
class MaternKernel:
    layout: Layout
    parameters: Parameters
    in_time: Array

    def times(self, columns: Array) -> Array:
        members = replace(self.layout, sites=self.layout.members, panel=None)
        in_space = Covariance.with_variance(members, self.parameters)
        if self.layout.panel is None:
            return in_space.times(columns)
        (unit, period), shape, parts = self._cells, (len(members), len(self.in_time), -1), []
        width = max(CHUNK_SIZE // (len(members) * len(self.in_time)), 1)
        for part in np.array_split(columns, -(-columns.shape[1] // width), axis=1):
            grid = np.zeros((*shape[:2], part.shape[1]))
            grid[unit, period] = part
            mixed = in_space.times((self.in_time @ grid).reshape(len(grid), -1))
            parts.append(mixed.reshape(shape)[unit, period])
        return np.hstack(parts)

    def meat(self, scores: Array) -> Array:
        return scores.T @ self.times(scores)

    def on_pairs(self) -> PairKernel:
        (member, period), sites, p = self._cells, self.layout.sites, self.parameters

        def between(some: Codes, others: Codes) -> Array:
            arcs = ByCoordinates(sites).between(sites.of_row[some], sites.of_row[others])
            spatial = p.structure * correlation(sites.chord(arcs), p.range, p.smoothness)
            in_space = np.where(member[some] == member[others], 1.0, spatial)
            return in_space * self.in_time[period[some], period[others]]

        ranks = self.layout.ranks()[member]
        kernel = PairKernel.on_rows(ranks * len(self.in_time) + period, between)
        return replace(kernel, fast_meat=self.meat)

    @property
    def _cells(self) -> tuple[Codes, Codes]:
        if (panel := self.layout.panel) is None:
            return np.arange(len(self.layout)), np.zeros(len(self.layout), dtype=int)
        return panel.unit_of_row, panel.periods.of_row


def period_correlations(residuals: Array, panel: Panel, otherwise: Array) -> Array:
    """Pearson's, for each two periods over the units that both have."""
    grid, present = np.zeros((2, len(panel.unit_labels), len(panel.periods)))
    grid[panel.unit_of_row, panel.periods.of_row] = residuals / residuals.std()
    present[panel.unit_of_row, panel.periods.of_row] = 1.0
    shared, sums = present.T @ present, grid.T @ present
    sum_of_squares = (grid**2).T @ present - sums**2 / shared.clip(1)
    known = (shared >= _FEWEST_SHARED) & (
        np.minimum(sum_of_squares, sum_of_squares.T) > 1e-12 * shared
    )
    np.fill_diagonal(known, False)
    if lacking := (~known).sum() - len(known):
        warn(
            f"{lacking // 2:,} pairs of periods share too few units to be correlated, and get the "
            "correlation of an AR(1)."
        )
    products = grid.T @ grid - sums * sums.T / shared.clip(1)
    return np.where(
        known,
        products / np.sqrt(np.where(known, sum_of_squares * sum_of_squares.T, 1.0)),
        otherwise,
    )
