"""Where the rows of Σ stand in space, in time and in groups."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from geovcov.data.panel import Panel
from geovcov.errors import GeovcovError
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array, Codes
from geovcov.utils.cache import geometry
from geovcov.utils.options import choice
from geovcov.utils.threads import thread_count

AUTO_EXACT_SITES = 1_200
MOST_EXACT_SITES, MOST_SITES = 15_000, 5_000_000
MOST_PERIODS, MOST_CELLS = 2_000, 20_000_000


@dataclass(frozen=True, eq=False)
class Layout:
    sites: Sites
    panel: Panel | None = None
    groups: tuple[Codes, ...] = ()
    approx: str = "auto"
    by_period: tuple[int, ...] = ()
    """Which of the groups are of a panel's whole units, and have a shock in each period."""
    frame: Layout | None = None
    """The real sites, if these stand in for them."""

    def __post_init__(self) -> None:
        choice("approx", self.approx, ("auto", "exact", "vecchia"))
        if len(self.sites) > MOST_SITES:
            raise GeovcovError(
                f"The Matérn takes {MOST_SITES:,} sites, and there are {len(self.sites):,}. "
                "Round the coordinates, which merges near sites at almost no loss, or use conley."
            )
        if self.panel is not None:
            units, periods = len(self.panel.unit_labels), len(self.panel.periods)
            if periods > MOST_PERIODS or units * periods > MOST_CELLS:
                raise GeovcovError(
                    f"A panel may have {MOST_PERIODS:,} periods and {MOST_CELLS:,} cells, and this "
                    f"has {units:,} units × {periods:,} periods. Use coarser periods, or conley."
                )
        if self.approx == "exact" and len(self.sites) > MOST_EXACT_SITES:
            raise GeovcovError(
                f"approx='exact' on {len(self.sites):,} sites needs about "
                f"{32 * len(self.sites) ** 2 / 2**30:,.0f} GiB, and is limited to "
                f"{MOST_EXACT_SITES:,} sites. Use approx='vecchia'."
            )

    def __len__(self) -> int:
        return len(self.sites.of_row)

    @property
    def exact(self) -> bool:
        """Whether M is held as a dense matrix."""
        small = len(self.sites) <= AUTO_EXACT_SITES
        return self.approx == "exact" or (self.approx == "auto" and small)

    @cached_property
    def members(self) -> Sites:
        """The sites of a panel's units, or else of the rows."""
        if self.panel is None:
            return self.sites
        of_unit = self.sites.of_groups(self.panel.unit_of_row, self.panel.unit_labels, "unit")
        return replace(self.sites, of_row=of_unit)

    @property
    def shares_sites(self) -> bool:
        return len(self.members.of_row) > len(self.sites)

    @cached_property
    def step(self) -> float:
        """The smallest gap between periods."""
        times = np.zeros(1) if self.panel is None else self.panel.periods.times
        return float(np.diff(times).min()) if len(times) > 1 else 1.0

    @cached_property
    def lags(self) -> Array:
        """Between each two periods, in steps."""
        times = np.zeros(1) if self.panel is None else self.panel.periods.times
        lags = np.abs(times[:, None] - times) / self.step
        return np.round(lags) if np.allclose(lags, np.round(lags), rtol=0, atol=1e-6) else lags

    @cached_property
    def spacing(self) -> float:
        """The typical distance to the nearest other site."""
        return geometry.get(("spacing", self.sites.key), lambda: _spacing(self.sites.points))

    @cached_property
    def plane(self) -> Array:
        """The directions east and north, at the middle of the sites."""
        points = self.sites.points
        if self.frame is not None:
            return self.frame.plane
        if not self.sites.spherical:
            return np.eye(points.shape[1], 2)
        up = points.mean(axis=0)
        east = np.cross([0.0, 0.0, 1.0], up)
        plane = np.column_stack([east, np.cross(up, east)])
        return plane / np.maximum(np.linalg.norm(plane, axis=0), 1e-300)

    @property
    def extent(self) -> float:
        return self.sites.diameter if self.frame is None else self.frame.extent

    @cached_property
    def unit_groups(self) -> dict[int, Codes]:
        """The units' groups, for each of `by_period`."""
        if self.panel is None:
            return {}
        first = np.unique(self.panel.unit_of_row, return_index=True)[1]
        return {number: self.groups[number][first] for number in self.by_period}

    @property
    def row_groups(self) -> dict[int, Codes]:
        return {j: codes for j, codes in enumerate(self.groups) if j not in self.by_period}

    def part(self, rows: Codes) -> Layout:
        """Some of the rows, as a cross-section without groups."""
        return Layout(self.sites.part(rows), approx="exact" if self.exact else "vecchia")

    def ranks(self, *ties: Array) -> Codes:
        """Each member's place in an order that does not depend on the order of the rows."""
        keys = (*ties, self.members.of_row) if self.panel is None else (self.members.of_row,)
        return np.argsort(np.lexsort(keys))


def _spacing(points: Array) -> float:
    some = points[:: max(len(points) // 50_000, 1)]
    tree = KDTree(points, balanced_tree=False)
    return float(np.median(tree.query(some, k=[2], workers=thread_count())[0]))
