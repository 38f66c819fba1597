"""Dense algebra on the sites."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu
from scipy.spatial.distance import pdist, squareform

from geovcov.gaussian_process.kernel import correlation
from geovcov.gaussian_process.layout import Layout
from geovcov.gaussian_process.parameters import Parameters
from geovcov.gaussian_process.solvers.columns import Columns
from geovcov.utils.arrays import Array
from geovcov.utils.cache import geometry

JITTER = 1e-9
"""Added to M before it is factored for draws: a smooth M is singular to rounding."""


def correlation_matrix(layout: Layout, p: Parameters) -> Array:
    points = layout.sites.points
    if any(p.stretch):
        distances = pdist(p.stretched(points, layout.plane))
    else:
        distances = geometry.get(("chords", layout.sites.key), lambda: pdist(points))
    matrix = squareform(correlation(distances, p.range, p.smoothness), checks=False)
    np.fill_diagonal(matrix, 1.0)
    return matrix


def cholesky(matrix: Array) -> Array:
    """The lower factor of a symmetric matrix, which is overwritten."""
    return linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)


def log_determinant(lower: Array) -> float:
    return 2 * float(np.log(lower.diagonal()).sum())


def sparse_factor(matrix: Any) -> tuple[Any, float]:
    """Of a positive definite matrix, with its log determinant."""
    symmetric = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    factor = splu(sparse.csc_array(matrix), permc_spec="MMD_AT_PLUS_A", **symmetric)
    return factor, float(np.log(np.abs(factor.U.diagonal())).sum())


class DenseFactor:
    """The inverse of spatial·M + diag(noise)."""

    def __init__(self, layout: Layout, p: Parameters, noise: Array) -> None:
        matrix = correlation_matrix(layout, p)
        matrix *= p.spatial
        np.fill_diagonal(matrix, p.spatial + noise)
        self._lower = cholesky(matrix)
        self.logdet = log_determinant(self._lower)

    def gram(self, columns: Columns) -> Array:
        white = linalg.solve_triangular(self._lower, columns.array, lower=True, check_finite=False)
        return white.T @ white

    def solve(self, values: Array) -> Array:
        return linalg.cho_solve((self._lower, True), values, check_finite=False)

    def diagonal(self) -> Array:
        inverse = linalg.lapack.dtrtri(self._lower, lower=1)[0]
        return np.einsum("ij,ij->j", inverse, inverse)


class DenseField:
    """Products with M, and draws that have it as their correlation."""

    def __init__(self, layout: Layout, p: Parameters) -> None:
        self._matrix = correlation_matrix(layout, p)

    def times(self, values: Array) -> Array:
        return self._matrix @ values

    def colour(self, normals: Array) -> Array:
        return linalg.blas.dtrmm(1.0, self._lower, normals.T, side=1, lower=1, trans_a=1).T

    @cached_property
    def _lower(self) -> Array:
        return cholesky(self._matrix + JITTER * np.eye(len(self._matrix)))
