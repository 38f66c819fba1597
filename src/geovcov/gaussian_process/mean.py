"""What REML takes out of the values before it fits their covariance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geovcov.gaussian_process.layout import Layout
from geovcov.gaussian_process.solvers.columns import Columns
from geovcov.regression.fitting import orthonormal
from geovcov.regression.fixed_effects import Absorber, same_partition
from geovcov.utils.arrays import Array


@dataclass(frozen=True, eq=False)
class Mean:
    """Linearly independent columns, and whether a panel's units have effects besides."""

    columns: Columns
    unit_effects: bool = False

    @classmethod
    def of(cls, swept: Array, absorb: Absorber, layout: Layout, scale: Array) -> Mean:
        """Regressors that `absorb` has swept, and its fixed effects, all times `scale`."""
        units = None
        if layout.panel is not None:
            of_row = layout.panel.unit_of_row
            units = next((codes for codes in absorb.effects if same_partition(codes, of_row)), None)
        if units is not None:
            absorb = absorb.led_by(units)
        levels = Columns(absorb.basis(largest=units is None), np.empty((len(scale), 0)))
        columns = Columns(levels.scaled(scale).dummies, orthonormal(scale[:, None] * swept))
        return cls(columns, unit_effects=units is not None)
