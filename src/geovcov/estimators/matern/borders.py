"""Finding the groups, such as states, between which alone a regressor varies."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from geovcov.core.design import Design
from geovcov.data.groupings import column_groupings
from geovcov.regression.fitting import orthonormal
from geovcov.regression.fixed_effects import Absorber, crossed, dummies, nested, same_partition
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array, Codes

FEWEST_GROUPS = 5
"""From which the variance of their shocks can be fitted."""
MOST_SCATTERED = 1_000
"""Scattered groups all bear on each other, so the fit's time grows as the cube of their number."""
_MOST_GROUPINGS = 3
_LARGEST_SHARE = 0.4
"""Of the rows, in one group that is no area: a count that is mostly zero groups nothing."""
_MOST_GAPS = 0.05
_COMPACT = 0.2
"""The share of the sites' scatter that may lie within groups, if they are to count as areas."""
_MOSTLY = 0.6
"""How much of what chance gets wrong a guess at the sites' groups must get right."""
_CONVINCING = 4.0
_RESIDUE = 1e-4


@dataclass(frozen=True, eq=False)
class Borders:
    name: str
    of_row: Codes
    are_areas: bool
    assigned: Array
    """The mixes of the regressors that are constant within its groups, period by period."""
    evidence: float = np.inf
    """Of shocks to its groups, which areas need not show."""
    scattered: bool = False

    @property
    def count(self) -> int:
        return int(self.of_row.max()) + 1


class BorderSearch:
    """Among the effects and the columns. `members` are the units, sites or rows to be grouped."""

    def __init__(self, design: Design, sites: Sites, members: Codes, periods: Codes) -> None:
        self._design, self._sites, self._members, self._periods = design, sites, members, periods

    def find(self) -> list[Borders]:
        """Each grouping that accounts for a regressor which those before it do not.

        Areas come first, from the largest. Other groups count if they lie in patches or, like
        industries, if the residuals show their shocks. Last come those with too few groups.
        """
        candidates = filter(None, (self._judge(*candidate) for candidate in self._candidates()))
        found: list[Borders] = []
        covered = np.empty((self._span.shape[1], 0))
        for one in sorted(candidates, key=_precedence):
            both = linalg.orth(np.hstack([covered, one.assigned]), _RESIDUE)
            if both.shape[1] > covered.shape[1]:
                found, covered = [*found, one], both
        return found[:_MOST_GROUPINGS]

    def _candidates(self) -> Iterator[tuple[str, Codes]]:
        """Of those that group the rows alike, the first is likeliest to be their name."""
        design, members = self._design, self._members
        most = (members.max() + 1) / 2
        yield from ((k, codes) for k, codes in design.effects.items() if codes.max() < most)
        columns = column_groupings(design.data, most, gaps=_MOST_GAPS)
        for name, codes in sorted(columns, key=lambda column: column[0] in design.names):
            if not _is_indicator(design, name, codes):
                yield name, _without_gaps(codes, members)

    def _judge(self, name: str, codes: Codes) -> Borders | None:
        design, sizes = self._design, np.bincount(codes)
        # The sites have a variance of their own.
        if not nested(self._members, codes) or nested(codes, self._sites.of_row):
            return None
        cells = crossed(codes, self._periods)
        if cells.max() + 1 == design.nobs:  # anything is constant in cells of one row
            return None
        assigned = self._assigned_by(codes, cells)
        if not assigned.size or design.residual_maker.absorbs(cells):
            return None
        found = Borders(name, codes, are_areas(self._sites, codes), assigned)
        if found.are_areas:
            return found
        found = replace(found, evidence=round(_shocks(design.residuals, cells), 6))
        if _in_patches(self._sites, codes):
            return found
        many = len(sizes) >= FEWEST_GROUPS and sizes.max() <= _LARGEST_SHARE * design.nobs
        if many and found.evidence > _CONVINCING and not _is_measure(design, name, codes):
            return replace(found, scattered=True)
        return None

    def _assigned_by(self, codes: Codes, cells: Codes) -> Array:
        """The mixes of `_span` that are constant in each cell, and are no mere fixed effects."""
        ones = np.ones(len(cells))
        within = Absorber([cells], ones)(self._span)
        values, vectors = linalg.eigh(within.T @ within)
        constant = vectors[:, values < 1e-12]
        if not constant.size:
            return constant
        own = [c for c in self._design.groupings.values() if same_partition(c, codes)]
        rest = Absorber([self._periods, *self._effects, *own], ones)(self._span @ constant)
        values, vectors = linalg.eigh(rest.T @ rest)
        return constant @ vectors[:, values > _RESIDUE**2]

    @cached_property
    def _span(self) -> Array:
        design = self._design
        return orthonormal(design.regressors if design.instruments is None else design.instruments)

    @cached_property
    def _effects(self) -> list[Codes]:
        """Dummies for places or periods are effects. Those for event time or a dose are not."""
        design, periods = self._design, self._periods
        return [
            codes
            for name, codes in design.groupings.items()
            if name in design.effects
            or (periods.any() and nested(codes, periods))
            or (codes.max() > 1 and nested(self._members, codes) and are_areas(self._sites, codes))
        ]


def _precedence(borders: Borders) -> tuple[bool, float, int]:
    return borders.count < FEWEST_GROUPS, -borders.evidence, borders.count


def are_areas(sites: Sites, codes: Codes) -> bool:
    points, sizes = sites.points[sites.of_row], np.bincount(codes)
    centres = dummies(codes).T @ points / sizes[:, None]
    if ((points - centres[codes]) ** 2).mean(axis=0).sum() <= _COMPACT * points.var(axis=0).sum():
        return True
    # A few areas are too large to be compact, but a site is still nearest to its own one's centre.
    places, own = _places(sites, codes)
    return _mostly_right(KDTree(centres).query(places)[1], own)


def _in_patches(sites: Sites, codes: Codes) -> bool:
    """Whether a site's nearest neighbour is of its group."""
    if not nested(sites.of_row, codes):
        return False
    places, own = _places(sites, codes)
    return _mostly_right(own[KDTree(places).query(places, k=[2])[1][:, 0]], own)


def _places(sites: Sites, codes: Codes) -> tuple[Array, Codes]:
    """Each site once for every group that it has rows in, and that group."""
    rows = np.unique(crossed(sites.of_row, codes), return_index=True)[1]
    return sites.points[sites.of_row[rows]], codes[rows]


def _mostly_right(guesses: Codes, codes: Codes) -> bool:
    chance = np.sum((np.bincount(codes) / len(codes)) ** 2)
    return bool(np.mean(guesses == codes) - chance >= _MOSTLY * (1 - chance))


def _is_indicator(design: Design, name: str, codes: Codes) -> bool:
    """A column of 0 and 1 marks the treated, or is a control, and is the name of no area."""
    frame = design.data
    return codes.max() == 1 and name in frame and set(frame[[name]].dropna().iloc[:, 0]) == {0, 1}


def _is_measure(design: Design, name: str, codes: Codes) -> bool:
    """Whether a regressor rises or falls with this number, as with age or a floor area.

    What rows of one value share is then a curve that the model lacks, and no group's shock.
    """
    if (
        name in design.effects
        or name not in design.data
        or design.data[[name]].dtypes.iloc[0].kind not in "iuf"
    ):
        return False
    columns = design.regressors if design.instruments is None else design.instruments
    of_level = columns[np.unique(codes, return_index=True)[1]]  # the codes are in the values' order
    steps = np.diff(of_level, axis=0)
    monotone = (steps > 0).all(axis=0) | (steps < 0).all(axis=0)
    return bool(np.isclose(of_level[:, monotone][codes], columns[:, monotone]).all(axis=0).any())


def _without_gaps(codes: Codes, members: Codes) -> Codes:
    """A row without a group takes its member's, or else that member is a group of its own."""
    if codes.min() >= 0:
        return codes
    of_member = np.full(members.max() + 1, -1)
    np.maximum.at(of_member, members, codes)
    filled = np.where(codes < 0, of_member[members], codes)
    filled = np.where(filled < 0, codes.max() + 1 + members, filled)
    return np.unique(filled, return_inverse=True)[1]


def _shocks(residuals: Array, cells: Codes) -> float:
    """A z statistic for the correlation within cells."""
    adding = dummies(cells).T
    squares, fourths = adding @ residuals**2, adding @ residuals**4
    pairs = ((adding @ residuals) ** 2 - squares).sum()
    return float(pairs / np.sqrt(2 * (squares**2 - fourths).sum() + 1e-300))
