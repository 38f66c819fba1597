"""A panel's errors, split by how slowly they move.

Trends and permanent shocks reach further in space than yearly noise does, and it is they that a
law is confounded with. So the periods are rotated into paths from constant to fast, and each band
of paths is fitted as a cross-section of its own.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph, csr_array

from geovcov.core.design import Design
from geovcov.estimators.matern.common_shocks import Series, common_layer
from geovcov.estimators.matern.layers import ErrorModel, Grid, Layer
from geovcov.gaussian_process.fit import fit_covariance
from geovcov.gaussian_process.layout import Layout
from geovcov.gaussian_process.likelihood import Likelihood
from geovcov.gaussian_process.mean import Mean
from geovcov.gaussian_process.parameter_space import FixedParameters
from geovcov.regression.fitting import orthonormal
from geovcov.regression.fixed_effects import Absorber, crossed, nested
from geovcov.utils.arrays import Array, Codes

_FULL_ENOUGH = 0.75
_EDGES = (1, 2, 4)
"""Where a new band of paths starts."""
_MOST_FIELDS = 24
_FEWEST_CONTRASTS = 8
_SLIGHT = 1e3
"""Judged against this length, what rounding leaves of a unit regressor in a band is nothing."""


def is_full(grid: Grid) -> bool:
    return grid.shape[1] > 1 and (grid.counts > 0).mean() >= _FULL_ENOUGH


def slow_to_fast(times: Array) -> Array:
    """The constant, then the principal paths of a random walk: cosines, at even spacing."""
    contrasts = linalg.null_space(np.ones((1, len(times))))
    walk = contrasts.T @ -np.abs(times[:, None] - times) @ contrasts
    constant = np.full((len(times), 1), len(times) ** -0.5)
    return np.hstack([constant, contrasts @ np.linalg.eigh(walk)[1][:, ::-1]])


class Bands:
    """`layout` has the members as its rows. Without `times` the periods have no order."""

    def __init__(
        self, design: Design, layout: Layout, grid: Grid, times: Array | None, spread: Array
    ) -> None:
        self._design, self._layout, self._grid, self._times = design, layout, grid, times
        self._spread = spread
        self._paths = slow_to_fast(np.arange(grid.shape[1] + 0.0) if times is None else times)
        self._values = self._means((design.residuals / spread)[:, None])[:, :, 0]

    def fit(self, request: FixedParameters, *, reml: bool) -> ErrorModel | None:
        """None if the model leaves some band too little to be fitted on."""
        counts = self._grid.counts
        present = counts[counts > 0]
        gaps = self._design.residuals / self._spread - self._values.ravel()[self._grid.cell]
        noise = gaps @ gaps / (present - 1).sum() if present.max() > 1 else 0.0
        edges = [1] if self._times is None else [e for e in _EDGES if e < len(self._times)]
        bands = np.split(self._paths, edges, axis=1)
        layers = []
        for paths in bands[1:] if self.absorbed else bands:
            if (layer := self.layer(paths, request, reml=reml)) is None:
                return None
            layers.append(replace(layer, noise=noise * np.mean(1 / present)))
        if self.absorbed:
            layers[0] = _with_constant(layers[0], bands[0])
        return ErrorModel(layers, self._spread, self._grid, noise)

    @cached_property
    def absorbed(self) -> bool:
        """Whether the members have effects."""
        return self._design.residual_maker.absorbs(self._grid.member)

    def with_common_shocks(self, model: ErrorModel) -> ErrorModel:
        if self._design.residual_maker.absorbs(self._grid.period):
            return model
        moving = self._paths[:, 1:]
        regressors = self._regressors.mean(axis=0) * np.sqrt(self._design.nobs / len(moving))
        values = self._values.mean(axis=0)
        series = Series(moving, self._times, values @ moving, moving.T @ regressors)
        common = common_layer(series, model.layers)
        return replace(model, layers=[*model.layers, common]) if common else model

    def permanent(self, request: FixedParameters, *, reml: bool) -> Layer | None:
        return self.layer(self._paths[:, :1], request, reml=reml)

    def layer(self, paths: Array, request: FixedParameters, *, reml: bool) -> Layer | None:
        count, constant = paths.shape[1], np.ptp(paths) < 1e-12
        shown = np.linspace(0, count - 1, min(count, _MOST_FIELDS)).round().astype(int)
        values = self._values @ paths[:, shown]
        groups = [g for g in self._layout.groups if not self._takes_out(g, constant)]
        layout, ones = replace(self._layout, groups=tuple(groups)), np.ones(len(values))
        absorb, swept = Absorber(self._effects(constant), ones), np.empty((len(values), 0))
        if count == 1:  # spread over many fields, the regressors take next to nothing from each
            swept = absorb(paths[:, 0] @ self._regressors)
            swept = orthonormal(swept, np.full(swept.shape[1], _SLIGHT))
        left = absorb(values) - swept @ (swept.T @ values)
        if np.abs(left).max(axis=0).min() < 1e-9 * np.abs(self._values).max():
            return None
        mean = Mean.of(swept, absorb, layout, ones)
        if len(values) - mean.columns.count < _FEWEST_CONTRASTS:
            return None
        request = replace(request, site_variance=layout.shares_sites)
        fitted = fit_covariance(Likelihood(values, layout, mean if reml else None), request)
        layer = Layer(fitted.covariance, fitted, paths, np.ones(count))
        return layer.with_parameters(fitted.parameters)

    @cached_property
    def _regressors(self) -> Array:
        """An orthonormal basis of them, as members × periods × columns."""
        design = self._design
        scale = design.error_scale / self._spread
        return self._means(orthonormal(scale[:, None] * design.residual_maker.regressors))

    def _takes_out(self, of_member: Codes, constant: bool) -> bool:
        codes = of_member[self._grid.member]
        return self._design.residual_maker.absorbs(
            codes if constant else crossed(codes, self._grid.period)
        )

    def _effects(self, constant: bool) -> Iterator[Codes]:
        """The groupings of the members whose shocks, on these paths, the model takes out."""
        return (codes for codes in self._groupings if self._takes_out(codes, constant))

    @cached_property
    def _groupings(self) -> list[Codes]:
        grid = self._grid
        found = [np.zeros(grid.shape[0], dtype=np.int64)]
        for codes in self._design.groupings.values():
            if nested(grid.cell, codes):
                of_member = _joined_by(codes, grid)
                found += [of_member] if 0 < of_member.max() < grid.shape[0] - 1 else []
        return found

    def _means(self, columns: Array) -> Array:
        """Members × periods × columns. An absent cell lies between the member's nearest ones."""
        counts = self._grid.counts
        means = self._grid.totals(columns) / np.maximum(counts, 1)[:, :, None]
        member, period = np.nonzero(counts == 0)
        if self._times is None:
            seen = (counts > 0).sum(axis=1)[member, None]
            means[member, period] = means.sum(axis=1)[member] / seen
        elif len(member):
            last, places = counts.shape[1] - 1, np.arange(counts.shape[1])
            before = np.maximum.accumulate(np.where(counts, places, -1), axis=1)[member, period]
            flipped = np.maximum.accumulate(np.where(counts[:, ::-1], places, -1), axis=1)
            after = last - flipped[member, last - period]
            before, after = (
                np.where(before < 0, after, before),
                np.where(after > last, before, after),
            )
            means[member, period] = (means[member, before] + means[member, after]) / 2
        return means


def _with_constant(slowest: Layer, constant: Array) -> Layer:
    """Unit effects hide the constant path, and their own estimates need a variance for it."""
    assert slowest.paths is not None
    paths = np.hstack([constant, slowest.paths])
    widened = replace(slowest, paths=paths, scales=np.ones(paths.shape[1]))
    return widened.with_parameters(slowest.covariance.parameters)


def _joined_by(codes: Codes, grid: Grid) -> Codes:
    """The groups of members that ever share a level: the states, for state^year."""
    members = grid.shape[0]
    size = members + codes.max() + 1
    links = csr_array((np.ones(len(codes)), (grid.member, members + codes)), (size, size))
    labels = csgraph.connected_components(links, directed=False)[1][:members]
    return np.unique(labels, return_inverse=True)[1]
