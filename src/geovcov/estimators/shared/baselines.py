"""The usual standard errors, which studies and tables show beside ours. Hosts have their own."""

from typing import Any

import numpy as np

from geovcov.core.design import Design
from geovcov.core.inference import Inference, sandwich, student
from geovcov.core.method import DEFAULT, Method
from geovcov.core.option import Option
from geovcov.core.pair_kernel import PairKernel, Sandwich
from geovcov.data.locations import Where


def classical(design: Design, where: Where) -> Inference:
    """V = σ² A'W⁻¹A, with σ² = 1 and the normal table in a GLM."""
    weights = np.ones(design.nobs) if design.weights is None else design.weights
    linear = design.is_linear
    variance = weights @ design.residuals**2 / design.residual_df if linear else weights.mean()
    vcov = variance * (design.influence.T / weights) @ design.influence
    df = design.residual_df if linear else np.inf
    return Inference.student(design, vcov, df=df, label="classical (iid)")


def hc1(design: Design, where: Where) -> Inference:
    """V = Σ ψ_i ψ_i' · n/(n−K)."""
    form = Sandwich(PairKernel(np.arange(design.nobs)), design.small_sample_factor)
    return sandwich(design, form, student(design, design.residual_df), label="HC1")


def clustered(design: Design, where: Where, *, cluster: Any) -> Inference:
    """V = Σ_g S_g S_g' · G/(G−1) · (n−1)/(n−K), where S_g sums the scores of cluster g.

    With several clusterings, rows that share any are paired, and G is the fewest clusters.
    """
    named = design.rows.clusterings(cluster, "cluster")
    first, *others = each = list(named.values())
    counts = [int(codes.max()) + 1 for codes in each]
    kernel = PairKernel(first).or_clusters(others) if others else PairKernel(first)
    form, label = Sandwich(kernel, design.cluster_factor(*each)), " and ".join(map(str, counts))
    label += " clusters" if list(named) == ["cluster"] else f" clusters by {' and '.join(named)}"
    return sandwich(design, form, student(design, min(counts) - 1), label=label)


_ANY_PANEL = {"panels": True}
"""They are shown as what one would have done, so a panel is no reason to warn."""

CLASSICAL = Method(
    name="iid",
    estimator=classical,
    summary="Classical",
    needs={"residuals": True},
    can=_ANY_PANEL | {"exact_fits": True},
    quadratic_in_outcome=True,
)
BASELINES = {
    "hc1": Method(
        name="hc1",
        estimator=hc1,
        summary="Robust",
        can=_ANY_PANEL,
        quadratic=True,
        fallback=DEFAULT,
        calibrate=[{}],
    ),
    "cluster": Method(
        name="cluster",
        estimator=clustered,
        summary="Clustered",
        options=[Option("cluster", "any", "The clusters: a column, or several", required=True)],
        can=_ANY_PANEL,
        quadratic=True,
        fallback=DEFAULT,
    ),
}
