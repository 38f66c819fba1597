"""The leading components of a tensor product of linear splines, chosen by BIC."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from geovcov.errors import GeovcovError
from geovcov.procedures.site_means import site_means
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array

_MARGIN = 0.001
_SITES_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class SplineBasis:
    """The spatial basis of Conley and Kelly, *The Standard Errors of Persistence*."""

    splines: int
    bic: float
    columns: Array
    """Rows × components."""


def chosen_basis(
    sites: Sites, outcome: Array, sizes: Iterable[int], components: int | None
) -> SplineBasis:
    """The number of splines among these `sizes`, and of components, that has the least BIC."""
    places, n = plane(sites), len(outcome)
    centred, most = outcome - outcome.mean(), (len(sites) - 1) // 2
    means, best, available = site_means(sites, centred), None, 0
    for size in sizes:
        products, loads, explained = _components(places, sites.counts, means, size)
        p = np.arange(1, min(len(explained), most) + 1)
        rss = (centred @ centred - np.cumsum(explained[: len(p)] ** 2)).clip(1e-300)
        bic = n * np.log(2 * np.pi * rss / n) + n + (p + 2) * np.log(n)
        available, count = max(available, len(p)), components or int(bic.argmin()) + 1
        if count <= len(p) and (best is None or bic[count - 1] < best[0]):
            best = bic[count - 1], size, products, loads[:, :count]
    if best is None:
        raise GeovcovError(
            f"components={components} is more than the {available} that these splines and "
            f"{len(sites):,} sites allow. Ask for fewer."
        )
    return SplineBasis(best[1], float(best[0]), np.sqrt(n) * (best[2] @ best[3])[sites.of_row])


def plane(sites: Sites) -> Array:
    """East and north, with the longitudes cut at their widest gap."""
    if sites.coordinates.shape[1] > 2:
        raise GeovcovError("The basis takes at most two coordinates. Give coords= two columns.")
    if not sites.spherical:
        return sites.map_coordinates
    lat, lon = sites.coordinates.T
    ordered = np.sort(lon)
    west = np.roll(ordered, -1)[np.diff(ordered, append=ordered[0] + 360 + 1e-9).argmax()]
    return np.column_stack([np.where(lon < west, lon + 360, lon), lat])


def _components(
    places: Array, counts: Array, means: Array, size: int
) -> tuple[sparse.csr_array, Array, Array]:
    """The hats' products, the map from them to the unit components, and the outcome on each."""
    (east, across), (north, up) = (_hats(axis, size) for axis in places.T)
    wide, high = east.shape[1], north.shape[1]
    products = east[:, np.repeat(range(wide), high)] * north[:, np.tile(range(high), wide)]
    change = np.kron(across, up)
    m = (counts @ products) @ change
    change = change - np.outer(change @ m, m) / (m @ m)  # as mgcv centres: other ways differ
    # A triangular factor keeps the small singular values, which a cross-product would lose.
    factor = np.empty((0, len(change) + 1))
    for start in range(0, len(places), _SITES_AT_ONCE):
        part = slice(start, start + _SITES_AT_ONCE)
        rows = np.column_stack([products[part].toarray(), means[part]])
        factor = np.asarray(
            np.linalg.qr(np.vstack([factor, (rows.T * counts[part] ** 0.5).T]), "r")
        )
    left, values, right = np.linalg.svd(factor[:, :-1] @ change, full_matrices=False)
    kept = values > 1e-8 * values[0]
    return products, change @ right[kept].T / values[kept], left[:, kept].T @ factor[:, -1]


def _hats(axis: Array, size: int) -> tuple[sparse.csr_array, Array]:
    """Their values, and the inverse of their values at equally spaced points."""
    if np.ptp(axis) == 0:
        return sparse.csr_array(np.ones((len(axis), 1))), np.eye(1)

    def at(shares: Array) -> sparse.csr_array:
        knots = np.linspace(-_MARGIN, 1 + _MARGIN, size)
        return sparse.csr_array(BSpline.design_matrix(shares, np.pad(knots, 1, "edge"), 1))

    even = at(np.linspace(0, 1, size)).toarray()
    return at((axis - axis.min()) / np.ptp(axis)), np.linalg.inv(even)
