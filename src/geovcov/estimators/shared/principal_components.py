"""The principal components, how many of them to use, and their worst case."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import optimize, special

from geovcov.core.design import Design
from geovcov.core.option import Option
from geovcov.data.locations import Where
from geovcov.errors import GeovcovError
from geovcov.estimators.shared.worst_case import CovarianceFamily, WorstCase
from geovcov.models.derived import score_components
from geovcov.regression.fixed_effects import dummies, nested
from geovcov.regression.residual_maker import ResidualMaker
from geovcov.spatial.decay import ExactPairs, TreePairs, decay
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import CHUNK_SIZE, Array, Codes, Mask
from geovcov.utils.cache import fingerprint, geometry
from geovcov.utils.threads import single_blas

AVC = Option(
    "avc",
    "number",
    "The largest average correlation between sites to guard against",
    0.03,
    within=(0.001, 0.9),
)
AUTO_EXACT_SITES, MOST_EXACT_SITES, MOST_SITES = 4_000, 15_000, 1_000_000
_TIE = 1e-3
"""Intervals whose expected lengths are within this share of each other are equally short."""
_TREE_ERROR, _MOST_RECHECKED_SITES = 6e-4, 6_000


@dataclass(frozen=True, eq=False)
class Components:
    of_row: Codes
    """Each row's site or cluster."""
    vectors: Array
    reference: WorstCase
    details: dict[str, Any]

    def between(self, some: Codes, others: Codes) -> Array:
        """The weight (n/q)·Σ_j r_j r_j' on pairs of sites or clusters."""
        left, right = self.vectors[some.ravel()], self.vectors[others]
        products = np.einsum("ij,ij->i", left, right) if some.ndim == 1 else left @ right.T
        return products * np.divide(*self.vectors.shape)


def principal_components(
    design: Design, where: Where, avc: float, conditional: bool, cluster: Any, approx: str
) -> Components:
    sites = where.sites
    of_row, site_of = sites.of_row, np.arange(len(sites))
    if cluster is not None:
        of_row, labels = design.rows.groups(cluster, "cluster")
        # Clusters that are places stay where they are, whoever moves between them.
        sites = where.positions if nested(of_row, where.positions.of_row) else sites
        site_of = sites.of_groups(of_row, labels, "cluster")
    places, exact = replace(sites, of_row=site_of), _is_exact(approx, len(site_of))
    pairs = cache(lambda: (ExactPairs if exact else TreePairs)(places))
    with single_blas():
        key = ("scpc", sites.key, fingerprint(site_of), avc, exact)
        basis = geometry.get(key, lambda: _choose_basis(key, places, pairs(), avc))
        families: list[list[CovarianceFamily]] = [[] for _ in design.names]
        parts = (
            [(i.influence, i.residual_maker) for i in score_components(design)]
            if conditional
            else []
        )
        for influence, residualize in parts:
            for column, family in _conditional(influence, residualize, of_row, basis, pairs):
                families[column].append(family)
    details = {"q": basis.vectors.shape[1], "cv": basis.critical_value, "avc": avc}
    details |= {"c0": basis.rates[0], "conditional": conditional}
    details |= {"approx": "exact" if exact else "tree"}
    given = partial(_given_combination, parts, of_row, basis, places, exact) if parts else None
    return Components(of_row, basis.vectors, WorstCase(basis.family, families, given), details)


def _given_combination(
    parts: list[tuple[Array, ResidualMaker]],
    of_row: Codes,
    basis: _Basis,
    places: Sites,
    exact: bool,
    weights: Array,
) -> list[CovarianceFamily]:
    pairs = cache(lambda: (ExactPairs if exact else TreePairs)(places))
    with single_blas():
        each = [_conditional(a @ weights[:, None], r, of_row, basis, pairs) for a, r in parts]
    return [family for found in each for _, family in found]


def _is_exact(approx: str, count: int) -> bool:
    if approx == "exact" and count > MOST_EXACT_SITES:
        raise GeovcovError(
            f"approx='exact' on {count:,} sites needs about {12 * count**2 / 2**30:,.0f} GiB, and "
            f"is limited to {MOST_EXACT_SITES:,} sites. Use approx='tree'."
        )
    if count > MOST_SITES:
        raise GeovcovError(
            f"scpc takes {MOST_SITES:,} sites, and there are {count:,}. Round the coordinates, "
            "which merges near sites at almost no loss."
        )
    return approx == "exact" or (approx == "auto" and count <= AUTO_EXACT_SITES)


@dataclass(frozen=True, eq=False)
class _Basis:
    key: Hashable
    rates: Array
    vectors: Array
    family: CovarianceFamily
    critical_value: float


def _choose_basis(
    key: Hashable, places: Sites, pairs: ExactPairs | TreePairs, avc: float
) -> _Basis:
    """The number of components that gives the shortest 95% interval under independence.

    Of those that tie it takes the most, so that rounding does not choose between them.
    """
    n, rates = len(places.of_row), _rates(*pairs.histogram(), avc)
    most = int(0.3 / avc) + 4
    while True:
        most = min(most, len(places) - 1)
        vectors = pairs.components(rates[0], most)
        columns = np.column_stack([np.full(n, n**-0.5), vectors])
        forms = _forms(pairs, rates, columns[:, None])[:, 0]
        families = [CovarianceFamily.of(forms[:, : q + 1, : q + 1]) for q in range(1, most + 1)]
        values = np.array([family.critical_value(0.05) for family in families])
        q = np.arange(1, most + 1)
        lengths = values * special.poch(q / 2, 0.5) / np.sqrt(q)
        lengths[_splits_eigenspace(np.diag(forms[0])[1:], isinstance(pairs, TreePairs))] = np.inf
        best = _most_within(lengths, _TIE)
        if best < most - 2 or most == len(places) - 1 or most > 400:
            break
        most *= 2
    close = _most_within(lengths, _TIE - _TREE_ERROR) != _most_within(lengths, _TIE + _TREE_ERROR)
    if isinstance(pairs, TreePairs) and close and n <= _MOST_RECHECKED_SITES:
        return _choose_basis(key, places, ExactPairs(places), avc)  # too close for a tree to call
    return _Basis(key, rates, vectors[:, : best + 1].copy(), families[best], values[best])


def _most_within(lengths: Array, share: float) -> int:
    return int(np.flatnonzero(lengths <= lengths.min() * (1 + share))[-1])


def _splits_eigenspace(values: Array, approximate: bool) -> Mask:
    """On a square grid eigenvalues come in pairs, of which either vector alone is arbitrary."""
    gaps = np.abs(np.diff(values)) / values[:-1]
    return np.append(gaps < (_TREE_ERROR if approximate else 1e-7), False)


def _rates(distances: Array, shares: Array, avc: float) -> Array:
    """c₀, at which the mean correlation is `avc`, and the grid from there to independence."""
    coincident, apart = shares[distances == 0].sum(), distances[distances > 0]
    if coincident >= 0.99 * avc:
        raise GeovcovError(
            f"{coincident:.1%} of the pairs of clusters share a location, so their average "
            f"correlation cannot be avc={avc:g}. Leave out cluster=, or raise avc."
        )

    def mean(rate: float) -> float:
        return float(shares @ decay(distances, rate))

    bracket = np.log(1e-3 / apart.max()), np.log(50 / apart.min())
    rates = [np.exp(optimize.brentq(lambda log: mean(np.exp(log)) - avc, *bracket, xtol=1e-13))]
    while mean(rates[-1]) > coincident + 1e-5:
        rates.append(1.2 * rates[-1])
    return np.array(rates)


def _forms(pairs: ExactPairs | TreePairs, rates: Array, columns: Array) -> Array:
    independent = columns.transpose(1, 2, 0) @ columns.transpose(1, 0, 2)
    return np.concatenate([pairs.forms(rates, columns), independent[None]])


def _conditional(
    influence: Array,
    residualize: ResidualMaker,
    of_row: Codes,
    basis: _Basis,
    pairs: Callable[[], ExactPairs | TreePairs],
) -> list[tuple[int, CovarianceFamily]]:
    """The worst case given the regressors, in which errors share the sign of the influence."""
    (n, q), adding, found = basis.vectors.shape, dummies(of_row).T, []

    def weights(column: int) -> Array:
        a = influence[:, column] / np.abs(influence[:, column]).max()
        norms = np.sqrt(adding @ a**2)
        signs = a / np.where(norms > 1e-10, norms, np.inf)[of_row]
        others = adding @ (a[:, None] * residualize(signs[:, None] * basis.vectors[of_row]))
        return np.column_stack([norms / np.sqrt(n), others])

    if not len(columns := np.flatnonzero(influence.any(axis=0))):
        return []
    for batch in np.array_split(columns, min(-(-len(columns) * n * q // CHUNK_SIZE), len(columns))):
        stack = np.stack([weights(j) for j in batch], axis=1)
        # Models that differ only in their outcome, as in a simulation, share this.
        key = ("conditional", basis.key, fingerprint(stack))
        forms = geometry.get(key, lambda: _forms(pairs(), basis.rates, stack))  # noqa: B023
        found += [(int(j), CovarianceFamily.of(forms[:, place])) for place, j in enumerate(batch)]
    return found
