"""k-medoids, by Kaufman and Rousseeuw's PAM on unsquared distances."""

import numpy as np

from geovcov.spatial.ordering import coarse_to_fine
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array, Codes

FITTED_SITES = 4_000


def medoid_clusters(sites: Sites, number: int) -> Codes:
    """Each site's cluster. With many sites, the medoids are chosen on a fixed sample of them."""
    sample = np.arange(len(sites))
    if len(sites) > FITTED_SITES:
        sample = np.sort(coarse_to_fine(sites.points)[-FITTED_SITES:])
    distances = sites.distances(sample, sample)
    medoids = _swapped(distances, _greedy(distances, number))
    return sites.distances(slice(None), np.sort(sample[medoids])).argmin(axis=1)


def _greedy(distances: Array, number: int) -> list[int]:
    medoids, nearest = list[int](), np.full(len(distances), np.inf)
    for _ in range(number):
        medoids.append(int(np.minimum(distances, nearest).sum(axis=1).argmin()))
        nearest = np.minimum(nearest, distances[medoids[-1]])
    return medoids


def _swapped(distances: Array, medoids: list[int]) -> list[int]:
    """Make the best single swap, until none helps."""
    while True:
        own = distances[medoids]
        first, second = np.partition(own, 1, axis=0)[:2]
        members = np.eye(len(medoids))[own.argmin(axis=0)]
        # With a candidate added, a site whose own medoid leaves falls back on its second nearest.
        added = np.minimum(distances, first)
        totals = added.sum(axis=1)[:, None] + (np.minimum(distances, second) - added) @ members
        candidate, leaving = divmod(int(totals.argmin()), len(medoids))
        if totals[candidate, leaving] >= first.sum() * (1 - 1e-12):
            return medoids
        medoids[leaving] = candidate
