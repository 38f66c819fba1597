"""Columns that a fit controls for, and does not report."""

import numpy as np
from scipy import linalg

from geovcov.regression.fixed_effects import Absorber
from geovcov.utils.arrays import Array

_NEGLIGIBLE = 1e-10
"""The share of a control's sum of squares that must be its own, for it to count."""


class PartialOut:
    """The weighted projection off the fixed effects and the controls.

    There may be thousands of controls, so it works from their cross-product. They must not be
    nearly collinear, as raw polynomials are.
    """

    def __init__(self, absorb: Absorber, controls: Array, weights: Array) -> None:
        self._absorb, self._weights = absorb, weights
        root = np.sqrt(weights)[:, None]
        swept = root * absorb(controls)
        swept /= np.sqrt(np.einsum("ij,i,ij->j", controls, weights, controls)).clip(1e-300)
        gram = swept.T @ swept
        self.kept, self.basis = np.empty(0, dtype=int), swept[:, :0]
        if gram.diagonal().max(initial=0) > _NEGLIGIBLE:  # LAPACK accepts any first pivot
            lower, order, rank, _ = linalg.lapack.dpstrf(gram, tol=_NEGLIGIBLE, lower=1)
            self.kept = order[:rank] - 1
            unit = linalg.solve_triangular(lower[:rank, :rank], swept[:, self.kept].T, lower=True)
            self.basis = unit.T / root

    def __call__(self, columns: Array) -> Array:
        swept = self._absorb(columns)
        for _ in range(2):  # the second pass takes out what squaring lost
            swept = swept - self.basis @ (self.basis.T @ (swept.T * self._weights).T)
        return swept
