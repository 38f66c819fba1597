"""GeoPackages, shapefiles and GeoJSON."""

import warnings
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from geovcov.data.files.archives import members
from geovcov.errors import GeovcovError, listing, warn
from geovcov.utils.extras import geo_module
from geovcov.utils.frames import ACTIVE_GEOMETRY

_STARTS = {".gpkg": b"SQLite format 3", ".shp": b"\x00\x00\x27\x0a", ".zip": b"PK"}


def read_geodata(path: Path, layer: str | None = None, encoding: str | None = None) -> pd.DataFrame:
    geo_module("geopandas", "reading geodata")
    pyogrio = geo_module("pyogrio", "reading geodata")
    _check_parts(path)
    faults = pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError
    try:
        with warnings.catch_warnings(record=True, action="always") as remarks:
            layers = _layers(pyogrio, path)
            chosen = _choice(pyogrio, layers, layer)
            frame = pyogrio.read_dataframe(layers[chosen], layer=chosen, encoding=encoding)
    except faults as error:
        reason = str(error).split(";")[0].rstrip(".")
        raise GeovcovError(f"it cannot be read ({reason}). Check that it is whole.") from None
    for message in dict.fromkeys(str(remark.message) for remark in remarks):
        warn(message)
    return frame


def as_geodata(frame: pd.DataFrame, geometry: str) -> pd.DataFrame:
    found = geo_module("geopandas", "Reading geodata").GeoDataFrame(frame, geometry=geometry)
    found.attrs = {key: value for key, value in frame.attrs.items() if key != ACTIVE_GEOMETRY}
    return found


def _check_parts(path: Path) -> None:
    """GDAL goes by content, and would follow a file of another type to wherever that points."""
    with path.open("rb") as file:
        head = file.read(1000).lstrip(b"\xef\xbb\xbf \t\r\n")
    if not head.startswith(_STARTS.get(path.suffix.lower(), b"{")):
        raise GeovcovError("it is empty, or not of that type. Give it its real format's extension.")
    for end in (".shx", ".dbf") if path.suffix.lower() == ".shp" else ():
        if not any(path.with_suffix(spelled).is_file() for spelled in (end, end.upper())):
            raise GeovcovError(f"a shapefile needs its {end} file beside it. Copy all its parts.")


def _layers(pyogrio: Any, path: Path) -> dict[str, str]:
    """Each layer's source. Tables without shapes count only if there are no others."""
    sources = [str(path.resolve())]
    if path.suffix.lower() == ".zip":
        inside = members(path, (".shp", ".gpkg"))
        sources = [f"/vsizip/{sources[0]}/{name}" for name in inside]
        if len({PurePosixPath(name).stem for name in inside}) < len(inside):
            raise GeovcovError(f"it holds {listing(inside)}. Unpack the one that you need.")
    found = [(*layer, source) for source in sources for layer in pyogrio.list_layers(source)]
    shaped = [layer for layer in found if layer[1] is not None]
    return {name: source for name, _, source in shaped or found}


def _choice(pyogrio: Any, layers: dict[str, str], layer: str | None) -> str:
    if layer is None and len(layers) == 1:
        return next(iter(layers))
    if layer is None and layers:
        sizes = {k: pyogrio.read_info(v, layer=k)["features"] for k, v in layers.items()}
        layer = max(sizes, key=sizes.__getitem__)
        warn(f"Of the layers {listing(layers)}, the largest was read: {layer}. layer= picks one.")
    if layer is None or layer not in layers:
        raise GeovcovError(f"layer= must be one of its layers: {listing(layers) or 'none'}.")
    return layer
