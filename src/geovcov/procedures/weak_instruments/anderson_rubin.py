"""Inference that holds however weak the instruments are.

References
----------
Anderson and Rubin, *Estimation of the Parameters of a Single Equation in a Complete System of
Stochastic Equations*.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geovcov.core.design import Design
from geovcov.core.method import DEFAULT, Method
from geovcov.core.option import REPAIR
from geovcov.data.locations import PANEL, PLACE, Where
from geovcov.errors import GeovcovError, WarningLog, listing, warn
from geovcov.hosts.bridge import design_of
from geovcov.models.derived import endogenous_terms, excluded_instruments, first_stage, reduced_form
from geovcov.pipeline.account import accounted
from geovcov.pipeline.bias.check import check_bias
from geovcov.pipeline.own_clusters import report_dropped_clusters
from geovcov.pipeline.run import prepare
from geovcov.pipeline.settings import method_named
from geovcov.pipeline.validate import require_supported
from geovcov.procedures.weak_instruments.interpolation import interpolated
from geovcov.procedures.weak_instruments.inversion import EDGE, scanned, solved
from geovcov.procedures.weak_instruments.regression import ARRegression
from geovcov.procedures.weak_instruments.result import AndersonRubin
from geovcov.utils.options import number
from geovcov.utils.progress import clocked


@clocked("Inverting the test")
def anderson_rubin(
    fit: Any,
    term: str | None = None,
    data: Any = None,
    *,
    value: float = 0.0,
    level: float = 0.95,
    vcov: Any = None,
    n_jobs: int | None = None,
    **options: Any,
) -> AndersonRubin:
    """A test and a confidence set for an endogenous term, however weak the instruments are.

    Parameters
    ----------
    fit
        A fitted IV model.
    term
        The fit's one endogenous regressor.
    data
        The frame that the model was fitted on, if the fit does not keep it.
    value
        The coefficient under the null.
    level
        That of the confidence set.
    vcov
        A method, ``"iid"`` or ``"hetero"``. By default the fit's spatial vcov with its options, or
        else ``"matern"``.
    n_jobs
        The number of workers.
    **options
        That method's, and those of location.

    Returns
    -------
    AndersonRubin
        The test, and the set, which need not be an interval.

    Examples
    --------
    >>> found = gv.anderson_rubin(pf.feols("y ~ x | d ~ z", towns), vcov="scpc")
    >>> found.shape, np.round(found.intervals, 2).tolist()
    ('interval', [[-0.07, 0.21]])
    """
    value, level = number("value", value), number("level", level, 0, 1, strict=True)
    own = getattr(fit, "spatial", None)
    earlier = {} if own is None else dict(own.given_options)
    method = method_named(vcov or getattr(own, "method", DEFAULT))
    if words := method.when_able("weak_instruments"):
        raise GeovcovError(
            f"anderson_rubin cannot serve {method.name}, which has such a test of its own. Use "
            f"vcov={method.name!r} {words}."
        )
    inherited = earlier if vcov is None else {}
    given = method.checked({k: v for k, v in inherited.items() if k not in PLACE + PANEL} | options)
    with WarningLog(replay=True) as warned:
        if options.get(REPAIR.name):
            warn("repair= had no effect: a value whose variance is not positive stays in the set.")
        design = design_of(fit, data)
        term = _endogenous(design, term)
        known = Where.of(design.rows, design.defaults, earlier)
        regression, notes = _regression(design, term, method, given, known)
        found = _inverted(design, regression, term, value, level, n_jobs)
    return replace(found, warnings=tuple(warned), _notes=(*regression.where.notes, *notes))


def _endogenous(design: Design, term: str | None) -> str:
    endogenous = endogenous_terms(design)
    if not isinstance(term, str | None):
        raise GeovcovError("The term must be a name. Pass a frame as data=.")
    if term is not None:
        design.index_of(term)
    if len(endogenous) != 1:
        found = f"{len(endogenous)}: {listing(endogenous)}" if endogenous else "none"
        raise GeovcovError(
            f"anderson_rubin is for a model with one endogenous regressor, and this has {found}. "
            + ("Test them jointly with randomize." if endogenous else "Give it an IV fit.")
        )
    if term not in (None, endogenous[0]):
        raise GeovcovError(f"{term} is exogenous. Name the endogenous term, {endogenous[0]}.")
    require_supported(design, "anderson_rubin")
    if design.outcome is None or not design.is_linear or not design.is_one_regression:
        raise GeovcovError("anderson_rubin needs a linear IV model. Give the Design its outcome.")
    return endogenous[0]


def _regression(
    design: Design, term: str, method: Method, given: Mapping[str, Any], known: Where
) -> tuple[ARRegression, tuple[str, ...]]:
    reduced, instruments = reduced_form(design), excluded_instruments(design)
    where, options, notes = prepare(reduced, method, given, known)
    if len(instruments) > 1 and not method.is_able("joint_tests", options):
        raise GeovcovError(
            f"{method.name} has no joint test, and there are {len(instruments)} instruments. Use "
            f"vcov={DEFAULT!r}, or one instrument."
        )
    column, stage = design.index_of(term), first_stage(design, term)
    # Spatial errors are usually well above the robust one.
    line = design.estimates[column], 2 * float(np.linalg.norm(design.scores[:, column]))
    return ARRegression(reduced, stage, instruments, *line, method, where, options), notes


def _inverted(
    own: Design, regression: ARRegression, term: str, value: float, level: float, n_jobs: int | None
) -> AndersonRubin:
    method, angle = regression.method, regression.angle_of(value)
    if (inference := regression.infer(angle)) is None:
        raise GeovcovError(f"At value={value:g} the instruments fit exactly. Test another value.")
    report_dropped_clusters(own, method, regression.where, regression.options, inference)
    design = regression.design(angle)
    check_bias(
        inference, design, method, None, np.zeros(len(design.names), bool), regression.instruments
    )
    if np.isnan(regression.block(inference)[0]).any():
        raise GeovcovError(f"{method.name} cannot estimate the instruments' effect. Use another.")
    statistic, p = regression.test(inference)
    with WarningLog():
        strength, first_p = regression.test(first := regression.infer(EDGE))
    alpha, found = 1 - level, None
    exact = method.is_quadratic(regression.options) or method.quadratic_in_outcome
    if exact:
        found = solved(regression, alpha, inference)
    elif inference.error_model is not None:
        found = interpolated(regression, alpha, {angle: inference, EDGE: first}, n_jobs)
    arcs, p_values = found or scanned(regression, alpha, {angle: p, EDGE: first_p}, n_jobs)
    curve = pd.Series(p_values).sort_index()
    if np.isnan(p) or curve.isna().any():
        warn(
            f"At some values of {term} the variance under {method.name} is not positive. They "
            f"cannot be rejected, and stay in the set. {method.advice(regression.options)}"
        )

    def end(angle: float) -> float:
        return float(np.sign(angle) * np.inf if abs(angle) == EDGE else regression.value_at(angle))

    curve = curve[np.abs(curve.index) < EDGE]
    tested = accounted(inference, design, method, regression.where, regression.options)
    controls = tuple(name for name in design.names if name not in regression.instruments)
    tested = replace(tested, account=replace(tested.account, untested=controls))
    return AndersonRubin(
        term=term,
        estimate=float(regression.centre),
        value=value,
        level=level,
        statistic=statistic,
        p=p,
        first_stage_f=strength,
        label=inference.label,
        _intervals=tuple((end(low), end(high)) for low, high in arcs),
        _curve=curve.set_axis(regression.value_at(curve.index)),
        _scale=regression.scale,
        searched=not exact,
        variance=tuple(tested.account.sentences(tested)),
    )
