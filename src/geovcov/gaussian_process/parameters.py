"""The parameters of Σ, up to its scale."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from geovcov.utils.arrays import Array

NO_NUGGET = 1e8
"""The spatial ratio that stands for a structure of 1."""


@dataclass(frozen=True)
class Parameters:
    """Σ ∝ time ⊗ (I + spatial·M + site·[same site]) + Σ_g groups[g]·[same group].

    The groups in `Layout.by_period` stand inside the product instead. Variances are ratios to the
    nugget, so that changing one leaves the others as they are.
    """

    range: float = 1.0
    smoothness: float = 0.5
    spatial: float = 0.0
    site: float = 0.0
    groups: tuple[float, ...] = ()
    autocorrelation: float = 0.0
    """Between periods that are one step apart, a step being the smallest gap."""
    permanent: float = 0.0
    """The share of a unit's variance that never fades."""
    stretch: tuple[float, float] = (0.0, 0.0)
    """The anisotropy, as log(ratio) · (cos 2φ, sin 2φ): smooth where there is none."""

    @property
    def total(self) -> float:
        return 1 + self.spatial + self.site + sum(self.groups)

    @property
    def structure(self) -> float:
        return self.spatial / self.total

    @property
    def ratio(self) -> float:
        return float(np.exp(np.hypot(*self.stretch)))

    @property
    def angle(self) -> float:
        """Of the direction in which correlation reaches furthest, in degrees from east to north."""
        return float(np.degrees(np.arctan2(self.stretch[1], self.stretch[0]) / 2))

    def with_structure(self, structure: float) -> Parameters:
        rest = replace(self, spatial=0.0).total
        stretch = self.stretch if structure else (0.0, 0.0)
        return replace(self, spatial=spatial_ratio(structure) * rest, stretch=stretch)

    def across_time(self, lags: Array) -> Array:
        """The correlation at these lags, counted in steps."""
        return self.permanent + (1 - self.permanent) * self.autocorrelation**lags

    def stretched(self, points: Array, plane: Array) -> Array:
        """The points after a linear map within a plane, which keeps M positive definite."""
        if not any(self.stretch):
            return points
        a, b = self.stretch
        change = linalg.expm(-np.array([[a, b], [b, -a]]) / 2) - np.eye(2)
        return points + (points @ plane) @ change @ plane.T


def spatial_ratio(structure: float) -> float:
    """The spatial variance over all the rest."""
    return min(structure / (1 - structure), NO_NUGGET) if structure < 1 else NO_NUGGET
