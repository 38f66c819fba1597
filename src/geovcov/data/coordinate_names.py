"""Recognizing the columns that hold coordinates by their names."""

import re

import pandas as pd

from geovcov.errors import GeovcovError, listing, warn

_PLAIN = ("lat", "latitude"), ("lon", "long", "lng", "longitude")
_VINTAGES = ("", "00", "10", "20")
_STANDARD = (
    ("latnum", "longnum"),  # DHS
    *((f"intptlat{year}", f"intptlon{year}") for year in _VINTAGES),  # the Census: TIGER
    ("intptlat", "intptlong"),  # its gazetteer
    ("centlat", "centlon"),
    ("lat", "long_"),  # ArcGIS reserves the word long
    ("lat_", "long_"),
    ("lat_dd", "long_dd"),
    ("lat_dd", "lon_dd"),
)
_PRIO_GRID = "ycoord", "xcoord"
_BACKWARDS = (("xcoord", "ycoord"), ("_CX", "_CY"), ("_X", "_Y"))

LATITUDES, LONGITUDES = (
    tuple(dict.fromkeys([*plain, *others]))
    for plain, others in zip(_PLAIN, zip(*_STANDARD, _PRIO_GRID, strict=True), strict=True)
)
"""Every name, in lower case, that can be found without being given."""

_NORTH = re.compile(r"(?<![a-z])lat(itude)?(?![a-z])|latitude|latnum|(intpt|cent)lat")
_EAST = re.compile(r"(?<![a-z])(lon|long|lng)(?![a-z])|longitude|longnum|(intpt|cent)lon")
_EITHER = re.compile(r"(_c|_|point_|coord_?|centroid_?)?y(_?coord|_?centroid|_c|_m|_km)?")
"""Names such as Stata's _CY, which hold degrees in some files and metres in others."""


def plainly_named(frame: pd.DataFrame) -> tuple[str, str] | None:
    """The columns called lat and lon, or the like."""
    lat, lon = (_called(frame, spellings) for spellings in _PLAIN)
    return None if lat is None or lon is None else (lat, lon)


def standard_pair(frame: pd.DataFrame) -> tuple[str, str] | None:
    """Columns that a well-known source defines as degrees."""
    pairs = {pair: _pair(frame, pair) for pair in (*_STANDARD, _PRIO_GRID)}
    if (cells := pairs[_PRIO_GRID]) and not _are_cell_centres(frame[list(cells)]):
        del pairs[_PRIO_GRID]
    found = [pair for pair in pairs.values() if pair]
    if len(found) > 1:
        raise GeovcovError(
            f"Several columns could be the coordinates: {listing(map(' and '.join, found))}. "
            "Name the right ones with lat= and lon=."
        )
    return found[0] if found else None


def axis_named(name: object) -> str | None:
    """``"lat"`` or ``"lon"``, if that is what the name suggests."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", str(name)).lower()
    return "lat" if _NORTH.search(words) else "lon" if _EAST.search(words) else None


def likely_columns(frame: pd.DataFrame) -> str:
    """A sentence that names the columns that may be coordinates, if there are any."""
    north, east = ([name for name in frame if axis_named(name) == a] for a in ("lat", "lon"))
    if len(north) == len(east) == 1:
        return f" Did you mean lat={north[0]!r} and lon={east[0]!r}?"
    if north and east:
        return f" The latitude could be {listing(north)}, and the longitude {listing(east)}."
    names = [name for name in frame if isinstance(name, str) and _EITHER.fullmatch(name.lower())]
    pairs = [(name, name.translate(str.maketrans("yY", "xX"))) for name in names if name != "y"]
    pairs.sort(key=lambda pair: -len(pair[0]))
    for y, x in filter(None, [*pairs, _pair(frame, ("northing", "easting"))]):
        if x in frame:
            return (
                f" If {y!r} and {x!r} are degrees, give lat={y!r} and lon={x!r}; if they are "
                f"planar, coords=[{x!r}, {y!r}]."
            )
    return ""


def check_roles(lat: object, lon: object) -> None:
    lat, lon = (spec if isinstance(spec, str) else getattr(spec, "name", 0) for spec in (lat, lon))
    if str(lat).lower() in _PLAIN[1] and str(lon).lower() in _PLAIN[0]:
        raise GeovcovError(
            f"lat={lat!r} and lon={lon!r} look swapped. Exchange them, or rename the columns if "
            "their names are what is wrong."
        )
    if (axis_named(lat), axis_named(lon)) == ("lon", "lat") or (lat, lon) in _BACKWARDS:
        warn(f"lat={lat!r} and lon={lon!r} look swapped. Exchange them unless the names are wrong.")
    if lat and lat == lon:
        raise GeovcovError(f"lat= and lon= are both {lat!r}. Name two different columns.")


def _called(frame: pd.DataFrame, spellings: tuple[str, ...]) -> str | None:
    found = [name for name in frame.columns if str(name).strip().lower() in spellings]
    if len(found) > 1:
        raise GeovcovError(
            f"Several columns could be the {spellings[-1]}: {listing(found)}. "
            "Name the right ones with lat= and lon=."
        )
    return found[0] if found else None


def _pair(frame: pd.DataFrame, names: tuple[str, str]) -> tuple[str, str] | None:
    by_lower = {str(name).strip().lower(): name for name in frame.columns}
    lat, lon = map(by_lower.get, names)
    return None if lat is None or lon is None else (lat, lon)


def _are_cell_centres(columns: pd.DataFrame) -> bool:
    """Of PRIO-GRID's half-degree cells. Other files keep metres under the same names."""
    values = columns.apply(pd.to_numeric, errors="coerce").dropna()
    return bool(((values % 0.5 == 0.25) & (values.abs() < [90, 180])).all(axis=None))
