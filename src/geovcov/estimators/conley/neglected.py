"""Do the pairs of neighbours in different periods matter, where the rule leaves them out?"""

from dataclasses import replace

import numpy as np
from scipy import special

from geovcov.core.design import Design
from geovcov.errors import listing, warn_about
from geovcov.estimators.conley.pairs import Pairs
from geovcov.models.derived import score_components
from geovcov.models.terms import terms_of_interest
from geovcov.regression.fixed_effects import dummies
from geovcov.utils.arrays import Array

_NOTABLE = 1.15
"""The least rise in a standard error that is worth a warning."""
_CHANCE = 0.05
"""How often such a rise may be noise."""
_SQUARED = {"uniform": 1.0, "bartlett": 1 / 2, "epanechnikov": 2 / 3}
"""Each kernel's mean square over its mean, on a disc."""


def report_neglected_pairs(design: Design, pairs: Pairs, cutoff: float, meat: Array) -> float:
    """The largest ratio of a standard error with those pairs, at any lag, to that without."""
    terms = np.flatnonzero(terms_of_interest(design) & (np.diag(meat) > 0))
    if not len(terms):
        return np.nan
    scores, timing, own = design.scores[:, terms], pairs.timing, np.diag(meat)[terms]
    # A lag that the user chose for a unit's own rows is not what is in question.
    if pairs.clusters:
        without = np.diag(replace(pairs, timing=timing.at_all_lags(False)).meat(scores, cutoff)[0])
    else:  # the same, without a second sum over neighbours
        without = own + np.diag(
            timing.at_all_lags(False).serial_sum(scores) - timing.serial_sum(scores)
        )
    shares = np.sum([index.influence[:, terms] ** 2 for index in score_components(design)], axis=0)
    shares /= shares.sum(axis=0)
    both = np.column_stack([scores, shares])
    pooled = replace(pairs, timing=timing.at_all_lags(True))
    with_them, overlap = np.diag(pooled.meat(both, cutoff)[0]).reshape(2, -1)
    ratios = np.sqrt(np.maximum(1 + (with_them - without) / own, 0.0))
    if timing.panel is not None:  # a unit's pairs with itself are on both sides, and add no noise
        overlap = overlap - ((dummies(timing.panel.unit_of_row).T @ shares) ** 2).sum(axis=0)
    df = 1 / (overlap * _SQUARED[pairs.shape]).clip(1e-9)
    beyond_chance = with_them > without * special.chdtri(df, _CHANCE / len(terms)) / df
    if (matter := beyond_chance & (ratios > _NOTABLE)).any():
        bound = "up to " if matter.sum() > 1 else ""
        advice = "" if timing.lag is None or timing.endless else ", and leave out lag="
        names = np.array(design.names)[terms[matter]]
        warn_about(
            names,
            f"The standard error of {listing(names)} leaves out "
            "the pairs of neighbours in different periods, which would raise it by "
            f"{bound}{ratios[matter].max() - 1:.0%}: the regressor and the errors persist. Count "
            f"them with across_periods=True{advice}.",
        )
    return float(ratios.max())
