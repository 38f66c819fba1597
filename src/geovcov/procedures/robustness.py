"""Whether an estimate survives spatial trends, regions and outliers.

References
----------
Kelly, *Understanding Persistence*.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from geovcov.core.design import Design
from geovcov.core.inference import Figure
from geovcov.core.method import DEFAULT
from geovcov.data.locations import Where
from geovcov.data.partition import find_partition
from geovcov.errors import GeovcovError, WarningLog, listing
from geovcov.hosts.bridge import design_of, inference_in
from geovcov.models.derived import reestimate, subset
from geovcov.models.infer_panel import hides_space, with_panel
from geovcov.pipeline.registry import sources_of
from geovcov.pipeline.settings import Setting, read_settings
from geovcov.pipeline.validate import locations_for, require_spatial, require_supported
from geovcov.procedures import remedies
from geovcov.procedures.persistence.unit_root import UnitRoot
from geovcov.procedures.results import Study, figures_of, relevant
from geovcov.procedures.weak_instruments.anderson_rubin import AndersonRubin
from geovcov.regression.collinear import IndependentColumns
from geovcov.regression.fixed_effects import Absorber
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array, Codes
from geovcov.utils.options import count
from geovcov.utils.progress import clocked
from geovcov.utils.workers import run_tasks

_COLUMNS = ["check", "estimate", "se", "p", "lower", "upper", "nobs", "note"]
_SOURCE = {"the checks": "Kelly, Understanding Persistence"}


@dataclass(frozen=True, eq=False, repr=False)
class Robustness(Study):
    """What `robustness` returns.

    Attributes
    ----------
    table
        A row for each ``check``, with ``estimate``, ``se``, ``p``, ``lower``, ``upper``, ``nobs``
        and a ``note``.
    unit_root, anderson_rubin
        The results of those functions where they apply, and otherwise None.
    """

    unit_root: UnitRoot | None
    anderson_rubin: AndersonRubin | None
    sources: dict[str, str]
    """The paper behind each check that ran."""
    _sites: Sites
    _mapped: list[tuple[str, Array]]

    def plot(self) -> Figure:
        """The estimate and its interval under each check."""
        from geovcov.plotting.figures import interval_figure

        return interval_figure(self._table.set_index("check"), self.title)

    def maps(self) -> Figure:
        """The outcome, the regressor and the residuals."""
        from geovcov.plotting.figures import draw_map, panel_grid

        figure, axes = panel_grid(len(self._mapped))
        for axis, (title, values) in zip(axes, self._mapped, strict=True):
            draw_map(axis, self._sites, values, title, centred=title.startswith("Residuals"))
        return figure


@dataclass(frozen=True, eq=False)
class _Variant:
    name: str
    controls: dict[str, Array] = field(default_factory=dict)
    effects: dict[str, Codes] = field(default_factory=dict)
    rows: Codes | None = None
    note: str = ""


@clocked("Checking")
def robustness(
    fit: Any,
    term: str,
    data: Any = None,
    *,
    regions: Any = 6,
    influential: int | None = None,
    method: Any = None,
    n_jobs: int | None = None,
    **location: Any,
) -> Robustness:
    """See whether an estimate survives spatial trends, region dummies, and leaving out places.

    Where they apply, it adds `detrend`, `anderson_rubin` and the verdict of `unit_root`.

    Parameters
    ----------
    fit
        A fitted model.
    term
        The coefficient's name.
    data
        The frame that the model was fitted on, if the fit does not keep it.
    regions
        A column, or a number of k-means regions. They give the dummies, and are left out in turn.
    influential
        How many of the sites that move the estimate most to leave out: by default one in twenty,
        and at most five.
    method
        A name or a (name, options) pair, as for `compare`. By default the fit's own spatial vcov,
        or else ``"matern"``.
    n_jobs
        The number of workers: one by default.
    **location
        ``lat``, ``lon``, ``coords``, ``locations``, ``on``, ``unit`` and ``time``; by default those
        of the fit's spatial standard errors.

    Returns
    -------
    Robustness
        The estimate and its interval under each check.

    Examples
    --------
    >>> checks = gv.robustness(pf.feols("y ~ x + c", towns), "x", regions=3, method="scpc")
    >>> checks.table[["check", "estimate"]].head(4).round(2)
                              check  estimate
    0                  As estimated      0.56
    1  Quadratic in the coordinates      0.56
    2     Distance from the equator      0.55
    3                Region dummies      0.55
    """
    design = design_of(fit, data)
    require_supported(design, "robustness", ["residualize", "refits"])
    where, column = locations_for(design, location, fit, "robustness"), design.index_of(term)
    if design.outcome is None or not design.is_solvable:
        raise GeovcovError("robustness needs OLS, 2SLS, Poisson, logit or probit, to refit it.")
    own = inference_in(fit)
    chosen = Setting.of(DEFAULT, {}) if own is None else Setting.of(own.method, own.given_options)
    chosen = chosen if method is None else read_settings([method])[0]
    require_spatial("robustness", fit, chosen.method)
    sites = where.sites
    dropped = np.clip(len(sites) // 20, 1, 5) if influential is None else influential
    checks = list(
        _checks(design, where, column, regions, count("influential", dropped, 1, len(sites) - 1))
    )
    task = partial(_row, design, where, term, chosen)
    rows = run_tasks(task, checks, n_jobs, "processes", "Checking", alone=True)
    weak_rows, confidence_set = remedies.weak_instrument_rows(design, where, term, chosen, n_jobs)
    rows = [*rows, *remedies.detrended_rows(design, where, term), *weak_rows]
    tests, verdict = remedies.unit_roots(design, where)
    errors = f"{chosen.name} {chosen.words}".strip()
    return Robustness(
        f"{term} under spatial checks",
        pd.DataFrame(rows).reindex(columns=_COLUMNS),
        f"Standard errors: {errors}, fitted anew where a row names no others. {verdict}".strip(),
        tests,
        confidence_set,
        _SOURCE | sources_of([chosen.name]) | remedies.sources_behind(rows, tests),
        sites,
        _maps(design, where, term),
        _titles=(chosen.title,),
    )


def _maps(design: Design, where: Where, term: str) -> list[tuple[str, Array]]:
    """Titles, and a value for each site."""
    assert design.outcome is not None
    with WarningLog(catch=True):  # the rows of the table say what is wrong with a panel
        where = with_panel(design, where)[0]
    (shown, when), sites = where.cross_section, where.sites
    when += ", site means" * bool(np.bincount(sites.of_row[shown]).max() > 1)
    shape = "" if design.transform is None else ", as transformed"
    columns = [
        (design.outcome_name + shape, design.outcome),
        (term + shape, design.regressors[:, design.index_of(term)]),
    ]
    if not hides_space(design, where):  # or else each site's mean residual is zero
        columns.append(("Residuals", design.residuals))
    return [(name + when, sites.mean(values[shown], shown)) for name, values in columns]


def _checks(
    design: Design, where: Where, column: int, regions: Any, dropped: int
) -> Iterator[_Variant]:
    sites = where.sites
    places = sites.map_coordinates[sites.of_row]
    east, north = (places - places.mean(axis=0)).T
    yield _Variant("As estimated")
    quadratic = [east, north, east**2, north**2, east * north]
    yield _Variant(
        "Quadratic in the coordinates", {f"(trend {j})": x for j, x in enumerate(quadratic)}
    )
    if sites.spherical:
        yield _Variant("Distance from the equator", {"(equator)": np.abs(places[:, 1])})
    parts = find_partition(where, regions, None, "regions")
    yield _Variant("Region dummies", effects={"(region)": parts.of_row})
    for number, label in enumerate(parts.labels):
        inside = parts.of_row == number
        note = ""
        if np.isscalar(regions) and not isinstance(regions, str):
            note = f"Region {label} lies around {_place(sites, places[inside].mean(axis=0))}."
        yield _Variant(f"Without region {label}", rows=np.flatnonzero(~inside), note=note)
    worst = np.argsort(-np.abs(sites.total(design.scores[:, column])), kind="stable")[:dropped]
    yield _Variant(
        f"Without the {dropped} most influential sites",
        rows=np.flatnonzero(~np.isin(sites.of_row, worst)),
        note=f"They are at {listing(_place(sites, sites.map_coordinates[j]) for j in worst)}.",
    )


def _place(sites: Sites, point: Array) -> str:
    if not sites.spherical:
        return f"({point[0]:.4g}, {point[1]:.4g})"
    lon, lat = (point[0] + 180) % 360 - 180, point[1]
    return f"{abs(lat):.1f}°{'N' if lat >= 0 else 'S'} {abs(lon):.1f}°{'E' if lon >= 0 else 'W'}"


def _row(
    design: Design, where: Where, term: str, method: Setting, check: _Variant
) -> dict[str, Any]:
    row: dict[str, Any] = {"check": check.name}
    with WarningLog(catch=True) as notes:
        changed = _changed(design, term, check)
        row |= {"estimate": changed.estimates[changed.index_of(term)], "nobs": changed.nobs}
        row |= figures_of(method.infer(changed, replace(where, rows=changed.rows)), term)
    return row | {"note": " ".join([check.note, *relevant(notes, term)]).strip()}


def _changed(design: Design, term: str, check: _Variant) -> Design:
    if check.rows is not None:
        design = subset(design, check.rows)
    elif not check.controls and not check.effects:
        return design
    effects, names = {**design.effects, **check.effects}, [*design.names, *check.controls]
    regressors = np.column_stack([design.regressors, *check.controls.values()])
    # Controls that the change makes redundant go. The term comes last, so it cannot displace one.
    order = np.argsort(np.array(names) == term, kind="stable")
    swept = Absorber(effects.values(), design.working_weights)(regressors)
    kept = order[IndependentColumns.among(swept[:, order], 10 * regressors[:, order]).kept]
    if names.index(term) not in kept:
        raise GeovcovError(f"Under this check {term} has no variation of its own left.")
    changes: dict[str, Any] = {"names": [names[j] for j in kept], "regressors": regressors[:, kept]}
    if design.instruments is not None:
        changes["instruments"] = np.column_stack([design.instruments, *check.controls.values()])
        changes["instrument_names"] = [*design.instrument_names, *check.controls]
    return reestimate(design, effects=effects, **changes)
