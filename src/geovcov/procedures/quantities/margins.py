"""Average marginal effects, by variable."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geovcov.core.design import Design
from geovcov.core.inference import Inference
from geovcov.core.origin import Combinations, Origin
from geovcov.data.locations import Where
from geovcov.errors import GeovcovError, WarningLog, listing, suggestion, warn
from geovcov.models.derived import combined
from geovcov.pipeline.combination import combine
from geovcov.procedures.own_method import Rerun, own_inference, own_setting
from geovcov.procedures.quantities.variables import Variables
from geovcov.regression.families import FAMILIES
from geovcov.utils.arrays import Array
from geovcov.utils.options import names, number

_STEP, _NEGLIGIBLE = 1e-5, 1e-4
_NO_REFITS = {"refits": "an average effect beside absorbed effects is not refitted by cluster."}


class _Effect(NamedTuple):
    by_row: Array
    """Times each row's share of the weights."""
    gradient: Array
    """Of the average, in the coefficients."""


class _UnidentifiedError(Exception):
    """Its text is the cause."""


def margins(fit: Any, terms: Any = None, at: Any = None, data: Any = None) -> Inference:
    """Average marginal effects: how each variable moves the expected outcome.

    A number gets a derivative, through every term that it enters. A factor gets the change from its
    base to each other level. Both are averaged over the fit's rows, with its weights. The errors
    are the delta method's, given the variables.

    Parameters
    ----------
    fit
        A linear, Poisson, logit or probit fit, or the result of `infer` on one.
    terms
        The variables. By default all whose effects are identified.
    at
        Values for some variables in every row: ``{"c": 1}``, ``{"c": "mean"}``, or a list for each
        to be tried in turn. ``"mean"`` alone puts every number at its mean.
    data
        The frame that the model was fitted on, if the fit does not keep it.

    Returns
    -------
    Inference
        A row for each effect, under the fit's own standard errors.

    Examples
    --------
    >>> fit = gv.fit("high ~ x + c", towns.assign(high=1 * (towns.y > 0)), family="logit")
    >>> gv.margins(fit).table.round(2)
       estimate    se     t     p  lower  upper
    x      0.20  0.05  4.04  0.00   0.08   0.31
    c      0.08  0.05  1.77  0.11  -0.02   0.19
    """
    found = own_inference(fit, data)
    design, where = Rerun.of(found, "margins")
    assert found.origin is not None
    _require_supported(design, found)
    with WarningLog(replay=True) as log:
        variables = Variables.of(found.origin.fit, design.untransformed or design)
        settings, effects = _settings(at, variables), dict[str, _Effect]()
        coefficients = pd.Series(design.estimates, design.names)
        estimates = coefficients.reindex(variables.design.names, fill_value=0.0).to_numpy()
        for name in _chosen(terms, variables):
            identified = _effects_of(name, variables, estimates, settings)
            if terms is not None and not identified and log:
                raise GeovcovError(log.pop())
            effects |= identified
        if not effects:
            raise GeovcovError(log.pop() if log else "This model has no variables. Add one.")
    slopes = [effect.gradient for effect in effects.values()]
    wanted = Combinations(
        pd.DataFrame(slopes, list(effects), variables.design.names).filter(design.names),
        pd.Series({row: effect.by_row.sum() for row, effect in effects.items()}),
    )
    if design.effects and not design.is_linear:
        result = _with_absorbed(found, design, where, wanted, list(effects.values()))
    else:
        result = combine(found, wanted)
    fixed = f" at {next(iter(settings))}" if at and len(settings) == 1 else ""
    result = result.with_details({"quantity": f"Average marginal effects{fixed}"} | result.details)
    held = ", with some variables held at given values" * bool(at)
    said = (
        f"Marginal effects are averaged over the sample{held}, and their standard errors come from "
        "the delta method, which takes the regressors as fixed."
    )
    return replace(result.with_sentences(after=[said]), warnings=(*result.warnings, *log))


def _require_supported(design: Design, found: Inference) -> None:
    assert found.origin is not None
    if found.origin.steps:
        raise GeovcovError("These are combinations already. Give margins the fit itself.")
    glm = FAMILIES.get(design.family) is not None and design.regressors is not None
    if not (design.is_one_regression and (glm or design.is_linear)):
        raise GeovcovError(
            "margins is for a single linear, Poisson, logit or probit regression. For another "
            "model, write the effect as a function for gv.nlcom."
        )
    if design.effects and design.family in ("logit", "probit"):
        raise GeovcovError(
            f"Beside absorbed effects a {design.family} model does not identify effects on the "
            "probability, unless each group is large. Then write the effects as dummies. "
            "gv.lincom gives effects on the index."
        )
    if not np.allclose(found.table.estimate.reindex(design.names), design.estimates, 1e-6, 0):
        raise GeovcovError("Some of the model's terms are collinear. Drop those, and fit again.")


def _chosen(terms: Any, variables: Variables) -> list[str]:
    chosen = variables.names if terms is None else names("terms", terms)
    for name in chosen:
        if name not in variables.names:
            raise GeovcovError(
                f"{name!r} is not a variable of the model.{suggestion(name, variables.names)} "
                f"Its variables are {listing(variables.names, 30)}."
            )
    return chosen


def _settings(at: Any, variables: Variables) -> dict[str, dict[str, Any]]:
    """Every combination of the values, under the words for it."""
    if isinstance(at, str) and at == "mean":
        numbers = [name for name in variables.names if not variables.levels(name)]
        return {"the means": {name: _value(name, at, variables) for name in numbers}}
    if not isinstance(at, Mapping | None):
        raise GeovcovError('at= takes "mean", or a dict such as {"c": [0, 1], "z": "mean"}.')
    at = {name: at[name] for name in _chosen(list(at), variables)} if at else {}
    each = [
        [_value(name, value, variables) for value in (given if np.ndim(given) else [given])]
        for name, given in at.items()
    ]
    if not all(each):
        raise GeovcovError("at= has an empty list. Give each variable a value.")
    settings = [dict(zip(at, values, strict=True)) for values in product(*each)]
    return {
        ", ".join(f"{k} = {format(v, '.10g') if type(v) is float else v}" for k, v in s.items()): s
        for s in settings
    }


def _value(name: str, value: Any, variables: Variables) -> Any:
    design, column, levels = variables.design, variables.frame[name], variables.levels(name)
    if levels and (np.ndim(value) or value not in levels):
        raise GeovcovError(f"at=: {name} has the levels {listing(levels)}, and not {value!r}.")
    if not design.is_linear and _is_absorbed(design, column, value if levels else None):
        raise GeovcovError(
            f"The fixed effects absorb {name}, so the model does not say how the expected outcome "
            "changes with it. Leave it out of at=."
        )
    if levels:
        return levels[levels.index(value)]
    if isinstance(value, str) and value == "mean":
        return float(np.average(column, weights=design.weights))
    return number(f"at[{name!r}]", value)


def _effects_of(
    name: str, variables: Variables, estimates: Array, settings: dict[str, dict[str, Any]]
) -> dict[str, _Effect]:
    """A row for each setting and level, with a warning for those that are not identified."""
    levels, found, lost = variables.levels(name), {}, dict[str, list[str]]()
    if not levels and (steps := variables.steps(name)):
        warn(
            f"{listing(steps)} moves in steps, which the marginal effect of {name} leaves out. "
            "For the effect of the step, make a column of it."
        )
    for (words, at), level in product(settings.items(), levels[1:] if levels else [None]):
        row = variables.name_of_level(name, level) if levels else name
        row += f" at {words}" * (len(settings) > 1)
        try:
            found[row] = _effect(variables, estimates, name, level, at)
        except _UnidentifiedError as cause:
            lost.setdefault(str(cause), []).append(row)
    for reason, rows in lost.items():
        warn(
            f"The marginal effect of {listing(rows)} is not identified: {reason}. Name other "
            "variables with terms=, or use gv.lincom on its interactions."
        )
    return found


def _effect(
    variables: Variables, estimates: Array, name: str, level: Any, at: dict[str, Any]
) -> _Effect:
    """With the mean m(η), the index η = x'b and its derivative x'ᵥb, the effect is m′(η)·x'ᵥb.

    For a factor's `level` it is the change in m(η) from the base.
    """
    design, k = variables.design, len(estimates)
    shares = np.ones(design.nobs) if design.weights is None else design.weights
    shares, column = shares / shares.sum(), variables.frame[name]
    rest = 0.0 if design.offset is None else design.offset
    if design.effects and not design.is_linear:  # Poisson's working weights are its fitted means
        rest = np.log(design.error_scale**2) - design.regressors @ estimates

    def mean_and_slope(x: Array, shift: float = 0.0) -> tuple[Array, Array]:
        index, glm = x[:, :k] @ estimates + rest + shift, FAMILIES[design.family]
        mean, slope = (index, 1.0) if glm is None else glm.moments(index)[:2]
        return shares * mean, shares * slope

    if _is_absorbed(design, column, level):
        raise _UnidentifiedError("the fixed effects absorb it")
    if level is not None:
        base, x = variables.regressors(at | {name: variables.levels(name)[0]}, at | {name: level})
        _require_identified(variables, base, x - base)
        (after, up), (before, down) = mean_and_slope(x), mean_and_slope(base)
        return _Effect(after - before, (up @ (x - base) + (up - down) @ base)[:k])
    (x,), change = variables.regressors(at), variables.slopes(name, at)
    _require_identified(variables, x, change * column.std())
    slope, on_index = mean_and_slope(x)[1], change[:, :k] @ estimates
    bend = (mean_and_slope(x, _STEP)[1] - mean_and_slope(x, -_STEP)[1]) / (2 * _STEP)
    return _Effect(slope * on_index, (slope @ change + (bend * on_index) @ x)[:k])


def _is_absorbed(design: Design, column: pd.Series, level: Any) -> bool:
    """A number, or the dummy of a factor's level."""
    values = (column if level is None else column == level).to_numpy(float)
    return bool(design.effects) and design.absorb(values).std() < _NEGLIGIBLE * values.std()


def _require_identified(variables: Variables, start: Array, change: Array) -> None:
    """A dropped term must change as the combination of kept terms that it equals, if only zero.

    Unless the model is linear, so must it on the way from the fit's own rows to `start`.
    """
    design, k, terms = variables.design, len(variables.design.names), variables.terms.to_numpy()
    if not change.any():
        raise _UnidentifiedError("no term changes smoothly with it there")
    if terms.shape[1] == k:
        return
    moves = change if design.is_linear else np.vstack([change, start - terms])
    swept = design.absorb(terms)
    gaps = moves[:, k:] - moves[:, :k] @ np.linalg.lstsq(swept[:, :k], swept[:, k:])[0]
    sizes = terms[:, k:].std(axis=0) + _NEGLIGIBLE * np.abs(terms[:, k:]).max(axis=0)
    if len(lost := variables.terms.columns[k:][np.abs(gaps).max(axis=0) > _NEGLIGIBLE * sizes]):
        raise _UnidentifiedError(f"{listing(lost)} was dropped as collinear or empty")


def _with_absorbed(
    found: Inference, design: Design, where: Where, wanted: Combinations, effects: list[_Effect]
) -> Inference:
    """Poisson's effects are proportional to the fitted means, so the absorbed levels' errors count.

    They add to the influence, as they would if they were dummies, so the method runs again.
    """
    weights = design.working_weights[:, None]
    relative = np.transpose([effect.by_row for effect in effects]) / weights
    on_levels = weights * (relative - design.absorb(relative))
    rows = list(wanted.values.index)
    sums = combined(design, wanted.weights.to_numpy() - on_levels.T @ design.regressors, rows)
    averages = replace(
        sums,
        estimates=wanted.values.to_numpy(),
        influence=sums.influence + on_levels / design.error_scale[:, None],
        refusals={**design.refusals, **_NO_REFITS},
    )
    with WarningLog() as log:
        result = own_setting(found, design).infer(averages, where)
    for message in log:
        if message not in found.warnings:
            warn(message)
    warnings = tuple(dict.fromkeys([*found.warnings, *log]))
    return replace(result, warnings=warnings, origin=Origin(averages))
