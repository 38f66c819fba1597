"""Lining up whatever carries labels with the estimation rows. Labels beat positions."""

from typing import Any

import numpy as np
import pandas as pd

from geovcov.data.keys import first_places, key_codes, levels
from geovcov.errors import GeovcovError, listing, warn
from geovcov.utils.arrays import Array, Codes

UNLABELLED = "position in the data"
"""The name of an index that only counts rows, because the host has discarded their labels."""


def counts_rows(index: pd.Index) -> bool:
    """Whether it is the 0, 1, 2, … that pandas gives to values without labels."""
    plain = index.nlevels == 1 and index.name is None and index.dtype.kind in "iu"
    return plain and index.equals(pd.RangeIndex(len(index)))


def series_entries(
    values: pd.Series, frame: pd.DataFrame, in_order: Codes | None, role: str, *, numbered: bool
) -> Codes | None:
    """Each row's entry in the Series. `in_order` is the answer by position, if its length fits.

    The rows are `numbered` if their labels only count them.
    """
    given, own = values.index, labels_like(values.index, frame, in_order is not None)
    twin = frame.get(values.name) if isinstance(values.name, str) else None

    def is_the_twin(entries: Codes) -> bool:
        return isinstance(twin, pd.Series) and np.array_equal(
            comparable(values.iloc[entries]), comparable(twin)
        )

    if in_order is not None and (
        (own is not None and given[in_order].equals(own)) or is_the_twin(in_order)
    ):
        return in_order
    found = None if own is None else find_labels(own, given, values)
    lost = frame.index.name == UNLABELLED and given.dtype.kind in "iu"
    if found is None and not counts_rows(given) and not lost:
        found = _by_an_unnamed_column(given, frame, in_order, role)
    if found is None:
        _allow_positions(given, frame, in_order, role)
        return in_order
    if counts_rows(given) and not is_the_twin(found):
        if in_order is not None:
            warn_of_two_readings(role)
        elif numbered:
            warn_of_spare_entries(role, len(given))
    return found


def _by_an_unnamed_column(
    given: pd.Index, frame: pd.DataFrame, in_order: Codes | None, role: str
) -> Codes | None:
    found, name = by_a_column(given, frame)
    # Successive numbers may be mere row numbers, which a column holds by chance.
    successive = given.dtype.kind in "iu" and np.ptp(given) < len(given)
    if successive and found is not None and in_order is not None and (found != in_order).any():
        warn(
            f"{role}= was matched to the column {name!r}, which holds its labels. Name its "
            "index after that column, or pass .to_numpy() if it is in the rows' order."
        )
    return found


def labels_like(given: pd.Index, frame: pd.DataFrame, fits_in_length: bool) -> pd.Index | None:
    """The rows' labels of the same kind: the columns that `given` is named after, or the index."""
    own = frame.index
    named = [own.get_level_values(n) if n and n in own.names else frame.get(n) for n in given.names]
    if all(np.ndim(part) == 1 for part in named):
        return pd.MultiIndex.from_arrays(named) if len(named) > 1 else pd.Index(named[0])
    if given.nlevels == 1 < own.nlevels:  # a panel's entities
        own = own.get_level_values(0)
    if own.name == UNLABELLED or own.nlevels != given.nlevels:
        return None
    if None not in (own.name, given.name) and own.name != given.name:
        return None
    # One entry for each row cannot be meant as one for each of the rows' repeated labels.
    return None if fits_in_length and counts_rows(given) and not own.is_unique else own


def find_labels(own: pd.Index, given: pd.Index, values: pd.Series | None = None) -> Codes | None:
    """Where each of `own` is in `given`. A label may recur there only with the same value."""
    if own.dtype == given.dtype and given.is_unique and (at := given.get_indexer(own)).min() >= 0:
        return at
    wanted, offered = key_codes(levels(own), levels(given))
    found = first_places(wanted, offered)
    if (found < 0).any():
        return None
    if pd.Index(offered).is_unique:
        return found
    if values is None:
        return None
    content = comparable(values)
    return found if np.array_equal(content[first_places(offered, offered)], content) else None


def by_a_column(given: pd.Index, frame: pd.DataFrame) -> tuple[Codes | None, Any]:
    """The entries, and the column's name, if the data's identifiers hold just these labels."""
    found = [
        (entries, name)
        for name, column in (frame.items() if given.nlevels == 1 else ())
        if (column.dtype.kind in "iuf" or pd.api.types.is_string_dtype(column))
        and 0.8 * len(given) <= column.nunique() <= len(given)
        and (entries := find_labels(pd.Index(column), given)) is not None
    ]
    agreed = found and all(np.array_equal(entries, found[0][0]) for entries, _ in found)
    return found[0] if agreed else (None, None)


def warn_of_two_readings(role: str) -> None:
    warn(
        f"{role}= was matched to the rows by its labels 0, 1, 2, …, which they have in another "
        "order. If it is in the rows' order instead, pass it with .to_numpy()."
    )


def warn_of_spare_entries(role: str, length: int) -> None:
    warn(
        f"{role}= has {length:,} entries, which are more than the fit needs, and was matched by "
        "its labels 0, 1, 2, …. That is wrong if the data were filtered and then renumbered, as "
        "by reset_index or merge: give it just the entries of the fit."
    )


def _allow_positions(
    given: pd.Index, frame: pd.DataFrame, in_order: Codes | None, role: str
) -> None:
    """Positions may stand in for labels only where one side has none."""
    own = frame.index
    lost = own.name == UNLABELLED
    if counts_rows(given) and (in_order is None or not lost):
        return
    renumbered = own.name is None and all(
        index.dtype.kind in "iu" and index.is_monotonic_increasing for index in (own, given)
    )
    if in_order is None or not (lost or (renumbered and np.array_equal(own, in_order))):
        raise GeovcovError(
            f"The labels of {role}= ({listing(given[:3])}, …) do not name each of the fit's rows "
            f"({listing(own[:3])}, …) once. Put the values in a column of the data, name the index "
            "after the column that holds its labels, or pass .to_numpy() to match by position."
        )
    cause = "the fit has not kept its rows' labels" if lost else "its labels are not the rows'"
    warn(
        f"{role}= was matched to the rows by position, as {cause}. Check its order, or put the "
        "values in a column of the data and give its name."
    )


def in_order_of(outcome: Any, values: Any, role: str) -> Any:
    """A Series or a frame that has the outcome's labels in another order, put in its order."""
    if not (isinstance(outcome, pd.Series) and isinstance(values, pd.Series | pd.DataFrame)):
        return values
    own, given = outcome.index, values.index
    if own.equals(given) or (len(own), own.nlevels) != (len(given), given.nlevels):
        return values
    twin = values.get(outcome.name) if values.ndim == 2 else None
    if isinstance(twin, pd.Series) and np.array_equal(comparable(twin), comparable(outcome)):
        return values
    found = find_labels(own, given) if own.is_unique else None
    if found is not None and counts_rows(given):
        warn_of_two_readings(role)
    return values if found is None else values.iloc[found]


def is_reordered(values: Any, own: pd.Index) -> bool:
    """Whether a Series or a frame has just these labels, in another order."""
    labelled = isinstance(values, pd.Series | pd.DataFrame)
    return labelled and not values.index.equals(own) and bool(values.index.isin(own).all())


def comparable(column: pd.Series) -> Array:
    """Values that compare equal across integer, float, categorical and text storage."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = pd.Series(np.asarray(column))
    if column.dtype.kind in "biuf":
        values = column.to_numpy(dtype=float, na_value=np.nan)
        return pd.util.hash_array(np.where(np.isnan(values), np.inf, values + 0.0))
    return pd.util.hash_array(column.astype(str).where(column.notna(), "").to_numpy(dtype=object))
