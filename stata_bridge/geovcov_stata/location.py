"""Where and when the rows are: as typed, as in the last estimation, or by xtset and spset."""

import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd
from sfi import Characteristic

from geovcov.data.coordinate_names import LATITUDES, LONGITUDES, axis_named
from geovcov.data.coordinates import rows_without_coordinates
from geovcov.data.files.stata import read_stata
from geovcov.data.locations import PANEL, PLACE
from geovcov.data.places.gazetteer import GAZETTEERS
from geovcov.data.rows import Rows
from geovcov.errors import GeovcovError, suggestion
from geovcov.utils.arrays import SAMPLE_ROWS, Mask
from geovcov.utils.frames import widened
from geovcov_stata import grammar, memory, options
from geovcov_stata.options import Typed

_PLAINLY_DEGREES = ({"lat", "latitude"}, {"lon", "long", "lng", "longitude"})
_SUGGESTED = ("_CX", "_CY", "_X", "_Y")
_TEMPFILE = re.compile(r"\.(\d+|tmp)")


@dataclass(frozen=True)
class Group:
    """Options that are given together or not at all: those of place, or those of a panel."""

    typed: Typed
    explicit: bool = False
    """Typed on this line. Others go only to a method that has a use for them."""
    note: str = ""
    """Says so, if they come from xtset or spset."""


@dataclass(frozen=True)
class Location:
    place: Group
    panel: Group
    ignores_xtset: bool

    @classmethod
    def of(cls, typed: Typed, *, inherit: bool) -> Self:
        earlier = dict(grammar.split_options(memory.macro("location_typed"))) if inherit else {}
        if "noxtset" in typed:
            earlier = {name: text for name, text in earlier.items() if name not in PANEL}
        ignores_xtset = "noxtset" in typed or "noxtset" in earlier
        place = _given(PLACE, typed, earlier) or _spset()
        panel = _given(PANEL, typed, earlier) or (Group({}) if ignores_xtset else _xtset())
        return cls(place, panel, ignores_xtset)

    @classmethod
    def posted(cls) -> Self:
        """Just what the geovcov results in e() used, whatever has been declared since."""
        used = Group(dict(grammar.split_options(memory.macro("location"))), explicit=True)
        return cls(used, Group({}), ignores_xtset=True)

    def in_use(self, *, sites: bool, panel: bool) -> list[Group]:
        wanted = ((self.place, sites), (self.panel, panel))
        return [group for group, useful in wanted if useful or group.explicit]

    @property
    def typed(self) -> list[Group]:
        """What a later command inherits. xtset and spset are consulted afresh."""
        switch = [Group({"noxtset": None})] * self.ignores_xtset
        return [group for group in (self.place, self.panel, *switch) if not group.note]


def written(groups: list[Group]) -> str:
    return options.written({k: text for group in groups for k, text in group.typed.items()}, None)


def values(groups: list[Group]) -> dict[str, Any]:
    found = options.values({k: text for group in groups for k, text in group.typed.items()}, None)
    return found | {"locations": _table(found)} if "locations" in found else found


def _table(given: dict[str, Any]) -> str | pd.DataFrame:
    """As Stata names files: .dta may be left out, and a tempfile never has it."""
    path = Path(name := given["locations"]).expanduser()
    if name in GAZETTEERS and not _has_coordinates(Path(f"{name}.dta"), given):
        return name
    if name.isidentifier() and not Path(f"{name}.dta").exists() and suggestion(name, GAZETTEERS):
        return name  # for the error that suggests it
    if _TEMPFILE.fullmatch(path.suffix) and path.is_file():
        return widened(read_stata(path))
    return name if path.suffix else f"{name}.dta"


def _has_coordinates(path: Path, given: dict[str, Any]) -> bool:
    """The user's countries.dta comes before the built-in countries, unless it is only data."""
    if not path.is_file():
        return False
    try:
        with pd.read_stata(path, iterator=True) as reader:
            names = {name.lower() for name in reader.variable_labels()}
    except (ValueError, struct.error):  # our own reader does better, or says what is wrong
        return True
    return bool(given.keys() & {"lat", "coords"} or names & set(LATITUDES))


def coordinate_names() -> list[str]:
    """The variables that Python would take for coordinates, or suggest if it finds none."""
    return [
        name
        for name in memory.variables()
        if name.lower() in LATITUDES + LONGITUDES or axis_named(name) or name in _SUGGESTED
    ]


def without_coordinates(frame: pd.DataFrame, location: dict[str, Any]) -> tuple[Mask, str]:
    """Those rows, and the words for them."""
    place = {name: location.get(name) for name in PLACE}
    try:
        rows, cause = rows_without_coordinates(Rows(frame), **place)
    except GeovcovError as error:
        if "No coordinates" in str(error) or "needs on=" in str(error):
            # With all the variables in view, the message names those that hold codes of places.
            some = frame.index[:: len(frame) // SAMPLE_ROWS + 1].to_numpy() - 1
            rows_without_coordinates(Rows(memory.read(memory.own_variables(), some)), **place)
        raise
    return rows, "with no coordinates" + f" ({cause.strip(' .')})" * bool(cause)


def _given(names: Sequence[str], typed: Typed, earlier: Typed) -> Group | None:
    for source in (typed, earlier):
        if found := {name: source[name] for name in names if name in source}:
            return Group(found, explicit=source is typed)
    return None


def xtset_time() -> str:
    return _setting("_TStvar") or _setting("tis")


def _setting(name: str) -> str:
    """The variable in a characteristic. A bare xtset would tell too, but it sorts the data."""
    found = Characteristic.getDtaChar(name)
    return str(found) if found in memory.variables() else ""


def _xtset() -> Group:
    unit, time = _setting("_TSpanel") or _setting("iis"), xtset_time()
    if not unit or not time:
        return Group({})
    note = f"unit({unit}) and time({time}) come from xtset. noxtset turns that off."
    return Group({"unit": unit, "time": time}, note=note)


def _spset() -> Group:
    """Variables that are called lat and lon come first: spset says planar unless told otherwise."""
    x, y = _setting("sp__CX"), _setting("sp__CY")
    named = {name.lower() for name in coordinate_names()}
    if not x or not y or all(named & spellings for spellings in _PLAINLY_DEGREES):
        return Group({})
    if Characteristic.getDtaChar("sp__coord_sys") == "latlong":
        return Group(
            {"lat": y, "lon": x}, note=f"lat({y}) and lon({x}) come from spset. Lengths are in km."
        )
    note = (
        f"coords({x} {y}) comes from spset, which calls them planar, so lengths are in their unit. "
        "If they are degrees, type: spset, modify coordsys(latlong)"
    )
    return Group({"coords": f"{x} {y}"}, note=note)
