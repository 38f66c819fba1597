"""Thresholding multiple outcomes: other outcomes reveal which pairs of units are correlated.

References
----------
DellaVigna, Imbens, Kim and Ritzwoller, *Using Multiple Outcomes to Adjust Standard Errors for
Spatial Correlation*.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from geovcov.arrays import Codes
from geovcov.design import Design
from geovcov.errors import GeovcovError, warn
from geovcov.estimators.outcomes.correlations import Base, Correlations
from geovcov.estimators.outcomes.diagnostics import Diagnostics, Sandwich
from geovcov.estimators.outcomes.residuals import Residuals, unit_residuals
from geovcov.estimators.outcomes.threshold import NULLS, Histogram
from geovcov.estimators.repair import repaired
from geovcov.estimators.scpc import principal_components
from geovcov.inference import Inference, Reference, assemble, student
from geovcov.model.absorb import dummies, nested
from geovcov.options import choice, number
from geovcov.space.neighbourhoods import KERNELS
from geovcov.space.where import Where

MOST_UNITS = 150_000
_FEWEST_DF = 20


def tmo(
    design: Design,
    where: Where,
    *,
    outcomes: Any,
    threshold: float | None = None,
    cluster: Any = None,
    cutoff: float | str | None = None,
    kernel: str = "uniform",
    base: str | None = None,
    avc: float = 0.03,
    null: str = "iqr",
    null_norm: float = 2,
    null_trim: float = 0.25,
    max_missing: float = 0.1,
    repair: bool = True,
) -> Inference:
    choice("null", null, NULLS)
    choice("null_norm", null_norm, (1, 2, np.inf))
    number("null_trim", null_trim, 0, 0.5, strict=True)
    threshold = None if threshold is None else number("threshold", threshold, 0, 1)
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
    threshold = histogram.best_threshold(sd) if threshold is None else threshold

    factor, df = _small_sample(design, residuals, always)
    sandwich = Sandwich(correlations, dummies(residuals.unit_of_row).T @ design.scores, factor)
    reference: Reference = student(design, df)
    if base == "scpc":
        found = principal_components(design, where, avc, True, None, "auto")
        site_of = where.sites.of_groups(residuals.unit_of_row, residuals.labels, "unit")
        loadings = found.vectors[site_of] * np.sqrt(np.divide(*found.vectors.shape))
        sandwich = replace(sandwich, factor=1.0, loadings=loadings)
        reference, description = found.reference, f"SCPC with q = {loadings.shape[1]}"
    vcov, kept = sandwich.vcov(threshold if threshold < 1 else np.inf)
    vcov, outcome = repaired(design, vcov, repair, "Raise threshold=, or add outcomes.")
    share = kept / histogram.counts.sum()
    details = {"threshold": threshold, "null_df": sd**-2, "share_kept": share}
    details |= {"outcomes": len(residuals.used), "dropped": ", ".join(residuals.dropped) or "none"}
    parts = [f"{len(residuals.used)} outcomes", f"threshold {threshold:.3f}", f"on {description}"]
    return assemble(
        design,
        vcov,
        reference,
        label=f"TMO ({', '.join(parts + ['repaired'] * outcome['repaired'])})",
        details=details | {"base": description, "factor": sandwich.factor, **outcome},
        exhibit=Diagnostics(
            sandwich, histogram, sd, threshold, kept, residuals.labels, residuals.unit_of_row, where
        ),
    )


def _check_base(base: str | None, cluster: Any, cutoff: Any) -> None:
    choice("base", base, (None, "hc1", "cluster", "conley", "scpc"))
    needed = {"cluster": (True, False), "conley": (False, True)}.get(base or "", (False, False))
    if base is not None and (cluster is not None, cutoff is not None) != needed:
        wanted = {"cluster": "cluster= alone", "conley": "cutoff= alone"}
        raise GeovcovError(f"base={base!r} takes {wanted.get(base, 'no cluster= or cutoff=')}.")


def _always_kept(
    design: Design, where: Where, residuals: Residuals, cluster: Any, cutoff: Any, kernel: str
) -> tuple[Base, str]:
    base, parts, unit_of_row = (
        Base(kernel=choice("kernel", kernel, KERNELS)),
        [],
        residuals.unit_of_row,
    )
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
        parts.append(f"Conley {kernel} {sites.written(base.cutoff)}")
    return base, " and ".join(parts) or ("HC1" if where.panel is None else "clusters by unit")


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
            "unrelated. Drop the units that have almost no outcomes."
        )
    return Histogram(counts)


def _small_sample(design: Design, residuals: Residuals, base: Base) -> tuple[float, float]:
    """The base estimator's factor and degrees of freedom, as fixest and Stata have them."""
    clusters: Codes = residuals.unit_of_row
    if base.clusters is not None:
        clusters = base.clusters[clusters]
    elif base.sites is not None or len(residuals.labels) == design.nobs:
        return design.small_sample_factor, design.residual_df
    return design.cluster_factor(clusters), int(clusters.max())
