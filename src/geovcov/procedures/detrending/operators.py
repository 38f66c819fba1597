"""The four ways to take differences across a map. Each is a matrix H on one cross-section."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import KDTree

from geovcov.errors import GeovcovError
from geovcov.procedures.site_means import site_means
from geovcov.regression.fixed_effects import Absorber
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array, Codes
from geovcov.utils.cache import geometry

MOST_WHITENED_SITES, MOST_PAIRS = 8_000, 100_000_000
_TIE = 1e-7
"""Distances that differ by less than this share are equal, as on a grid."""


@dataclass(frozen=True, eq=False)
class Operator:
    matmul: Callable[[Array], Array]
    isolated: int = 0
    """The sites that have nothing to be compared with, and become zero."""


def whitening(sites: Sites, unit: float) -> Operator:
    """H = VΛ^(−½)V', for the eigenvalues of −½·MDM. Each site has one row.

    All the periods of a panel must measure D in one `unit`, or they would be weighted unequally.
    """
    if len(sites) > MOST_WHITENED_SITES:
        raise GeovcovError(
            f"lbmgls takes {MOST_WHITENED_SITES:,} sites, and there are {len(sites):,}. Use 'nn', "
            "which does nearly as well."
        )
    if len(sites) == 1:
        return Operator(np.zeros_like, 1)
    root = geometry.get(("lbmgls", sites.key, unit), lambda: _inverse_root(sites, unit))
    return Operator(lambda x: (root @ sites.total(x - x.mean(axis=0)))[sites.of_row])


def nearest_difference(sites: Sites) -> Operator:
    tree = KDTree(sites.points)
    reach = np.nan_to_num(tree.query(sites.points, k=[2])[0][:, 0], posinf=0.0) * (1 + _TIE)
    near = tree.query_ball_point(sites.points, reach)
    pairs = np.repeat(np.arange(len(sites)), list(map(len, near))), np.concatenate(near)
    return _less_neighbours(sites, *pairs)


def radius_difference(sites: Sites, radius: float) -> Operator:
    tree, reach = KDTree(sites.points), sites.chord(radius) * (1 + _TIE)
    some = sites.points[:: max(len(sites) // 1_000, 1)]
    if tree.query_ball_point(some, reach, return_length=True).mean() * len(sites) > MOST_PAIRS:
        raise GeovcovError(
            f"More than {MOST_PAIRS:,} pairs of sites lie within radius={sites.written(radius)}. "
            "Use a shorter one, or 'cluster'."
        )
    one, other = tree.query_pairs(reach, output_type="ndarray").astype(np.int32).T
    return _less_neighbours(sites, np.append(one, other), np.append(other, one))


def cluster_difference(clusters: Codes) -> Operator:
    codes = np.unique(clusters, return_inverse=True)[1]
    return Operator(Absorber([codes], np.ones(len(codes))))


def _inverse_root(sites: Sites, unit: float) -> Array:
    kernel = sites.distances()
    kernel /= -2 * unit
    kernel -= kernel.mean(axis=0)
    kernel -= kernel.mean(axis=1, keepdims=True)
    values, vectors = linalg.eigh(kernel, overwrite_a=True, driver="evd")
    vectors *= np.where(values > 1e-10, values, np.inf) ** -0.25
    return vectors @ vectors.T


def _less_neighbours(sites: Sites, some: Codes, others: Codes) -> Operator:
    """Each row, less the mean of its site's neighbours' means. A site is not its own neighbour."""
    pairs = some[some != others], others[some != others]
    counts = np.bincount(pairs[0], minlength=len(sites))
    means = sparse.csr_array((1 / counts[pairs[0]], pairs), (len(sites),) * 2)
    compared = (counts > 0)[sites.of_row, None]
    return Operator(
        lambda x: compared * (x - (means @ site_means(sites, x))[sites.of_row]),
        int((counts == 0).sum()),
    )
