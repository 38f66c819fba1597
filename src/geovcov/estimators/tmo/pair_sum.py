"""TMO's sum over the pairs of units."""

from dataclasses import dataclass

import numpy as np

from geovcov.estimators.tmo.correlations import Correlations, Tile
from geovcov.utils.arrays import Array, Codes

STEPS = 100


@dataclass(frozen=True, eq=False)
class ThresholdedSum:
    """V at any threshold: what is always there, plus the pairs beyond the threshold."""

    correlations: Correlations
    scores: Array
    factor: float
    loadings: Array | None = None
    """With SCPC as the base, its weight on a pair is the product of their rows of these."""

    def vcov(self, threshold: float) -> tuple[Array, int]:
        """V, and the number of pairs beyond the threshold."""
        width = self.scores.shape[1]

        def terms(tile: Tile) -> Array:
            beyond = tile.beyond(threshold)
            weights = self._raised(tile, beyond) + (0.0 if tile.base is None else tile.base)
            return np.append(
                self.scores[tile.some].T @ weights @ self.scores[tile.others], beyond.sum()
            )

        total = self.correlations.add_up(terms)
        half, own = total[:-1].reshape(width, width), self.scores.T @ self.scores
        if self.loadings is not None:
            projections = self.loadings.T @ self.scores
            counted = (self.loadings**2).sum(axis=1)
            own += projections.T @ projections - (self.scores.T * counted) @ self.scores
        return self.factor * (own + half + half.T), int(total[-1])

    def weights(self, threshold: float, some: Codes, others: Codes) -> Array:
        """Those of V, for two vectors of units or for a column and a vector."""
        grid, first = some.ndim == 2, some.ravel()
        pieces = (
            [slice(None)] if grid else [np.s_[at : at + 512] for at in range(0, len(some), 512)]
        )
        rho = np.concatenate(
            [self.correlations.between(first[p], others[p], grid)[0] for p in pieces]
        )
        base = self.correlations.base.between(some, others)
        kept, rest = (base == 0) & (np.abs(rho) >= threshold), base
        if self.loadings is not None:
            left, right = self.loadings[first], self.loadings[others]
            rest = np.where(base > 0, base, left @ right.T if grid else (left * right).sum(axis=1))
        return np.where(kept, 1.0, rest)

    def variances(self, column: int) -> Array:
        """One coefficient's variance at the thresholds 0, 0.01, ..., 0.99."""

        def binned(tile: Tile) -> Array:
            known = ~np.isnan(tile.correlations)
            products = np.outer(self.scores[tile.some, column], self.scores[tile.others, column])
            bins = np.minimum(np.abs(tile.correlations[known]) * STEPS, STEPS - 1).astype(int)
            return np.bincount(bins, (products * self._raised(tile, known))[known], STEPS)

        beyond = np.cumsum(self.correlations.add_up(binned)[::-1])[::-1]
        return self.vcov(np.inf)[0][column, column] + 2 * self.factor * beyond

    def _raised(self, tile: Tile, kept: Array) -> Array:
        if self.loadings is None:
            return kept.astype(float)
        return kept * (1 - self.loadings[tile.some] @ self.loadings[tile.others].T)
