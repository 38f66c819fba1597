"""Holding the model's variance of an estimate against the residuals that bear on it.

For an influence column a, the model gives m = a'Σa. The scores a∘e are summed by row, by region
and its neighbours, and by broad area. At each scale the ratio of their squares to what the model
expects of them is about χ²/df. The variance is

    m · ((1 − w)·rows + w·broad),

where w rises from 0 to 1 as the ratio among neighbours grows too large for chance.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from geovcov.core.design import Design
from geovcov.estimators.matern.layers import ErrorModel
from geovcov.estimators.matern.regions import Regions
from geovcov.regression.fixed_effects import dummies
from geovcov.regression.residual_maker import ResidualMaker
from geovcov.utils.arrays import CHUNK_SIZE, Array, Codes

_HALFWAY, _RISE = 0.9, 0.5
"""w = Φ((z − 0.9)/0.5). A lower start lengthens the intervals where the model is right."""
_HEAVY = 0.015
"""The share of a variance from which the ties among a row or a site and its like count."""
_INVISIBLE = 1e-6


class Ratio(NamedTuple):
    """Observed over expected squares. With nothing to observe it is 1, and known."""

    value: float = 1.0
    df: float = np.inf


class Verdict(NamedTuple):
    """Numbers for one combination, or arrays for several."""

    variance: Any
    noise: Any
    """The sampling variance of its logarithm."""
    rows_noise: Any
    surprise: Any
    """The z score of the ratio among neighbours, over that of the rows."""


@dataclass(frozen=True, eq=False)
class Check:
    """A combination c of the coefficients has the influence basis · triangle · c."""

    basis: Array
    triangle: Array
    modelled: Array
    """basis'Σ basis."""
    doubts: Array
    residuals: Array
    squares: Array
    """Those that the model expects."""
    projection: ResidualMaker
    model: ErrorModel
    regions: Regions

    @classmethod
    def of(cls, design: Design, model: ErrorModel, regions: Regions, squares: Array) -> Check:
        basis, triangle = np.linalg.qr(design.influence)
        forms = model.form(basis), np.array(model.doubts(basis))
        rows = design.residuals.copy(), squares
        return cls(basis, triangle, *forms, *rows, design.residual_maker, model, regions)

    def for_contrast(self, combination: Array) -> Verdict:
        t = self.triangle @ combination
        a, modelled = self.basis @ t, t @ self.modelled @ t
        if not modelled > 0:  # one index of a model may have no bearing on a coefficient
            return Verdict(0.0, 0.0, 0.0, -np.inf)
        rows, (near, broad) = self._by_row(a), self._by_region(a, modelled)
        surprise = -np.inf
        if np.isfinite(near.df + broad.df):
            surprise = -special.ndtri(special.chdtrc(near.df, near.df * near.value / rows.value))
        weight = special.ndtr((surprise - _HALFWAY) / _RISE)
        parts = np.array([(1 - weight) * rows.value, weight * broad.value])
        doubt = sum((t @ change @ t / modelled) ** 2 for change in self.doubts)
        # Both parts come from the same residuals, so they share the smaller one's noise.
        own, regional = max(doubt, 2 / rows.df), 2 / broad.df
        shared = min(own, regional)
        noise = parts @ [[own, shared], [shared, regional]] @ parts / parts.sum() ** 2
        return Verdict(modelled * parts.sum(), noise, 2 / rows.df, surprise)

    def forms(self, combinations: Array) -> tuple[Array, Array]:
        """The model's covariance of several combinations, and one from their scores."""
        t = self.triangle @ combinations
        scores = self.basis @ t * self.residuals[:, None]
        sums = dummies(self.regions.of_row).T @ scores
        return t.T @ self.modelled @ t, scores.T @ scores + sums.T @ self.regions.near @ sums

    def _by_row(self, a: Array) -> Ratio:
        shares, observed = a**2 * self.squares, a**2 @ self.residuals**2
        variances = a**2 * self.model.variances
        group = _heavy_groups(variances, self.regions.site_of_row)
        heavy = group >= 0
        # Correlated rows move together, mostly in proportion to their influence.
        part = np.zeros(len(a))
        part[heavy] = a[heavy] ** 2 / np.bincount(group[heavy], a[heavy] ** 2)[group[heavy]]
        among, alone = self._among(a * np.sqrt(part), group), part == 1
        expected = among.diagonal()[group[alone]].sum() + shares[~alone].sum()
        if expected < _INVISIBLE * variances.sum() or observed < 1e-14 * expected:
            return Ratio()
        spread = (among**2).sum() + (1 - part) @ shares**2
        return Ratio(observed / expected, expected**2 / spread)

    def _by_region(self, a: Array, modelled: float) -> list[Ratio]:
        sums = np.bincount(self.regions.of_row, a * self.residuals)
        among, found = self._among(a, self.regions.of_row), []
        for kernel in (self.regions.near, self.regions.broad):
            product = kernel @ among
            expected = np.trace(product)
            if expected > _INVISIBLE * modelled:
                df = expected**2 / (product * product.T).sum()
                found.append(Ratio(max(sums @ kernel @ sums / expected, 1e-300), df))
            else:
                found.append(Ratio())
        return found

    def _among(self, a: Array, of_row: Codes) -> Array:
        """The model's covariance of the sums of a∘e within groups of rows. −1 is in none."""
        rows, count = np.flatnonzero(of_row >= 0), of_row.max() + 1
        adding = sparse.csr_array((a[rows], (of_row[rows], rows)), (count, len(a)))
        width, found = max(CHUNK_SIZE // len(a), 1), np.empty((count, count))
        for start in range(0, count, width):
            pulled = self.projection.transposed(adding[start : start + width].T.toarray(order="C"))
            if width >= count:
                return self.model.form(pulled)
            covariances = self.model.times(pulled)
            found[start : start + width] = (adding @ self.projection(covariances)).T
        return found


def _heavy_groups(variances: Array, sites: Codes) -> Codes:
    """A code for each heavy row, and for each site whose other rows are heavy; or else −1."""
    least = _HEAVY * variances.sum()
    alone = variances > least
    together = ~alone & (np.bincount(sites, variances * ~alone) > least)[sites]
    group = np.where(alone, np.cumsum(alone) - 1, -1)
    group[together] = alone.sum() + np.unique(sites[together], return_inverse=True)[1]
    return group
