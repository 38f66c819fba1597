"""The errors' covariance Σ, as a sum of components: equation 1 in docs/matern.md."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from geovcov.errors import GeovcovError
from geovcov.estimators.shared.groups import Groupings
from geovcov.gaussian_process.covariance import Covariance, correlation_field
from geovcov.gaussian_process.layout import Layout
from geovcov.gaussian_process.parameters import Parameters
from geovcov.regression.fixed_effects import dummies
from geovcov.utils.arrays import CHUNK_SIZE, Array, Codes

_MOST_DENSE_ROWS = 10_000


@dataclass(frozen=True, eq=False)
class TimeFactor:
    """How a shock carries over from one period to another."""

    name: str
    period_of_row: Codes
    matrix: Array
    autocorrelation: float = np.nan
    constant: bool = False

    @cached_property
    def loadings(self) -> Array | None:
        """The τ of a matrix ττ', such as the trend's, which needs one shock for all the periods."""
        largest = self.matrix.diagonal().argmax()
        loadings = self.matrix[largest] / np.sqrt(self.matrix[largest, largest])
        return (
            loadings if np.abs(np.outer(loadings, loadings) - self.matrix).max() < 1e-14 else None
        )


@dataclass(frozen=True, eq=False)
class Component:
    """variance × (a factor between the rows' levels) × (a factor between their periods)."""

    source: str
    variance: float
    level_of_row: Codes
    time: TimeFactor | None = None
    """Without one, the shock is the same in every period."""
    matern: tuple[Layout, Parameters] | None = None
    """The levels are then the sites. Without it they are independent."""
    df: float = np.inf
    """Of the fitted variance, if it rests on few shocks."""

    def adding(self) -> sparse.csr_array:
        """Rows × shocks: Z, such that the component is Z · `among_shocks` · Z'."""
        time, level = self.time, self.level_of_row
        if time is None:
            return dummies(level)
        if time.loadings is not None:
            return sparse.diags_array(time.loadings[time.period_of_row]) @ dummies(level)
        cells = dummies(level * len(time.matrix) + time.period_of_row)
        cells.resize(len(level), (level.max() + 1) * len(time.matrix))
        return cells

    def among_shocks(self, totals: Array) -> Array:
        """The correlation of the shocks, times columns that have a row for each."""
        shape = totals.shape
        if self.time is not None and self.time.loadings is None:
            totals = self.time.matrix @ totals.reshape(-1, len(self.time.matrix), shape[1])
        if self.matern is not None:
            totals = self._field.times(totals.reshape(len(self.matern[0].sites), -1))
        return totals.reshape(shape)

    @property
    def is_constant(self) -> bool:
        return self.time is None or self.time.constant

    @property
    def mean_variance(self) -> float:
        """Over the periods."""
        return self.variance * (1.0 if self.time is None else self.time.matrix.diagonal().mean())

    @cached_property
    def _field(self) -> Any:
        assert self.matern is not None
        return correlation_field(*self.matern)


@dataclass(frozen=True, eq=False, repr=False)
class ErrorModel:
    """The covariance that a method fitted to the errors, as in `Inference.error_model`.

    Attributes
    ----------
    table
        One row for each component, with its ``source``, ``time``, ``variance``, ``range``,
        ``smoothness``, ``autocorrelation`` and ``df``.
    relative_sd
        Each row's standard deviation, relative to the others'.

    Examples
    --------
    >>> errors = gv.fit("y ~ x + c", towns).spatial.error_model
    >>> errors.table.source.tolist(), errors.matrix().shape
    (['distance', 'residual'], (150, 150))
    """

    components: list[Component]
    relative_sd: Array

    @classmethod
    def of(
        cls, covariance: Covariance, groups: Groupings | None = None, sd: Array | None = None
    ) -> ErrorModel:
        """From one covariance for all the rows."""
        layout, p = covariance.layout, covariance.parameters
        members, time = np.arange(len(layout)), None
        if (panel := layout.panel) is not None:
            name = "AR(1)" + f", with a permanent share of {p.permanent:.6g}" * bool(p.permanent)
            matrix, members = p.across_time(layout.lags), panel.unit_of_row
            time = TimeFactor(name, panel.periods.of_row, matrix, p.autocorrelation)
        found = components_of(covariance, groups or Groupings(None, {}), members, time)
        return cls(found, np.ones(len(layout)) if sd is None else sd)

    def __repr__(self) -> str:
        return self.table.to_string(index=False)

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "source": one.source,
                "time": one.time.name if one.time else "constant",
                "variance": one.variance,
                "range": one.matern[1].range if one.matern else np.nan,
                "smoothness": one.matern[1].smoothness if one.matern else np.nan,
                "autocorrelation": one.time.autocorrelation if one.time else np.nan,
                "df": one.df,
            }
            for one in self.components
        )

    def matrix(self) -> Array:
        """The dense Σ, in the order of the estimation rows."""
        rows = len(self.relative_sd)
        if rows > _MOST_DENSE_ROWS:
            raise GeovcovError(
                f"The matrix is given for up to {_MOST_DENSE_ROWS:,} rows, and there are {rows:,}. "
                "Use .table for its parameters, or .matmul() for products with it."
            )
        return self.without_caches().matmul(np.eye(rows))

    def matmul(self, columns: Array) -> Array:
        """Σ times the columns."""
        adding, edges = self._adding
        if columns.shape[1] > max(len(edges) * CHUNK_SIZE // edges[-1], 1):
            return np.hstack([self.matmul(half) for half in np.array_split(columns, 2, axis=1)])
        totals = adding.T @ columns
        for one, own in zip(self.components, np.split(totals, edges[:-1]), strict=True):
            own[:] = one.among_shocks(own)
        return adding @ totals

    @cached_property
    def _adding(self) -> tuple[sparse.csr_array, Codes]:
        """All the components' Z side by side, with their scales, and where each one ends."""
        blocks = [np.sqrt(one.variance) * one.adding() for one in self.components]
        adding = sparse.diags_array(self.relative_sd) @ sparse.hstack(blocks, format="csr")
        return adding, np.cumsum([block.shape[1] for block in blocks])

    def without_caches(self) -> ErrorModel:
        """Light enough for a result to keep, or for a worker to get."""
        return replace(self, components=[replace(one) for one in self.components])


def components_of(
    covariance: Covariance,
    groups: Groupings,
    member_of_row: Codes,
    time: TimeFactor | None = None,
) -> list[Component]:
    """The parts of a covariance between members, which are rows or units, laid over the rows."""
    layout, p, nugget = covariance.layout, covariance.parameters, covariance.nugget
    sites = layout.members.of_row[member_of_row]
    found = [
        Component("distance", nugget * p.spatial, sites, time, (layout, p)),
        Component(groups.of_sites or "site", nugget * p.site, sites, time),
        Component("residual", nugget, member_of_row, time),
    ]
    for number, (name, codes) in enumerate(groups.others.items()):
        constant = layout.panel is not None and number not in layout.by_period
        variance = nugget * p.groups[number]
        found.append(Component(name, variance, codes, None if constant else time, df=codes.max()))
    return [one for one in found if one.variance > 0]
