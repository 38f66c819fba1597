"""Fast likelihoods for many fits at the same sites, as a simulation needs.

One eigendecomposition of M at each range on a lattice makes a likelihood linear in the sites.
Between the lattice's ranges it is interpolated. docs/studies.md gives the error.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from scipy import linalg

from geovcov.gaussian_process.layout import Layout
from geovcov.gaussian_process.parameters import Parameters
from geovcov.gaussian_process.solvers.columns import Columns
from geovcov.gaussian_process.solvers.dense import correlation_matrix
from geovcov.utils.arrays import Array
from geovcov.utils.cache import Cache, fingerprint

_SPACING = np.log(2) / 2
_STENCIL = np.arange(-2, 4)
_LAGRANGE = np.linalg.inv(np.vander(_STENCIL))
_WORTHWHILE_SITES = range(200, 900)
_reusing = ContextVar("reusing", default=False)
_decompositions = Cache(limit=768 * 2**20)


@contextmanager
def reusing_spectra() -> Iterator[None]:
    token = _reusing.set(True)
    try:
        yield
    finally:
        _reusing.reset(token)


def spectra_apply(layout: Layout) -> bool:
    sites = layout.sites
    wanted = (
        _reusing.get() and layout.exact and layout.frame is None and len(sites) in _WORTHWHILE_SITES
    )
    return wanted and np.ptp(sites.counts) == 0


class Spectra:
    """log|C| and Z'C⁻¹Z for C = spatial·M + noise·I.

    Fixed effects are the same in every fit, so it is their contrasts that are decomposed. The two
    results then differ from these, but give the same likelihood once the effects are eliminated.
    """

    def __init__(self, layout: Layout, columns: Columns) -> None:
        self._layout, self._columns = layout, columns
        self._effects, self._key = np.empty((len(columns.dense), 0)), b""
        levels = columns.dummies
        if levels.nnz and (levels.data == 1).all() and not (layout.groups or layout.shares_sites):
            self._effects, self._columns = levels.toarray(), Columns.of(columns.dense)
            self._key = fingerprint(self._effects)
        self._corner = self._effects.T @ self._effects
        self._rotated: dict[tuple[int, float], tuple[Array, Array]] = {}
        self._stencils: dict[tuple[int, float], tuple[Array, Array]] = {}

    def gram(self, p: Parameters, noise: float) -> tuple[float, Array]:
        node, offset = divmod(np.log(p.range / self._layout.sites.diameter) / _SPACING, 1)
        weights = offset ** np.arange(len(_STENCIL))[::-1] @ _LAGRANGE
        key = int(node), p.smoothness
        if key not in self._stencils:
            nodes = [self._at(int(node + step), p.smoothness) for step in _STENCIL]
            self._stencils[key] = np.array([n[0] for n in nodes]), np.hstack([n[1] for n in nodes])
        values, rotated = self._stencils[key]
        variances = p.spatial * values + noise
        shares = (weights[:, None] / variances).ravel()
        split = len(self._corner)
        gram = np.zeros((split + len(rotated),) * 2)
        gram[:split, :split], gram[split:, split:] = self._corner, (rotated * shares) @ rotated.T
        return weights @ np.log(variances).sum(axis=1), gram

    def _at(self, node: int, smoothness: float) -> tuple[Array, Array]:
        key, layout = (node, smoothness), self._layout
        if key not in self._rotated:
            p = Parameters(layout.sites.diameter * np.exp(node * _SPACING), smoothness)
            values, vectors = _decompositions.get(
                (layout.sites.key, self._key, key), lambda: self._decompose(p)
            )
            rotated = self._columns.dense.T @ vectors
            if self._columns.dummies.nnz:
                rotated = np.vstack([self._columns.dummies.T @ vectors, rotated])
            self._rotated[key] = np.maximum(values, 0), rotated
        return self._rotated[key]

    def _decompose(self, p: Parameters) -> tuple[Array, Array]:
        matrix = correlation_matrix(self._layout, p)
        if not self._effects.size:
            return np.linalg.eigh(matrix)
        contrasts = linalg.qr(self._effects)[0][:, self._effects.shape[1] :]
        values, vectors = np.linalg.eigh(contrasts.T @ matrix @ contrasts)
        return values, contrasts @ vectors
