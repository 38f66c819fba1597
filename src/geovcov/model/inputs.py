"""Checks on the arrays that a model is built from."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from geovcov.arrays import Array, Codes
from geovcov.errors import GeovcovError, listing
from geovcov.model import regression


def checked_array(name: str, values: Any, shape: tuple[int, ...]) -> Array:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise GeovcovError(f"{name} must be numbers: {error}") from None
    if array.shape != shape:
        raise GeovcovError(f"{name} has shape {array.shape}, where {shape} is needed.")
    if not np.isfinite(array).all():
        raise GeovcovError(f"{name} has missing or infinite values. Drop those rows first.")
    return array


def level_codes(name: str, values: Any, rows: int) -> Codes:
    codes = pd.factorize(np.asarray(values).ravel(), sort=True)[0]
    if len(codes) != rows or codes.min() < 0:
        raise GeovcovError(f"The fixed effect {name!r} needs a level for each of {rows:,} rows.")
    return codes


def named_columns(
    role: str, values: Any, rows: int, prefix: str, names: Sequence[str] | None
) -> tuple[Array, list[str]]:
    table = pd.DataFrame(values)
    if names is None:
        labelled = isinstance(values, pd.DataFrame) or getattr(values, "name", None)
        names = table.columns if labelled else [f"{prefix}{j + 1}" for j in range(table.shape[1])]
    return checked_array(role, table, (rows, len(names))), list(map(str, names))


def identified(solution: regression.Solution, names: Sequence[str]) -> dict[str, Any]:
    lost = np.asarray(names)[np.isnan(solution.estimates)]
    if len(lost):
        raise GeovcovError(
            f"The data do not identify {listing(lost)}: collinear, separated or without "
            "instruments. Drop one of the terms involved."
        )
    return vars(solution)
