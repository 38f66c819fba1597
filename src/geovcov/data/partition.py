"""A few large clusters: by k-means or k-medoids, in stripes, or from the user's column."""

import warnings
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.cluster.vq import kmeans2, vq

from geovcov.data.locations import Where
from geovcov.errors import GeovcovError
from geovcov.spatial.medoids import medoid_clusters
from geovcov.spatial.ordering import coarse_to_fine
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array, Codes
from geovcov.utils.cache import geometry
from geovcov.utils.options import count

PARTITIONS = ("kmeans", "medoids", "lon", "lat")
_STARTS, _FITTED_SITES, _MOST_MEANS = 10, 10_000, 1_000


@dataclass(frozen=True, eq=False)
class Partition:
    of_row: Codes
    labels: pd.Index
    description: str
    sites: Sites | None
    """For a map."""
    rule: str | None = None
    """The partition= that formed them, if the user gave only their number."""

    def __len__(self) -> int:
        return len(self.labels)


def find_partition(
    where: Where, clusters: Any, partition: str | None, role: str = "clusters"
) -> Partition:
    if isinstance(clusters, Partition):
        return clusters
    if isinstance(clusters, Real):
        number = count(role, clusters, 2)
        return from_coordinates(where.sites, number, partition or "kmeans")
    if partition is not None:
        raise GeovcovError("partition= goes with a number of clusters, not with a column of them.")
    of_row, labels = where.rows.groups(clusters, role)
    if len(labels) < 2:
        raise GeovcovError(f"{role}= puts all rows in one cluster, and at least two are needed.")
    name = f" by {clusters}" if isinstance(clusters, str) else ""
    return Partition(of_row, labels, f"{len(labels):,} clusters{name}", where.sites_if_any)


def from_coordinates(sites: Sites, number: int, partition: str) -> Partition:
    most = min(len(sites), _MOST_MEANS)
    if number > most:
        raise GeovcovError(
            f"{number:,} clusters are more than the {most:,} that {len(sites):,} distinct sites "
            "can form here. Ask for fewer, or give a column."
        )
    if partition == "kmeans":
        of_site = geometry.get(("kmeans", sites.key, number), lambda: _kmeans(sites.points, number))
        description = f"{number} k-means clusters"
    elif partition == "medoids":
        key = ("medoids", sites.key, number)
        of_site = geometry.get(key, lambda: medoid_clusters(sites, number))
        description = f"{number} k-medoids clusters"
    else:
        across, along = sites.map_coordinates.T[:: 1 if partition == "lon" else -1]
        order = np.lexsort((along, across))
        middles = np.cumsum(sites.counts[order]) - sites.counts[order] / 2
        of_site = np.empty(len(sites), dtype=np.int64)
        of_site[order] = middles * number // len(sites.of_row)
        description = f"{number} stripes by {'longitude' if partition == 'lon' else 'latitude'}"
    if len(np.unique(of_site)) < number:
        raise GeovcovError(
            f"The rows are too concentrated to form {description}. Ask for fewer clusters."
        )
    return Partition(
        of_site[sites.of_row], pd.RangeIndex(1, number + 1), description, sites, partition
    )


def _kmeans(points: Array, number: int) -> Codes:
    """The best of several starts, each a run of an order that depends on distances alone."""
    points = points - points.mean(axis=0)
    sample = points[coarse_to_fine(points)[-_FITTED_SITES:]]
    best, centres = np.inf, sample[:number]
    for start in range(min(_STARTS, len(sample) // number)):
        seeds = sample[start * number : (start + 1) * number]
        with warnings.catch_warnings(action="ignore"):  # of a start that leaves a cluster empty
            means, labels = kmeans2(sample, seeds, iter=50, minit="matrix")
        cost = ((sample - means[labels]) ** 2).sum()
        if len(np.unique(labels)) == number and cost < best * (1 - 1e-9):
            best, centres = cost, means
    return vq(points, centres)[0].astype(np.int64)
