"""Parquet, with its geometry if it has one."""

from pathlib import Path

import pandas as pd
from pyarrow import parquet

from geovcov.errors import GeovcovError, warn
from geovcov.utils.extras import geo_module
from geovcov.utils.frames import UNREAD_GEOMETRY


def read_parquet(path: Path) -> pd.DataFrame:
    if b"geo" not in (parquet.read_schema(path).metadata or {}):
        frame = pd.read_parquet(path)
    else:
        try:
            frame = geo_module("geopandas", "Reading a GeoParquet's geometry").read_parquet(path)
        except GeovcovError as error:  # its other columns may hold all that is needed
            warn(str(error))
            frame = pd.read_parquet(path)
            frame.attrs[UNREAD_GEOMETRY] = True
    named = [name for name in frame.index.names if name is not None and name not in frame]
    return (frame.reset_index(named) if named else frame).reset_index(drop=True)
