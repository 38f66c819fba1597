"""What `robustness` and a verdict learn from the remedies for trends and for weak instruments."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geovcov.core.design import Design
from geovcov.data.locations import Where
from geovcov.errors import GeovcovError, WarningLog
from geovcov.models.derived import endogenous_terms
from geovcov.models.infer_panel import hides_space
from geovcov.pipeline.registry import sources_of
from geovcov.pipeline.settings import Setting
from geovcov.procedures.detrending.detrend import detrend
from geovcov.procedures.detrending.differences import dummy_count
from geovcov.procedures.persistence.unit_root import UnitRoot, net_verdict, unit_root
from geovcov.procedures.results import figures_of, relevant
from geovcov.procedures.weak_instruments.anderson_rubin import AndersonRubin, anderson_rubin

_QUICKLY_WHITENED, _QUICKLY_TRANSFORMED = 3_500, 5_000_000
_SLOW = "Not run, since the fixed effects make it slow. Call gv.detrend for it."
UNIT_ROOT_SOURCE = "Müller and Watson, Spatial Unit Roots and Spurious Regression"
AR_SOURCE = (
    "Anderson and Rubin, Estimation of the Parameters of a Single Equation in a Complete System of "
    "Stochastic Equations"
)
_UNIT_ROOTS = {"spatial unit roots": UNIT_ROOT_SOURCE}
_BASIS = {"the spatial basis": "Conley and Kelly, The Standard Errors of Persistence"}

Row = dict[str, Any]


def detrended_rows(design: Design, where: Where, term: str, most: int = 2) -> list[Row]:
    """A transformation and then the basis, each under its authors' own standard errors."""
    if not design.varying[design.index_of(term)]:
        return []
    ways: dict[str, Row] = {}
    if design.is_linear and len(where.sites) <= _QUICKLY_WHITENED:
        ways["LBM-GLS, under SCPC"] = {"method": "lbmgls"}
    elif design.is_linear:
        ways["Less the nearest site, under SCPC"] = {"method": "nn"}
    slow = design.nobs * dummy_count(design, where) > _QUICKLY_TRANSFORMED
    rows: list[Row] = [{"check": name, "note": _SLOW} for name in ways if slow]
    ways = {} if slow else ways
    if not design.residual_maker.absorbs(where.sites.of_row):
        ways["Spatial basis, six clusters"] = {"method": "basis", "clusters": 6, "draws": 0}
    for name, options in list(ways.items())[:most]:
        row: Row = {"check": name}
        with WarningLog(catch=True) as notes:
            found = detrend(design, **options, **where.options)
            row |= {"nobs": found.nobs, **figures_of(found, term)}
            paper = _BASIS if options["method"] == "basis" else _UNIT_ROOTS
            row["sources"] = paper | sources_of([found.method])
        about_term = relevant(notes, term)
        rows.append(row | {"note": " ".join(about_term), "notes": about_term})
    return rows


def weak_instrument_rows(
    design: Design, where: Where, term: str, method: Setting, n_jobs: int | None = None
) -> tuple[list[Row], AndersonRubin | None]:
    """The row's limits are those of the whole set."""
    if endogenous_terms(design) != [term]:
        return [], None
    row: Row = {"check": "Anderson–Rubin"}
    found, options = None, {k: v for k, v in method.options.items() if k != "repair"}
    with WarningLog(catch=True) as notes:
        located = replace(design, defaults=where.options)
        found = anderson_rubin(located, vcov=method.method, n_jobs=n_jobs, **options)
        ends = np.ravel(found.intervals or [(np.nan, np.nan)])
        row |= {"estimate": found.estimate, "p": found.p, "lower": ends[0], "upper": ends[-1]}
        row |= {"nobs": design.nobs, "sources": {"weak instruments": AR_SOURCE}}
        notes[:0] = [found.sentence] * (found.shape != "interval")
    return [row | {"note": " ".join(notes)}], found


def sources_behind(rows: list[Row], tests: UnitRoot | None) -> dict[str, str]:
    cited = {name: source for row in rows for name, source in row.get("sources", {}).items()}
    return cited | (_UNIT_ROOTS if tests else {})


def is_cross_section(design: Design, where: Where) -> bool:
    return not hides_space(design, where) and (where.periods is None or len(where.periods) == 1)


def unit_roots(design: Design, where: Where) -> tuple[UnitRoot | None, str]:
    """The tests, if the rows are a cross-section, and what they say."""
    if not is_cross_section(design, where):
        return None, ""
    outcome = pd.Series(design.outcome, design.data.index, name=design.outcome_name)
    try:
        with WarningLog():  # they stay on the result
            variable = None if design.is_linear else outcome
            found = unit_root(design, variable, **where.options)
    except GeovcovError as error:
        return None, f"No unit-root test: {error}"
    return found, " ".join(["Unit-root tests.", *found.findings, *found.warnings])


def may_be_spurious(design: Design, where: Where, term: str) -> bool:
    """Net of the controls, one of outcome and regressor has a unit root, and the other may."""
    if design.outcome is None or not is_cross_section(design, where):
        return False
    column = design.index_of(term)
    controls, verdicts = np.delete(design.regressors, column, axis=1), set()
    try:
        with WarningLog():
            for values in (design.regressors[:, column], design.outcome):
                verdicts.add(net_verdict(values, where.sites, controls, design.absorb))
                if "stationary" in verdicts:
                    return False
    except GeovcovError:  # too few sites to tell
        return False
    return "unit root" in verdicts
