"""Advice about a column that the call does not name, such as the state. It moves no number.

Group shocks bias a standard error when both the errors and the regressor have them (Moulton).
Both are looked for in one way: do neighbours differ more across a group's border than within it?
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from geovcov.core.design import Design
from geovcov.data.groupings import column_groupings
from geovcov.errors import listing, warn_about
from geovcov.estimators.matern import tuning
from geovcov.estimators.matern.specification import Specification
from geovcov.regression.fixed_effects import Absorber, crossed, nested
from geovcov.spatial.sites import lengths
from geovcov.utils.arrays import Array, Codes, Mask

_FEWEST_GROUPS = 5
"""From which their shocks can be told from an effect."""
_NEIGHBOURS, _MOST_ROWS, _MOST_GAPS = 6, 20_000, 0.05


def advise_on_groups(design: Design, spec: Specification, residuals: Array) -> list[str]:
    """Warn of the first column whose groups may matter, or else give a note on one."""
    period = np.zeros(design.nobs, int) if spec.periods is None else spec.periods.of_row
    names, notes = np.array(design.names), []
    for name, codes in _candidates(design, spec):
        pairs = _Neighbours.of(spec.layout.sites.points, spec.layout.sites.of_row, codes, period)
        few, advice = codes.max() + 1 < _FEWEST_GROUPS, f"Consider groups=[{name!r}]."
        if few and pairs.are_areas and (laws := _laws(design, codes, period)).any():
            warn_about(
                names[laws],
                f"{listing(names[laws])} varies only between the {codes.max() + 1} groups of "
                f"{name}. A shock to one of so few cannot be told from an effect, and the standard "
                f"error assumes that there is none. With three or more, groups=[{name!r}] allows "
                "for such shocks.",
            )
            return []
        shocks = not few and pairs.jump(residuals)
        if not shocks or design.residual_maker.absorbs(crossed(codes, period)):
            continue
        if (both := design.varying & [pairs.jump(a) for a in design.influence.T]).any():
            finding = f"The residuals and {listing(names[both])} both have shocks by {name}"
            if spec.periods is None or not pairs.are_areas:
                warn_about(
                    names[both], f"{finding}, so the standard error may be too small. {advice}"
                )
                return []
            notes.append(f"{finding}, for which the scores' sums allow in large part. {advice}")
    return notes[:1]


def _candidates(design: Design, spec: Specification) -> list[tuple[str, Codes]]:
    """From the fewest groups up, without those that the model has shocks for."""
    sites, named = spec.layout.sites.of_row, spec.groups.others.values()

    def unnamed() -> Iterator[tuple[str, Codes]]:
        for name, codes in column_groupings(design.data, design.nobs / 2, _MOST_GAPS):
            codes = np.where(codes < 0, codes.max() + 1, codes)
            is_variable = name == design.outcome_name or name in design.names
            mostly_sites = crossed(codes, sites).max() < 2 * codes.max()
            known = mostly_sites or any(nested(codes, other) for other in named)
            is_time = spec.periods is not None and not nested(spec.unit_of_row, codes)
            if not (is_variable or known or (is_time and spec.layout.panel)):
                yield name, codes

    return sorted(unnamed(), key=lambda column: column[1].max())


def _laws(design: Design, group: Codes, period: Codes) -> Mask:
    """The regressors that vary by group and period alone, and are no sum of their effects."""
    ones, size = np.ones(design.nobs), 1e-9 * np.abs(design.regressors).max(axis=0)
    within, interacted = (
        np.abs(Absorber(effects, ones)(design.regressors)).max(axis=0) > size
        for effects in ([crossed(group, period)], [group, period])
    )
    return interacted & ~within


@dataclass(frozen=True, eq=False)
class _Neighbours:
    """Pairs of near cells in one period. A cell is the rows of one site, group and period."""

    rows: Codes
    cell_of_row: Codes
    ends: Codes
    across: Mask
    log_distance: Array
    are_areas: bool

    @classmethod
    def of(cls, points: Array, site: Codes, group: Codes, period: Codes) -> _Neighbours:
        rows = np.lexsort((site, period))[:_MOST_ROWS]  # whole periods, or a strip of the map
        keys = np.column_stack([site, group, period])[rows]
        cells, cell_of_row = np.unique(keys, axis=0, return_inverse=True)
        places, groups, far = points[cells[:, 0]], cells[:, 1], 10 * np.ptp(points, axis=0).max()

        def nearest(count: int, *same: Codes) -> Codes:
            apart = np.column_stack([places, *(far * codes for codes in same)])
            others = KDTree(apart).query(apart, count + 1, distance_upper_bound=far / 2)[1]
            pairs = np.column_stack([np.repeat(np.arange(len(cells)), count + 1), others.ravel()])
            return pairs[(pairs[:, 0] != pairs[:, 1]) & (pairs[:, 1] < len(cells))]

        near, in_group = nearest(_NEIGHBOURS, cells[:, 2]), nearest(1, cells[:, 2], groups)
        keys = np.unique(np.sort(np.vstack([near, in_group])) @ [len(cells), 1])
        ends = np.array(np.divmod(keys, len(cells)))
        distance = lengths(places[ends[0]] - places[ends[1]])
        chance = np.sum((np.bincount(groups) / len(groups)) ** 2)
        together = np.mean(groups[near[:, 0]] == groups[near[:, 1]]) if len(near) else 0.0
        log_distance = np.log(distance + distance.mean() / 10 + 1e-300) if len(keys) else distance
        across, are_areas = groups[ends[0]] != groups[ends[1]], together > chance + (1 - chance) / 4
        return cls(rows, cell_of_row.ravel(), ends, across, log_distance, bool(are_areas))

    def jump(self, values: Array) -> bool:
        """Whether differences are clearly larger across borders, at the same distance."""
        if min(self.across.sum(), (~self.across).sum()) < 2 * _FEWEST_GROUPS:
            return False
        means = np.bincount(self.cell_of_row, values[self.rows]) / np.bincount(self.cell_of_row)
        gaps = np.abs(means[self.ends[0]] - means[self.ends[1]])
        terms = np.column_stack([self.across, np.ones(len(gaps)), self.log_distance])
        influence = np.linalg.pinv(terms)
        slopes = influence @ gaps
        se = np.linalg.norm(influence[0] * (gaps - terms @ slopes))
        across = gaps[self.across].mean()
        return bool(
            slopes[0] > tuning.JUMP_Z * se and across > tuning.JUMP_RATIO * (across - slopes[0])
        )
