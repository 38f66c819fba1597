"""Many methods on one coefficient, side by side."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from scipy import special

from geovcov.core.design import Design
from geovcov.core.distributions import pseudo_t
from geovcov.core.inference import Figure
from geovcov.data.locations import Where
from geovcov.errors import GeovcovError, WarningLog
from geovcov.hosts.bridge import design_of, inference_in, summary_of
from geovcov.pipeline.settings import Setting, read_settings, usual_settings
from geovcov.pipeline.validate import linked_method, locations_for
from geovcov.procedures.randomization.randomize import randomize
from geovcov.procedures.results import Study, relevant, row_names
from geovcov.procedures.verdict.rule import Answer, first_choice
from geovcov.procedures.verdict.verdict import Case
from geovcov.utils.options import count, names, random_seed
from geovcov.utils.progress import clocked
from geovcov.utils.workers import run_tasks

_COLUMNS = ["method", "setting", "estimate", "se", "p", "lower", "upper", "pseudo_t", "note"]
_ROUNDED_P = 1e-10
"""Hosts take p from one minus a probability, which has no digits left down here."""


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Study):
    """What `compare` returns.

    Attributes
    ----------
    table
        A row for each method: ``method``, ``setting``, ``estimate``, ``se``, ``p``, ``lower``,
        ``upper``, ``pseudo_t`` (the normal statistic with the same p) and ``note``. With several
        fits, ``model`` comes first.
    verdict
        The `Verdict`: which result to report. For several fits, a dict by model.
    """

    _verdicts: Mapping[str, Case] = field(default_factory=dict)
    _concludes: bool = False
    """A summary of the user's own list of methods runs no others."""

    @property
    def verdict(self) -> Any:
        """The `Verdict`: which result to report. For several fits, a dict by model."""
        found = {model: case.verdict for model, case in self._verdicts.items()}
        return found if "model" in self._table else next(iter(found.values()))

    @property
    def _conclusions(self) -> list[str]:
        several = "model" in self._table
        return [
            f"{model}: " * several + case.verdict.summary()
            for model, case in self._verdicts.items()
            if self._concludes
        ]

    def plot(self) -> Figure:
        """The intervals or, for several fits, a heat map of the pseudo-t."""
        from geovcov.plotting.figures import heat_map, interval_figure

        table = self._table
        if "model" not in table:
            return interval_figure(table.set_axis(row_names(table)).dropna(subset="se"), self.title)
        # Cutoffs and the fits' own vcov differ between fits, so those rows match by position.
        place = table.groupby(["model", "method"]).cumcount()
        alike = table.groupby(["method", place])["setting"].transform("nunique") == 1
        others = (table["method"] + " " + (place + 1).astype(str)).replace("own 1", "own vcov")
        named = table.assign(name=row_names(table).where(alike, others))
        grid = named.pivot_table("pseudo_t", "name", "model", sort=False, dropna=False)
        return heat_map(grid, "Pseudo-t: above 1.96 is significant at 5%")


@clocked("Comparing")
def compare(
    fit: Any,
    term: Any,
    data: Any = None,
    *,
    methods: Any = None,
    outcomes: Any = None,
    draws: int = 10_000,
    seed: int | None = None,
    n_jobs: int | None = None,
    **location: Any,
) -> Comparison:
    """See how one coefficient's standard error and p-value change from method to method.

    A method that cannot run keeps its row, with the reason.

    Parameters
    ----------
    fit
        A fitted model, or a list or dict of them.
    term
        The coefficient's name. For several fits, one name for all or one for each.
    data
        The frame that the model was fitted on, if the fit does not keep it.
    methods
        Names, or (name, options) pairs, in place of the usual grid. Besides geovcov's methods there
        are ``"hc1"``, ``"cluster"`` and ``"randomize"``.
    outcomes
        Auxiliary outcomes, which add TMO to the grid.
    draws
        The number of draws in each randomization test.
    seed
        For the random numbers.
    n_jobs
        The number of workers: one by default.
    **location
        ``lat``, ``lon``, ``coords``, ``locations``, ``on``, ``unit`` and ``time``; by default those
        of the fit's spatial standard errors.

    Returns
    -------
    Comparison
        A row for each method. Its `verdict` says which to report.

    Examples
    --------
    >>> fit = pf.feols("y ~ x + c", towns)
    >>> found = gv.compare(fit, "x", methods=["hc1", ("conley", {"cutoff": 100}), "matern"])
    >>> found.table[["method", "se", "lower", "upper"]].round(2)
       method    se  lower  upper
    0     hc1  0.06   0.44   0.68
    1  conley  0.08   0.41   0.71
    2  matern  0.11   0.31   0.81
    >>> found.verdict.method
    'matern'
    """
    several = isinstance(fit, list | tuple | Mapping)
    fits = dict(fit) if isinstance(fit, Mapping) else dict(enumerate(fit if several else [fit], 1))
    terms = names("term", term)
    if not fits or len(terms) not in (1, len(fits)):
        raise GeovcovError("compare takes one term for all the fits, or one for each.")
    chosen = None if methods is None else read_settings(methods, ("randomize",))
    drawing = {"draws": count("draws", draws, 19), "seed": random_seed(seed)}
    rows, tasks, cases, linked = [], [], {}, {}
    for (key, one), name in zip(fits.items(), terms * len(fits), strict=False):
        design = design_of(one, data)
        design.index_of(name)
        where = locations_for(design, location, one, "compare")
        model = str(key) if isinstance(fit, Mapping) else f"({key}) {design.outcome_name}"
        cases[model] = design, where, name, first_choice(one)
        linked[model] = linked_method(one, *(setting.method for setting in chosen or ()))
        if not isinstance(one, Design) and chosen is None:
            rows.append({"model": model, **_own_row(one, name)})
        for method in chosen or [*_own_clusters(one, design), *_grid(where, outcomes)]:
            tasks.append((len(rows), (design, where, name, method, drawing)))
            named = {"method": method.name, "setting": method.words, "title": method.title}
            rows.append({"model": model, **named})
    # Processes would cost more to start than most grids take.
    results = run_tasks(
        _row, [task for _, task in tasks], n_jobs, "processes", "Comparing", alone=True
    )
    for (place, (*_, setting, _)), result in zip(tasks, results, strict=True):
        rows[place] |= result
        if (own := linked[rows[place]["model"]]) and "p" in result and setting.name != own.name:
            rows[place]["notes"] = [f"It ignores {own.link}.", *result["notes"]]
    table = pd.DataFrame(rows).reindex(columns=["model", "title", "t", "df", "notes", *_COLUMNS])
    table["pseudo_t"] = pseudo_t(table["p"], table["t"], table["df"])
    table["note"] = table["notes"].map(" ".join)
    verdicts = {}
    for model, case in cases.items():
        answers = [row["answer"] for row in rows if row["model"] == model and "answer" in row]
        verdicts[model] = Case(*case, answers, table[table["model"] == model], linked[model])
    closing = "pseudo_t is the normal statistic with the same p-value."
    if (table["method"] == "randomize").any():
        closing += f" Randomizations use {draws:,} draws and seed {drawing['seed']}."
    title = f"Inference on {', '.join(dict.fromkeys(terms))}"
    shown, ran = table[["model"] * several + _COLUMNS], tuple(table.dropna(subset="p")["title"])
    return Comparison(title, shown, closing, verdicts, not chosen, _titles=ran)


def _own_clusters(fit: Any, design: Design) -> list[Setting]:
    """Where a spatial vcov has replaced the clustered one, or has clusters of its own."""
    if (own := inference_in(fit)) is None:
        return []
    every, named = list(design.clusters), own.given_options.get("cluster")
    before = [name for name in every if not (isinstance(named, list) and name in named)]
    each = [before] if before == every else [before, every]
    return [Setting.of("cluster", {"cluster": clusters}) for clusters in each if clusters]


def _grid(where: Where, outcomes: Any) -> list[Setting]:
    declared = usual_settings(where, {"outcomes": outcomes}, brief=False)
    return [*declared, *(Setting("randomize", {"side": side}) for side in "xy")]


def _row(task: tuple[Design, Where, str, Setting, dict[str, Any]]) -> dict[str, Any]:
    design, where, term, method, drawing = task
    row: dict[str, Any] = {"estimate": design.estimates[design.index_of(term)]}
    if method.method is not None:
        answer = Answer.of(method, design, where, term)
        return row | dict(answer.figures) | {"answer": answer, "notes": answer.notes}
    with WarningLog(catch=True) as notes:
        row["p"] = randomize(design, term, **(where.options | drawing | dict(method.options))).p
    return row | {"notes": notes}


def _own_row(fit: Any, term: str) -> dict[str, Any]:
    summary, spatial = summary_of(fit), inference_in(fit)
    row = {"method": "own", "setting": summary.label, **summary.table.loc[term], "df": summary.df}
    row["title"] = "the fit's own standard errors"
    if spatial is not None:
        return row | {"notes": relevant(spatial.warnings, term)}
    if row["p"] < _ROUNDED_P:
        row["p"] = 2 * special.stdtr(summary.df, -abs(row["t"]))
    return row | {"notes": []}
