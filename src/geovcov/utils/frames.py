"""Any data frame as a pandas one, with wide enough numbers."""

from typing import Any

import pandas as pd

from geovcov.errors import GeovcovError

ACTIVE_GEOMETRY, UNREAD_GEOMETRY, TIME_UNITS = "geometry", "unread_geometry", "time_units"
"""Keys in a frame's `attrs`: the shapes that locate it; whether a file's shapes were left as bytes;
and the unit, such as ``"month"``, of each column that counts time."""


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
    if (active := active_geometry(frame)) is not None:
        found.attrs[ACTIVE_GEOMETRY] = active
    return found


def active_geometry(frame: pd.DataFrame) -> Any:
    """The name of a GeoDataFrame's own geometry, even after `widened` has made it a plain frame."""
    return getattr(frame, "active_geometry_name", None) or frame.attrs.get(ACTIVE_GEOMETRY)
