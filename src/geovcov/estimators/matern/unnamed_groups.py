"""Advice about a column that the call does not name, such as the state. It moves no number.

Group shocks bias a standard error when both the errors and the regressor have them. For scattered
groups, such as industries, the scores show that. For areas the scores cannot tell it from
nearness, so we ask whether neighbours differ more across a border than within it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geovcov.core.design import Design
from geovcov.data.groupings import column_groupings
from geovcov.errors import OTHERS_PASS, listing, warn_about
from geovcov.estimators.matern import tuning
from geovcov.estimators.matern.specification import Specification
from geovcov.regression.fixed_effects import Absorber, crossed, dummies, nested
from geovcov.spatial.sites import Sites, lengths
from geovcov.utils.arrays import Array, Codes, Mask
from geovcov.utils.cache import fingerprint, geometry
from geovcov.utils.threads import thread_count

_FEWEST_GROUPS = 5
"""From which their shocks can be told from an effect."""
_EXCLAVES = 3
"""Pieces beyond one for each area. Four adjacent US states have at most one."""
_NEIGHBOURS, _MOST_ROWS, _MOST_GAPS = 6, 20_000, 0.05


def advise_on_groups(
    design: Design, spec: Specification, residuals: Array, variances: Array
) -> list[str]:
    """Warn of the first column whose groups matter. Areas in a panel get a note instead."""
    period = np.zeros(design.nobs, int) if spec.periods is None else spec.periods.of_row
    sites, names, notes = spec.layout.sites, np.array(design.names), []
    for name, group in _candidates(design, spec):
        pairs, count = _Neighbours.of(sites, group, period), group.max() + 1
        if count < _FEWEST_GROUPS:
            few_areas = pairs.are_areas and pairs.pieces() <= count + _EXCLAVES
            if few_areas and (laws := _laws(design, group, period)).any():
                _warn_of_few(names[laws], name, count)
                return []
            continue
        if not pairs.are_areas:
            shocked = _assigned(design.influence, crossed(group, period))
            shocked &= _clustered(design.scores, sites.of_row, group, variances)
        elif pairs.jump(residuals):
            shocked = np.array([pairs.jump(a) for a in design.influence.T])
        else:
            continue
        terms = names[design.varying & shocked]
        if not terms.size or design.residual_maker.absorbs(crossed(group, period)):
            continue
        finding = f"The residuals and {listing(terms, 30)} both have shocks by {name}"
        advice = f"Consider groups=[{name!r}]."
        if (design.varying & ~shocked).any():
            advice += OTHERS_PASS
        if spec.periods is None or not pairs.are_areas:
            warn_about(terms, f"{finding}, so the standard error may be too small. {advice}")
            return []
        notes.append(f"{finding}, for which the correction allows in large part. {advice}")
    return notes[:1]


def _candidates(design: Design, spec: Specification) -> list[tuple[str, Codes]]:
    """From the fewest groups up, without those that the model has shocks for."""
    frame, sites = design.data, spec.layout.sites.of_row
    named = [*spec.groups.others.values(), *spec.clusters.values()]
    outcome = design.residuals if design.outcome is None else design.outcome

    def unnamed() -> Iterator[tuple[str, Codes]]:
        for name, codes in column_groupings(frame, design.nobs / 2, _MOST_GAPS):
            is_dummy = codes.max() == 1 and name in frame and frame[[name]].isin([0, 1]).any().all()
            codes = np.where(codes < 0, codes.max() + 1, codes)
            if is_dummy or name in design.names or _are_bins_of(outcome, codes):
                continue
            if spec.layout.panel is not None and not nested(spec.unit_of_row, codes):
                continue
            mostly_sites = crossed(codes, sites).max() < 2 * codes.max()
            if not (mostly_sites or any(nested(codes, other) for other in named)):
                yield name, codes

    return sorted(unnamed(), key=lambda column: column[1].max())


def _are_bins_of(outcome: Array, codes: Codes) -> bool:
    """Such as the outcome's quintiles, or the count that a dummy was made from."""
    lowest, highest = np.full(codes.max() + 1, np.inf), np.full(codes.max() + 1, -np.inf)
    np.minimum.at(lowest, codes, outcome)
    np.maximum.at(highest, codes, outcome)
    order = np.lexsort((highest, lowest))
    return bool((highest[order[:-1]] <= lowest[order[1:]]).all())


def _assigned(influence: Array, cell: Codes) -> Mask:
    """The terms that vary mostly between these cells. For others the column is a mere covariate."""
    between = (dummies(cell).T @ influence) ** 2 / np.bincount(cell)[:, None]
    return between.sum(axis=0) > np.sum(influence**2, axis=0) / 2


def _clustered(scores: Array, site: Codes, group: Codes, variances: Array) -> Mask:
    """The terms whose scores are alike across a group's sites, by enough to matter."""
    cell = crossed(site, group)
    of_cell = dummies(group[np.unique(cell, return_index=True)[1]]).T
    totals = dummies(cell).T @ scores
    clustered, squares = np.sum((of_cell @ totals) ** 2, axis=0), of_cell @ totals**2
    chance = np.sqrt(2 * np.sum(squares**2 - of_cell @ totals**4, axis=0).clip(0))
    clear = clustered - squares.sum(axis=0) > tuning.GROUP_Z * chance
    return clear & (clustered > tuning.CLUSTERED_RATIO * variances)


def _laws(design: Design, group: Codes, period: Codes) -> Mask:
    """The regressors that vary by group and period alone, and are no sum of their effects."""
    ones, size = np.ones(design.nobs), 1e-9 * np.abs(design.regressors).max(axis=0)
    within, interacted = (
        np.abs(Absorber(effects, ones)(design.regressors)).max(axis=0) > size
        for effects in ([crossed(group, period)], [group, period])
    )
    return interacted & ~within


def _warn_of_few(terms: Array, name: str, count: int) -> None:
    warn_about(
        terms,
        f"{listing(terms)} varies only between the {count} groups of {name}. A shock to one of so "
        "few cannot be told from an effect, and the standard error assumes that there is none. "
        f"With three or more, groups=[{name!r}] allows for such shocks.",
    )


@dataclass(frozen=True, eq=False)
class _Neighbours:
    """Pairs of near cells in one period. A cell is the rows of one site, group and period."""

    rows: Codes
    cell_of_row: Codes
    place_of_cell: Codes
    """Its site and group, in any period."""
    ends: Codes
    across: Mask
    distances: Array
    are_areas: bool

    @classmethod
    def of(cls, sites: Sites, group: Codes, period: Codes) -> _Neighbours:
        rows = np.lexsort((sites.of_row, period))[:_MOST_ROWS]  # whole periods, or part of the map
        cell = crossed(crossed(sites.of_row[rows], group[rows]), period[rows])
        first = rows[np.unique(cell, return_index=True)[1]]
        places, groups = sites.points[sites.of_row[first]] / sites.diameter, group[first]
        apart = np.column_stack([places, 4 * period[first]])
        ends = geometry.get(("near pairs", fingerprint(apart)), lambda: _near_pairs(apart))
        across = groups[ends[0]] != groups[ends[1]]
        by_chance = 1 - np.sum((np.bincount(groups) / len(groups)) ** 2)
        are_areas = bool(across.sum() < 0.75 * by_chance * len(across))
        place, distances = crossed(sites.of_row[first], groups), lengths(np.subtract(*places[ends]))
        return cls(rows, cell, place, ends, across, distances, are_areas)

    def pieces(self) -> int:
        """Into how many the borders cut the map. A cohort of states is in many."""

        def count(ends: Codes) -> int:
            shape = (self.place_of_cell.max() + 1,) * 2
            links = sparse.csr_array((np.ones(ends.shape[1]), self.place_of_cell[ends]), shape)
            return int(connected_components(links, directed=False)[0])

        return 1 + count(self.ends[:, ~self.across]) - count(self.ends)

    def jump(self, values: Array) -> bool:
        """Whether differences are clearly larger across borders, at the same distance."""
        if self.across.sum() < 2 * _FEWEST_GROUPS:
            return False
        means = np.bincount(self.cell_of_row, values[self.rows]) / np.bincount(self.cell_of_row)
        gaps = np.abs(means[self.ends[0]] - means[self.ends[1]])
        log_distance = np.log1p(10 * self.distances / max(self.distances.mean(), 1e-300))
        terms = np.column_stack([self.across, np.ones(len(gaps)), log_distance])
        influence = np.linalg.pinv(terms)
        slopes = influence @ gaps
        se = np.linalg.norm(influence[0] * (gaps - terms @ slopes))
        across = gaps[self.across].mean()
        large = across > tuning.JUMP_RATIO * (across - slopes[0])
        return bool(large and slopes[0] > tuning.GROUP_Z * se)


def _near_pairs(points: Array) -> Codes:
    """Two rows with the ends of each pair, once."""
    count, tree = len(points), KDTree(points)
    near = tree.query(points, _NEIGHBOURS + 1, distance_upper_bound=2, workers=thread_count())[1]
    ends = np.sort([np.repeat(np.arange(count), _NEIGHBOURS + 1), near.ravel()], axis=0)
    ends = ends[:, (ends[0] < ends[1]) & (ends[1] < count)]
    return np.array(np.divmod(np.unique(ends[0] * count + ends[1]), count))
