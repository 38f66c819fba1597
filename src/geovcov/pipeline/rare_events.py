"""Outcomes that leave a term without an estimate, or with too few events for its standard error."""

import numpy as np

from geovcov.core.design import Design
from geovcov.errors import listing, warn_about
from geovcov.models.terms import terms_of_interest
from geovcov.utils.arrays import Mask

_LEAST_DRIFT = 0.02
"""A change in the linear index. Separation gives about 1, or 0.15 in a probit."""
_FEWEST_EVENTS, _FEWEST_BY_DUMMY = 10, 5


def report_separation(design: Design) -> Mask:
    """The terms of a GLM whose estimates would grow without bound.

    At a maximum one more Newton step moves nothing. Under separation it goes on fitting the
    separated rows, on which those terms' variances rest.
    """
    separated = np.zeros(len(design.names), dtype=bool)
    if design.curvature is None or design.lacks("residualize"):
        return separated
    residuals, squares = design.residuals, design.influence**2
    step = residuals @ design.influence
    if (np.abs(step) * np.abs(design.regressors).max(axis=0) < _LEAST_DRIFT).all():
        return separated
    fitted = residuals - design.residualize(residuals)
    drifting = (np.abs(fitted) > _LEAST_DRIFT * design.error_scale) & (
        np.abs(residuals - fitted) < 0.9 * np.abs(residuals)
    )
    separated = squares[drifting].sum(axis=0) > squares.sum(axis=0) / 2
    if separated.any():
        terms = np.array(design.names)[separated]
        warn_about(
            terms,
            f"The outcome is separated by {listing(terms)}, which has no finite estimate and so no "
            "standard error. Some rows are predicted perfectly, as when a group has no events. "
            "Merge that group with another, or drop its rows and the term.",
        )
    return separated


def report_few_events(design: Design, separated: Mask) -> None:
    """For a binary outcome, whose events are its rarer value, and for a GLM's counts."""
    y = design.outcome
    if y is None or y.min() < 0 or (design.curvature is None and y.max() != 1) or (y % 1).any():
        return
    binary = y.max() == 1
    events = 1 - y if binary and y.mean() > 0.5 else y
    advice = "Tests then reject too often, under any method. Use more rows, or a commoner outcome."
    if (count := np.count_nonzero(events)) < min(_FEWEST_EVENTS, len(y) / 4):
        warn_about(design.names, f"Only {count} events carry the estimates. {advice}")
    elif design.curvature is not None and design.regressors is not None:
        x = design.regressors
        dummies = np.flatnonzero(((x == 0) | (x == 1)).all(axis=0) & design.varying & ~separated)
        ones = events @ x[:, dummies]
        few = dummies[np.minimum(ones, events.sum() - ones) < _FEWEST_BY_DUMMY]
        if len(few) and len(terms := np.array(design.names)[few[terms_of_interest(design)[few]]]):
            warn_about(
                terms,
                f"Fewer than {_FEWEST_BY_DUMMY} events carry the estimate of {listing(terms)}. "
                + advice,
            )
