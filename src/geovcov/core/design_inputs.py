"""Building a model from the user's arrays, with checks on each."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from geovcov.errors import GeovcovError, listing
from geovcov.regression import fitting
from geovcov.regression.families import FAMILIES
from geovcov.utils.arrays import Array, Codes, Mask
from geovcov.utils.options import choice


def estimate_arrays(
    outcome: Any,
    regressors: Any,
    names: Sequence[str] | None,
    family: str,
    offset: Any,
    *,
    weights: Any,
    effects: Mapping[str, Any] | None,
    instruments: Any,
) -> dict[str, Any]:
    """The fields of the model's Design, but for its data."""
    glm, n = FAMILIES[choice("family", family, list(FAMILIES))], len(outcome)
    x, x_names = named_columns("regressors", regressors, n, "x", names)
    z, z_names = None, list[str]()
    if instruments is not None:
        if glm:
            raise GeovcovError("Instruments need family='linear'.")
        z, z_names = named_columns("instruments", instruments, n, "z", None)
        for column, name in zip(x.T, x_names, strict=True):
            for same in np.flatnonzero((z == column[:, None]).all(axis=0)):
                z_names[same] = name
    y = checked_array("outcome", outcome, (n,))
    if glm and (y.min() < 0 or y.max() > glm.largest_outcome):
        raise GeovcovError(f"The outcome has values that family={family!r} cannot produce.")
    model: dict[str, Any] = {
        "weights": None if weights is None else checked_array("weights", weights, (n,)),
        "offset": None if offset is None else checked_array("offset", offset, (n,)),
        "instruments": z,
    }
    levels = {name: level_codes(name, codes, n) for name, codes in (effects or {}).items()}
    solution = fitting.estimate(y, x, effects=list(levels.values()), glm=glm, **model)
    return {
        "names": x_names,
        "regressors": x,
        "outcome": y,
        "outcome_name": str(getattr(outcome, "name", None) or "y"),
        "instrument_names": z_names,
        "effects": levels,
        "family": family,
        **model,
        **identified(solution, x_names),
    }


def on_rows(values: Any, kept: Mask) -> Any:
    """An input, or a dict of them, on some of its rows."""
    if values is None:
        return None
    if isinstance(values, dict):
        return {name: on_rows(part, kept) for name, part in values.items()}
    if len(values) != len(kept):
        raise GeovcovError(f"An input has {len(values):,} rows, and the outcome {len(kept):,}.")
    labelled = isinstance(values, pd.DataFrame | pd.Series)
    return values.loc[kept] if labelled else np.asarray(values)[kept]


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


def identified(solution: fitting.Solution, names: Sequence[str]) -> dict[str, Any]:
    lost = np.asarray(names)[np.isnan(solution.estimates)]
    if len(lost):
        raise GeovcovError(
            f"The data do not identify {listing(lost)}: collinear, separated or without "
            "instruments. Drop one of the terms involved."
        )
    return vars(solution)
