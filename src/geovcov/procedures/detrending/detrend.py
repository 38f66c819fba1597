"""Estimating a model from local variation, without the trends that span the map.

References
----------
Müller and Watson, *Spatial Unit Roots and Spurious Regression*; Conley and Kelly, *The Standard
Errors of Persistence*.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geovcov.core.design import Design
from geovcov.core.inference import Inference
from geovcov.core.method import Method
from geovcov.core.option import Option
from geovcov.data.locations import PANEL, PLACE, Where
from geovcov.data.partition import find_partition
from geovcov.errors import GeovcovError, WarningLog, listing, warn
from geovcov.estimators import bch, scpc
from geovcov.hosts.bridge import design_of
from geovcov.models.infer_panel import with_panel
from geovcov.pipeline.run import run_method
from geovcov.pipeline.settings import method_named
from geovcov.pipeline.validate import locations_for, require_spatial, require_supported
from geovcov.procedures.detrending import basis, citation, operators
from geovcov.procedures.detrending.diagnostics import BeforeAndAfter
from geovcov.procedures.detrending.differences import Differences, averaged, differenced
from geovcov.utils.options import choice
from geovcov.utils.progress import clocked
from geovcov.utils.threads import single_blas

OPTIONS: dict[str, Sequence[Option]] = {
    "lbmgls": (),
    "nn": (),
    "iso": [Option("radius", "length", "The other sites within it are averaged", required=True)],
    "cluster": [
        Option("by", "clusters", "The clusters, or how many", required=True, within=(2, np.inf))
    ],
    "basis": basis.OPTIONS,
}
"""Each way to detrend, and its own options."""

_IN_LEVELS = "it would test the model in levels, trends and all."

Options = Mapping[str, Any]


@clocked("Detrending")
def detrend(
    fit: Any,
    method: str = "lbmgls",
    data: Any = None,
    *,
    vcov: Any = None,
    n_jobs: int | None = None,
    **options: Any,
) -> Inference:
    """Estimate a model again without its spatial trends. The fit is left unchanged.

    Use it when `unit_root` or a warning points to a trend. The new estimate comes from local
    variation, so if effects vary with scale it measures another quantity than the old.

    Parameters
    ----------
    fit
        A fitted model.
    method
        ``"lbmgls"`` whitens Lévy–Brownian motion. ``"nn"`` subtracts the nearest site, ``"iso"``
        the mean within ``radius=``, and ``"cluster"`` the mean within ``by=``. ``"basis"`` controls
        for splines in the coordinates.
    data
        The frame that the model was fitted on, if the fit does not keep it.
    vcov
        The standard errors: SCPC after a transformation, and BCH for the basis, by default.
    n_jobs
        The number of workers.
    **options
        Those of the method, of the vcov, and of location. Locations default to those of the fit's
        spatial vcov.

    Returns
    -------
    Inference
        The new estimates and their standard errors, without an intercept.

    Examples
    --------
    >>> gv.detrend(pf.feols("y ~ x + c", towns), "lbmgls").table.round(2)
       estimate    se     t     p  lower  upper
    x       0.5  0.10  4.90  0.00   0.24   0.77
    c       0.1  0.11  0.94  0.44  -0.18   0.38
    """
    choice("method", method, list(OPTIONS))
    estimator = usual_vcov(method) if vcov is None else method_named(vcov)
    require_spatial("detrend", fit, estimator)
    own, location, given = _split_options(method, estimator, options)
    with WarningLog(replay=True) as warned:
        design = design_of(fit, data)
        _require_refittable(design, method)
        where = locations_for(design, location, fit, "detrend")
        where.require_sites(3, "detrend")
        design = replace(design, refusals={**design.refusals, "anderson_rubin": _IN_LEVELS})
        if method == "basis":
            found = _with_basis(design, where, own, estimator, given, n_jobs)
        else:
            found = _transformed(design, where, method, own, estimator, given)
    slopes = np.compress(design.varying, design.names).tolist()
    levels = listing(f"{name} {design.estimates[design.index_of(name)]:.5g}" for name in slopes)
    return replace(
        found.with_details({"detrend": method, **found.details}),
        warnings=tuple(warned),
        table_terms=tuple(name for name in design.names if name in (*slopes, *found.names)),
        model=replace(found.model, effects=tuple(design.effects)),
        notes=(f"In levels, the estimates were: {levels}.", *found.notes),
    )


def usual_vcov(method: str) -> Method:
    return bch.METHOD if method == "basis" else scpc.METHOD


def _split_options(
    method: str, estimator: Method, options: Options
) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """The method's own options, complete; those of location; and the estimator's."""
    declared = {option.name: option for option in OPTIONS[method]}
    for name in options.keys() - declared.keys() - estimator.accepted.keys():
        if owners := [way for way, others in OPTIONS.items() if name in (o.name for o in others)]:
            raise GeovcovError(f"{name}= is an option of {owners[0]!r}, not of {method!r}.")
    for name, option in declared.items():
        if option.required and options.get(name) is None:
            raise GeovcovError(f"detrend's {method!r} needs the option {name}=.")
    own = {name: option.checked(options.get(name)) for name, option in declared.items()}
    location = {name: options[name] for name in PLACE + PANEL if name in options}
    rest = {name: value for name, value in options.items() if name not in (*own, *location)}
    return own, location, estimator.checked(rest)


def _require_refittable(design: Design, method: str) -> None:
    require_supported(design, "detrend", ["residualize", "refits"])
    if not design.is_solvable or not design.is_one_regression:
        raise GeovcovError(
            "detrend needs OLS, 2SLS, Poisson, logit or probit, to refit it. Estimate one of those."
        )
    if not design.is_linear and method != "basis":
        raise GeovcovError(f"{method} is for linear models. For a GLM, use 'basis'.")


def _transformed(
    design: Design, where: Where, method: str, own: Options, estimator: Method, given: Options
) -> Inference:
    where, panel_notes = with_panel(design, where)
    varying: dict[str, Any] = {}
    rows = design.nobs
    if method == "lbmgls":
        design, where, varying = averaged(design, where, _groupings(estimator, given))
    h, title = _differences(where, method, own)
    new = differenced(design, h, method, varying)
    found = run_method(new, estimator, given, where)
    return replace(
        found.with_sentences(before=citation.transformed(method, title, new.nobs < rows)),
        label=f"{title}; {found.label}",
        diagnostics=_diagnostics(design, new.outcome, where, "After the transformation"),
        notes=(*found.notes, *panel_notes),
    )


def _differences(where: Where, method: str, own: Options) -> tuple[Differences, str]:
    if method == "lbmgls":
        unit = where.sites.diameter
        return Differences.of(where, lambda sites, _: operators.whitening(sites, unit)), "LBM-GLS"
    if method == "nn":
        h = Differences.of(where, lambda sites, _: operators.nearest_difference(sites))
        return h, "Less the nearest site"
    if method == "iso":
        radius = where.sites.length("radius", own["radius"])
        h = Differences.of(where, lambda sites, _: operators.radius_difference(sites, radius))
        return h, f"Less the mean within {where.sites.written(radius)}"
    parts = find_partition(where, own["by"], None, "by")
    h = Differences.of(where, lambda _, rows: operators.cluster_difference(parts.of_row[rows]))
    return h.of_means(where, parts.of_row), f"Less the means of {parts.description}"


def _groupings(estimator: Method, given: Options) -> dict[str, Any]:
    """The options that sort rows into groups."""
    found: dict[str, Any] = {}
    for option in estimator.options:
        value: Any = given.get(option.name)
        if option.kind == "columns":
            found |= {f"{option.name}[{name}]": name for name in value or ()}
        elif option.kind in ("column", "clusters") and (isinstance(value, str) or np.ndim(value)):
            found[option.name] = value
    return found


def _with_basis(
    design: Design,
    where: Where,
    own: Options,
    estimator: Method,
    given: Options,
    n_jobs: int | None,
) -> Inference:
    estimator = bch.WITH_ROW_FACTOR if estimator is bch.METHOD else estimator
    where, panel_notes = with_panel(design, where)
    with single_blas():
        new, chosen = basis.with_basis(design, where, own)
        parts, sims = basis.choose_clusters(new, chosen, where, estimator, own, n_jobs)
    count = chosen.columns.shape[1]
    if new.controls is None:
        warn(
            "The fixed effects absorb the whole basis, so the estimates are as they were. For "
            "trends that change over time, use 'lbmgls'."
        )
    elif absorbed := count - new.controls.shape[1]:
        sims.notes.append(f"The fixed effects absorb {absorbed} of the components.")
    if "clusters" in estimator.accepted:
        given = {**given, "clusters": parts}
    found = run_method(new, estimator, given, where)
    details = {"splines": chosen.splines, "components": count, "bic": chosen.bic, **sims.details}
    found = found.with_sentences(before=citation.with_basis(own, details, "clusters" in given))
    assert design.outcome is not None
    trend = chosen.columns @ (chosen.columns.T @ design.outcome) / design.nobs
    diagnostics = _diagnostics(design, design.outcome - trend, where, "Less its fit on the basis")
    title = f"Spatial basis ({chosen.splines} × {chosen.splines} splines, {count} components)"
    return replace(
        found.with_details(details | found.details),
        label=f"{title}; {found.label}",
        diagnostics=replace(diagnostics, simulations=sims.table),
        notes=(sims.text, *sims.notes, *found.notes, *panel_notes),
    )


def _diagnostics(design: Design, after: Any, where: Where, title: str) -> BeforeAndAfter:
    shown, when = where.cross_section
    columns = {design.outcome_name + when: design.outcome, title: after}
    maps = {name: where.sites.mean(values[shown], shown) for name, values in columns.items()}
    estimates = pd.Series(design.estimates, list(design.names))[design.varying]
    return BeforeAndAfter(estimates, None, where.sites, maps)
