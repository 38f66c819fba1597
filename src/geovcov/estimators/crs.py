"""A sign-change test on the estimates from a few large clusters."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geovcov.core.account import (
    Sentences,
)
from geovcov.core.design import Design
from geovcov.core.inference import Inference
from geovcov.core.method import DEFAULT, Method
from geovcov.core.option import Option
from geovcov.data.locations import Where
from geovcov.data.partition import find_partition
from geovcov.errors import warn
from geovcov.estimators.shared import large_clusters
from geovcov.utils.arrays import Array
from geovcov.utils.prose import by
from geovcov.utils.workers import batches

_ENUMERATED_CLUSTERS = 16
_SAMPLING = f"when there are more than {_ENUMERATED_CLUSTERS} clusters"
_DRAWS = Option("draws", "count", f"Sign changes to sample, {_SAMPLING}", 20_000, within=(100, 1e6))
_SEED = Option("seed", "count", "The seed for sampling sign changes", 0, within=(0, np.inf))


def crs(
    design: Design, where: Where, *, clusters: Any, partition: str | None, draws: int, seed: int
) -> Inference:
    """p is the share of sign changes s with |Σ s_g b_g| ≥ |Σ b_g|, for each cluster's own b_g."""
    parts = find_partition(where, clusters, partition)
    if len(parts) < 6:
        warn(
            f"With {len(parts)} clusters the smallest p-value is {2 / 2 ** len(parts):g}, so crs "
            "cannot reject at 5% and its 95% interval is endless. Use at least six clusters."
        )
    sampled = len(parts) > _ENUMERATED_CLUSTERS
    for option, value in ((_DRAWS, draws), (_SEED, seed)):
        if not sampled and not option.is_default(value):
            warn(f"{option.name}= had no effect: crs samples sign changes only {_SAMPLING}.")
    estimates = large_clusters.cluster_estimates(design, parts)
    how = f"{draws:,} sampled" if sampled else "all"
    label = f"Canay–Romano–Shaikh ({parts.description}, {how} sign changes)"
    reference = _SignChanges(estimates, draws, seed)
    return large_clusters.from_estimates(design, parts, estimates, reference, label)


_TITLE = f"the sign-change randomization test of {by('canay2017')}"


def _describe(found: Inference) -> Sentences:
    changes = "all sign changes"
    if found.details["clusters"] > _ENUMERATED_CLUSTERS:
        changes = f"{found.options['draws']:,} random sign changes (seed {found.options['seed']})"
    return [
        f"Inference uses {_TITLE}, for which the model is estimated separately in each cluster.",
        large_clusters.partition_sentence(found),
        f"Tests and confidence intervals come from {changes} of the clusters' estimates.",
        large_clusters.ABOUT_THE_MEAN,
    ]


METHOD = Method(
    name="crs",
    estimator=crs,
    title=_TITLE,
    describe=_describe,
    summary="A sign-change test on the estimates from a few large clusters",
    source="Canay, Romano and Shaikh, Randomization Tests under an Approximate Symmetry Assumption",
    options=[*large_clusters.cluster_options(8), _DRAWS, _SEED],
    needs={"sites": large_clusters.BY_LOCATION, "refits": True},
    can={"panels": True, "maps": True, "joint_tests": False},
    pools=large_clusters.pooled_by_cluster,
    compare=[{"clusters": count} for count in (8, 10, 12)],
    calibrate=[{}],
    fallback=DEFAULT,
    rank=40,
)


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
        shift = centres - self.estimates.mean(axis=0)  # the constant in a combination
        return np.sort(low, axis=0)[rank] + shift, np.sort(high, axis=0)[-1 - rank] + shift

    def combined(self, weights: Array, variances: Array) -> tuple["_SignChanges", Array]:
        return replace(self, estimates=np.nan_to_num(self.estimates) @ weights.T), variances

    @property
    def nominal_df(self) -> Array:
        return np.full(self.estimates.shape[1], len(self.estimates) - 1.0)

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
