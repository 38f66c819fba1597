"""Carrying out a job once its sample is settled."""

import zlib
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from sfi import Macro, Matrix

import geovcov as gv
from geovcov.core.design import Design
from geovcov.core.distributions import pseudo_t
from geovcov.errors import WarningLog, warn
from geovcov.procedures.results import row_names
from geovcov.utils.threads import single_blas
from geovcov_stata import (
    description,
    earlier_clusters,
    last_estimates,
    memory,
    questions,
    remedies,
    results,
)
from geovcov_stata.builtin_vce import BUILTIN
from geovcov_stata.job import STUDIES
from geovcov_stata.location import Location
from geovcov_stata.naming import named_terms
from geovcov_stata.output import say
from geovcov_stata.terms import Term
from geovcov_stata.wording import in_stata
from geovcov_stata.workspace import Workspace


def carry_out(space: Workspace) -> str:
    """Hand the results to the ado-file, and return the text to show."""
    job = space.job
    with single_blas():
        design = space.design()
    if job.task in STUDIES and job.task in memory.variables():
        say(f"Note: {job.task} is taken for the subcommand. As an outcome, write it ({job.task}).")
    tasks = {"randomize": _randomize, "compare": _compare, **remedies.TASKS, **questions.TASKS}
    task = tasks.get(job.task, _estimate)
    if job.task in (*STUDIES, "unit_root"):
        return task(space, design)
    return earlier_clusters.with_clusters(task, space, design)


def _estimate(space: Workspace, design: Design) -> str:
    job = space.job
    assert job.vce is not None
    if job.vce.method is BUILTIN["ols"] and job.model.weight_type == "pweight":
        warn("vce(ols) treats pweights as aweights. Sampling weights call for vce(robust).")
    inference = space.inference(design)
    found = description.estimates(job, design, inference, space.used(), job.model.regressors)
    if job.task == "replay":
        return replace(found, stored_level=memory.scalar("level")).report(job.style)
    found.post()
    return found.report(job.style)


def _study(space: Workspace, design: Design) -> tuple[Design, dict[str, Any]]:
    design, located = space.placed(design, space.used())
    seed = zlib.crc32(Macro.getGlobal("c(rngstate)").encode())  # so that set seed takes effect
    return design, {"seed": seed} | located | space.job.study_options


def _randomize(space: Workspace, design: Design) -> str:
    terms = [name for word in space.job.terms for name in named_terms(design, word)]
    design, given = _study(space, design)
    test = gv.randomize(design, terms, **given)
    values = {"p": test.p, "p_x": test.p_x, "p_y": test.p_y}
    results.return_study(pd.DataFrame([values], ["p"]), values | test.details)
    return in_stata(test.summary())


def _compare(space: Workspace, design: Design) -> str:
    term = named_terms(design, " ".join(space.job.terms), several=False)[0]
    placed, given = _study(space, design)
    comparison = gv.compare(placed, term, **given)
    table = comparison.table
    if "methods" not in given:
        own = _own_row(space, design, term)
        pseudo = pseudo_t(own["p"], own["estimate"] / own["se"], own.get("df", np.inf))
        own |= {"method": "own", "pseudo_t": pseudo, "note": ""}
        table = pd.concat([pd.DataFrame([own]).reindex(columns=table.columns), table])
    numbers = table.set_axis(row_names(table)).select_dtypes("number")
    values: dict[str, Any] = {"methods": len(table)}
    if "methods" not in given:
        verdict = comparison.verdict
        values |= {"p": verdict.p, "lower": verdict.lower, "upper": verdict.upper}
    results.return_study(numbers, values)
    worded = {name: table[name].map(in_stata).to_numpy() for name in ("setting", "note")}
    return replace(comparison, _table=table.assign(**worded).reset_index(drop=True)).summary()


def _own_row(space: Workspace, design: Design, term: str) -> dict[str, Any]:
    """The inference that is in e(), at 95% like the other rows."""
    if (vce := space.job.vce) is not None:
        with WarningLog():  # these were shown with the estimates
            found = space.infer(design, vce, [Location.posted().place], quietly=True)
        last_estimates.confirm_errors(found)
        return {"setting": found.label, **found.table.loc[term]}
    keys = [Term.read(name).key for name in Matrix.getColNames("e(b)")]
    key, estimate = Term.read(term).key, design.estimates[design.index_of(term)]
    se = np.sqrt(np.diag(memory.matrix("V")))[keys.index(key)] if key in keys else np.nan
    se, df = se or np.nan, np.nan_to_num(memory.scalar("df_r"), nan=np.inf)
    half, p = special.stdtrit(df, 0.975) * se, 2 * special.stdtr(df, -abs(estimate / se))
    figures = {"estimate": estimate, "se": se, "p": p, "df": df, "setting": memory.macro("cmd")}
    return figures | {"lower": estimate - half, "upper": estimate + half}
