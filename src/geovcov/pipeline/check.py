"""After the estimator has run: can this result be believed?"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from geovcov.core.design import Design
from geovcov.core.inference import Inference
from geovcov.core.method import Method
from geovcov.core.pair_kernel import Sandwich
from geovcov.errors import listing, warn, warn_about
from geovcov.models.separation import separated_terms
from geovcov.pipeline.bias.check import check_bias
from geovcov.pipeline.psd import ROUNDING, semidefinite
from geovcov.pipeline.rare_events import report_few_events, report_separation
from geovcov.pipeline.validate import alternatives
from geovcov.utils.arrays import Array, Mask

_COLLAPSED = 0.01
"""A standard error below this share of the heteroskedasticity-robust one."""
_FEWEST_DF = 3


def check_result(
    found: Inference,
    design: Design,
    method: Method,
    options: Mapping[str, Any],
    estimate: Callable[[Design], Inference] | None,
    tested: Sequence[str] = (),
) -> Inference:
    """The result with every impossible variance made missing, and a warning for each fault.

    `estimate` runs the estimator on other errors. Without it the bias is not checked. If only some
    terms are `tested`, it is checked for those.
    """
    robust = design.scores.T @ design.scores
    same_terms = found.names == tuple(design.names)
    unchecked = not found.method  # one that names a method was handed on, and has been through this
    if not same_terms:  # a registered estimator may answer for another model
        robust = np.zeros_like(found.raw_vcov)
    else:
        if unchecked:
            found = _without(found, separated := report_separation(design))
            report_few_events(design, separated)
        report_few_df(found, design.varying)
        if not design.verified:
            _report_uncentred(design, np.diag(robust))
    vcov = _symmetric(found.raw_vcov, np.diag(robust), method.name)
    found = replace(found, yardsticks=(vcov.copy(), robust))
    usable = usable_variances(found, method.advice(options))
    if unchecked:
        exact_fits = np.zeros(len(design.names), dtype=bool)
        if not method.is_able("exact_fits", options) and not design.lacks("residuals"):
            exact_fits = _report_exact_fits(design, method, options, found.unidentified)
        if same_terms and estimate is not None:
            on_noise = estimate if method.checked_on_noise else None
            found = check_bias(found, design, method, on_noise, exact_fits, tested)

    finite = np.isfinite(np.diag(vcov))
    whole = np.ix_(finite, finite)
    repair = found.form.repair if isinstance(found.form, Sandwich) else None
    vcov[whole], indefinite = semidefinite(
        vcov[whole], robust[whole], repair, lambda: _unabsorbable(design)[finite]
    )
    vcov[~usable] = vcov[:, ~usable] = np.nan
    if repair is not None:
        repaired = indefinite and repair
        found = found.with_details(found.details | {"indefinite": indefinite, "repaired": repaired})
        if repaired:
            opened = f"{found.label[:-1]}, " if found.label.endswith(")") else f"{found.label} ("
            found = replace(found, label=f"{opened}repaired)")
    if not method.is_able("joint_tests", options):
        other = f", or use {method.fallback}" * bool(method.fallback)
        reason = f"{method.name} has no joint test. Test one restriction at a time{other}."
        found = replace(found, no_joint_test=reason)
    return replace(found, method=method.name, raw_vcov=vcov, form=None)


def _without(found: Inference, terms: Mask) -> Inference:
    vcov = np.where(terms | terms[:, None], np.nan, found.raw_vcov)
    return replace(found, raw_vcov=vcov, unidentified=found.unidentified | terms)


def _unabsorbable(design: Design) -> Mask:
    """The terms that would remain if the model's dummies were absorbed."""
    left = np.ones(len(design.names), dtype=bool)
    for factor in design.factors:
        left[factor.columns] = False
    return left if left.all() else left & design.varying


def _symmetric(matrix: Array, robust: Array, method: str) -> Array:
    """A term with an entry that is not finite loses its variance."""
    matrix = np.where(np.isfinite(matrix), matrix, np.nan)
    known = ~np.isnan(np.diag(matrix))
    broken = np.flatnonzero(known & np.isnan(matrix + matrix.T)[:, known].any(axis=1))
    matrix[broken, broken] = np.nan
    errors = np.sqrt(np.abs(np.diag(matrix)) + ROUNDING * robust)
    if (np.abs(matrix - matrix.T) > 1e-3 * np.outer(errors, errors) + 1e-300).any():
        warn(f"The matrix from {method} is not symmetric. It was averaged with its transpose.")
    return (matrix + matrix.T) / 2


def usable_variances(found: Inference, advice: str) -> Mask:
    """With a warning for those that are not, or only just."""
    assert found.yardsticks is not None
    variances, robust = map(np.diag, found.yardsticks)
    names, unidentified = np.array(found.names), found.unidentified
    usable = variances > ROUNDING * robust
    faults = {
        "is not finite, so the standard error is missing": np.isnan(variances) & ~unidentified,
        "is negative or zero, so the standard error is missing": ~usable & ~np.isnan(variances),
        "has collapsed: the standard error is under a hundredth of the robust one": (
            usable & (variances < _COLLAPSED**2 * robust)
        ),
    }
    for fault, terms in faults.items():
        if terms.any():
            warn_about(names[terms], f"The variance of {listing(names[terms])} {fault}. {advice}")
    return usable


def _report_exact_fits(
    design: Design, method: Method, options: Mapping[str, Any], missing: Mask
) -> Mask:
    """A row with a dummy of its own has a residual of zero, however large its error was."""
    exact = np.abs(design.residuals) < 1e-8 * design.residuals.std()
    if not exact.any():
        return np.zeros(len(design.names), dtype=bool)
    squares = design.influence**2
    resting = squares[exact].sum(axis=0) > squares.sum(axis=0) / 4
    if (named := resting & ~missing & ~separated_terms(design)).any():
        terms = np.array(design.names)[named]
        others = f"For such a term use {alternatives(['exact_fits', 'effects'])}."
        warn_about(
            terms,
            f"The standard error of {listing(terms)} is too small: it rests on rows that the model "
            f"fits exactly. {others if method.fallback else method.advice(options)}",
        )
    return resting


def report_few_df(found: Inference, slopes: Mask) -> None:
    """Under long-range correlation an intercept always has few, and nobody tests it."""
    df = found.reference.nominal_df
    if (few := slopes & (np.diag(found.raw_vcov) > 0) & (df < _FEWEST_DF)).any():
        terms = np.array(found.names)[few]
        warn_about(
            terms,
            f"The standard error of {listing(terms)} rests on few degrees "
            f"of freedom ({df[few].min():.2g}), so it is itself very uncertain. Report the p-value "
            "and the interval, which allow for that, and do not compare t with 1.96.",
        )


def _report_uncentred(design: Design, robust: Array) -> None:
    """A bare influence is held closer: left uncentred, its sum is t standard errors."""
    most = 0.5 if design.residuals is None else 3
    if (far := design.scores.sum(axis=0) ** 2 > most**2 * robust + 1e-20).any():
        warn(
            f"The scores of {listing(np.array(design.names)[far])} are far from summing to zero. "
            "Check that they are centred, and that no estimate lies on a boundary."
        )
