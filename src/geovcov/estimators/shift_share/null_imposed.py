"""AKM0: the test whose variance takes the residuals under the null, and its inversion."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from geovcov.utils.arrays import Array


@dataclass(frozen=True, eq=False)
class NullImposed:
    """A value at the distance δ below the estimate stands if δ² ≤ q² Σ (R_c + δT_c)²."""

    scores: Array
    """R, over D."""
    slopes: Array
    """T, over D."""
    nominal_df: Array

    def p_values(self, centres: Array, errors: Array) -> Array:
        spread = np.linalg.norm(self.scores + centres[:, None] * self.slopes, axis=1)
        return 2 * special.ndtr(-np.abs(centres) / spread)

    def interval(self, centres: Array, errors: Array, level: float) -> tuple[Array, Array]:
        """The limits of the whole set, so two rays give the whole line."""
        pieces = self.pieces(level)
        return centres + pieces[0][0], centres + pieces[-1][1]

    def pieces(self, level: float) -> list[tuple[float, float]]:
        """The set, less the estimate: an interval, two rays or the whole line."""
        r, t = self.scores, self.slopes
        curve = special.ndtri((1 + level) / 2) ** -2 - t @ t
        if (discriminant := (r @ t) ** 2 + curve * (r @ r)) <= 0:
            return [(-np.inf, np.inf)]
        low, high = np.sort((-(r @ t) + np.array([-1, 1]) * np.sqrt(discriminant)) / curve)
        return [(low, high)] if curve > 0 else [(-np.inf, low), (high, np.inf)]

    def written(self, estimate: float, level: float) -> str:
        parts = (f"[{estimate + a:.4g}, {estimate + b:.4g}]" for a, b in self.pieces(level))
        return " and ".join(parts).replace("[-inf", "(-inf").replace("inf]", "inf)")
