"""Columns that look like codes of places, for the error that says that there are no coordinates."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress

import pandas as pd

from geovcov.data.dyads import are_pairs
from geovcov.data.places import codes
from geovcov.data.places.gazetteer import GAZETTEERS
from geovcov.data.places.synonyms import STATES
from geovcov.errors import GeovcovError
from geovcov.utils.arrays import SAMPLE_ROWS
from geovcov.utils.extras import INSTALL_PLACES

_NAMES = {
    "us_zips": r"zip|zcta|post(al)?_?code",
    "us_counties": r"fip|county|cnty|cty|geo_?id",
    "us_states": r"fip|state|^st_?(code|id)?$|geo_?id",
    "countries": r"countr|cntry|ctry|nation|iso|ccode|wbcode|m49",
}
"""Any number could be a code by chance, so its column's name has to say so too."""


def likely_codes(frame: pd.DataFrame, among: Collection[str] = GAZETTEERS) -> str:
    """A sentence with the options to add, for the finest places that a column seems to hold."""
    sample = frame.iloc[:: len(frame) // SAMPLE_ROWS + 1]
    levels = [pd.Series(sample.index.get_level_values(n)) for n in sample.index.names if n]
    columns = [c for c in (*levels, *(c for _, c in sample.items())) if isinstance(c.name, str)]
    found = list(_candidates(columns))
    for name, keys in (one for wanted in among for one in found if one[0] == wanted):
        gazetteer, on, install = GAZETTEERS[name], [key.name for key in keys], ""
        try:
            gazetteer.table()
            fits = gazetteer.share_placed(keys) >= 0.7
        except GeovcovError:
            fits, install = name != "countries" or _like_countries(keys[0]), f" {INSTALL_PLACES}"
        if fits:
            return (
                f" The codes in {' and '.join(map(repr, on))} "
                f"can supply them: give locations={name!r} and "
                f"on={on if len(on) > 1 else on[0]!r}.{install}"
                f"{_on_pairs(frame, keys[0], columns)}"
            )
    return ""


def _on_pairs(frame: pd.DataFrame, key: pd.Series, columns: list[pd.Series]) -> str:
    """Placing a flow at one of its two ends would be the wrong way out."""
    labels, single = _values(key), set(frame.columns.drop_duplicates(keep=False))
    for other in columns:
        names = [key.name, other.name]
        alike = other is not key and single >= {*names} and _mostly(_values(other).isin(labels))
        if alike and are_pairs(frame, *names):
            return f" But the rows seem to be pairs: for those, use vcov='dyadic', members={names}."
    return ""


def _candidates(columns: list[pd.Series]) -> Iterator[tuple[str, list[pd.Series]]]:
    """By their form alone, which needs no extra."""
    states, within = [], []
    for column in columns:
        named = [name for name in _NAMES if _is_named(column, name)]
        if (not named and column.dtype.kind in "iuf") or (values := _values(column)).empty:
            continue
        numeric = codes.are_numbers(values).mean() > 0.5
        # Names and capital letters speak for themselves, but GA could be a state or a country.
        telling = not numeric and not values.str.fullmatch("[a-z]{2,3}").any()
        if "us_states" in named or (telling and "countries" not in named):
            with suppress(GeovcovError):
                states += [column] * _mostly(codes.state_codes(values) != "")
        if len(values) < 3:
            continue
        if states and states[-1] is column:
            yield "us_states", [column]
        if "us_zips" in named and _mostly(codes.zip_codes(values).str.fullmatch(r"\d{3,5}")):
            yield "us_zips", [column]
        if "us_counties" in named and numeric:
            if _mostly(values.str[:-3].isin(STATES)):
                yield "us_counties", [column]
            elif _mostly(values.str.len() <= 3) and _mostly(values.str.contains("[013579]$")):
                within.append(column)
        if "countries" in named or telling:
            yield "countries", [column]
    yield from (("us_counties", [a, b]) for a in states for b in within if a is not b)


def _values(column: pd.Series) -> pd.Series:
    with suppress(TypeError, ValueError):  # lists, or bytes that are no text
        if column.dtype.kind in "iufOU" and column.dtype.name != "geometry":
            return codes.tidied(pd.Index(column.dropna().astype(object).unique()))
    return pd.Series()


def _like_countries(column: pd.Series) -> bool:
    """Without the extra. Numbers could be those of any system."""
    values = _values(column)
    named = _is_named(column, "countries") and not codes.are_numbers(values).any()
    return named or values.isin(["BRA", "CHN", "DEU", "IND", "KEN", "MEX", "USA"]).sum() > 1


def _is_named(column: pd.Series, name: str) -> bool:
    return bool(re.search(_NAMES[name], str(column.name).lower()))


def _mostly(holds: pd.Series) -> bool:
    return bool(holds.mean() >= 0.8)
