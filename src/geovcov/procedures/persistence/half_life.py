"""The distances at which correlation may halve, by inverting a test of each."""

import numpy as np

from geovcov.procedures.persistence.spectrum import Spectrum
from geovcov.utils.arrays import Array
from geovcov.utils.workers import batches, run_tasks

_ALTERNATIVES = np.linspace(0.001, 1, 50)
_ENDLESS = 100.0
_CANDIDATES = np.concatenate([np.linspace(0.001, 1, 100), np.linspace(1.01, 3, 30), [_ENDLESS]])
_DRAWS_AT_ONCE = 2_000


def half_life(
    spectrum: Spectrum, z: Array, level: float, draws: int, seed: int, n_jobs: int | None
) -> tuple[float, float]:
    """The least and the greatest that are not rejected, or NaN if all are."""
    q = len(z)
    roots, others = (_unit_roots(spectrum, lives) for lives in (_CANDIDATES, _ALTERNATIVES))
    precisions, upper = np.linalg.inv(others @ others.mT), np.triu_indices(q)
    # For z = root @ e, each quadratic form in z is linear in the products of e's entries.
    forms = [(root.T @ precisions @ root * (2 - np.eye(q)))[:, *upper].T for root in roots]

    def statistics(e: Array, which: list[Array]) -> Array:
        e = e / np.linalg.norm(e, axis=1, keepdims=True)
        products = e[:, upper[0]] * e[:, upper[1]]
        return np.array([np.exp(-q / 2 * np.log(products @ form)).mean(axis=1) for form in which])

    pairs = zip(roots, forms, strict=True)
    observed = np.vstack([statistics(np.linalg.solve(r, z)[None], [form]) for r, form in pairs])

    def exceeding(batch: tuple[int, int]) -> Array:
        e = np.random.default_rng([seed, batch[0]]).standard_normal((batch[1], q))
        return (statistics(e, forms) > observed).sum(axis=1)

    counts = run_tasks(exceeding, batches(draws, _DRAWS_AT_ONCE), n_jobs, "threads", "Half-life")
    kept = _CANDIDATES[np.sum(counts, axis=0) / draws > 1 - level]
    if not len(kept):
        return np.nan, np.nan
    greatest = np.inf if kept[-1] == _ENDLESS else kept[-1]
    return float(kept[0] * spectrum.longest), float(greatest * spectrum.longest)


def _unit_roots(spectrum: Spectrum, lives: Array) -> Array:
    """Cholesky roots of determinant one, since the likelihood does not depend on the scale."""
    roots = np.linalg.cholesky([spectrum.at(np.log(2) / life) for life in lives])
    return roots / np.exp(np.log(np.einsum("hii->hi", roots)).mean(axis=1))[:, None, None]
