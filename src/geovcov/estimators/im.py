"""A t test on the estimates from a few large clusters."""

from typing import Any

from geovcov.core.account import (
    Sentences,
    critical_values,
)
from geovcov.core.design import Design
from geovcov.core.inference import Inference, student
from geovcov.core.method import DEFAULT, Method
from geovcov.data.locations import Where
from geovcov.data.partition import find_partition
from geovcov.estimators.shared import large_clusters
from geovcov.utils.prose import by


def im(design: Design, where: Where, *, clusters: Any, partition: str | None) -> Inference:
    """t = b̄ / (sd/√G) for the estimates b_g from each cluster alone, with G−1 df."""
    parts = find_partition(where, clusters, partition)
    estimates = large_clusters.cluster_estimates(design, parts)
    label = f"Ibragimov–Müller ({parts.description})"
    return large_clusters.from_estimates(
        design, parts, estimates, student(design, len(parts) - 1), label
    )


_TITLE = f"the t test of {by('ibragimov2010')}"


def _describe(found: Inference) -> Sentences:
    return [
        f"Inference uses {_TITLE}, for which the model is estimated separately in each cluster.",
        large_clusters.partition_sentence(found),
        critical_values(found),
        large_clusters.ABOUT_THE_MEAN,
    ]


METHOD = Method(
    name="im",
    estimator=im,
    title=_TITLE,
    describe=_describe,
    summary="A t test on the estimates from a few large clusters",
    source="Ibragimov and Müller, t-Statistic Based Correlation and Heterogeneity Robust Inference",
    options=large_clusters.cluster_options(8),
    needs={"sites": large_clusters.BY_LOCATION, "refits": True},
    # With unequal variances the t test stays conservative, but Hotelling's T² does not.
    can={"panels": True, "maps": True, "joint_tests": False},
    pools=large_clusters.pooled_by_cluster,
    quadratic_in_outcome=True,
    compare=[{"clusters": count} for count in (8, 10, 12)],
    calibrate=[{}],
    fallback=DEFAULT,
    rank=30,
)
