"""The null distribution of the correlations, and the threshold that it implies."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special

from geovcov.estimators.tmo.correlations import BINS
from geovcov.utils.arrays import Array

NULLS = ("iqr", "density", "mass")
EDGES = np.linspace(-1, 1, BINS + 1)
_FISHER = np.arctanh(EDGES.clip(-1 + 1e-12, 1 - 1e-12))
_COMPARED_BINS = 100


@dataclass(frozen=True, eq=False)
class Histogram:
    counts: Array

    @cached_property
    def _below(self) -> Array:
        return np.append(0, np.cumsum(self.counts)) / self.counts.sum()

    def share_below(self, z: Array) -> Array:
        """The share of pairs whose Fisher-transformed correlation is below z."""
        return np.interp(z, _FISHER, self._below)

    def quantiles(self, *shares: float) -> Array:
        return np.interp(shares, self._below, _FISHER)

    def null_sd(self, null: str, norm: float, trim: float) -> float:
        """From the interquartile range, or the normal nearest to the middle of the histogram."""
        start = float(np.diff(self.quantiles(0.25, 0.75))[0] / (2 * special.ndtri(0.75)))
        if null == "iqr":
            return start
        low, high = self.quantiles(trim, 1 - trim)
        edges = np.linspace(low, high, _COMPARED_BINS + 1)
        observed, middles = np.diff(self.share_below(edges)), (edges[1:] + edges[:-1]) / 2

        def distance(sd: float) -> float:
            expected = np.diff(special.ndtr(edges / sd))
            if null == "density":
                expected = (
                    np.exp(-((middles / sd) ** 2) / 2) * np.diff(edges) / (sd * np.sqrt(2 * np.pi))
                )
            return float(np.linalg.norm(observed - expected, norm))

        bounds = (start / 2, 2 * start)
        return optimize.minimize_scalar(distance, bounds=bounds, options={"xatol": 1e-9}).x

    def criterion(self, sd: float) -> tuple[Array, Array]:
        """Thresholds, and at each the share of pairs beyond it less twice the null's share."""
        half = BINS // 2
        beyond = 1 - self._below[half:] + self._below[half::-1]
        return EDGES[half:], beyond - 4 * special.ndtr(-_FISHER[half:] / sd)

    def best_threshold(self, sd: float) -> float:
        thresholds, gains = self.criterion(sd)
        return float(thresholds[gains.argmax()]) if gains.max() > 1e-15 else 1.0
