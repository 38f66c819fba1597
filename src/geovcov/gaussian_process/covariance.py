"""Σ as an operator: products with it, and draws from it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geovcov.gaussian_process.layout import Layout
from geovcov.gaussian_process.parameters import Parameters
from geovcov.gaussian_process.solvers.dense import DenseField
from geovcov.regression.fixed_effects import dummies
from geovcov.utils.arrays import CHUNK_SIZE, Array, Codes


@dataclass(frozen=True, eq=False)
class Covariance:
    layout: Layout
    parameters: Parameters
    nugget: float

    @classmethod
    def with_variance(cls, layout: Layout, p: Parameters, variance: float = 1.0) -> Covariance:
        return cls(layout, p, variance / p.total)

    @property
    def variance(self) -> float:
        return self.nugget * self.parameters.total

    def times(self, columns: Array) -> Array:
        """Σ times the columns."""
        width = max(CHUNK_SIZE // (len(self.layout.members.of_row) * len(self._time)), 1)
        starts = range(0, columns.shape[1], width)
        return np.hstack([self._times(columns[:, start : start + width]) for start in starts])

    def draw(self, normals: Callable[[tuple[int, int]], Array], count: int, ranks: Codes) -> Array:
        """Rows × draws, made from standard `normals` and mixed in their precision.

        `ranks` from `Layout.ranks` make them independent of the rows' order.
        """
        layout, p, members = self.layout, self.parameters, self.layout.members
        width = len(self._time) * count
        sites = np.arange(len(members)).repeat(members.counts) if layout.shares_sites else np.s_[:]
        values = normals((len(ranks), width))  # by rank, which is the order of their sites
        if p.spatial:
            field = self._field.colour(normals((len(members), width)))
            field *= math.sqrt(p.spatial)
            values += field[sites]
        if p.site:
            values += math.sqrt(p.site) * normals((len(members), width))[sites]
        for number, codes in layout.unit_groups.items():
            shocks = normals((codes.max() + 1, width))
            values += np.sqrt(p.groups[number]) * shocks[codes[np.argsort(ranks)]]
        cells = ranks
        if layout.panel is not None:
            lower = np.linalg.cholesky(self._time).astype(values.dtype)
            values = lower @ values.reshape(len(ranks), -1, count)
            cells = ranks[layout.panel.unit_of_row] * len(lower) + layout.panel.periods.of_row
        values = values.reshape(-1, count).take(cells, axis=0)
        for number, codes in layout.row_groups.items():
            shocks = normals((codes.max() + 1, count))
            values += np.sqrt(p.groups[number]) * shocks[codes]
        return np.multiply(values, math.sqrt(self.nugget), dtype=float)

    def _times(self, columns: Array) -> Array:
        panel = self.layout.panel
        if panel is None:
            product = self._across_space(columns)
        else:
            grid = np.zeros((len(panel.unit_labels), len(self._time), columns.shape[1]))
            grid[panel.unit_of_row, panel.periods.of_row] = columns
            mixed = self._across_space((self._time @ grid).reshape(len(grid), -1))
            product = mixed.reshape(grid.shape)[panel.unit_of_row, panel.periods.of_row]
        return self.nugget * self._add_groups(product, columns, self.layout.row_groups)

    def _add_groups(self, product: Array, columns: Array, groups: dict[int, Codes]) -> Array:
        for number, codes in groups.items():
            product += self.parameters.groups[number] * (dummies(codes).T @ columns)[codes]
        return product

    def _across_space(self, columns: Array) -> Array:
        p, members = self.parameters, self.layout.members
        totals = members.total(columns)
        shared = p.site * totals + (p.spatial * self._field.times(totals) if p.spatial else 0.0)
        return self._add_groups(columns + shared[members.of_row], columns, self.layout.unit_groups)

    @cached_property
    def _time(self) -> Array:
        return self.parameters.across_time(self.layout.lags)

    @cached_property
    def _field(self) -> Any:
        return correlation_field(self.layout, self.parameters)


def correlation_field(layout: Layout, p: Parameters) -> Any:
    """The sites' Matérn correlation M, as an operator."""
    if layout.exact:
        return DenseField(layout, p)
    from geovcov.gaussian_process.solvers.vecchia import VecchiaField

    return VecchiaField(layout, p)
