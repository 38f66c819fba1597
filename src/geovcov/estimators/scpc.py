"""Spatial correlation principal components."""

from collections.abc import Mapping
from typing import Any

from geovcov.core.account import (
    Sentences,
)
from geovcov.core.design import Design
from geovcov.core.inference import Inference, sandwich
from geovcov.core.method import DEFAULT, Method, Pooling
from geovcov.core.option import Option, When
from geovcov.core.pair_kernel import PairKernel, Sandwich
from geovcov.data.locations import Where
from geovcov.estimators.shared.principal_components import (
    AUTO_EXACT_SITES,
    AVC,
    principal_components,
)
from geovcov.regression.fixed_effects import dummies
from geovcov.utils.arrays import Array
from geovcov.utils.prose import by, columns, figure


def scpc(
    design: Design, where: Where, *, avc: float, conditional: bool | None, cluster: Any, approx: str
) -> Inference:
    """V = (n/q) Σ_j (r_j'ψ)(r_j'ψ)', for the scores ψ of n sites and q eigenvectors r_j.

    The critical value is the largest over exponential correlations whose average is at most `avc`.
    """
    if conditional is None:
        conditional = not design.lacks("residualize")
    found = principal_components(design, where, avc, conditional, cluster, approx)
    n, q = found.vectors.shape

    def meat(scores: Array) -> Array:
        projections = found.vectors.T @ (dummies(found.of_row).T @ scores)
        return n / q * projections.T @ projections

    form = Sandwich(PairKernel(found.of_row, found.between, meat), exact_test=conditional)
    parts = [f"average correlation {avc:g}", f"q = {q}"]
    parts.append("conditional" if conditional else "unconditional")
    parts += ["tree approximation"] * (found.details["approx"] == "tree")
    label = f"SCPC ({', '.join(parts)})"
    rest = {"details": found.details, "resolved_options": {"conditional": conditional}}
    return sandwich(design, form, found.reference, label=label, **rest)


def _pooled(where: Where, options: Mapping[str, Any]) -> Pooling:
    if options["cluster"] is None:
        return Pooling(where.sites.of_row, "site")
    return Pooling(where.rows.groups(options["cluster"], "cluster")[0], "cluster")


_TITLE = f"the spatial correlation principal components (SCPC) method of {by('muller2022')}"


def _describe(found: Inference) -> Sentences:
    options, details = found.options, found.details
    cluster = options["cluster"]
    within = "site" if cluster is None else "cluster"
    if isinstance(cluster, str):
        within += f" ({columns([cluster])})"
    return [
        f"Inference allows for spatial correlation by {_TITLE}.",
        f"The scores are summed within each {within}, and the variance is estimated from "
        f"{figure(details['q'])} principal components.",
        "Tests and confidence intervals use that method's own critical values, which hold the size "
        "under any exponentially decaying correlation up to a bound.",
        f"That bound on the average correlation between pairs is {options['avc']:g}.",
        f"The size is also held conditionally on the regressors, as in {by('muller2023')}."
        if options["conditional"]
        else "",
        "The components are found by geovcov's own approximation for large samples, which groups "
        "distant sites."
        if details["approx"] == "tree"
        else "",
    ]


METHOD = Method(
    name="scpc",
    estimator=scpc,
    title=_TITLE,
    describe=_describe,
    summary="Principal components of the scores, with worst-case critical values",
    source="Müller and Watson, Spatial Correlation Robust Inference, and Spatial Correlation "
    "Robust Inference in Linear Regression and Panel Models",
    options=[
        AVC,
        Option(
            "conditional",
            "flag",
            "Also control the test's size given the values of each regressor",
            default_words="True if the model has regressors",
        ),
        Option(
            "cluster",
            "column",
            "Sum the scores within these clusters, each of which has one location. Needed only if "
            "several clusters share a site",
        ),
        Option(
            "approx",
            "choice",
            f"How the components are computed: 'auto' is exact up to {AUTO_EXACT_SITES:,} sites, "
            "and groups distant sites in a tree above",
            "auto",
            choices=("auto", "exact", "tree"),
        ),
    ],
    needs={
        "residualize": When("with conditional=True", lambda o: o["conditional"]),
        "sites": True,
    },
    fewest_sites=5,
    # V has rank q at most, and the critical values hold for one coefficient at a time.
    can={"panels": True, "joint_tests": False},
    pools=_pooled,
    quadratic=True,
    compare=[{"avc": avc} for avc in (0.01, 0.05, 0.1)],
    calibrate=[{}],
    fallback=DEFAULT,
    rank=50,
)
