"""A lag in the unit that the user means."""

from dataclasses import dataclass

import numpy as np

from geovcov.data.calendar import DAYS_IN, Clock
from geovcov.data.panel import Panel, Periods
from geovcov.errors import GeovcovError, warn
from geovcov.utils.arrays import Array
from geovcov.utils.options import duration

_ROUND_DAYS = {"week": (7, 30, 365), "month": (30, 365), "quarter": (30, 365), "year": (365,)}


@dataclass(frozen=True, eq=False)
class Lag:
    length: float
    times: Array
    """Of the periods, in the same unit."""
    unit: str

    def written(self, length: float | None = None) -> str:
        length = self.length if length is None else length
        if self.unit:
            return f"{length:g} {self.unit}{'s' * (length != 1)}"
        steps = np.diff(self.times)
        return f"{length:g}" + " in the unit of time=" * bool(len(steps) and steps.min() != 1)


def read_lag(lag: float | str, panel: Panel) -> Lag:
    """It warns if the lag could be meant in another unit, or pairs no rows."""
    periods = panel.periods
    found = _with_unit(lag, periods) if isinstance(lag, str) else _bare(lag, periods)
    gap = _least_gap(found.times, panel) if 0 < found.length < np.inf else 0.0
    if gap > found.length * (1 + 1e-12):
        nearest = "No unit has two rows"
        if np.isfinite(gap):
            nearest = f"The least gap between a unit's rows is {found.written(gap)}"
        warn(
            f"A lag of {found.written()} pairs no rows, so no serial correlation is allowed for. "
            f"{nearest}. Give a longer lag, or leave lag= out to allow for any."
        )
    return found


def _bare(length: float, periods: Periods) -> Lag:
    fine, coarse = Lag(length, periods.times, periods.unit), periods.coarser
    if coarse is None:
        hours_apart = (
            fine.unit == "day" and len(periods) > 1 and np.median(np.diff(fine.times)) < 0.5
        )
        if hours_apart and 0 < length < np.inf:
            warn(
                f"lag={length:g} was taken as {fine.written()}, though the periods are hours apart "
                f"or less. Write lag='{fine.written()}' or lag='{length:g} hours' to settle it."
            )
        return fine
    usual = Lag(length, coarse.times, coarse.unit)
    if not np.diff(fine.times).min() <= length < np.inf:
        return usual
    round_days = fine.unit == "day" and any(length % n == 0 for n in _ROUND_DAYS[coarse.unit])
    if not round_days and length <= np.ptp(coarse.times):
        return usual
    warn(
        f"lag={length:g} was taken as {fine.written()}, though the periods count in "
        f"{coarse.unit}s. Write lag='{fine.written()}' or lag='{usual.written()}' to settle it."
    )
    return fine


def _with_unit(text: str, periods: Periods) -> Lag:
    length, unit = duration("lag", text, list(DAYS_IN))
    years = not periods.unit and periods.times[0] >= 1000 and periods.times[-1] <= 2200
    own = Clock(periods.times, "year" if years else periods.unit)
    if not own.unit:
        raise GeovcovError(
            f"lag={text!r} has a unit, but that of time= is not known. Give a plain number in "
            "its unit, or convert it to dates."
        )
    if own.unit == "day" and DAYS_IN[unit] < 1:  # the taper counts in the lag's own unit
        return Lag(length, np.round((own.times - own.times[0]) / DAYS_IN[unit], 4), unit)
    coarse = periods.coarser
    clock = coarse if coarse and DAYS_IN[coarse.unit] <= DAYS_IN[unit] else own
    return Lag(round(length * DAYS_IN[unit] / DAYS_IN[clock.unit], 9), clock.times, clock.unit)


def _least_gap(times: Array, panel: Panel) -> float:
    cells = np.sort(panel.unit_of_row * len(times) + panel.periods.of_row)
    unit, period = np.divmod(cells, len(times))
    return float(np.diff(times[period])[unit[1:] == unit[:-1]].min(initial=np.inf))
