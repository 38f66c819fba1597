"""Which terms only stand in for fixed effects, so that no warning need be about them."""

import numpy as np

from geovcov.core.design import Design
from geovcov.regression.dummies import Factor, by_stem
from geovcov.regression.fixed_effects import dummies
from geovcov.utils.arrays import Mask

_FEWEST_LEVELS = 4
_MANY = 8
"""So many dummies are effects whatever their names, and so many groups' slopes are trends."""


def terms_of_interest(design: Design) -> Mask:
    """The slopes, without effects and trends that are written as terms; failing any, all terms."""
    slopes = design.varying
    others = slopes.copy()
    if slopes.sum() >= _FEWEST_LEVELS and design.regressors is not None:
        for factor in control_factors(design):
            others[factor.columns] = False
        others[_group_trends(design)] = False
    return next(mask for mask in (others, slopes, ~slopes) if mask.any())


def control_factors(design: Design) -> list[Factor]:
    """Those with many levels, none of which has half the rows as an untreated group would.

    Beside two absorbed effects, a factor may well be the time since treatment, and is none.
    """
    if len(design.effects) > 1:
        return []
    return [
        factor
        for factor in design.factors
        if len(sizes := np.bincount(factor.of_row)) >= (_FEWEST_LEVELS if factor.named else _MANY)
        and sizes.max() < design.nobs / 2
    ]


def _group_trends(design: Design) -> list[int]:
    """Slopes such as state:year, of which no level of the largest effect has more than one."""
    large = [columns for columns in by_stem(design.names) if len(columns) >= _MANY]
    effects = [*design.effects.values(), *(factor.of_row for factor in control_factors(design))]
    if not large or not effects:
        return []
    adding, found = dummies(max(effects, key=np.max)).T, []
    for columns in large:
        x = design.regressors[:, columns]
        used = x != 0
        if (x[used] != 1).any() and ((adding @ used) > 0).sum(axis=1).max() == 1:
            found += columns
    return found
