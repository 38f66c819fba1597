"""A t test on the estimates from a few large clusters.

References
----------
Ibragimov and Müller, *t-Statistic Based Correlation and Heterogeneity Robust Inference*.
"""

from typing import Any

import numpy as np

from geovcov.arrays import Mask
from geovcov.design import Design
from geovcov.estimators.refits import cluster_estimates, from_estimates, no_joint_test
from geovcov.inference import Inference, Student
from geovcov.space.partition import find_partition
from geovcov.space.where import Where


def im(
    design: Design, where: Where, *, clusters: Any = 8, partition: str | None = None
) -> Inference:
    parts = find_partition(where, clusters, partition)
    reference = _OneAtATime(np.full(len(design.names), len(parts) - 1.0))
    label = f"Ibragimov–Müller ({parts.description})"
    return from_estimates(design, parts, cluster_estimates(design, parts), reference, label)


class _OneAtATime(Student):
    """With unequal variances the t test stays conservative, but Hotelling's T² does not."""

    def joint_df(self, involved: Mask, restrictions: int) -> tuple[float, float]:
        raise no_joint_test("im")
