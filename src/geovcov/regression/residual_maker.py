"""The residual maker R: a fit's residuals are R times its errors."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from geovcov.regression import fitting
from geovcov.regression.controls import PartialOut
from geovcov.regression.dummies import absorbs
from geovcov.regression.fixed_effects import Absorber
from geovcov.utils.arrays import Array, Codes


class ResidualMaker(ABC):
    controls: int = 0
    """The parameters that it fits besides the reported terms and the fixed effects."""
    scale: Array | float = 1.0
    """Turns a shock to the linear index into an error on the scale of the residuals."""

    @abstractmethod
    def __call__(self, columns: Array) -> Array:
        """R times the columns."""

    @abstractmethod
    def transposed(self, columns: Array) -> Array:
        """R' times the columns."""

    @property
    @abstractmethod
    def regressors(self) -> Array:
        """Those of the reported terms and then the controls, swept of the fixed effects."""

    @abstractmethod
    def span(self) -> Array:
        """Columns that span the rows of I − R."""

    def spillover(self, residuals: Array) -> Array | float:
        """What the scores have besides A∘e, if these residuals are the fit's own."""
        return 0.0

    def absorbs(self, codes: Codes) -> bool:
        """Whether the effects or the regressors take out any shock to these groups."""
        return absorbs(self, codes, self.scale)

    def factors(self) -> tuple[Array, Array]:
        """F and an orthonormal W, both about n × K, such that R = I − FW'."""
        span = self.span()
        # Its blocks are each well conditioned, and nearly orthogonal to each other.
        span = span / np.linalg.norm(span, axis=0).clip(1e-300)
        values, vectors = np.linalg.eigh(span.T @ span)
        kept = values > 1e-14 * values[-1]
        span = span @ (vectors[:, kept] / np.sqrt(values[kept]))
        span = span @ np.linalg.inv(np.linalg.cholesky(span.T @ span)).T  # what squaring lost
        return span - self(span), span


class LinearResidualMaker(ResidualMaker):
    """R = M − MX(A'MX)⁻¹A', where M sweeps out the fixed effects and the controls."""

    def __init__(
        self,
        influence: Array,
        regressors: Array,
        instruments: Array | None,
        controls: Array | None,
        absorb: Absorber,
        weights: Array,
        scale: Array,
    ) -> None:
        self._influence, self._regressors, self._instruments = influence, regressors, instruments
        self._absorb, self._weights = absorb, weights
        self.scale: Array = scale
        self._partial: Callable[[Array], Array] = absorb
        self._controls = np.empty((len(weights), 0))
        if controls is not None:
            self._partial = partial = PartialOut(absorb, controls, weights)
            self._controls = partial.basis
        self._rescaled = bool(np.ptp(scale) and (absorb.effects or self._controls.size))

    def __call__(self, columns: Array) -> Array:
        swept = self._sweep(np.asarray(columns, dtype=float))
        fitted, estimating = self._regression
        return swept - fitted @ (estimating.T @ swept)

    def transposed(self, columns: Array) -> Array:
        fitted, estimating = self._regression
        weights = (self._weights / self.scale**2)[:, None]
        left = estimating @ (fitted.T @ columns)
        np.subtract(columns, left, out=left)
        return weights * self._sweep(left / weights) if np.ptp(weights) else self._sweep(left)

    @cached_property
    def regressors(self) -> Array:
        """Swept of fixed effects and, for IV, projected on the instruments."""
        swept = self._partial(self._regressors)
        if self._instruments is not None:
            root = np.sqrt(self._weights)[:, None]
            span = fitting.orthonormal(root * self._partial(self._instruments))
            swept = span @ (span.T @ (root * swept)) / root
        return np.hstack([swept, self._controls]) if self._controls.size else swept

    def span(self) -> Array:
        others = np.hstack([self._controls, self._absorb.basis().toarray()])
        return np.hstack([self._regression[1], others * (self._weights / self.scale)[:, None]])

    def _sweep(self, columns: Array) -> Array:
        if not self._rescaled:
            return self._partial(columns)
        return (self._partial((columns.T / self.scale).T).T * self.scale).T

    @cached_property
    def _regression(self) -> tuple[Array, Array]:
        """F and an orthonormal W such that FW' is X(A'X)⁻¹A', for the swept regressors X.

        Only the spans of X and A enter, so a raw polynomial loses no more than a centred one.
        """
        fitted = _span(self.scale[:, None] * self._partial(self._regressors))
        estimating = _span(self._influence)
        return fitted @ np.linalg.pinv(estimating.T @ fitted, rtol=1e-11), estimating


def _span(columns: Array) -> Array:
    lengths = np.linalg.norm(columns, axis=0)
    left, values, _ = np.linalg.svd(columns / np.where(lengths > 0, lengths, 1), False)
    return left[:, values > 1e-13 * len(values)]
