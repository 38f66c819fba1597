"""The spatial basis regression, and the simulations that choose its clusters.

References
----------
Conley and Kelly, *The Standard Errors of Persistence*.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from geovcov.core.design import Design
from geovcov.core.method import Method
from geovcov.core.option import Option
from geovcov.data.locations import Where
from geovcov.data.partition import PARTITIONS, Partition, find_partition, from_coordinates
from geovcov.errors import GeovcovError, WarningLog, warn
from geovcov.estimators import im
from geovcov.estimators.bch import WITH_ROW_FACTOR
from geovcov.estimators.shared.baselines import BASELINES
from geovcov.models.derived import endogenous_terms, excluded_instruments, reduced_form
from geovcov.procedures.detrending.placebos import NoiseModel, PlaceboTests
from geovcov.procedures.detrending.refit import refitted
from geovcov.procedures.detrending.splines import SplineBasis, chosen_basis, plane
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array

OPTIONS = (
    Option(
        "term",
        "term",
        "The term that is simulated",
        default_words="the endogenous term, or else the first",
    ),
    Option("max_splines", "count", "The most splines to try along each axis", 8, within=(3, 12)),
    Option(
        "splines",
        "count",
        "The number of splines along each axis",
        within=(2, 12),
        default_words="chosen by BIC",
    ),
    Option(
        "components",
        "count",
        "The number of principal components to control for",
        within=(1, 143),
        default_words="chosen by BIC",
    ),
    Option(
        "clusters",
        "clusters",
        "The clusters, or how many. 'auto' takes the most with which a 5% test rejects at most 8% "
        "of the placebos",
        "auto",
        choices=["auto"],
        within=(2, np.inf),
    ),
    Option("max_clusters", "count", "The most clusters to try", 6, within=(3, 50)),
    Option(
        "partition",
        "choice",
        "How the clusters are formed",
        choices=PARTITIONS,
        default_words="'medoids'",
    ),
    Option("draws", "count", "The draws in each simulation. 0 skips both", 1_000, within=(0, 1e6)),
    Option("seed", "count", "The seed for the simulations", 0, within=(0, np.inf)),
    Option(
        "preset",
        "choice",
        "Follow spatInfer: take distances in plain degrees, and ranges from its grid",
        choices=["paper"],
    ),
)
FEWEST_SITES = 10
_LARGEST_SIZE, _UNSIMULATED_CLUSTERS = 0.08, 6

Options = Mapping[str, Any]


@dataclass(eq=False)
class Simulations:
    """What the simulations found. A figure that they could not give is missing."""

    table: pd.DataFrame
    """A row for HC1 and for each partition."""
    details: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        table = self.table.to_string(na_rep="", float_format="{:.4g}".format)
        return f"\n{self.details['term']}:\n{table}\n"


def with_basis(design: Design, where: Where, options: Options) -> tuple[Design, SplineBasis]:
    assert design.outcome is not None
    where.require_sites(FEWEST_SITES, "The basis")
    sizes = [options["splines"]] if options["splines"] else range(3, options["max_splines"] + 1)
    basis = chosen_basis(where.sites, design.outcome, sizes, options["components"])
    return refitted(design, basis.columns, "the spatial basis"), basis


def choose_clusters(
    design: Design,
    basis: SplineBasis,
    where: Where,
    method: Method,
    options: Options,
    n_jobs: int | None,
) -> tuple[Partition, Simulations]:
    """The clusters to use, and the simulations behind them."""
    term, sites = _term(design, options["term"]), where.sites
    if options["preset"]:
        sites = Sites.of(plane(sites)[sites.of_row], spherical=False)
    tested, drawn = _redrawn(design, term) if options["draws"] else (design, term)
    binary = len(pd.unique(tested.regressors[:, tested.index_of(drawn)])) <= 2
    clustered, separately = "clusters" in method.accepted, bool(method.needs.get("refits"))
    partitions = _candidates(where, sites, options, binary or not (clustered or options["draws"]))
    names = ["HC1", *(f"{len(parts)} clusters" for parts in partitions)]
    errors = _errors(design, where, term, partitions, im.METHOD if separately else WITH_ROW_FACTOR)
    table = pd.DataFrame(errors, names).assign(size=np.nan, placebo_p=np.nan, synthetic_p=np.nan)
    remarks = {
        f"The simulations are of {drawn} in the reduced form.": drawn != term,
        f"{drawn} is binary, so it has no placebo.": binary,
        "A GLM has no synthetic outcomes, and its placebos take one step.": (
            options["draws"] and not design.is_linear
        ),
        "This table uses the t test on each cluster's own estimate.": separately,
        f"The clusters serve only this table: {method.name} has none.": not clustered,
    }
    sims = Simulations(table, notes=[remark for remark, holds in remarks.items() if holds])
    if options["draws"]:
        tests = PlaceboTests(tested, drawn, [parts.of_row for parts in partitions], separately)
        panel = where.panel if where.unit is not None and where.time is not None else None
        trends = {} if binary else {"placebo": (drawn, basis.columns)}
        if design.is_linear:
            centred = plane(sites)[sites.of_row] - plane(sites).mean(axis=0)
            trends["synthetic"] = design.outcome_name, np.hstack([centred, centred**2])
        noise = NoiseModel(sites, panel, bool(options["preset"]))
        _simulate(sims, tests, noise, trends, options, n_jobs)
    chosen = _chosen(sims.table["size"].to_numpy()[1:], partitions, clustered)
    row = sims.table.iloc[1 + chosen].rename({"size": "placebo_size"}).drop(["se", "p"])
    sims.details = {"term": term, "clusters": len(partitions[chosen]), **row, **sims.details}
    return partitions[chosen], sims


def _redrawn(design: Design, term: str) -> tuple[Design, str]:
    """The model that is simulated, and its term. In two stages noise would be a weak instrument."""
    if design.instruments is None:
        return design, term
    if term not in (endogenous := endogenous_terms(design)):
        raise GeovcovError(
            f"In IV the simulations redraw an instrument, which says nothing about {term}. Use "
            f"term={endogenous[0]!r}, or draws=0 with clusters=."
        )
    return reduced_form(design), excluded_instruments(design)[0]


def _term(design: Design, given: str | None) -> str:
    slopes = list(np.compress(design.varying, design.names))
    term = given or str([*endogenous_terms(design), *slopes][0])
    design.index_of(term)
    if term not in slopes:
        raise GeovcovError(f"{term} does not vary, so it has no placebo. Name another term=.")
    return term


def _candidates(where: Where, sites: Sites, options: Options, no_placebo: bool) -> list[Partition]:
    clusters = options["clusters"]
    if isinstance(clusters, str) and clusters == "auto":
        most = min(options["max_clusters"], len(sites))
        if not no_placebo and not options["draws"]:
            raise GeovcovError("draws=0 leaves nothing to choose the clusters by. Give clusters=.")
        counts = [min(_UNSIMULATED_CLUSTERS, most)] if no_placebo else range(3, most + 1)
    elif isinstance(clusters, Real):
        counts = [int(float(clusters))]
    else:
        return [find_partition(where, clusters, options["partition"])]
    return [from_coordinates(sites, count, options["partition"] or "medoids") for count in counts]


def _errors(
    design: Design, where: Where, term: str, partitions: list[Partition], clustered: Method
) -> list[dict[str, float]]:
    runs: list[tuple[Method, Options]] = [(BASELINES["hc1"], {})]
    runs += [(clustered, {"clusters": parts}) for parts in partitions]
    with WarningLog():
        found = [method.estimate(design, where, method.complete(given)) for method, given in runs]
    return [dict(one.table.loc[term, ["se", "p"]]) for one in found]


def _simulate(
    sims: Simulations,
    tests: PlaceboTests,
    noise: NoiseModel,
    trends: Mapping[str, tuple[str, Array]],
    options: Options,
    n_jobs: int | None,
) -> None:
    real = tests(tests.x, tests.y)
    for kind, (name, trend) in trends.items():
        outcome = kind == "synthetic"
        fitted = noise.fitted(name, (tests.y if outcome else tests.x)[:, 0], trend)
        p = tests.redrawing(fitted, outcome, options["draws"], options["seed"], n_jobs)
        sims.table[f"{kind}_p"] = np.where(np.isnan(real[:, 0]), np.nan, (p < real).mean(axis=1))
        if not outcome:
            sims.table["size"] = (p < 0.05).mean(axis=1)
        shape = fitted.covariance.parameters
        figures = {"trend_r2": fitted.trend_r2, "range": shape.range, "structure": shape.structure}
        sims.details |= {f"{kind}_{key}": value for key, value in figures.items()}


def _chosen(sizes: Array, partitions: list[Partition], in_use: bool) -> int:
    if np.isnan(sizes).all():
        return 0
    if (sizes <= _LARGEST_SIZE).any():
        return int(np.flatnonzero(sizes <= _LARGEST_SIZE)[-1])
    best = int(sizes.argmin())
    if not in_use:
        return best
    warn(
        f"With {len(partitions[best])} clusters a 5% test rejects {sizes[best]:.1%} of the placebos"
        f"{', and no other number does better' * (len(sizes) > 1)}. Read the placebo p in place of "
        "the usual one, or use 'lbmgls'."
    )
    return best
