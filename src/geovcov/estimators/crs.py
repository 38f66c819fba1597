"""A sign-change test on the estimates from a few large clusters.

References
----------
Canay, Romano and Shaikh, *Randomization Tests under an Approximate Symmetry Assumption*.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geovcov.arrays import Array, Mask
from geovcov.design import Design
from geovcov.errors import warn
from geovcov.estimators.refits import cluster_estimates, from_estimates, no_joint_test
from geovcov.inference import Inference
from geovcov.options import count
from geovcov.space.partition import find_partition
from geovcov.space.where import Where
from geovcov.workers import batches

_ENUMERATED_CLUSTERS = 16


def crs(
    design: Design,
    where: Where,
    *,
    clusters: Any = 8,
    partition: str | None = None,
    draws: int = 20_000,
    seed: int = 0,
) -> Inference:
    draws, seed = count("draws", draws, 100, 1_000_000), count("seed", seed, 0)
    parts = find_partition(where, clusters, partition)
    if len(parts) < 6:
        warn(
            f"With {len(parts)} clusters the smallest p-value is {2 / 2 ** len(parts):g}, so crs "
            "cannot reject at 5% and its 95% interval is endless. Use at least six clusters."
        )
    estimates = cluster_estimates(design, parts)
    sampled = len(parts) > _ENUMERATED_CLUSTERS
    how = f"{draws:,} sampled" if sampled else "all"
    label = f"Canay–Romano–Shaikh ({parts.description}, {how} sign changes)"
    return from_estimates(design, parts, estimates, _SignChanges(estimates, draws, seed), label)


@dataclass(frozen=True, eq=False)
class _SignChanges:
    """A sign change is at least as extreme as the data for just those hypotheses that lie between
    the means of the flipped and the unflipped clusters. So the test inverts without a search."""

    estimates: Array
    draws: int
    seed: int

    def p_values(self, centres: Array, errors: Array) -> Array:
        low, high = self._limits()
        hypothesis, slack = self.estimates.mean(axis=0) - centres, 1e-12 * errors
        return ((low <= hypothesis + slack) & (hypothesis - slack <= high)).mean(axis=0)

    def interval(self, centres: Array, errors: Array, level: float) -> tuple[Array, Array]:
        low, high = self._limits()
        rank = int((1 - level) * len(low) + 1e-9)
        return np.sort(low, axis=0)[rank], np.sort(high, axis=0)[-1 - rank]

    def joint_df(self, involved: Mask, restrictions: int) -> tuple[float, float]:
        raise no_joint_test("crs")

    def _limits(self) -> tuple[Array, Array]:
        clusters = len(self.estimates)
        if clusters <= _ENUMERATED_CLUSTERS:  # opposite changes are alike, so half of them do
            signs = [np.arange(2 ** (clusters - 1))[:, None] >> np.arange(clusters) & 1]
        else:
            rng, signs = np.random.default_rng(self.seed), [np.zeros((1, clusters), int)]
            for _, size in batches(self.draws, 500):
                signs.append(rng.integers(2, size=(size, clusters), dtype=np.int8))
        flips = np.concatenate([batch.sum(axis=1) for batch in signs])[:, None]
        totals = np.vstack([batch @ self.estimates for batch in signs])
        flipped = totals / np.maximum(flips, 1)
        others = (self.estimates.sum(axis=0) - totals) / np.maximum(clusters - flips, 1)
        always = flips % clusters == 0
        return (
            np.where(always, -np.inf, np.minimum(flipped, others)),
            np.where(always, np.inf, np.maximum(flipped, others)),
        )
