"""The check of the design: an estimated variance's bias and noise, and the size that they imply.

Residuals are orthogonal to the regressors, so scores sum to zero. A variance that sums over pairs
loses what cancels within those pairs, whatever the errors are. Under independent errors of equal
variance that loss, and the variance's own noise, depend on the design alone.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from geovcov.core.design import Design
from geovcov.core.inference import Inference
from geovcov.core.method import Method, Options
from geovcov.core.pair_kernel import Sandwich, VarianceMoments
from geovcov.errors import OTHERS_PASS, listing, warn_about
from geovcov.models.derived import endogenous_terms, score_components
from geovcov.models.terms import terms_of_interest
from geovcov.pipeline.bias import exact, sampled
from geovcov.pipeline.bias.simulated import simulate
from geovcov.utils.arrays import Array, Mask
from geovcov.utils.threads import single_blas

_NOTED_SIZE, _WORST_SIZE, _WORST_CONFINED_SIZE = 0.10, 0.15, 0.085
"""The share of true nulls that a 5% test may reject without a note, and without a warning. It is
lowest for a treatment of a few places, since any correlation within them adds to it."""
_FEW_ROWS = 0.15
"""The effective share of the rows below which a term rests on few. A normal regressor has 1/3."""
_LEAST_RATIO = 0.25
"""Where the test is right anyway, the standard error may be half the true one."""


def check_bias(
    found: Inference,
    design: Design,
    method: Method,
    estimate: Callable[[Design], Inference] | None,
    explained: Mask,
    tested: Sequence[str] = (),
) -> Inference:
    """The result with the bias in its details, and a warning for each term that fails.

    `estimate` runs an estimator that has no kernel. The `explained` terms have been warned of
    already. If only some terms are `tested`, the others are controls.
    """
    if found.form is None and estimate is None:
        return found
    wanted = np.isin(design.names, tested) if tested else terms_of_interest(design)
    wanted = wanted & ~found.unidentified
    if rough := design.lacks("residualize"):  # any scores sum to zero, as in this regression
        design = replace(
            design, regressors=design.influence, residuals=np.ones(design.nobs), effects={}
        )
    moments = (
        _of_sandwich(design, found.form, wanted) if isinstance(found.form, Sandwich) else found.form
    )
    if moments is None and estimate is not None:
        moments = simulate(design, estimate, wanted, patient=bool(method.quadratic))
    if moments is None:
        note = (
            f"The design was not checked for bias: {method.name} is slow on noise, or ignores it."
        )
        return replace(found, notes=(*found.notes, note))
    known = np.isfinite(moments.expected_ratio) & np.isfinite(moments.df)
    if not (known & wanted).any():
        return found
    sizes = np.zeros(len(known)) if moments.exact_test else _sizes(found, moments)
    limits = np.where(_too_many_pairs(moments), _NOTED_SIZE, _WORST_CONFINED_SIZE)
    oversized = known & ~explained & (sizes > limits)
    for j in np.flatnonzero(oversized & wanted & (sizes <= _WORST_SIZE)):
        limits[j] = limits[j] if not rough and _is_confined(design, int(j)) else _WORST_SIZE
    failing = known & ~explained & ((sizes > limits) | (moments.expected_ratio < _LEAST_RATIO))
    names, notes = np.array(design.names), found.notes
    if (failing & wanted).any():
        passing = (wanted & ~failing & ~explained).any()
        message = _message(design, method, found.options, moments, sizes, failing & wanted)
        warn_about(names[failing & wanted], message + (OTHERS_PASS if passing else ""))
    if (liberal := oversized & wanted & ~failing & (sizes > _NOTED_SIZE)).any():
        notes += (
            f"Even with independent errors, a 5% test of {listing(names[liberal], 3)} rejects up "
            f"to {sizes[liberal].max():.0%} of true nulls on this design.",
        )
    if dummies := [j for j in np.flatnonzero(failing & ~wanted) if np.ptp(design.regressors[:, j])]:
        notes += (
            f"The scores of {listing(names[dummies], 3)} cancel, so do not report their standard "
            "errors. They were taken for controls.",
        )
    details = {
        "visible_share": float(moments.expected_ratio[known & wanted].min()),
        "effective_df": float(moments.df[known & wanted].min()),
        "visibility": "sampled" if moments.sampled else "exact",
    }
    return replace(found, notes=notes).with_details(found.details | details)


def _of_sandwich(design: Design, form: Sandwich, wanted: Mask) -> VarianceMoments:
    """By exact traces where they are cheap, and otherwise by sampling pairs."""
    order = np.argsort(form.kernel.cells)
    starts = np.flatnonzero(np.diff(form.kernel.cells[order], prepend=-1))
    is_exact = exact.affordable(design, form.kernel, len(starts))
    with single_blas(), np.errstate(invalid="ignore", divide="ignore"):
        pairs = (
            exact.AllPairs(form.kernel, order, starts)
            if is_exact
            else sampled.SampledPairs(form.kernel, order)
        )
        truth, mean, square = pairs.moments(score_components(design), wanted)
        df = np.minimum(mean**2 / np.maximum(square, 1e-20 * truth**2), design.residual_df)
        ratio = np.maximum(form.factor * mean / truth, 0.0)
    return VarianceMoments(ratio, df, pairs.share(), not is_exact, form.exact_test)


def _sizes(found: Inference, moments: VarianceMoments) -> Array:
    """How often each 5% test rejects, if the variance is a chi-squared with those two moments."""
    zeros = np.zeros(len(moments.df))
    critical = found.reference.interval(zeros, zeros + 1, 0.95)[1]
    return 2 * special.stdtr(
        np.maximum(moments.df, 1.0), -critical * np.sqrt(moments.expected_ratio)
    )


def _is_confined(design: Design, term: int) -> bool:
    """Whether the term has one value in half the rows, as a treatment does, or rests on few."""
    x = design.regressors[:, term]
    if np.mean(x == np.quantile(x, 0.5, method="lower")) >= 0.5:
        return True
    squares = np.sum([index.influence[:, term] ** 2 for index in score_components(design)], axis=0)
    return bool(squares.sum() ** 2 < _FEW_ROWS * design.nobs * (squares**2).sum())


def _too_many_pairs(moments: VarianceMoments) -> Mask:
    """Whether the share of all pairs accounts for at least half of what a term suffers."""
    # Spread evenly, a share s of the pairs hides s of the variance and leaves (1 − s)/s df.
    share = moments.share
    hides = share > np.maximum((1 - moments.expected_ratio) / 2, 0.05)
    return hides & (share * moments.df > (1 - share) / 2)


def _message(
    design: Design,
    method: Method,
    options: Options,
    moments: VarianceMoments,
    sizes: Array,
    terms: Mask,
) -> str:
    endogenous = endogenous_terms(design)  # hosts put them last, where the list may be cut short
    names = sorted(np.array(design.names)[terms], key=lambda name: name not in endogenous)
    worst = np.flatnonzero(terms)[np.lexsort((moments.expected_ratio[terms], -sizes[terms]))[0]]
    ratio, df = moments.expected_ratio[worst], moments.df[worst]
    recovered = (
        f"{method.name} recovers {ratio:.0%} of the variance{' of the worst' * (len(names) > 1)}, "
        f"on {max(df, 1):.3g} effective degrees of freedom."
    )
    if moments.exact_test:
        finding = f"{recovered} Read the p-value and the interval, and do not compare t with 1.96."
    elif len(names) == 1:
        finding = f"a 5% test rejects about {sizes[worst]:.0%} of true nulls, as {recovered}"
    else:
        rates = listing(f"{sizes[design.index_of(name)]:.0%} for {name}" for name in names)
        finding = f"a 5% test rejects true nulls at a rate of about {rates}, as {recovered}"

    if _too_many_pairs(moments)[worst]:
        cause = f"It takes in {moments.share:.0%} of all pairs, over which scores sum to zero."
        if method.fallback:  # the others have a remedy of their own
            cause += " Keep fewer pairs, as with a shorter cutoff or smaller clusters."
    elif df > 20 and design.parameters / design.nobs > (1 - ratio) / 2:
        cause = (
            f"The model spends {design.parameters:,} parameters on {design.nobs:,} rows, which "
            "these options do not make up for. Use a small-sample factor."
        )
    else:
        cause = (
            "The estimate rests on a few rows or groups of rows, within which its scores cancel."
        )
    advice = f"vcov={method.fallback!r} avoids that." if method.fallback else method.advice(options)
    return (
        f"The standard error of {listing(names)} is unreliable on this design. Even with "
        f"independent errors of equal variance, {finding} {cause} {advice}"
    )
