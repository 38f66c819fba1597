"""The estimates before and after, and what was taken out of the outcome."""

from dataclasses import dataclass

import pandas as pd

from geovcov.core.inference import Figure, Inference
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array

_MOST_TERMS = 12


@dataclass(frozen=True, eq=False)
class BeforeAndAfter:
    estimates_in_levels: pd.Series
    simulations: pd.DataFrame | None
    _sites: Sites
    _maps: dict[str, Array]

    def plot(self, inference: Inference) -> Figure:
        from geovcov.plotting.figures import ORANGE, draw_intervals, draw_map, panels, plain

        figure, (*maps, last) = panels(len(self._maps) + 1)
        for axis, (title, values) in zip(maps, self._maps.items(), strict=True):
            draw_map(axis, self._sites, values, title, centred=False)
        earlier = self.estimates_in_levels[:_MOST_TERMS]
        draw_intervals(last, inference.table.loc[earlier.index])
        last.scatter(earlier, range(len(earlier)), marker="x", color=ORANGE, label="In levels")
        ends = [*last.get_xlim(), *(earlier * 1.05)]
        last.set_xlim(min(ends), max(ends))
        last.legend(frameon=False, fontsize="small")
        figure.suptitle(plain(inference.label, 140), fontsize="medium")
        return figure
