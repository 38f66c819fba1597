"""Σ as a sum of layers, each a fitted covariance laid over the rows."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from geovcov.gaussian_process.coarse_fit import Fitted
from geovcov.gaussian_process.covariance import Covariance
from geovcov.gaussian_process.parameters import Parameters
from geovcov.utils.arrays import Array, Codes

FLATTEST = 0.25
"""A curvature that the data need not supply: no log parameter is more uncertain than ±2."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Each row's member, which is a unit or a site, and its period."""

    member: Codes
    period: Codes

    @cached_property
    def shape(self) -> tuple[int, int]:
        return int(self.member.max()) + 1, int(self.period.max()) + 1

    @cached_property
    def cell(self) -> Codes:
        return self.member * self.shape[1] + self.period

    @cached_property
    def counts(self) -> Codes:
        return np.bincount(self.cell, minlength=np.prod(self.shape)).reshape(self.shape)

    def totals(self, columns: Array) -> Array:
        """Members × periods × columns."""
        return (self._adding @ columns).reshape(*self.shape, -1)

    def rows(self, cells: Array) -> Array:
        return cells.reshape(-1, cells.shape[2])[self.cell]

    @cached_property
    def _adding(self) -> sparse.csr_array:
        where = self.cell, np.arange(len(self.cell))
        return sparse.csr_array(
            (np.ones(len(self.cell)), where), (self.counts.size, len(self.cell))
        )


@dataclass(frozen=True, eq=False)
class Layer:
    """Independent fields on the members, each of which follows a path through the periods."""

    covariance: Covariance
    """Of one field. Without `paths` its members are the rows themselves."""
    fitted: Fitted | None = None
    paths: Array | None = None
    """Periods × fields, orthonormal."""
    scales: Array = field(default_factory=lambda: np.ones(1))
    """Each field's variance, relative to the covariance's."""
    noise: float = 0.0
    """The part of each field's nugget that another layer accounts for."""
    changes: tuple[Array, ...] = ()
    """Without `fitted`, how a standard deviation of each error in its own fit moves the scales."""

    def without_nugget(self) -> Layer:
        return replace(self, noise=np.inf)

    def with_parameters(self, p: Parameters) -> Layer:
        """With the scales that are most likely under them."""
        assert self.fitted is not None
        nuggets = self.fitted.likelihood.nuggets(p)
        # A long band is fitted on evenly spaced fields.
        places = np.linspace(0, len(self.scales) - 1, len(nuggets)).round()
        scales = np.interp(np.arange(len(self.scales)), places, nuggets / nuggets.mean())
        covariance = Covariance(self.covariance.layout, p, float(nuggets.mean()))
        return replace(self, covariance=covariance, scales=scales)

    @cached_property
    def spared(self) -> Array:
        return np.minimum(self.noise, self.scales * self.covariance.nugget)

    @property
    def variances(self) -> Array:
        return self.scales * self.covariance.variance - self.spared

    def times(self, fields: Array) -> Array:
        """For members × fields × columns."""
        product = self.covariance.times(fields.reshape(len(fields), -1)).reshape(fields.shape)
        product *= self.scales[:, None]
        return product - self.spared[:, None] * fields if self.noise else product

    def form(self, fields: Array) -> Array:
        """The columns' products with `times` of them, summed over the members and the fields."""
        found = np.zeros((fields.shape[2],) * 2)
        for sign in np.unique(np.sign(self.scales[self.scales != 0])):  # `changes` may be negative
            scaled = fields * np.sqrt((sign * self.scales).clip(0))[:, None]
            found += sign * self.covariance.form(scaled)
        if self.noise:
            found -= np.tensordot(fields, self.spared[:, None] * fields, axes=([0, 1], [0, 1]))
        return found

    def draw(self, rng: np.random.Generator, count: int, ranks: Codes) -> Array:
        own = 1 - self.spared / (self.scales * self.covariance.nugget)
        drawn = self.covariance.draw(rng, count * len(own), ranks, np.repeat(own, count))
        return drawn.reshape(len(drawn), len(own), count) * np.sqrt(self.scales)[:, None]


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """The errors are `spread` times the sum of the layers, and of independent noise."""

    layers: list[Layer]
    spread: Array
    grid: Grid | None = None
    noise: float = 0.0

    def times(self, columns: Array) -> Array:
        """Σ times the columns."""
        columns = self.spread[:, None] * columns
        product = self.noise * columns
        for layer in self.layers:
            if layer.paths is None:
                product += layer.times(columns[:, None])[:, 0]
        if self.grid is not None:
            totals = self.grid.totals(columns)
            bands = [(layer, layer.paths) for layer in self.layers if layer.paths is not None]
            fields = [layer.times(paths.T @ totals) for layer, paths in bands]
            paths = np.hstack([paths for _, paths in bands])
            product += self.grid.rows(paths @ np.concatenate(fields, axis=1))
        product *= self.spread[:, None]
        return product

    def form(self, columns: Array) -> Array:
        """C'ΣC."""
        if (self.spread != 1).any():
            columns = self.spread[:, None] * columns
        found = self.noise * (columns.T @ columns) if self.noise else 0.0
        totals = None if self.grid is None else self.grid.totals(columns)
        return found + np.sum(
            [
                layer.form(columns[:, None] if layer.paths is None else layer.paths.T @ totals)
                for layer in self.layers
            ],
            axis=0,
        )

    def draw(self, rng: np.random.Generator, count: int, ties: Array) -> Array:
        """`ties` tell apart the rows at one site, so that their order does not matter."""
        total = np.zeros((len(self.spread), count))
        for layer in self.layers:
            layout = layer.covariance.layout
            if layer.paths is None or self.grid is None:
                total += layer.draw(rng, count, layout.ranks(ties))[:, 0]
            else:
                total += self.grid.rows(layer.paths @ layer.draw(rng, count, layout.ranks()))
        if self.noise and self.grid is not None:
            ranks = np.argsort(np.lexsort((ties, self.grid.cell)))
            total += np.sqrt(self.noise) * rng.standard_normal(total.shape)[ranks]
        return self.spread[:, None] * total

    @cached_property
    def variances(self) -> Array:
        """The diagonal of Σ."""
        total = np.full(len(self.spread), self.noise)
        for layer in self.layers:
            if layer.paths is None or self.grid is None:
                total += layer.variances[0]
            else:
                total += (layer.paths**2 @ layer.variances)[self.grid.period]
        return self.spread**2 * total

    def doubts(self, columns: Array) -> list[Array]:
        """How one standard deviation of each independent error in the fit moves C'ΣC."""
        found = []
        for layer in self.layers:
            found += [self._form(replace(layer, scales=one), columns) for one in layer.changes]
            if layer.fitted is not None:
                centre = self._form(layer, columns)
                found.append(centre * np.sqrt(2 / layer.fitted.likelihood.dof))
                for nudged, step in layer.fitted.delta_method_steps(FLATTEST):
                    found.append(
                        (self._form(layer.with_parameters(nudged), columns) - centre) / step
                    )
        return found

    def unloaded(self) -> ErrorModel:
        """Without the likelihoods and the matrices, for a result to keep or a worker to get."""
        light = [replace(x, covariance=replace(x.covariance), fitted=None) for x in self.layers]
        return replace(self, layers=light)

    def _form(self, layer: Layer, columns: Array) -> Array:
        grid = None if layer.paths is None else self.grid
        return ErrorModel([layer], self.spread, grid).form(columns)
