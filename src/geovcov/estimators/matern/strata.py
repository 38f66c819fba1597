"""Stacked panels, in which each site has a unit for each stratum: an industry, or an age group.

What a site's strata share and what sets them apart each get a spatial covariance of their own.
A triple difference rests on the second alone, as the regression of the differenced outcome does.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy import linalg

from geovcov.core.design import Design
from geovcov.data.locations import Where
from geovcov.estimators.shared.error_model import TimeFactor
from geovcov.regression.fixed_effects import crossed, dummies, linked, nested
from geovcov.utils.arrays import Array, Codes

_LEAST_FILLED = 0.2
"""Strata recur across the map: at least this share of sites × strata has a unit. Pairs do not."""


def mean_overlap(present: Array) -> float:
    """The share of their filled columns that two rows of a grid have in common, on average."""
    scaled, rows = present / np.sqrt(present.sum(axis=1, keepdims=True)), len(present)
    return float((np.sum(scaled.sum(axis=0) ** 2) - rows) / (rows * (rows - 1)))


def find_strata(design: Design, where: Where) -> Codes | None:
    """Each row's stratum, from the parts of a compound unit or else from the fixed effects."""
    assert where.panel is not None
    unit, site = where.panel.unit_of_row, where.sites.of_row
    if nested(site, unit):
        return None
    parts = design.rows.parts(where.unit, "unit") if isinstance(where.unit, str) else []
    each = [design.rows.groups(part, "unit")[0] for part in parts]
    candidates = [*each, *(linked(codes, unit) for codes in design.effects.values())]
    if varying := [codes for codes in each if not nested(site, codes)]:
        candidates.append(reduce(crossed, varying))

    def are_strata(codes: Codes) -> bool:
        filled = (unit.max() + 1) / (len(where.sites) * (codes.max() + 1))
        return filled >= _LEAST_FILLED and nested(crossed(site, codes), unit)

    return min(filter(are_strata, candidates), key=np.max, default=None)


@dataclass(frozen=True, eq=False)
class Units:
    """Without strata, the covariance is fitted to the units as they are."""

    unit_of_row: Codes
    member_of_row: Codes
    """What the rows of `arranged` stand for."""
    overlap = 1.0
    """The share of their strata that two members have in common, on average."""

    def arranged(self, values: Array) -> Array:
        """From a row for each unit to a row for each member."""
        return values

    def split(self, codes: Codes) -> Codes:
        """The effects that it takes to absorb a grouping's shocks."""
        return codes

    def over_periods(self, time: TimeFactor | None) -> TimeFactor | None:
        return time

    @property
    def _first_rows(self) -> Codes:
        return np.unique(self.unit_of_row, return_index=True)[1]


class SiteMeans(Units):
    def arranged(self, values: Array) -> Array:
        adding = dummies(self.member_of_row[self._first_rows]).T
        return adding @ values / adding.sum(axis=1)[:, None]


@dataclass(frozen=True, eq=False)
class StratumContrasts(Units):
    """Deviations from the site's mean, with 0 for a missing stratum, as for a missing period."""

    stratum_of_row: Codes

    @property
    def overlap(self) -> float:  # type: ignore[override]
        return mean_overlap(self._present)

    def arranged(self, values: Array) -> Array:
        site, stratum = self.member_of_row[self._first_rows], self.stratum_of_row[self._first_rows]
        (sites, strata), seen = self._present.shape, self._present.sum(axis=1)
        deviations = values - SiteMeans(self.unit_of_row, self.member_of_row).arranged(values)[site]
        # So that the mean square is that of a full grid, though a lone unit has no deviation.
        scale = np.sqrt((strata - 1) / np.maximum(seen - 1, 1) / np.mean(seen > 1))
        grid = np.zeros((sites, values.shape[1], strata))
        grid[site, :, stratum] = scale[site, None] * deviations
        return (grid @ linalg.null_space(np.ones((1, strata)))).reshape(sites, -1)

    def split(self, codes: Codes) -> Codes:
        return crossed(codes, self.stratum_of_row)

    def over_periods(self, time: TimeFactor | None) -> TimeFactor:
        always = np.zeros_like(self.stratum_of_row)
        time = time or TimeFactor("constant", always, np.ones((1, 1)), constant=True)
        strata = self._present.shape[1]
        return replace(
            time,
            name=f"{time.name}, by stratum",
            period_of_row=self.stratum_of_row * len(time.matrix) + time.period_of_row,
            matrix=np.kron(np.eye(strata) - 1 / strata, time.matrix),
        )

    @property
    def _present(self) -> Array:
        present = np.zeros((self.member_of_row.max() + 1, self.stratum_of_row.max() + 1))
        present[self.member_of_row, self.stratum_of_row] = 1
        return present


def parts_to_fit(unit: Codes, site: Codes, strata: Codes | None) -> list[Units]:
    if strata is None:
        return [Units(unit, unit)]
    return [SiteMeans(unit, site), StratumContrasts(unit, site, strata)]
