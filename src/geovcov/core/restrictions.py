"""A test's weights and values, matched to the terms by their labels where they have any."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from geovcov.data.keys import first_places, key_codes
from geovcov.data.labels import counts_rows
from geovcov.errors import GeovcovError, listing


def weights_by_term(restrictions: Any, terms: Sequence[str]) -> Any:
    """A matrix with a column for each term, in which a term left out has no weight.

    Restrictions that have no labels come back as they are.
    """
    table = _labelled_table(restrictions)
    if table is None:
        return restrictions
    named = table.columns.map(str)
    if unknown := [name for name in named if name not in terms]:
        raise GeovcovError(
            f"The restrictions' labels {listing(unknown)} are not among the terms "
            f"{listing(terms, 30)}. Correct them, or pass .to_numpy() to match by position."
        )
    if not named.is_unique:
        raise GeovcovError(f"The restrictions name {named[named.duplicated()][0]} twice.")
    try:
        weights = table.set_axis(named, axis=1).astype(float)
    except (TypeError, ValueError):
        raise GeovcovError("The restrictions' weights must be numbers.") from None
    return weights.reindex(columns=list(terms)).fillna(0.0).to_numpy()


def values_by_restriction(restrictions: Any, values: Any) -> Any:
    """Labelled values in the order of the terms that are named, or of a frame's rows."""
    values = pd.Series(values) if isinstance(values, Mapping) else values
    if not isinstance(values, pd.Series):
        return values
    if isinstance(restrictions, pd.DataFrame):
        own = restrictions.index
    elif np.ndim(restrictions) == 1 and all(isinstance(name, str) for name in restrictions):
        own = pd.Index(list(restrictions))
    else:
        return values.to_numpy()
    found = first_places(*key_codes([own], [values.index]))
    if (found >= 0).all() and values.index.is_unique:
        return values.to_numpy()[found]
    if len(values) == 1 or counts_rows(own) or counts_rows(values.index):
        return values.to_numpy()
    raise GeovcovError(
        f"The values' labels ({listing(values.index)}) are not those of the restrictions "
        f"({listing(own)}). Correct them, or pass .to_numpy() to match by position."
    )


def _labelled_table(restrictions: Any) -> pd.DataFrame | None:
    if isinstance(restrictions, pd.Series) and pd.api.types.is_string_dtype(restrictions):
        return None  # the names of terms
    if isinstance(restrictions, pd.Series | Mapping):
        restrictions = [restrictions]
    if isinstance(restrictions, list | tuple) and len(restrictions):
        labelled = [isinstance(row, pd.Series | Mapping) for row in restrictions]
        if all(labelled):
            restrictions = pd.DataFrame([pd.Series(row) for row in restrictions])
        elif any(labelled):
            raise GeovcovError("Give every restriction with labels, or none.")
    if not isinstance(restrictions, pd.DataFrame) or counts_rows(restrictions.columns):
        return None
    return restrictions
