"""The estimation rows: finding columns on them, and matching a frame to them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geovcov.arrays import Array, Codes
from geovcov.errors import GeovcovError, listing, suggestion

STATA_MISSING = 8.98e307


def as_frame(data: Any) -> pd.DataFrame:
    """A pandas frame from pandas, polars or Arrow."""
    if isinstance(data, pd.DataFrame):
        return data
    if hasattr(data, "to_pandas"):
        return as_frame(data.to_pandas())
    raise GeovcovError(f"The data must be a data frame, not a {type(data).__name__}.")


def widened(frame: pd.DataFrame) -> pd.DataFrame:
    """A frame with 64-bit numbers, as a formula's arithmetic overflows on Stata's small types."""
    wide = {"i": "int64", "u": "int64", "f": "float64"}
    narrow = {
        name: wide[kind.kind] if kind.name.islower() else wide[kind.kind].capitalize()
        for name, kind in frame.dtypes.items()
        if kind.kind in wide and getattr(kind, "itemsize", 8) < 8
    }
    found = pd.DataFrame(frame).astype(narrow).copy()  # the copy joins its scattered columns
    found.attrs = dict(frame.attrs)
    return found


@dataclass(frozen=True, eq=False)
class Rows:
    """A frame of exactly the estimation rows, and where they stood in the user's input."""

    frame: pd.DataFrame
    positions: Codes | None = None
    input_length: int | None = None

    def __len__(self) -> int:
        return len(self.frame)

    def select(self, length: int, role: str) -> Codes:
        """Which entries, of something with one entry per row, belong to the estimation rows."""
        if self.positions is not None and length == self.input_length:
            return self.positions
        if length == len(self):
            return np.arange(length)
        raise GeovcovError(
            f"{role}= has {length:,} entries, but the fit has {len(self):,} rows. "
            "Put the values in a column of the data and give its name."
        )

    def column(self, spec: Any, role: str) -> pd.Series:
        """The column that an option names, or the values that it gives."""
        if isinstance(spec, str):
            return self._named(spec, role)
        if np.ndim(spec) != 1:
            raise GeovcovError(f"{role}= must be a column name, or one value per row.")
        values = pd.Series(spec).iloc[self.select(len(spec), role)].set_axis(self.frame.index)
        name = getattr(spec, "name", None)
        if name in self.frame.columns and _is_reordering(values, self.frame[name]):
            raise GeovcovError(
                f"{role}= holds the values of column {name!r} in another order than the fit's "
                f"rows. Give the name instead: {role}={name!r}."
            )
        return values.rename(role)

    def numbers(self, spec: Any, role: str, *, allow_missing: bool = False) -> Array:
        """A column as 64-bit floats, with NaN for whatever is missing or infinite."""
        column = self.column(spec, role)
        numeric = pd.to_numeric(
            column if column.dtype.kind in "biuf" else column.astype(object), errors="coerce"
        )
        text = numeric.isna() & column.notna()
        if text.any():
            raise GeovcovError(
                f"{role}: column {column.name!r} holds text such as {column[text].iloc[0]!r} "
                f"(rows {listing(column.index[text], 5)}). Convert it to numbers."
            )
        values = numeric.to_numpy(dtype=float, na_value=np.nan)
        values = np.where(np.abs(values) < STATA_MISSING, values, np.nan)
        if not allow_missing:
            _refuse_missing(column, np.isnan(values), role)
        return values

    def groups(self, spec: Any, role: str) -> tuple[Codes, pd.Index]:
        """A column as group numbers in sorted order, and the groups' labels."""
        column = self.column(spec, role)
        _refuse_missing(column, column.isna().to_numpy(), role)
        if isinstance(column.dtype, pd.CategoricalDtype):
            column = column.astype(column.dtype.categories.dtype)
        codes, labels = pd.factorize(column, sort=True)
        return codes.astype(np.int64), pd.Index(labels)

    def _named(self, name: str, role: str) -> pd.Series:
        if name in self.frame.columns:
            column = self.frame[name]
            if column.ndim > 1:
                raise GeovcovError(f"{role}: several columns are called {name!r}. Rename them.")
            return column
        if name in self.frame.index.names:
            return pd.Series(self.frame.index.get_level_values(name), self.frame.index, name=name)
        advice = suggestion(name, self.frame.columns) or " Pass the frame that has it as data=."
        raise GeovcovError(f"{role}={name!r} is not a column of the data.{advice}")


def _refuse_missing(column: pd.Series, missing: Array, role: str) -> None:
    if missing.any():
        raise GeovcovError(
            f"{role}: column {column.name!r} is missing or infinite in {missing.sum():,} of the "
            f"fit's rows (rows {listing(column.index[missing], 5)}). Fill them in, or drop those "
            "rows and estimate again."
        )


def _comparable(column: pd.Series) -> Array:
    """Values that compare equal across integer, float, categorical and text storage."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = pd.Series(np.asarray(column))
    if column.dtype.kind in "biuf":
        values = column.to_numpy(dtype=float, na_value=np.nan)
        return pd.util.hash_array(np.where(np.isnan(values), np.inf, values + 0.0))
    return pd.util.hash_array(column.astype(str).where(column.notna(), "").to_numpy(dtype=object))


def _is_reordering(given: pd.Series, own: pd.Series) -> bool:
    left, right = _comparable(given), _comparable(own)
    return not np.array_equal(left, right) and np.array_equal(np.sort(left), np.sort(right))


def match_rows(data: Any, known: pd.DataFrame, positions: Codes | None = None) -> Rows:
    """Find the estimation rows in the user's frame, by the content of the columns in `known`.

    `positions` says where they should be. If they are not there, each must occur exactly once.
    """
    frame = as_frame(data)
    unique = frame.columns[~frame.columns.duplicated(keep=False)]
    known = known.loc[:, ~known.columns.duplicated()]
    shared = [name for name in known.columns if name in unique]
    if not any(known[name].astype(str).nunique() > 1 for name in shared):
        raise GeovcovError(
            "data= cannot be matched to the fit, as it has none of the fit's variables "
            f"({listing(known.columns)}). Pass the frame that the model was estimated on."
        )

    def content(table: pd.DataFrame) -> Array:
        hashes = pd.DataFrame({i: _comparable(table[name]) for i, name in enumerate(shared)})
        return pd.util.hash_pandas_object(hashes, index=False).to_numpy()

    wanted, offered = content(known), pd.Index(content(frame))
    if positions is None and len(frame) == len(known):
        positions = np.arange(len(frame))
    in_place = positions is not None and positions.max() < len(frame)
    if not (in_place and np.array_equal(offered[positions], wanted)):
        single = np.flatnonzero(~offered.duplicated(keep=False))
        found = offered[single].get_indexer(wanted)
        if (found < 0).any() or len(np.unique(found)) < len(found):
            raise GeovcovError(
                f"data= does not match the fit: judged by {listing(shared)}, some of the fit's "
                "rows are absent from it or cannot be told apart. Pass the frame that the model "
                "was estimated on, in the same order."
            )
        positions = single[found]
    return Rows(frame.iloc[positions], positions, len(frame))
