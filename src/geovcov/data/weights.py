"""Rows of zero weight, which are no part of the sample."""

from typing import Any

import numpy as np
import pandas as pd

from geovcov.errors import GeovcovError, warn
from geovcov.utils.arrays import Array, Mask


def weighted_rows(weights: Array) -> Mask:
    """The rows to keep. The others are counted in a warning."""
    if (weights < 0).any() or not (weights > 0).any():
        found = f"{(weights < 0).sum():,} are negative" if (weights < 0).any() else "none is"
        raise GeovcovError(f"Weights must be positive, or zero to leave a row out, and {found}.")
    if zeros := int((weights == 0).sum()):
        warn(f"{zeros:,} of {len(weights):,} rows have a weight of zero and were dropped.")
    return weights != 0


def zeros_as_missing(frame: pd.DataFrame, name: Any) -> pd.DataFrame:
    """A frame whose host will drop those rows, and count the others' positions as before."""
    column = frame.get(name) if isinstance(name, str) else None
    if not isinstance(column, pd.Series) or column.dtype.kind not in "biuf":
        return frame  # the host has its own words for that
    weights = column.to_numpy(dtype=float, na_value=np.nan)
    kept = weighted_rows(weights)
    return frame if kept.all() else frame.assign(**{name: np.where(kept, weights, np.nan)})
