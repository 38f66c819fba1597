"""The subcommands for spatial trends and weak instruments."""

from dataclasses import replace

import numpy as np
import pandas as pd

import geovcov as gv
from geovcov.core.design import Design
from geovcov.utils.options import number
from geovcov_stata import description, results
from geovcov_stata.naming import named_terms
from geovcov_stata.terms import CONSTANT
from geovcov_stata.wording import in_stata
from geovcov_stata.workspace import Workspace


def _unit_root(space: Workspace, design: Design) -> str:
    design, located = space.placed(design, space.used())
    given = dict(space.job.study_options)
    given["level"] = number("level", given.get("level", 95), 10, 99.99) / 100
    variable = None
    if design.names == (str(CONSTANT),) or not design.is_linear:
        variable = pd.Series(design.outcome, design.data.index, name=design.outcome_name)
    found = gv.unit_root(design, variable, **located, **given)
    tested = [found] if found.outcome is None else [found, found.outcome]
    rows = [
        {
            "p_i1": one.p_i1,
            "p_i0": one.p_i0,
            "stationary": one.verdict == "stationary",
            "unit_root": one.verdict == "unit root",
        }
        for one in tested
    ]
    ends = dict(zip(("half_life_min", "half_life_max"), found.half_life, strict=True))
    table = pd.DataFrame(rows, ["errors", "outcome"][-len(rows) :])
    results.return_study(table, rows[0] | ends | found.details)
    return in_stata(found.summary())


def _detrend(space: Workspace, design: Design) -> str:
    job = space.job
    assert job.vce is not None
    placed, located = space.placed(design, space.used())
    given = job.vce.values | job.study_options | located
    if "term" in given:
        given["term"] = named_terms(design, given["term"], several=False)[0]
    inference = gv.detrend(placed, job.terms[0], vcov=job.vce.method, **given)
    tables = [note for note in inference.notes if "\n" in note]
    inference = replace(inference, notes=tuple(n for n in inference.notes if n not in tables))
    terms = [t for t in job.model.regressors if t != CONSTANT or str(t) in inference.names]
    found = description.estimates(job, design, inference, space.used(), terms)
    found.post()
    return "\n".join([found.report(), *tables])


def _anderson_rubin(space: Workspace, design: Design) -> str:
    job = space.job
    assert job.vce is not None
    design, located = space.placed(design, space.used())
    term = named_terms(design, job.terms[0], several=False)[0] if job.terms else None
    given = job.vce.values | job.study_options | located
    found = gv.anderson_rubin(design, term, level=job.level / 100, vcov=job.vce.method, **given)
    pieces = found.intervals or [(np.nan, np.nan)]
    table = pd.DataFrame(pieces, [f"piece{j + 1}" for j in range(len(pieces))], ["lower", "upper"])
    results.return_study(
        table, found.details | {"level": job.level, "pieces": len(found.intervals)}
    )
    return in_stata(found.summary())


TASKS = {"unit_root": _unit_root, "detrend": _detrend, "anderson_rubin": _anderson_rubin}
