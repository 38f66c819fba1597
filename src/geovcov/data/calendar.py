"""Reading periods as people write them, and the unit in which they count."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geovcov.errors import GeovcovError, listing, warn
from geovcov.utils.arrays import Array

DAYS_IN = {
    "year": 365.25,
    "half-year": 365.25 / 2,
    "quarter": 365.25 / 4,
    "month": 365.25 / 12,
    "week": 7.0,
    "day": 1.0,
    "hour": 1 / 24,
    "minute": 1 / 1_440,
    "second": 1 / 86_400,
}
_OF_FREQUENCY = {"Y": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day"}
_OF_FREQUENCY |= {"h": "hour", "min": "minute", "s": "second"}
_PARTS = {"h": (2, "half-year"), "s": (2, "half-year"), "q": (4, "quarter"), "m": (12, "month")}
_YEAR_FIRST = r"^(?P<year>\d{4})[ :/_-]?(?P<kind>[hsqmw])(?P<part>\d\d?)$"
_YEAR_LAST = r"^(?P<kind>[hsqmw])(?P<part>\d\d?)[ :/_-]?(?P<year>\d{4})$"
_WITH_MONTH_NAMES = (
    *("%d%b%Y", "%d%b%Y %H:%M:%S", "%d-%b-%Y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y"),
    *("%b %Y", "%B %Y", "%b-%Y", "%b%Y", "%Y %b", "%Y-%b", "%m/%Y", "%m-%Y"),
)
_FIRST_YEAR, _LAST_YEAR = 1700, 2100


@dataclass(frozen=True, eq=False)
class Clock:
    times: Array
    unit: str = ""
    """One of `DAYS_IN`, or nothing for plain numbers."""
    coarser: Clock | None = None
    """The count in which people speak of these periods, if `times` is in a finer unit."""


def read_clock(labels: pd.Index, unit: str = "") -> Clock:
    """The time of each of these distinct labels. `unit` is that of numbers, if a file gave it."""
    if isinstance(labels, pd.PeriodIndex):
        unit = _OF_FREQUENCY.get(labels.freqstr.partition("-")[0].lstrip("0123456789"), "")
        if unit == "day":
            return _of_dates(labels.to_timestamp(), whole_months=False)
        return Clock(labels.asi8.astype(float), unit)
    if isinstance(labels, pd.DatetimeIndex):
        return _of_dates(labels)
    if isinstance(labels, pd.TimedeltaIndex):
        return _of_dates(pd.Timestamp(0) + labels, whole_months=False)
    numeric = labels if labels.dtype.kind in "biuf" else labels.astype(object)
    numbers = pd.to_numeric(numeric, errors="coerce").to_numpy(dtype=float)
    if not np.isfinite(numbers).all():
        return _of_text(labels.astype(str).str.strip())
    if unit:
        return Clock(numbers, unit)
    if len(set(numbers)) < len(numbers) and (months := _dotted_months(labels.astype(str))):
        return months
    if packed := _unpacked(numbers):
        return packed
    _report_restarts(np.unique(numbers))
    return Clock(numbers)


def _of_dates(dates: pd.DatetimeIndex, *, whole_months: bool = True) -> Clock:
    dates = dates.tz_localize(None)
    if whole_months and (dates.day.nunique() == 1 or dates.is_month_end.all()):
        months = np.asarray(12 * dates.year + dates.month - 1, dtype=float)
        if len(set(months)) == len(months):
            size, unit = next(
                pair
                for pair in ((12, "year"), (3, "quarter"), (1, "month"))
                if len(set(months % pair[0])) == 1
            )
            waves = _waves(dates) if size < 12 else None
            return Clock(months / size, unit, waves)
    days = np.asarray((dates - pd.Timestamp(0)) / pd.Timedelta(days=1), dtype=float)
    return Clock(days, "day", _nearly_regular(days) or _waves(dates))


def _nearly_regular(days: Array) -> Clock | None:
    """Such as each month's last trading day, or Fridays but for a holiday."""
    gaps = np.diff(np.unique(days))
    if not len(gaps):
        return None
    steady, whole_weeks = np.ptp(gaps) == 0, not (gaps % 7).any() and gaps.min() < 90
    units = ("year", "quarter", "month") + ("week",) * (not steady)
    for unit in () if steady and whole_weeks else units:
        elapsed = (days - days.min()) / DAYS_IN[unit]
        counts = np.rint(elapsed)
        # Any date is within days of a whole number of weeks, so some must be successive.
        if np.ptp(elapsed - counts) < 0.45 and np.diff(np.sort(counts)).min() == 1:
            return Clock(counts, unit)
    # Stata's weeks start afresh each January, so over the years they drift through the weekdays.
    weeks = np.rint(gaps / 7)
    if whole_weeks or (np.median(gaps) == 7 and weeks.all() and abs(gaps - 7 * weeks).max() <= 2):
        return Clock(np.append(0, weeks.cumsum())[np.unique(days).searchsorted(days)], "week")
    return None


def _waves(dates: pd.DatetimeIndex) -> Clock | None:
    """Surveys in different years, each on a date of its own."""
    ordered = dates.sort_values()
    apart = len(dates) > 1 and (ordered[1:] - ordered[:-1]).min() >= pd.Timedelta(days=200)
    return Clock(np.asarray(dates.year, float), "year") if apart and dates.year.is_unique else None


def _dotted_months(text: pd.Index) -> Clock | None:
    """2000.1 and 2000.10 are two months, though they are one number."""
    found = text.str.extract(r"^(\d{4})\.(\d\d?)$").astype(float)
    return None if found.isna().any(axis=None) else _of_parts(found[0].values, "m", found[1].values)


def _unpacked(numbers: Array) -> Clock | None:
    """Numbers that are a year and its part side by side: 20004, 202012, 20201231 or 2000.4."""
    if (numbers % 1).any():
        return _unpacked_decimals(numbers)
    digits = len(str(int(numbers.max()))) - 4
    if not 1 <= digits <= 4:
        return None
    years, parts = (part.astype(int) for part in np.divmod(numbers, 10**digits))
    if years.min() < _FIRST_YEAR or years.max() > _LAST_YEAR or parts.min() < 1:
        return None
    if digits > 2:
        written = pd.Index(numbers.astype(int)).astype(str)
        dates = pd.to_datetime(written, format="%Y%m%d" if digits == 4 else "%Y%j", errors="coerce")
        return None if dates.isna().any() else _of_dates(dates)
    seen, several_years = set(parts), years.min() < years.max()
    if max(seen) > (4 if digits == 1 else 53) or (digits == 1 and not several_years):
        return None
    kind, ambiguous = _kind_of_parts(seen if several_years else None, max(seen), digits)
    if several_years and len(seen) == 1:
        found: Clock | None = Clock(years.astype(float), "year")
    elif kind == "m":  # 200003, 200006, … count in quarters, as dates would
        found = _of_dates(pd.DatetimeIndex((12 * (years - 1970) + parts - 1).astype("M8[M]")))
    else:
        found = _of_parts(years, kind, parts)
    if ambiguous:
        warn(
            f"time= holds {listing(np.sort(numbers).astype(int), 4)}, which were read as years "
            f"with their {'week' if kind == 'w' else _PARTS[kind][1]}s. If they are something "
            "else, convert them to dates, or number the periods in order."
        )
    return found


def _unpacked_decimals(numbers: Array) -> Clock | None:
    """2000.0, 2000.25, … are true fractions of a year, and have a part that is out of range."""
    if 1 < len(set(numbers // 1)) < len(numbers):
        for decimals in (1, 2):
            if np.abs(numbers - numbers.round(decimals)).max() < 1.3e-4:  # as a 32-bit float may be
                found = _unpacked(np.rint(numbers * 10**decimals))
                return found if found is not None and found.unit != "week" else None
    return None


def _kind_of_parts(seen: set[int] | None, top: int, digits: int) -> tuple[str, bool]:
    """Their letter, and whether they could well be something else, such as terms or dekads.

    `seen` has the parts that occur, if they span several years.
    """
    from_the_first = seen == set(range(1, top + 1))
    if from_the_first and top == 2:
        return "h", True
    if digits == 1:
        return "q", seen != {1, 2, 3, 4}
    if from_the_first and top == 4:
        return "q", True
    return ("w", from_the_first and top < 52) if top > 12 else ("m", False)


def _report_restarts(ordered: Array) -> None:
    """Packings that are not read: 1912 and then 2001, or weeks and quarters that count from 0."""
    for base, least, lasts in ((100, 100, (3, 4, 11, 12, 51, 52, 53)), (10, 10_000, (3, 4))):
        years, parts = np.divmod(ordered, base)
        turns, steps = np.diff(years) > 0, np.diff(ordered)
        if ordered[0] < least or turns.all() or not turns.any() or (steps[~turns] != 1).any():
            continue
        if np.isin(parts[:-1][turns], lasts).all() and (parts[1:][turns] <= 1).all():
            before, after = ordered[turns.argmax() :][:2]
            warn(
                f"time= jumps from {before:.0f} to {after:.0f}, as if a new year began, but was "
                f"read as plain numbers, which makes that a gap of {after - before:.0f}. If it is "
                "one period, convert them to dates, or number the periods in order."
            )
            return


def _of_parts(years: Array, kind: str, parts: Array) -> Clock | None:
    if parts.min() < 1 or parts.max() > (53 if kind == "w" else _PARTS[kind][0]):
        return None
    if kind != "w":
        size, unit = _PARTS[kind]
        return Clock(size * years + parts - 1.0, unit)
    # Stata's years have 52 weeks. Another year has 53 only if the data show it.
    long_years = np.unique(years[parts == 53])
    return Clock(52.0 * years + parts + long_years.searchsorted(years), "week")


def _of_text(text: pd.Index) -> Clock:
    for pattern in (_YEAR_FIRST, _YEAR_LAST):
        found = text.str.lower().str.extract(pattern)
        if found.notna().all(axis=None) and found["kind"].nunique() == 1:
            years, parts = (found[name].astype(int).to_numpy() for name in ("year", "part"))
            if clock := _of_parts(years, found["kind"].iloc[0], parts):
                return clock
    spans = text.str.extract(r"^(?:FY ?)?(\d{4})(?:[-–/](\d\d|\d{4}))?$").astype(float)
    if spans[0].notna().all() and spans[0].is_unique and len(text) > 1:
        fiscal = (spans[0] + 1) % 100 == spans[1]  # 2001-02 is then no February
        if (fiscal | ~(spans[1] < 100)).all():
            return Clock(spans[0].to_numpy(), "year")
    # Local time is what counts, and its offset changes with the seasons.
    return _of_dates(_dates(text.str.replace(r"(:\d\d)(Z|[+-]\d\d:?\d\d)$", r"\1", regex=True)))


def _dates(text: pd.Index) -> pd.DatetimeIndex:
    def parsed(form: str) -> pd.DatetimeIndex | None:
        written = text.str.replace(r"[.-]", "/", regex=True) if form.count("/") == 2 else text
        dates = pd.to_datetime(written, format=form, errors="coerce")
        return None if dates.isna().any() else dates

    for form in ("ISO8601", *_WITH_MONTH_NAMES):
        if (dates := parsed(form)) is not None:
            return dates
    orders = [dates for form in ("%m/%d/%Y", "%d/%m/%Y") if (dates := parsed(form)) is not None]
    if len(orders) == 2 and not orders[0].equals(orders[1]):
        raise GeovcovError(
            f"time= holds {text[orders[0] != orders[1]][0]!r}, whose day could come first or "
            "second. Convert the column to dates, or write them like 2007-03-31."
        )
    if not orders:
        unread = pd.to_datetime(text, format="ISO8601", errors="coerce").isna()
        raise GeovcovError(
            f"time= holds {text[unread][0]!r}, which is neither a number nor a date like "
            "2007-03-31 or 2007q1. Lags use real time, so convert the column first."
        )
    return orders[0]
