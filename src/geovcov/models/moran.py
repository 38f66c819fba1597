"""Moran's I for regression residuals."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import linalg, sparse, special
from scipy.spatial import KDTree

from geovcov.core.design import Design
from geovcov.data.locations import Where
from geovcov.errors import GeovcovError
from geovcov.regression.fixed_effects import DIRECT_LEVELS, Slope, dummies, nested
from geovcov.utils.arrays import Array, Codes
from geovcov.utils.cache import fingerprint, geometry
from geovcov.utils.threads import thread_count

_DENSE_NUMBERS = 2e7


@dataclass(frozen=True)
class MoranTest:
    """What `moran` returns.

    Attributes
    ----------
    statistic
        Moran's I.
    expected
        Its mean if the errors are not correlated.
    z, p
        The standardized statistic, and its p-value: one-sided, against positive correlation.
    """

    statistic: float
    expected: float
    z: float
    p: float
    neighbours: int = field(default=5, repr=False)


def moran_of(design: Design, where: Where, neighbours: int = 5) -> MoranTest:
    sites, ones = where.positions, np.ones(design.nobs)
    effects = [*(Slope(codes, ones) for codes in design.effects.values()), *design.absorb.slopes]
    periods: list[Any] = [slice(None)]
    if where.panel is not None:
        of_row = where.panel.periods.of_row
        periods = [np.flatnonzero(of_row == period) for period in range(of_row.max() + 1)]
        own = sites.of_row, where.panel.unit_of_row
        effects = [e for e in effects if not any(nested(e.groups, one) for one in own)]
    regressors = design.error_scale[:, None] * design.residual_maker.regressors
    regressors = regressors / np.linalg.norm(regressors, axis=0).clip(1e-300)
    found = []
    for rows in periods:
        part = sites.part(rows) if where.panel else sites
        levels = [effect.on(rows).columns() for effect in effects]
        width = sum(block.shape[1] for block in levels)
        if len(part) < neighbours + 2 or width > DIRECT_LEVELS:
            continue
        pooling = sparse.csr_array((dummies(part.of_row) / np.sqrt(part.counts)).T)
        scaled = [pooling @ (block * design.error_scale[rows, None]) for block in levels]
        sized = ((block, np.sqrt((block**2).sum(axis=0)).clip(1e-8)) for block in scaled)
        columns = _side_by_side(
            [block / lengths for block, lengths in sized], pooling @ regressors[rows]
        )
        weights = _weights(part.points, neighbours)
        found.append(_moments(pooling @ design.residuals[rows], columns, weights))
    usable = [moments for moments in found if moments is not None]
    if not usable:
        raise GeovcovError(
            f"Moran's I needs {neighbours + 2} sites, with variation between them that regressors "
            f"and at most {DIRECT_LEVELS:,} fixed-effect levels do not absorb. For a panel, give "
            "unit= and time=."
        )
    statistic, expected, z = map(float, np.mean(usable, axis=0))
    return MoranTest(statistic, expected, z, float(special.ndtr(-z)))


def _side_by_side(levels: list[Any], regressors: Array) -> Any:
    if len(regressors) * sum(block.shape[1] for block in levels) <= _DENSE_NUMBERS:
        return np.hstack([*(block.toarray() for block in levels), regressors])
    return sparse.hstack([*levels, sparse.csr_array(regressors)], format="csr")


def _weights(points: Array, neighbours: int) -> sparse.csr_array:
    """The symmetric part of the weights, which alone matters in a quadratic form."""

    def nearest() -> Codes:
        ranks = range(2, neighbours + 2)
        return KDTree(points).query(points, k=list(ranks), workers=thread_count())[1]

    near = geometry.get(("nearest", fingerprint(points), neighbours), nearest).ravel().copy()
    starts = np.arange(0, len(near) + 1, neighbours)
    half = sparse.csr_array(
        (np.full(len(near), 0.5 / neighbours), near, starts), (len(points),) * 2
    )
    return half + half.T


def _moments(values: Array, columns: Any, weights: Any) -> tuple[float, float, float] | None:
    def cross(left: Any, right: Any) -> Array:
        product = left.T @ right
        return product.toarray() if sparse.issparse(product) else product

    gram = cross(columns, columns)
    lower, order, rank, _ = linalg.lapack.dpstrf(gram, tol=1e-12, lower=1)
    rank *= gram.diagonal().max() > 1e-12
    columns, factor = columns[:, order[:rank] - 1], (np.tril(lower[:rank, :rank]), True)
    residuals = values - columns @ linalg.cho_solve(factor, columns.T @ values)
    df = len(values) - rank
    if df < 3 or not residuals.any():
        return None
    lagged = weights @ columns
    once = linalg.cho_solve(factor, cross(columns, lagged))
    twice = np.trace(linalg.cho_solve(factor, cross(lagged, lagged)))
    squares = (weights.data**2).sum() - 2 * twice + (once * once.T).sum()
    expected = -np.trace(once) / df
    variance = (2 * squares + np.trace(once) ** 2) / (df * (df + 2)) - expected**2
    if variance < 1e-14:  # the effects hold every site's neighbours, so I is a constant
        return None
    statistic = residuals @ (weights @ residuals) / (residuals @ residuals)
    return statistic, expected, (statistic - expected) / np.sqrt(variance)
