"""Stata's times, which arrive as plain numbers, as the dates or periods that they stand for."""

import math
import re

import numpy as np
import pandas as pd
from sfi import Characteristic, Data

from geovcov.data.calendar import DAYS_IN
from geovcov.utils.frames import TIME_UNITS

_EPOCH = np.datetime64("1960-01-01", "ms")
_MILLISECONDS = {"d": 86_400_000, "c": 1, "C": 1}
_MOST_MILLISECONDS = 2.6e14
_COUNTS = {"w": "week", "m": "month", "q": "quarter", "h": "half-year", "y": "year"}
_LEAP_JULIES = (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)
_LEAP_JANUARIES = (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)


def dated(frame: pd.DataFrame) -> pd.DataFrame:
    """As `gv.read` would give it: %td and %tc as dates, and the unit of %tm and its kin noted."""
    kinds = {name: _kind(name) for name in frame}
    found = frame.assign(
        **{name: _dates(frame[name], kind) for name, kind in kinds.items() if kind in _MILLISECONDS}
    )
    found.attrs[TIME_UNITS] = {
        name: _COUNTS[kind] for name, kind in kinds.items() if kind in _COUNTS
    }
    return found


def with_periods(frame: pd.DataFrame, name: str, times: pd.Series, delta: float) -> pd.DataFrame:
    """With a column of this name that counts the times in steps of `delta`."""
    kind = _kind(times.name)
    days = DAYS_IN[_COUNTS[kind]] if kind in _COUNTS else _MILLISECONDS.get(kind, 0) / 86_400_000
    unit = next((one for one in DAYS_IN if math.isclose(DAYS_IN[one], days * delta)), "")
    found = frame.assign(**{name: times / delta})
    found.attrs[TIME_UNITS] = frame.attrs.get(TIME_UNITS, {}) | {name: unit}
    return found


def _kind(name: str) -> str:
    """The letter after %t in the variable's format. %d is the older name of %td."""
    found = re.match(r"%-?(?:t(\w)|(d))", Data.getVarFormat(name))
    return "" if found is None else found[1] or found[2]


def _dates(column: pd.Series, kind: str) -> pd.Series:
    """Numbers that no calendar holds stay numbers."""
    elapsed = column.to_numpy() * _MILLISECONDS[kind]
    if (np.abs(elapsed) >= _MOST_MILLISECONDS).any():
        return column
    if kind == "C":
        elapsed = elapsed - 1000 * np.searchsorted(_ends_of_leap_seconds(), elapsed, side="right")
    return pd.Series(_EPOCH + np.round(elapsed).astype("timedelta64[ms]"), column.index)


def _ends_of_leap_seconds() -> np.ndarray:
    days = [f"{y}-07-01" for y in _LEAP_JULIES] + [f"{y}-01-01" for y in _LEAP_JANUARIES]
    elapsed = (np.array(sorted(days), dtype="datetime64[ms]") - _EPOCH).astype(float)
    return elapsed + 1000 * np.arange(1, len(days) + 1)


def xtset_delta() -> float:
    """The length of a period, which Stata keeps in its hexadecimal format."""
    digits, hexadecimal, power = Characteristic.getDtaChar("_TSdelta").upper().partition("X")
    return float.fromhex(digits) * 2.0 ** int(power, 16) if hexadecimal else float(digits or 1)
