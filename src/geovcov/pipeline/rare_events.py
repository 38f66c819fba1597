"""Outcomes that leave a term without an estimate, or with too few events for its standard error."""

import numpy as np

from geovcov.core.design import Design
from geovcov.errors import listing, warn_about
from geovcov.models.separation import separated_terms
from geovcov.models.terms import terms_of_interest
from geovcov.utils.arrays import Mask

_FEWEST_EVENTS, _FEWEST_BY_DUMMY = 10, 5


def report_separation(design: Design) -> Mask:
    if (separated := separated_terms(design)).any():
        terms = np.array(design.names)[separated]
        warn_about(
            terms,
            f"The outcome is separated by {listing(terms)}, which has no finite estimate and so no "
            "standard error. Some rows are predicted perfectly, as when a group has no events. "
            "Merge that group with another, or drop its rows and the term.",
        )
    return separated


def report_few_events(design: Design, separated: Mask) -> None:
    """For a binary outcome, whose events are its rarer value, and for a GLM's positive counts."""
    y = design.outcome
    if y is None or y.min() < 0 or (design.curvature is None and y.max() != 1) or (y % 1).any():
        return
    binary = y.max() == 1
    events = 1.0 * (y == 0 if binary and y.mean() > 0.5 else y > 0)
    advice = "Tests then reject too often, under any method. Use more rows, or a commoner outcome."
    if (count := np.count_nonzero(events)) < min(_FEWEST_EVENTS, len(y) / 4):
        warn_about(design.names, f"Only {count} events carry the estimates. {advice}")
    elif design.curvature is not None and design.regressors is not None:
        x = design.regressors
        high, low = x == x.max(axis=0), x == x.min(axis=0)
        dummies = np.flatnonzero((high | low).all(axis=0) & design.varying & ~separated)
        ones = events @ high[:, dummies]
        few = dummies[np.minimum(ones, events.sum() - ones) < _FEWEST_BY_DUMMY]
        if len(few) and len(terms := np.array(design.names)[few[terms_of_interest(design)[few]]]):
            warn_about(
                terms,
                f"Fewer than {_FEWEST_BY_DUMMY} events carry the estimate of {listing(terms)}. "
                + advice,
            )
