"""Conley's spatial HAC."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from geovcov.core.design import Design
from geovcov.core.inference import Inference, assemble, student
from geovcov.core.method import COUNTED_LEVELS, DEFAULT, REPAIRED_TERMS, Method, Pooling
from geovcov.core.option import CLUSTER, REPAIR, Option, When
from geovcov.core.pair_kernel import Sandwich
from geovcov.data.distance_matrix import read_distance_matrix
from geovcov.data.locations import Where
from geovcov.data.network import is_network, read_network
from geovcov.errors import GeovcovError, warn
from geovcov.estimators.conley import citation
from geovcov.estimators.conley.neglected import report_neglected_pairs, report_unpaired_strata
from geovcov.estimators.conley.pairs import CutoffPlot, Pairs
from geovcov.estimators.conley.timing import Timing, check_timed
from geovcov.models.infer_panel import with_panel
from geovcov.models.paired_levels import paired_levels
from geovcov.spatial.kernel_sums import KERNELS, METRICS, ByCoordinates, ByMatrix
from geovcov.spatial.ordering import coarse_to_fine

_DISTANCE_NAMES = {
    "spherical": "great circle",
    "triangular": "fixest's flat distance",
    "acreg": "acreg's flat distance",
}
_ROUND = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 7.5, 10])


class _Conventions(NamedTuple):
    """What a program does unless it is told otherwise."""

    kernel: str = "uniform"
    distance: str = "spherical"
    small_sample: bool = True
    lag: float | None = None
    time_kernel: str = "bartlett"


_PRESETS = {
    "fixest": _Conventions(distance="triangular"),
    "acreg": _Conventions(distance="acreg", small_sample=False, lag=0.0, time_kernel="uniform"),
    "conleyreg": _Conventions(kernel="bartlett", small_sample=False, lag=0.0),
}


def conley(
    design: Design,
    where: Where,
    *,
    cutoff: Any,
    kernel: str | None,
    cluster: list[str] | None,
    lag: float | str | None,
    time_kernel: str | None,
    across_periods: bool,
    distance: Any,
    small_sample: bool | None,
    repair: bool,
    preset: str | None,
) -> Inference:
    """V = Σ k(d_ij / cutoff) ψ_i ψ_j' · n/(n−K); t with n−K df.

    Rows that share a cluster have the weight one, and the fewest clusters then set the df.
    """
    usual = _PRESETS[preset] if preset else _Conventions()
    kernel = kernel or usual.kernel
    small_sample = usual.small_sample if small_sample is None else small_sample
    distance = usual.distance if distance is None else distance
    own_sites = preset == "fixest" or where.time is not None or where.unit is None
    near, metric = _neighbourhood(where, distance, cutoff, own_sites)
    cutoff = cutoff[0] if isinstance(cutoff, tuple) else cutoff
    if preset == "fixest" and lag is not None:
        raise GeovcovError("preset='fixest' pools the periods, so it takes no lag=.")
    timing = Timing()
    if preset != "fixest":
        check_timed(where, lag, time_kernel, across_periods)
        lag = usual.lag if lag is None and not across_periods else lag
        timing = Timing.read(where, lag, time_kernel or usual.time_kernel, across_periods)
    automatic = isinstance(cutoff, str) and cutoff == "auto"
    cutoff = _fitted_range(design, where, near) if automatic else near.length("cutoff", cutoff)
    notes = []
    if own_sites and isinstance(near, ByCoordinates) and not automatic:
        sites = where.positions_at(cutoff)
        notes = ["The cutoff is so short that they were kept apart."] * (sites is not near.sites)
        near = replace(near, sites=sites)

    if isinstance(where.unit, str) and not design.rows.has(where.unit):  # a compound unit
        timing = timing.by_site(near.of_row)
    clusters = design.rows.clusterings(cluster, "cluster")
    pairs = Pairs(near, kernel, timing, list(clusters.values()))
    pair_kernel, factor, uncounted = pairs.kernel_at(cutoff), 1.0, 0.0
    if small_sample:
        whole = [timing.panel.unit_of_row] if timing.panel and timing.endless else []
        uncounted = 0.0 if preset else paired_levels(design, pair_kernel, [*whole, *pairs.clusters])
        factor = design.nobs / (design.residual_df + uncounted)
    meat, share = pairs.meat(design.scores, cutoff)
    vcov = factor * meat
    by_period = timing.periods is not None and not timing.across
    if share == 0 and not automatic:
        warn(
            f"No two sites are within {near.written(cutoff)}{' in the same period' * by_period}, "
            "so no correlation between sites is allowed for."
        )

    parts = [f"{kernel} kernel", near.written(cutoff) + " (fitted range)" * automatic, metric]
    parts += [f"clusters by {' and '.join(clusters)}"] * bool(clusters)
    parts += [timing.rule, "n/(n−K)" if small_sample else "no small-sample factor"]
    details = {"cutoff": cutoff, "kernel": kernel, "distance": metric, "panel_rule": timing.rule}
    details |= {"lag": timing.lag.length} if timing.lag else {}
    details |= {"factor": factor, "share_of_pairs": share}
    if by_period:
        report_unpaired_strata(design, pairs, cutoff, meat, where.unit)
        details["across_periods_ratio"] = report_neglected_pairs(design, pairs, cutoff, meat)
    df = min([design.residual_df, *(int(codes.max()) for codes in pairs.clusters)])
    normal = preset == "acreg" or (preset == "fixest" and design.curvature is not None)
    resolved = {"kernel": kernel, "small_sample": small_sample, "distance": distance}
    if automatic and share > 0:
        resolved["cutoff"] = cutoff
    if timing.lag is not None:
        resolved["lag"] = math.inf if lag is None else lag
        resolved |= {"time_kernel": timing.kernel} if 0 < timing.lag.length < math.inf else {}
    return assemble(
        design,
        vcov,
        student(design, np.inf if normal else df),
        form=Sandwich(pair_kernel, factor, repair),
        label=f"Conley ({', '.join(parts)})",
        details=details,
        diagnostics=CutoffPlot(pairs, design.scores * np.sqrt(factor)),
        notes=notes,
        resolved_options=resolved,
        facts={
            "cutoff": near.written(cutoff),
            "automatic": automatic,
            "time": citation.in_time(timing, bool(clusters), len(near) < design.nobs),
            "uncounted": uncounted,
            "clusters": {name: int(codes.max()) + 1 for name, codes in clusters.items()},
        },
    )


def _neighbourhood(
    where: Where, distance: Any, cutoff: Any, own_sites: bool
) -> tuple[ByCoordinates | ByMatrix, str]:
    if not isinstance(distance, str):
        if not isinstance(cutoff, float):
            raise GeovcovError(
                "With distance=, the cutoff is one number in its unit, and not 'auto'."
            )
        if is_network(distance):
            return read_network(distance, where, cutoff), "paths in the network"
        return read_distance_matrix(distance, where), "own distances"
    sites = where.positions if own_sites else where.sites
    if isinstance(cutoff, tuple):
        if sites.spherical or len(cutoff) != sites.coordinates.shape[1] or distance != "spherical":
            raise GeovcovError(
                "A list of cutoffs needs planar coords=, one for each, in the same order and unit."
            )
        aspect = tuple(length / cutoff[0] for length in cutoff)
        return ByCoordinates(sites, aspect=aspect), "product over the axes"
    if not sites.spherical and distance != "spherical":
        raise GeovcovError("The distances of fixest and acreg need lat= and lon=, not coords=.")
    name = _DISTANCE_NAMES[distance] if sites.spherical else "planar"
    return ByCoordinates(sites, distance), name


def _fitted_range(design: Design, where: Where, near: ByCoordinates | ByMatrix) -> float:
    from geovcov.estimators.matern import METHOD as MATERN

    assert isinstance(near, ByCoordinates)
    place = (
        where
        if where.unit is not None and where.time is not None
        else replace(where, unit=None, time=None)
    )
    place.sites.require(MATERN.fewest_sites, "cutoff='auto'")
    place = with_panel(design, place)[0]
    reach = MATERN.estimate(design, place, MATERN.complete({})).details["effective_range"]
    # Without spatial structure the range is zero, and each site pairs with itself alone.
    return max(float(near.sites.arc(reach)), 1e-9)


def _round_cutoffs(where: Where) -> list[dict[str, Any]]:
    """Three, the longest of which takes in about a tenth of all pairs; with time, by both rules."""
    sites = where.positions
    sites.require(2, "A study")
    sample = sites.points[coarse_to_fine(sites.points)[-1_500:]]
    step = sites.arc(np.quantile(pdist(sample), 0.1)) / 3
    rounds = _ROUND * 10 ** np.floor(np.log10(step))
    step = rounds[np.abs(np.log(rounds / step)).argmin()]
    rows = [{"cutoff": float(f"{step * times:.6g}"), "kernel": "bartlett"} for times in (1, 2, 3)]
    return rows + [row | {"across_periods": True} for row in rows if where.time is not None]


_AUTOMATIC = When("with cutoff='auto'", lambda o: o["cutoff"] == "auto")
_BY_COORDINATES = When(
    "unless distance= is a matrix", lambda o: isinstance(o["distance"], str | None)
)


def _pooled(where: Where, options: Mapping[str, Any]) -> Pooling | None:
    """fixest knows no units, so only its place pairs a unit with itself."""
    pooled = options["preset"] == "fixest" and _BY_COORDINATES.holds(options)
    return Pooling(where.positions.of_row, "site") if pooled else None


METHOD = Method(
    name="conley",
    estimator=conley,
    title=citation.TITLE,
    describe=citation.describe,
    summary="Sums the products of scores within a cutoff distance",
    source="Conley, GMM Estimation with Cross Sectional Dependence",
    options=[
        Option(
            "cutoff",
            "length",
            "Rows further apart than this are taken to be uncorrelated. 'auto' uses the range "
            "that matern fits. A list gives one cutoff for each axis of coords=",
            by_axis=True,
            required=True,
            choices=["auto"],
        ),
        Option(
            "kernel",
            "choice",
            "How a pair's weight falls with distance, within the cutoff",
            choices=KERNELS,
            default_words="'uniform'",
        ),
        CLUSTER,
        Option(
            "lag",
            "duration",
            "The longest gap in time over which a unit's errors may be correlated, such as 2 or "
            "8 weeks",
            default_words="all lags",
            choices=[math.inf],
            within=(0, math.inf),
            unit="in the unit of time=",
        ),
        Option(
            "time_kernel",
            "choice",
            "How a pair's weight falls with the gap in time",
            default_words="'bartlett'",
            choices=KERNELS,
            acts=When(
                "with a finite lag=",
                lambda o: o["lag"] not in (None, 0, math.inf) and o["preset"] != "fixest",
            ),
        ),
        Option(
            "across_periods",
            "flag",
            "Let neighbours be correlated in different periods too. The weights in space and in "
            "time are multiplied",
            False,
            acts=When(
                "with time=, and without preset='fixest'",
                lambda o: o["time"] is not None and o["preset"] != "fixest",
            ),
        ),
        Option(
            "distance",
            "matrix",
            "How distance is measured: by the great circle, by fixest's or acreg's flat formula, "
            "or by your own matrix or network",
            default_words="'spherical'",
            choices=METRICS,
        ),
        Option(
            "small_sample",
            "flag",
            "Multiply the variance by n/(n−K)",
            default_words="True",
        ),
        REPAIR,
        Option(
            "preset",
            "choice",
            "Follow that program's conventions, which replace the defaults above",
            choices=tuple(_PRESETS),
        ),
    ],
    needs={"residualize": _AUTOMATIC, "sites": _BY_COORDINATES},
    can={"panels": True, "clusters": True},
    pools=_pooled,
    quadratic=When("unless cutoff='auto'", lambda o: o["cutoff"] != "auto"),
    exceptions=f"{COUNTED_LEVELS} {REPAIRED_TERMS}",
    remedy="Try kernel='bartlett' or a shorter cutoff.",
    compare=_round_cutoffs,
    fallback=DEFAULT,
    rank=10,
)
