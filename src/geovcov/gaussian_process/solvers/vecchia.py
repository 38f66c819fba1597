"""Vecchia's approximation: each site is conditioned on its nearest earlier sites alone."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from geovcov.gaussian_process import kernel
from geovcov.gaussian_process.layout import Layout
from geovcov.gaussian_process.parameters import Parameters
from geovcov.gaussian_process.solvers import vecchia_loops
from geovcov.gaussian_process.solvers.columns import Columns
from geovcov.gaussian_process.solvers.dense import JITTER, sparse_factor
from geovcov.spatial.ordering import coarse_to_fine, earlier_neighbours
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array, Codes
from geovcov.utils.cache import geometry
from geovcov.utils.threads import even_piece, in_threads

_LATENT_NEIGHBOURS, _LATENT_JITTER = 10, 1e-4
_PRODUCTS_AT_ONCE = 2**26
"""Work that takes several times as long as starting a thread."""


def neighbour_count(sites: Sites) -> int:
    return 30 if len(sites) <= 200_000 else 15


def _conditioning(sites: Sites) -> tuple[Codes, Codes]:
    """An order of the sites, and for each its neighbours, which precede it, followed by itself."""
    order = coarse_to_fine(sites.points)
    near = earlier_neighbours(sites.points, order, neighbour_count(sites))
    own = np.arange(len(sites), dtype=np.int32)[:, None]
    pattern = np.hstack([np.where(near < 0, own, near), own])
    # Taking each site only when it is needed sweeps across the map, which the memory cache likes.
    needed = vecchia_loops.first_needed_by(pattern, order)
    return order[np.argsort(needed[order], kind="stable")], pattern


def _piece(sites: int, products: int) -> int:
    """The sites that a thread takes at once, if each needs about so many products."""
    most = _PRODUCTS_AT_ONCE // products
    return sites if 4 * sites < most else even_piece(sites, most)


class _Whitener:
    """A sparse W with W'W close to the inverse of spatial·M + diag(noise)."""

    def __init__(
        self, layout: Layout, p: Parameters, spatial: float, noise: Array, most: int | None = None
    ) -> None:
        """`most` limits the number of neighbours, of which the nearest come first."""
        sites = layout.sites
        self.order, self.pattern = geometry.get(
            ("vecchia", sites.key), lambda: _conditioning(sites)
        )
        if most is not None:
            full, key = self.pattern, ("vecchia", sites.key, most)
            self.pattern = geometry.get(key, lambda: np.hstack([full[:, :most], full[:, -1:]]))
        self.weights = np.empty(self.pattern.shape)
        points = np.ascontiguousarray(p.stretched(sites.points, layout.plane))
        scale = kernel.CELLS_PER_ROOT / np.sqrt(kernel.decay_length(p.range, p.smoothness))
        given = (self.weights, self.pattern, points, noise, float(spatial), scale)
        table = kernel.table(p.smoothness)
        in_threads(
            lambda start, stop: vecchia_loops.fill_whitener(*given, table, start, stop),
            len(sites),
            _piece(len(sites), self.pattern.shape[1] ** 3),
        )
        if not np.isfinite(self.weights[:, -1]).all():
            raise np.linalg.LinAlgError("A neighbourhood's covariance is singular.")

    @property
    def logdet(self) -> float:
        return -2 * float(np.log(self.weights[:, -1]).sum())

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        return _by_rows(self.weights, self.pattern)


def _by_rows(entries: Array, columns: Codes) -> sparse.csr_array:
    count, width = columns.shape
    starts = np.arange(0, count * width + 1, width, dtype=np.int32)
    return sparse.csr_array((entries.ravel(), columns.ravel(), starts), (count, count))


class VecchiaFactor(_Whitener):
    """The inverse of spatial·M + diag(noise)."""

    def __init__(
        self, layout: Layout, p: Parameters, noise: Array, most: int | None = None
    ) -> None:
        super().__init__(layout, p, p.spatial, noise, most)

    def gram(self, columns: Columns) -> Any:
        if columns.dummies.shape[1]:
            return columns.mapped(self._matrix).gram()
        values = np.ascontiguousarray(columns.dense)

        def part(start: int, stop: int) -> Array:
            white = vecchia_loops.whitened(
                self.weights[start:stop], self.pattern[start:stop], values
            )
            return white.T @ white

        return sum(
            in_threads(
                part, len(values), _piece(len(values), 10 * self.pattern.shape[1] * values.shape[1])
            )
        )

    def solve(self, values: Array) -> Array:
        return self._matrix.T @ (self._matrix @ values)

    def diagonal(self) -> Array:
        return np.bincount(self.pattern.ravel(), self.weights.ravel() ** 2)


class LatentFactor:
    """The same inverse, with only M approximated. It is slower, but no noise blurs it."""

    def __init__(self, layout: Layout, p: Parameters, noise: Array) -> None:
        jitter = np.minimum(_LATENT_JITTER * p.spatial, noise / 2)
        field = _Whitener(layout, p, p.spatial, jitter, _LATENT_NEIGHBOURS)
        self._noise = noise - jitter
        precision = field._matrix.T @ field._matrix + sparse.diags_array(1 / self._noise)
        self._factor, logdet = sparse_factor(precision)
        self.logdet = logdet + field.logdet + float(np.log(self._noise).sum())

    def gram(self, columns: Columns) -> Array:
        scaled = columns.array / self._noise[:, None]
        return scaled.T @ (columns.array - self._factor.solve(scaled))


class VecchiaField:
    """Products with M, and draws from it. Without a nugget the approximation is at its best.

    Each site is B times its neighbours plus an innovation, so M = (I − B)⁻¹ diag(sd²) (I − B')⁻¹.
    """

    def __init__(self, layout: Layout, p: Parameters) -> None:
        white = _Whitener(layout, p, 1.0, np.full(len(layout.sites), JITTER))
        self._order, self._sd = white.order, 1 / white.weights[:, -1]
        slopes = white.weights[self._order, :-1] * -self._sd[self._order, None]
        self._slopes = _by_rows(slopes, white.pattern[self._order, :-1])

    def times(self, values: Array) -> Array:
        values, backwards = np.array(values, order="C"), self._order[::-1].copy()
        _substitute(self._transposed, backwards, np.ones(len(values)), values)
        return _substitute(self._slopes, self._order, self._sd**2, values)

    def colour(self, normals: Array) -> Array:
        """It overwrites the normals."""
        return _substitute(self._slopes, self._order, self._sd, np.ascontiguousarray(normals))

    @cached_property
    def _transposed(self) -> sparse.csr_array:
        return self._slopes[np.argsort(self._order)].T.tocsr()[self._order[::-1]]


def _substitute(slopes: sparse.csr_array, order: Codes, scale: Array, values: Array) -> Array:
    # Draws may be in single precision.
    entries, scale = (one.astype(values.dtype, copy=False) for one in (slopes.data, scale))
    vecchia_loops.substitute(slopes.indptr, slopes.indices, entries, order, scale, values)
    return values
