"""The estimates from each cluster alone, on which im and crs rest."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geovcov.arrays import Array
from geovcov.design import Design
from geovcov.errors import GeovcovError, listing, warn
from geovcov.inference import Inference, Reference, assemble
from geovcov.progress import progress
from geovcov.space.partition import Partition

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def cluster_estimates(design: Design, parts: Partition) -> Array:
    """Clusters × coefficients. A coefficient that any cluster cannot identify is missing in all."""
    estimates = np.array([design.refit(rows) for rows in progress("Refitting", parts.members())])
    lost = np.isnan(estimates)
    if lost.any():
        causes = [
            f"{name} (cluster {listing(parts.labels[column], 4)})"
            for name, column in zip(design.names, lost.T, strict=True)
            if column.any()
        ]
        warn(
            f"Some clusters cannot identify {listing(causes)}, so those rows of the table are "
            "missing. Use fewer clusters, or another method."
        )
    return np.where(lost.any(axis=0), np.nan, estimates)


def no_joint_test(method: str) -> GeovcovError:
    return GeovcovError(
        f"{method} tests one restriction at a time. For a joint test use vcov='bch' or 'matern'."
    )


@dataclass(frozen=True, eq=False)
class _Exhibit:
    cluster_estimates: pd.DataFrame
    _parts: Partition

    def plot(self, inference: Inference) -> Figure:
        return self._parts.plot(inference)


def from_estimates(
    design: Design, parts: Partition, estimates: Array, reference: Reference, label: str
) -> Inference:
    means = estimates.mean(axis=0)
    gaps = estimates - means
    shown = listing((f"{n} {mean:.5g}" for n, mean in zip(design.names, means, strict=True)), 30)
    return assemble(
        design,
        gaps.T @ gaps / (len(parts) * (len(parts) - 1)),
        reference,
        label=label,
        details={"clusters": len(parts)},
        centres=means,
        exhibit=_Exhibit(pd.DataFrame(estimates, parts.labels, list(design.names)), parts),
        notes=[f"t, p and the interval are for the mean of the clusters' estimates: {shown}."],
    )
