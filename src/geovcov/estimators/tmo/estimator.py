"""Thresholding multiple outcomes: other outcomes reveal which pairs of units are correlated."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from geovcov.core.design import Design
from geovcov.core.distributions import ReferenceDistribution
from geovcov.core.inference import Inference, assemble, student
from geovcov.core.method import COUNTED_LEVELS, DEFAULT, REPAIRED_TERMS, Method
from geovcov.core.option import REPAIR, Option, When
from geovcov.core.pair_kernel import PairKernel, Sandwich
from geovcov.data.locations import Where
from geovcov.errors import GeovcovError, warn
from geovcov.estimators.shared.principal_components import AVC, principal_components
from geovcov.estimators.tmo import citation
from geovcov.estimators.tmo.correlations import BaseKernel, Correlations
from geovcov.estimators.tmo.diagnostics import TmoDiagnostics
from geovcov.estimators.tmo.pair_sum import ThresholdedSum
from geovcov.estimators.tmo.residuals import UnitResiduals, unit_residuals
from geovcov.estimators.tmo.threshold import NULLS, Histogram
from geovcov.models.paired_levels import paired_levels
from geovcov.regression.fixed_effects import dummies, nested
from geovcov.spatial.kernel_sums import KERNELS
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array, Codes

MOST_UNITS = 150_000
_FEWEST_DF = 20


def tmo(
    design: Design,
    where: Where,
    *,
    outcomes: Any,
    threshold: float | None,
    cluster: Any,
    cutoff: float | str | None,
    kernel: str,
    base: str | None,
    avc: float,
    null: str,
    null_norm: float,
    null_trim: float,
    max_missing: float,
    repair: bool,
) -> Inference:
    """V = Σ ψ_i ψ_j' over i = j, the base's pairs, and those with |ρ_ij| beyond a threshold.

    ρ_ij is the correlation of two units' residuals across the outcomes.
    """
    _check_base(base, cluster, cutoff)
    units = design.nobs if where.panel is None else len(where.panel.unit_labels)
    if not 10 <= units <= MOST_UNITS:
        raise GeovcovError(
            f"tmo correlates every pair of units, takes 10 to {MOST_UNITS:,}, and there are "
            f"{units:,}. Aggregate the rows or declare a panel, or use vcov='matern'."
        )
    residuals = unit_residuals(design, where.panel, outcomes, max_missing)
    always, description = _always_kept(design, where, residuals, cluster, cutoff, kernel)
    correlations = Correlations(residuals.values, always)
    histogram = _histogram(correlations)
    sd = histogram.null_sd(null, null_norm, null_trim)
    if sd**-2 < _FEWEST_DF:
        warn(
            f"The outcomes give only {sd**-2:.1f} degrees of freedom, and below {_FEWEST_DF} tmo "
            "misses many correlated pairs. Add outcomes that differ from those you have."
        )
    facts = citation.facts(always, cluster) | {"chosen": threshold is None}
    facts["panel"] = where.panel is not None
    threshold = histogram.best_threshold(sd) if threshold is None else threshold

    factor, df = _small_sample(design, residuals, always)
    pair_sum = ThresholdedSum(
        correlations, dummies(residuals.unit_of_row).T @ design.scores, factor
    )
    reference: ReferenceDistribution = student(design, df)
    if base == "scpc":
        where.sites.require(5, "base='scpc'")
        found = principal_components(design, where, avc, True, None, "auto")
        site_of = where.sites.of_groups(residuals.unit_of_row, residuals.labels, "unit")
        loadings = found.vectors[site_of] * np.sqrt(np.divide(*found.vectors.shape))
        pair_sum = replace(pair_sum, factor=1.0, loadings=loadings)
        reference, description = found.reference, f"SCPC with q = {loadings.shape[1]}"
    limit = threshold if threshold < 1 else np.inf
    vcov, kept = pair_sum.vcov(limit)
    share = kept / histogram.counts.sum()
    details = {"threshold": threshold, "null_df": sd**-2, "share_kept": share}
    details |= {"outcomes": len(residuals.used), "dropped": ", ".join(residuals.dropped) or "none"}
    parts = [f"{len(residuals.used)} outcomes", f"threshold {threshold:.3f}", f"on {description}"]
    kernel_used = _on_units(residuals, partial(pair_sum.weights, limit))
    return assemble(
        design,
        vcov,
        reference,
        form=Sandwich(kernel_used, pair_sum.factor, repair),
        label=f"TMO ({', '.join(parts)})",
        resolved_options={"threshold": threshold},
        facts=facts,
        details=details | {"base": description, "factor": pair_sum.factor},
        diagnostics=TmoDiagnostics(
            pair_sum, histogram, sd, threshold, kept, residuals.labels, residuals.unit_of_row, where
        ),
    )


_ON_SCPC = When("with base='scpc'", lambda o: o["base"] == "scpc")
_WITH_CUTOFF = When("with cutoff=", lambda o: o["cutoff"] is not None)
_FITTED_NULL = When("with null='density' or 'mass'", lambda o: o["null"] != "iqr")

METHOD = Method(
    name="tmo",
    estimator=tmo,
    title=citation.TITLE,
    describe=citation.describe,
    summary="Keeps the pairs of units that many other outcomes show to be correlated",
    source="DellaVigna, Imbens, Kim and Ritzwoller, Using Multiple Outcomes to Adjust Standard "
    "Errors for Spatial Correlation",
    options=[
        Option(
            "outcomes",
            "columns",
            "The auxiliary outcomes, by name or by a pattern such as *_d. Use dozens",
            required=True,
        ),
        Option(
            "threshold",
            "number",
            "Pairs whose correlation is larger than this in size are kept",
            within=(0, 1),
            default_words="chosen from the data",
        ),
        Option(
            "cluster",
            "column",
            "Keep all pairs within these clusters, and apply the threshold to the others",
        ),
        Option("cutoff", "length", "Also keep all pairs within this distance"),
        Option(
            "kernel",
            "choice",
            "The weights on the pairs within the cutoff",
            "uniform",
            choices=KERNELS,
            acts=_WITH_CUTOFF,
        ),
        Option(
            "base",
            "choice",
            "The estimator to which the kept pairs are added. SCPC brings its own critical values "
            "(the paper's equations B.9 and B.10)",
            default_words="as cluster= and cutoff= imply",
            choices=("hc1", "cluster", "conley", "scpc"),
        ),
        replace(AVC, acts=_ON_SCPC),
        Option(
            "null",
            "choice",
            "How the spread of uncorrelated pairs is estimated: from the quartiles, or by fitting "
            "a normal to the histogram (the paper's Appendix B.5)",
            "iqr",
            choices=NULLS,
        ),
        Option(
            "null_norm",
            "choice",
            "The norm that the fit to the histogram minimizes",
            2,
            choices=(1, 2, np.inf),
            acts=_FITTED_NULL,
        ),
        Option(
            "null_trim",
            "number",
            "The share of each tail that the fit to the histogram leaves out",
            0.25,
            within=(0, 0.5),
            strict=True,
            acts=_FITTED_NULL,
        ),
        Option(
            "max_missing",
            "number",
            "Drop the outcomes that are missing in more than this share of rows; in a "
            "panel, period by period",
            0.1,
            within=(0, 1),
        ),
        REPAIR,
    ],
    needs={
        "residualize": True,
        "outcomes": True,
        "sites": When(
            "with cutoff= or base='scpc'", lambda o: _WITH_CUTOFF.holds(o) or _ON_SCPC.holds(o)
        ),
    },
    fewest_sites=1,
    can={
        "panels": True,
        "maps": True,
        "clusters": True,
        "joint_tests": When("unless base='scpc'", lambda o: not _ON_SCPC.holds(o)),
    },
    exceptions=f"{COUNTED_LEVELS} {REPAIRED_TERMS}",
    remedy="Raise threshold=, or add outcomes.",
    compare=[{}],
    fallback=DEFAULT,
    rank=90,
)


def _check_base(base: str | None, cluster: Any, cutoff: Any) -> None:
    needed = {"cluster": (True, False), "conley": (False, True)}.get(base or "", (False, False))
    if base is not None and (cluster is not None, cutoff is not None) != needed:
        wanted = {"cluster": "cluster= alone", "conley": "cutoff= alone"}
        raise GeovcovError(f"base={base!r} takes {wanted.get(base, 'no cluster= or cutoff=')}.")


def _always_kept(
    design: Design, where: Where, residuals: UnitResiduals, cluster: Any, cutoff: Any, kernel: str
) -> tuple[BaseKernel, str]:
    base, parts, unit_of_row = BaseKernel(kernel=kernel), [], residuals.unit_of_row
    if cluster is not None:
        codes, labels = design.rows.groups(cluster, "cluster")
        if not nested(unit_of_row, codes):
            raise GeovcovError("cluster= varies within a unit. Give each unit one cluster.")
        of_unit = np.empty(len(residuals.labels), dtype=np.int64)
        of_unit[unit_of_row] = codes
        base = replace(base, clusters=of_unit)
        parts.append(f"{len(labels):,} clusters")
    if cutoff is not None:
        sites = where.sites
        places = replace(sites, of_row=sites.of_groups(unit_of_row, residuals.labels, "unit"))
        base = replace(base, sites=places, cutoff=sites.length("cutoff", cutoff))
        _report_idle_cutoff(places, base.cutoff)
        parts.append(f"Conley {kernel} {sites.written(base.cutoff)}")
    return base, " and ".join(parts) or ("HC1" if where.panel is None else "clusters by unit")


def _report_idle_cutoff(places: Sites, cutoff: float) -> None:
    if len(places) == len(places.of_row):  # or else some units share a site
        nearest = places.arc(KDTree(places.points).query(places.points, [2])[0].min())
        if nearest > cutoff:
            warn(
                f"No two units are within {places.written(cutoff)}, so cutoff= keeps no pair. The "
                f"nearest are {places.written(nearest)} apart."
            )


def _histogram(correlations: Correlations) -> Histogram:
    counts, unknown = correlations.histogram()
    if counts.sum() < 45 or counts.max() > counts.sum() / 4:
        raise GeovcovError(
            "Too few pairs with distinct correlations are left to find a threshold. Use smaller "
            "clusters or a shorter cutoff, and outcomes that differ from each other."
        )
    if unknown:
        warn(
            f"{unknown:,} pairs of units share too few outcomes to be correlated, and count as "
            "unrelated. Drop the units that have almost no outcomes, or raise max_missing=."
        )
    return Histogram(counts)


def _small_sample(
    design: Design, residuals: UnitResiduals, base: BaseKernel
) -> tuple[float, float]:
    """The base estimator's factor and degrees of freedom, as fixest and Stata have them."""
    units, n = residuals.unit_of_row, design.nobs
    if base.clusters is None and base.sites is not None:
        paired = paired_levels(design, _on_units(residuals, base.between))
        return n / (design.residual_df + paired), design.residual_df
    if base.clusters is None and len(residuals.labels) == n:
        return design.small_sample_factor, design.residual_df
    clusters = units if base.clusters is None else base.clusters[units]
    count, inside = int(clusters.max()) + 1, paired_levels(design, PairKernel(clusters))
    return count / (count - 1) * (n - 1) / (design.residual_df + inside), count - 1


def _on_units(residuals: UnitResiduals, between: Callable[[Codes, Codes], Array]) -> PairKernel:
    unit = residuals.unit_of_row
    return PairKernel.on_rows(residuals.cells, lambda i, j: between(unit[i], unit[j]))
