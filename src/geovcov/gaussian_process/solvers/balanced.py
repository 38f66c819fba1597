"""The precision of a large balanced panel, from one factor in space and one in time.

A column of the panel is a map for each period. Most of those maps repeat, as a period's dummy or a
region's does, so the spatial factor sees each distinct one once.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from geovcov.gaussian_process.layout import Layout
from geovcov.gaussian_process.parameters import Parameters
from geovcov.gaussian_process.solvers.columns import Columns
from geovcov.gaussian_process.solvers.cross_section import CrossSection, SiteFactor
from geovcov.gaussian_process.solvers.kronecker import inverse_in_time
from geovcov.regression.fixed_effects import dummies
from geovcov.utils.arrays import Array, Codes

_MOST_MAPS, _MOST_USES = 500, 3_000


@dataclass(frozen=True, eq=False)
class Balanced:
    """A use is one column in one period, unless it is a dummy that is all zeros then."""

    layout: Layout
    unit_effects: bool
    space: CrossSection
    map_of_use: Codes
    period_of_use: Codes
    by_column: sparse.csr_array
    """Adds up each column's uses."""
    exact = False

    @classmethod
    def of(
        cls, layout: Layout, columns: Columns, factor: SiteFactor, unit_effects: bool
    ) -> Balanced | None:
        """None if it is small or unbalanced, has shocks by group and period, or too many maps."""
        assert layout.panel is not None
        units, periods = len(layout.members.of_row), len(layout.lags)
        if layout.exact or layout.unit_groups or units * periods != len(layout):
            return None
        rows = np.lexsort((layout.panel.unit_of_row, layout.panel.periods.of_row))
        maps: dict[bytes, int] = {}
        uses: list[tuple[int, int, int]] = []
        for period, own in enumerate(rows.reshape(periods, units)):
            levels = columns.dummies[own]
            present = np.unique(levels.indices)
            if max(len(maps), len(present)) > _MOST_MAPS or len(uses) > _MOST_USES:
                return None
            numbers = [*present, *range(levels.shape[1], columns.count)]
            values = np.hstack([levels[:, present].toarray(), columns.dense[own]])
            for column, one in zip(numbers, values.T, strict=True):
                uses.append((maps.setdefault(one.tobytes(), len(maps)), period, column))
        distinct = Columns.of(np.column_stack([np.frombuffer(one) for one in maps]))
        space = CrossSection(
            Layout(layout.members, approx="vecchia", frame=layout.frame), distinct, factor
        )
        of_map, of_period, of_column = np.array(uses).T
        return cls(layout, unit_effects, space, of_map, of_period, dummies(of_column).T.tocsr())

    @property
    def absorbed(self) -> int:
        return len(self.layout.members.of_row) * self.unit_effects

    def gram(self, p: Parameters) -> tuple[float, Array]:
        """log|Σ| and Z'Σ⁻¹Z, without the groups, and on contrasts that unit effects leave."""
        space_logdet, space = self.space.gram(replace(p, autocorrelation=0.0, permanent=0.0))
        time_logdet, time = inverse_in_time(p.across_time(self.layout.lags), self.unit_effects)
        maps, periods = self.map_of_use, self.period_of_use
        between = space[maps].take(maps, axis=1) * time[periods].take(periods, axis=1)
        logdet = (len(time) - self.unit_effects) * space_logdet
        logdet += len(self.layout.members.of_row) * time_logdet
        return logdet, self.by_column @ (self.by_column @ between).T
