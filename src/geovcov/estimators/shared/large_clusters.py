"""What the methods on a few large clusters share: their options, and each cluster's estimates."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from geovcov.core.design import Design
from geovcov.core.distributions import ReferenceDistribution
from geovcov.core.inference import Figure, Inference, assemble
from geovcov.core.method import Pooling
from geovcov.core.option import Option, When
from geovcov.data.locations import Where
from geovcov.data.partition import PARTITIONS, Partition, find_partition
from geovcov.errors import GeovcovError, listing, warn_about
from geovcov.regression.fixed_effects import members
from geovcov.utils.arrays import Array
from geovcov.utils.progress import progress
from geovcov.utils.prose import columns, see

BY_LOCATION = When("with a number of clusters", lambda given: isinstance(given["clusters"], Real))
ABOUT_THE_MEAN = (
    "They and the standard errors refer to the mean of the clusters' estimates, while the reported "
    "coefficients are those of the full sample."
)


def cluster_options(usual: int) -> list[Option]:
    return [
        Option(
            "clusters",
            "clusters",
            "A column of clusters, or how many to form from the coordinates",
            usual,
            within=(2, np.inf),
        ),
        Option(
            "partition",
            "choice",
            "How clusters are formed from the coordinates: by a deterministic k-means, by "
            "k-medoids, or as stripes with equal numbers of rows",
            default_words="'kmeans'",
            choices=PARTITIONS,
        ),
    ]


def pooled_by_cluster(where: Where, options: Mapping[str, Any]) -> Pooling:
    parts = find_partition(where, options["clusters"], options["partition"])
    return Pooling(parts.of_row, "cluster")


def partition_sentence(found: Inference) -> str:
    """For a paper."""
    rules = {
        "kmeans": "formed by k-means on the coordinates",
        "medoids": f"formed by k-medoids on the coordinates {see('kaufman1990')}",
        "lon": "stripes of about equal numbers of observations, from west to east",
        "lat": "stripes of about equal numbers of observations, from south to north",
    }
    given = found.options["clusters"]
    named = f"defined by {columns([given])}" if isinstance(given, str) else "given in advance"
    how = rules.get(found.options["partition"], named)
    return f"The {found.details['clusters']:,} clusters are {how}."


def cluster_estimates(design: Design, parts: Partition) -> Array:
    """Clusters × coefficients. A coefficient that any cluster cannot identify is missing in all."""
    each = progress("Refitting", members(parts.of_row))
    estimates = np.array([design.refit(rows) for rows in each])
    lost = np.isnan(estimates)
    if lost.any():
        causes = [
            f"{name} (cluster {listing(parts.labels[column], 4)})"
            for name, column in zip(design.names, lost.T, strict=True)
            if column.any()
        ]
        warn_about(
            np.compress(lost.any(axis=0), design.names),
            f"Some clusters cannot identify {listing(causes)}, so those rows of the table are "
            "missing. Use fewer clusters, or another method.",
        )
    return np.where(lost.any(axis=0), np.nan, estimates)


@dataclass(frozen=True, eq=False)
class ClusterMap:
    _parts: Partition

    def plot(self, inference: Inference) -> Figure:
        """A map of the clusters."""
        from geovcov.plotting.figures import draw_map, panels

        if (sites := self._parts.sites) is None:
            raise GeovcovError("A map of the clusters needs coordinates. Give lat= and lon=.")
        colours = np.zeros(len(sites), dtype=int)
        np.maximum.at(colours, sites.of_row, self._parts.of_row)
        figure, (axis,) = panels(size=(6.5, 4.5))
        draw_map(axis, sites, colours, inference.label, groups=True)
        return figure


@dataclass(frozen=True, eq=False)
class _ClusterEstimates(ClusterMap):
    cluster_estimates: pd.DataFrame


def from_estimates(
    design: Design, parts: Partition, estimates: Array, reference: ReferenceDistribution, label: str
) -> Inference:
    """V = Σ_g (b_g − b̄)(b_g − b̄)' / (G(G−1)), about the mean b̄ of the clusters' estimates."""
    means = estimates.mean(axis=0)
    gaps = estimates - means
    shown = listing((f"{n} {mean:.5g}" for n, mean in zip(design.names, means, strict=True)), 30)
    return assemble(
        design,
        gaps.T @ gaps / (len(parts) * (len(parts) - 1)),
        reference,
        label=label,
        details={"clusters": len(parts)},
        resolved_options={"partition": parts.rule},
        centres=means,
        unidentified=np.isnan(means),
        diagnostics=_ClusterEstimates(
            parts, pd.DataFrame(estimates, parts.labels, list(design.names))
        ),
        notes=[f"t, p and the interval are for the mean of the clusters' estimates: {shown}."],
    )
