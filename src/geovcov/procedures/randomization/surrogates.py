"""What stands in for a variable: noise with its spatial pattern, or a permutation of it."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from geovcov.data.locations import Where
from geovcov.errors import GeovcovError, listing
from geovcov.gaussian_process.covariance import Covariance
from geovcov.gaussian_process.fit import fit_covariance
from geovcov.gaussian_process.layout import Layout
from geovcov.gaussian_process.likelihood import Likelihood
from geovcov.gaussian_process.mean import Mean
from geovcov.gaussian_process.parameter_space import FixedParameters
from geovcov.procedures.randomization.effects import Effects
from geovcov.procedures.randomization.statistics import MANY_ROWS, RobustWald
from geovcov.regression.fitting import orthonormal
from geovcov.regression.fixed_effects import Absorber
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array, Codes


@dataclass(frozen=True, eq=False)
class Field:
    """One variable's trend and noise, on the rows or, if it is constant within them, the sites."""

    trend: Array
    trend_r2: float
    covariance: Covariance
    ranks: Codes
    of_row: Codes | slice
    left: Array
    """What the trend leaves of the real variable."""
    net_of_effects: bool = False

    def noise(self, rng: np.random.Generator, count: int) -> Array:
        layout = self.covariance.layout
        if layout.exact or len(layout) < MANY_ROWS:
            return self.covariance.draw(rng.standard_normal, count, self.ranks)[self.of_row]
        from geovcov.procedures.randomization.normal_loops import normals

        return self.covariance.draw(partial(normals, rng), count, self.ranks)[self.of_row]

    def altered(self, stretch: float, shift: float) -> Self:
        """With the range multiplied and the structure moved, at the same variance."""
        layout, p = self.covariance.layout, self.covariance.parameters
        reach = stretch * (p.range or layout.sites.diameter / 10)
        p = replace(p, range=reach).with_structure(float(np.clip(p.structure + shift, 0, 1)))
        return replace(
            self, covariance=Covariance.with_variance(layout, p, self.covariance.variance)
        )


@dataclass(frozen=True, eq=False)
class MaternNoise:
    fields: list[Field]
    sites: Sites
    shown: Codes
    """The rows that a map shows."""

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        each = [field.noise(rng, count) for field in self.fields]
        noises = np.stack(each) if len(each) > 1 else each[0][None]
        if len(noises) > 1:  # related variables get related noise
            values, vectors = np.linalg.eigh(np.corrcoef([f.left[f.of_row] for f in self.fields]))
            sds = np.sqrt([field.covariance.variance for field in self.fields])
            mixing = sds[:, None] * (vectors * np.sqrt(values.clip(0)) @ vectors.T) / sds
            noises = np.tensordot(mixing, noises, axes=1)
        for noise, field in zip(noises, self.fields, strict=True):
            if np.abs(field.trend).max() > 1e-12 * field.left.std():  # units' effects leave none
                noise += field.trend[field.of_row, None]
        return noises

    def details(self, names: list[str]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, field in zip(names, self.fields, strict=True):
            layout, p = field.covariance.layout, field.covariance.parameters
            own = {"trend_r2": field.trend_r2, "effective_range": p.range, "structure": p.structure}
            own |= {"autocorrelation": p.autocorrelation} if layout.panel else {}
            found |= {k + f"_{name}" * (len(names) > 1): value for k, value in own.items()}
        return found | {"approx": "exact" if layout.exact else "vecchia"}


def fit_noise(
    test: RobustWald, where: Where, degree: int, range: Any, structure: float | None, approx: str
) -> MaternNoise:
    sites = where.sites
    sites.require(10, "randomize")
    request = FixedParameters(
        range=None if range is None else sites.length("range", range), structure=structure
    )
    fields, every = [], Effects.of(test.controls, len(sites) == len(test.raw))
    for name, raw, values in zip(test.names, test.raw.T, test.variables.T, strict=True):
        effects, layout = every, Layout(sites, where.panel, approx=approx)
        of_row: Codes | slice = slice(None)
        within = np.abs(raw - sites.mean(raw)[sites.of_row]).max()
        if len(sites) < len(raw) and within <= 1e-9 * raw.std():
            first = np.unique(sites.of_row, return_index=True)[1]
            effects = every.by_site(sites.of_row, first, test.controls)
            layout = Layout(sites.part(first), approx=approx)
            values, of_row = sites.mean(values), sites.of_row
        elif layout.panel is not None:
            effects = every.with_units(layout.panel.unit_of_row, test.controls)
        elif test.controls.absorbs(sites.of_row):
            raise GeovcovError(
                f"The fixed effects absorb the sites themselves, which leaves {name} no spatial "
                "pattern to imitate. Declare the panel with unit= and time=."
            )
        fields.append(_fit_field(name, values, of_row, effects, layout, degree, request))
    return MaternNoise(fields, sites, where.cross_section[0])


def _fit_field(
    name: str,
    values: Array,
    of_row: Codes | slice,
    effects: Effects,
    layout: Layout,
    degree: int,
    request: FixedParameters,
) -> Field:
    places = layout.sites.map_coordinates[layout.sites.of_row]
    ones, centred = np.ones(len(values)), places - places.mean(axis=0)
    straight = centred.copy()
    if layout.sites.spherical:  # climate follows the distance from the equator
        straight[:, 1] = np.abs(places[:, 1])
    basis = orthonormal(np.column_stack([ones, *[straight, straight**2][:degree]]))
    trend = basis @ (basis.T @ values)
    left = values - trend
    if left.std() <= 1e-7 * np.abs(values).max():
        raise GeovcovError(f"{name} is nothing but a trend in the coordinates. Use trend=0.")
    # Fixed effects hide correlation from any fit that does not know of them.
    absorb = Absorber(effects.absorbed, ones)
    linear = np.column_stack([ones, *[centred][:degree], effects.dummies])
    mean = Mean.of(
        orthonormal(absorb(linear), np.linalg.norm(linear, axis=0)), absorb, layout, ones
    )
    request = replace(request, site_variance=layout.shares_sites, permanent=True)
    covariance = fit_covariance(Likelihood(left, layout, mean), request).covariance
    if not effects:
        covariance = Covariance.with_variance(layout, covariance.parameters, left.var(ddof=1))
    ranks = layout.ranks(np.abs(left))
    explained = float(1 - left.var() / values.var())
    return Field(trend, explained, covariance, ranks, of_row, left, bool(effects))


@dataclass(frozen=True, eq=False)
class Permutations:
    values: Array
    """Variables × clusters × periods."""
    cluster: Codes
    period: Codes

    @classmethod
    def of(cls, test: RobustWald, where: Where, assignment: Any) -> Self:
        """A treatment that changes over time is permuted as each cluster's whole path."""
        cluster, labels = where.rows.groups(assignment, "assignment")
        timings = [np.zeros(len(cluster), dtype=np.int64)]
        timings += [] if where.periods is None else [where.periods.of_row]
        for period in timings:
            values = np.full((len(test.names), len(labels), period.max() + 1), np.nan)
            values[:, cluster, period] = test.raw.T
            uneven = (
                np.abs(values[:, cluster, period] - test.raw.T)
                > 1e-9 * test.raw.std(axis=0)[:, None]
            )
            if not uneven.any() and not np.isnan(values).any():
                return cls(values, cluster, period)
        raise GeovcovError(
            f"{listing(test.names)} varies within the clusters of assignment=, so it cannot be "
            "permuted among them. If it changes over time, give time= and a row for every cluster "
            "in every period."
        )

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        orders = rng.permuted(np.tile(np.arange(self.values.shape[1]), (count, 1)), axis=1)
        return self.values[:, orders.T[self.cluster], self.period[:, None]]

    def details(self, names: list[str]) -> dict[str, Any]:
        return {"clusters": self.values.shape[1]}
