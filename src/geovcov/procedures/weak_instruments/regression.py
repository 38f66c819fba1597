"""The regression of y − βx on the instruments, at any β, under one method."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from geovcov.core.design import Design
from geovcov.core.inference import Inference
from geovcov.core.method import Method
from geovcov.data.locations import Where
from geovcov.errors import GeovcovError
from geovcov.pipeline.validate import fits_exactly
from geovcov.utils.arrays import Array


@dataclass(frozen=True, eq=False)
class ARRegression:
    """β = centre + scale·tan φ, so that φ = ±π/2 is the first stage, and the line is a circle."""

    reduced: Design
    first: Design
    instruments: list[str]
    centre: float
    scale: float
    method: Method
    where: Where
    options: Mapping[str, Any]

    @cached_property
    def columns(self) -> list[int]:
        return [self.reduced.index_of(name) for name in self.instruments]

    def value_at(self, angle: Any) -> Any:
        return self.centre + self.scale * np.tan(angle)

    def angle_of(self, value: float) -> float:
        return float(np.arctan((value - self.centre) / self.scale))

    def angles_in(self, other: "ARRegression", angles: Array) -> Array:
        """Those at which the other has the same values."""
        moved = np.arctan((self.value_at(angles) - other.centre) / other.scale)
        return np.where(np.abs(angles) == np.pi / 2, angles, moved)

    def with_even_residuals(self) -> "ARRegression | None":
        """The circle on which the residuals keep their length. None if they vanish somewhere."""
        u, v = self.reduced.residuals, self.first.residuals
        if fits_exactly(self.first):
            return None
        centre = u @ v / (v @ v)
        scale = float(np.linalg.norm(u - centre * v) / np.linalg.norm(v))
        return replace(self, centre=centre, scale=scale) if scale > 1e-6 * abs(centre) else None

    def design(self, angle: float) -> Design:
        """Its outcome is (y − βx)·cos φ. No test depends on that factor."""
        cos = 0.0 if abs(angle) == np.pi / 2 else np.cos(angle)
        on_x = cos * self.centre + np.sin(angle) * self.scale
        parts: dict[str, Any] = {
            name: cos * getattr(self.reduced, name) - on_x * getattr(self.first, name)
            for name in ("outcome", "estimates", "residuals")
        }
        return replace(self.reduced, **parts)

    def infer(self, angle: float) -> Inference | None:
        """The estimator's own, before any repair. None where the instruments fit exactly."""
        design = self.design(angle)
        if fits_exactly(design):
            return None
        found = self.method.estimate(design, self.where, self.options)
        if not isinstance(found, Inference) or found.names != tuple(design.names):
            raise GeovcovError(f"{self.method.name} must return an Inference for the same terms.")
        return found

    def block(self, found: Inference) -> tuple[Array, Array]:
        """The instruments' coefficients, and their covariance."""
        block = found.raw_vcov[np.ix_(self.columns, self.columns)]
        return found.centres[self.columns], (block + block.T) / 2

    def test(self, found: Inference | None) -> tuple[float, float]:
        """F and p, which are missing where the covariance is not positive."""
        if found is None:
            return np.inf, 0.0
        if not is_positive(self.block(found)[1]):
            return np.nan, np.nan
        return found.wald(self.instruments)[:2]


def is_positive(covariance: Array) -> bool:
    variances = np.diag(covariance)
    if not (np.isfinite(covariance).all() and (variances > 0).all()):
        return False
    return bool(np.linalg.eigvalsh(covariance / np.sqrt(np.outer(variances, variances)))[0] > 1e-12)
