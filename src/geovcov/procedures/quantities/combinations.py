"""Linear and nonlinear combinations of a fit's coefficients."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from geovcov.core.inference import Inference
from geovcov.core.origin import Combinations
from geovcov.errors import GeovcovError, listing
from geovcov.pipeline.combination import combine
from geovcov.procedures.own_method import own_inference
from geovcov.procedures.quantities.expressions import Expression, term_named
from geovcov.utils.options import number

_STEP = 1e-5
_LINEAR = (
    "Each linear combination is given the standard error and the test that it would have as a "
    "coefficient of the rewritten model."
)
_NONLINEAR = "Nonlinear functions of the coefficients are linearized by the delta method."


def lincom(fit: Any, combinations: Any) -> Inference:
    """Sums and differences of coefficients, each as if it had been fitted as a coefficient.

    Parameters
    ----------
    fit
        A fitted model, under whichever standard errors it has now, or an `Inference`.
    combinations
        Text such as ``"x + 2 * c"``, weights by term such as ``{"x": 1, "c": 2}``, a list of texts,
        or a dict that names each of several. A frame has a row of weights for each.

    Returns
    -------
    Inference
        A row for each combination, tested against zero. To test that a sum is one, write
        ``"x + c - 1"``.

    Examples
    --------
    >>> fit = gv.fit("y ~ x + c", towns)
    >>> gv.lincom(fit, {"total": "x + c", "gap": "x - c"}).table.round(2)
           estimate    se     t     p  lower  upper
    total      0.75  0.17  4.29  0.00   0.36   1.14
    gap        0.37  0.12  3.20  0.01   0.12   0.63
    """
    found = own_inference(fit)
    terms, rows, constants = list(found.table.index), {}, {}
    if isinstance(combinations, pd.DataFrame):
        combinations = [(name, row.dropna()) for name, row in combinations.iterrows()]
    elif _are_weights(combinations):
        written = " + ".join(f"{weight:g} * {term}" for term, weight in combinations.items())
        combinations = {written.replace("+ -", "- "): combinations}
    for name, given in _named(combinations).items():
        if isinstance(given, str):
            rows[name], constants[name] = Expression.parse(given, terms).linear()
        elif _are_weights(given):
            rows[name], constants[name] = dict.fromkeys(terms, 0.0), 0.0
            for term, weight in given.items():
                rows[name][term_named(str(term), terms)] += number(str(term), weight)
        else:
            raise GeovcovError(
                f'{name}: give text such as "x + c", or weights such as {{"x": 1, "c": 1}}. '
                "For a function, use gv.nlcom."
            )
    weights = pd.DataFrame([[row.get(term, 0.0) for term in terms] for row in rows.values()])
    sums = Combinations.linear(weights.set_axis(rows).set_axis(terms, axis=1), found.table.estimate)
    result = _combined(found, sums._replace(values=sums.values + pd.Series(constants)))
    return result.with_sentences(after=[_LINEAR])


def nlcom(fit: Any, functions: Any) -> Inference:
    """Smooth functions of the coefficients, such as ratios, by the delta method.

    A ratio's interval can be trusted only if its denominator is far from zero.

    Parameters
    ----------
    fit
        A fitted model, under whichever standard errors it has now, or an `Inference`.
    functions
        Text such as ``"-x / (2 * x2)"``, a function of the Series of coefficients, a list of texts,
        or a dict that names each of several.

    Returns
    -------
    Inference
        A row for each function, tested against zero.

    Examples
    --------
    >>> fit = gv.fit("y ~ x + c", towns)
    >>> gv.nlcom(fit, {"percent": "100 * (exp(x) - 1)"}).table.round(1)
             estimate    se    t    p  lower  upper
    percent      74.9  18.9  4.0  0.0   31.6  118.2
    """
    found = own_inference(fit)
    table, slopes, values = found.table, {}, {}
    # A step is small beside the coefficient, unless that is negligible beside its error.
    sizes = np.fmax(table.estimate.abs(), table.se / 100).replace(0.0, 1.0)
    for name, given in _named({"nlcom": functions} if callable(functions) else functions).items():
        function = Expression.parse(given, list(table.index)) if isinstance(given, str) else given
        if not callable(function):
            raise GeovcovError(f'{name}: give text such as "x / c", or a function.')
        values[name] = _value(name, function, table.estimate)
        slopes[name] = _gradient(name, function, table.estimate, _STEP * sizes)
    result = _combined(found, Combinations(pd.DataFrame(slopes).T, pd.Series(values)))
    return result.with_sentences(after=[_NONLINEAR])


def _are_weights(given: Any) -> bool:
    return isinstance(given, Mapping | pd.Series) and all(
        isinstance(weight, int | float | np.number) for _, weight in given.items()
    )


def _named(given: Any) -> dict[str, Any]:
    """Text is its own name."""
    entries = list(given.items()) if isinstance(given, Mapping | pd.Series) else given
    entries = entries if isinstance(entries, list | tuple) else [entries]
    pairs = [(one, one) if isinstance(one, str) else one for one in entries]
    if not pairs or not all(isinstance(pair, tuple) and len(pair) == 2 for pair in pairs):
        raise GeovcovError('Give a combination such as "x + c", or a dict that names several.')
    if len(named := {str(name): one for name, one in pairs}) < len(pairs):
        raise GeovcovError("Two combinations have the same name. Give each its own.")
    return named


def _value(name: str, function: Callable[[pd.Series], Any], coefficients: pd.Series) -> float:
    try:
        with np.errstate(all="ignore"):
            value = function(coefficients.copy())
    except KeyError as error:
        raise GeovcovError(
            f"{name} asks for {error}, and the terms are {listing(coefficients.index, 30)}."
        ) from error
    if np.size(value) != 1 or np.asarray(value).dtype.kind not in "iuf":
        raise GeovcovError(f"{name} must give one number. Write a function for each.")
    return float(np.asarray(value).item())


def _gradient(
    name: str, function: Callable[[pd.Series], Any], estimates: pd.Series, steps: pd.Series
) -> pd.Series:
    slopes = pd.Series(0.0, estimates.index)
    for term, step in steps.dropna().items():
        ends = estimates[term] + step, estimates[term] - step
        up, down = (_value(name, function, estimates.mask(slopes.index == term, b)) for b in ends)
        slopes[term] = (up - down) / (ends[0] - ends[1])
    return slopes


def _combined(found: Inference, wanted: Combinations) -> Inference:
    missing = found.table.se.isna()
    for name, row in wanted.weights.iterrows():
        if not np.isfinite([wanted.values[name], *row]).all():
            raise GeovcovError(
                f"{name} has no finite value and slope at the estimates. Check what it divides by "
                "or takes the logarithm of, and that its terms were estimated."
            )
        if not row.any():
            raise GeovcovError(f"{name} does not vary with any coefficient. Give it a term.")
        if len(terms := row.index[(row != 0) & missing]):
            raise GeovcovError(
                f"{listing(terms)}: no standard error, so {name} has none. Combine the other "
                "terms, or use another method."
            )
        if found.vcov.loc[row != 0, row != 0].isna().any(axis=None):
            raise GeovcovError(
                f"The fit's vcov has no covariance between the terms of {name}. Use one of "
                "geovcov's methods."
            )
    return combine(found, wanted)
