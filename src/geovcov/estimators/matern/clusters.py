"""The `cluster=` option: what the clusters' own sums of scores say of the pairs within them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from geovcov.estimators.shared.error_model import ErrorModel
from geovcov.regression.fixed_effects import nested
from geovcov.regression.residual_maker import ResidualMaker
from geovcov.utils.arrays import CHUNK_SIZE, Array, Codes

MOST_EXACT_CLUSTERS = 500
"""Beyond that, expectations are taken over so many sums of clusters, each with a random sign."""


class WithinClusters(NamedTuple):
    modelled: float
    """The part of a'Σa that comes from pairs of rows in one cluster."""
    ratio: float
    """The clusters' squared sums of scores, over what the model expects of them."""
    df: float
    """Bell and McCaffrey's, under the model."""


def coarsest(clusterings: list[Codes]) -> list[Codes]:
    """Counties add no pairs to those of their states."""
    kept: list[Codes] = []
    for codes in sorted(clusterings, key=np.max):
        if not any(nested(codes, other) for other in kept):
            kept.append(codes)
    return kept


def within_clusters(
    a: Array, residuals: Array, clusters: Codes, model: ErrorModel, maker: ResidualMaker
) -> WithinClusters:
    count = min(clusters.max() + 1, MOST_EXACT_CLUSTERS)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], clusters.max() + 1)[clusters]
    adding = sparse.csr_array((signs * a, (clusters % count, np.arange(len(a)))))

    modelled, among_sums, width = 0.0, np.empty((count, count)), max(CHUNK_SIZE // len(a), 1)
    for start in range(0, count, width):
        weights = adding[start : start + width].T.toarray()
        modelled += np.sum(weights * model.matmul(weights))
        with_sums = model.matmul(maker.transposed(weights))
        among_sums[:, start : start + width] = adding @ maker(with_sums)

    expected = among_sums.trace()
    if expected <= 1e-12 * modelled:  # the estimate is a cluster's own, so its sum is zero
        return WithinClusters(modelled, 0.0, np.inf)
    observed = np.sum(np.bincount(clusters, a * residuals) ** 2)
    return WithinClusters(modelled, observed / expected, expected**2 / np.sum(among_sums**2))
