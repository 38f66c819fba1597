"""The location options that every method shares."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from geovcov.data.coordinates import find_sites
from geovcov.data.movers import settle_units
from geovcov.data.panel import Panel, Periods, find_periods, finer_unit, report_scattered_dates
from geovcov.data.rows import Rows
from geovcov.errors import GeovcovError, WarningLog, suggestion
from geovcov.spatial.merging import Merged, merge_duplicates
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Codes

T = TypeVar("T")

PLACE, PANEL = ("lat", "lon", "coords", "locations", "on"), ("unit", "time")
_NAME_COLUMNS = ("lat", "lon", "coords", *PANEL)


def check_location_names(options: Mapping[str, Any], caller: str) -> None:
    for name in options:
        if name not in PLACE + PANEL:
            hint = suggestion(name, PLACE + PANEL)
            raise GeovcovError(f"{caller} has no option {name!r}.{hint} See help(gv.{caller}).")


class _HalfPanelError(GeovcovError):
    """Whatever asked for the panel cannot do with units alone, or periods alone."""


@dataclass(frozen=True, eq=False)
class _ResolvedCoordinates:
    exact: Sites
    merged: Merged
    source: str
    options: Mapping[str, Any]
    log: WarningLog


@dataclass(frozen=True, eq=False)
class Where:
    """Where and when the rows are. Nothing is looked up until a method asks for it.

    Each lookup is done once, and its warnings are replayed to every method that asks for it.
    """

    rows: Rows
    lat: Any = None
    lon: Any = None
    coords: Any = None
    unit: Any = None
    time: Any = None
    locations: Any = None
    on: Any = None
    merges_noise: bool = True
    """Whether coordinates that are metres apart may be one site."""
    half_inherited: bool = False
    """Whether it has only units, or only periods, and those from the fit's own vcov."""

    @classmethod
    def of(cls, rows: Rows, *sources: Mapping[str, Any]) -> Where:
        """From the location options among these, of which later ones take precedence."""
        chosen: dict[str, Any] = {}
        for source in sources:
            if any(source.get(name) is not None for name in PLACE):
                chosen |= {name: source.get(name) for name in PLACE}
            chosen |= {name: source[name] for name in PANEL if name in source}
        if chosen.get("unit") is not None and rows.are_names(chosen["unit"]):
            chosen["unit"] = "^".join(chosen["unit"]) or None
        for name in _NAME_COLUMNS if chosen.get("locations") is None else PANEL:
            if isinstance(chosen.get(name), str):  # a misspelt one is an error even if unused
                rows.parts(chosen[name], name)
        return cls(rows, **chosen)

    @property
    def options(self) -> dict[str, Any]:
        """The options that would build this again."""
        return {name: getattr(self, name) for name in PLACE + PANEL}

    @property
    def resolved_options(self) -> dict[str, Any]:
        """The same, naming any coordinates that were found unasked."""
        return self.options | dict(
            self._coordinates.options if "_coordinates" in vars(self) else {}
        )

    def with_optional_panel(self, work: Callable[[Where], T]) -> T:
        """Run it here, or without the inherited half of a panel if it takes only whole ones."""
        try:
            return work(self)
        except _HalfPanelError:
            if not self.half_inherited:
                raise
        return work(replace(self, unit=None, time=None))

    @property
    def sites(self) -> Sites:
        """With all of a unit's rows at one site, even if it moves."""
        positions = self.positions
        if self.unit is None:
            return positions
        sites, _, log = self._settled
        return _replayed(sites, log)

    @property
    def positions(self) -> Sites:
        """Each row at its own site, for a method that keeps a unit together in some other way."""
        return _replayed(self._coordinates.merged.sites, self._coordinates.log)

    def require_sites(self, least: int, method: str) -> None:
        """Keeping each unit at one site can leave fewer than the rows have."""
        self.positions.require(least, method)
        if self.units is not None and least > 2:
            with WarningLog():
                settle_units(self.positions, *self.units, self._waves)[0].require(least, method)

    def positions_at(self, scale: float) -> Sites:
        """The same, but just as given if their small differences matter at this distance."""
        positions, found = self.positions, self._coordinates
        return found.exact if scale < 100 * found.merged.shift else positions

    @property
    def sites_if_any(self) -> Sites | None:
        """For a method that needs coordinates only to draw a map."""
        with WarningLog(), suppress(GeovcovError):
            return find_sites(self.rows, **self._place, advise=False)[0]  # advice takes time
        return None

    @property
    def units(self) -> tuple[Codes, pd.Index] | None:
        """Each row's unit, and the units' labels."""
        return None if self.unit is None else _replayed(*self._units)

    @property
    def periods(self) -> Periods | None:
        return None if self.time is None else _replayed(*self._periods)

    @property
    def panel(self) -> Panel | None:
        if self.unit is None and self.time is None:
            return None
        if self.units is None or self.periods is None:
            raise _HalfPanelError("A panel needs both unit= and time=. Give both, or neither.")
        return self._panel

    @property
    def cross_section(self) -> tuple[Codes, str]:
        """The rows for a map, which are a panel's fullest period, and the words that say so."""
        if self.periods is None:
            return np.arange(len(self.rows)), ""
        fullest = int(np.bincount(self.periods.of_row).argmax())
        return np.flatnonzero(self.periods.of_row == fullest), f", {self.periods.labels[fullest]}"

    def in_use(self, located: bool) -> tuple[Sites | None, int, int]:
        """The sites and the numbers of units and periods, as far as a method has asked for them."""
        used, sites = vars(self), None
        if located or "_coordinates" in used:
            sites = self.sites if "_settled" in used else self.positions
        units = len(self._units[0][1]) if "_units" in used else 0
        return sites, units, len(self._periods[0]) if "_periods" in used else 0

    @property
    def notes(self) -> tuple[str, ...]:
        """Says which coordinates and times were used, if any were, and how they were read."""
        notes, used = [], vars(self)
        if "_coordinates" in used:
            exact, merged = self._coordinates.exact, self._coordinates.merged
            sites, moves = self._settled[:2] if "_settled" in used else (merged.sites, ())
            notes.append(f"Coordinates: {self._coordinates.source}; {len(sites):,} sites.")
            if merged.shift:
                notes.append(
                    f"Coordinates that differ by rounding or noise, of up to "
                    f"{exact.written(merged.shift)}, count as one site: {len(exact):,} became "
                    f"{len(merged.sites):,}."
                )
            notes += moves
        if "_periods" in used and (periods := self._periods[0]).unit:
            name = repr(self.time) if isinstance(self.time, str) else "time="
            notes.append(f"Time: {name}; {len(periods):,} periods, {periods.spacing}.")
        return tuple(notes)

    @property
    def _place(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in PLACE}

    @cached_property
    def _coordinates(self) -> _ResolvedCoordinates:
        with WarningLog() as log:
            exact, source, options = find_sites(self.rows, **self._place)
        waves = self._waves
        if waves is None and self.unit is not None:  # the units say which rows belong together
            waves = np.zeros(len(self.rows), dtype=np.int64)
        merged = merge_duplicates(exact, waves, noise=self.merges_noise)
        return _ResolvedCoordinates(exact, merged, source, options, log)

    @cached_property
    def _settled(self) -> tuple[Sites, tuple[str, ...], WarningLog]:
        with WarningLog() as log:
            units = _replayed(*self._units)
            sites, notes = settle_units(self._coordinates.merged.sites, *units, self._waves)
        return sites, notes, log

    @cached_property
    def _waves(self) -> Codes | None:
        """The order of the periods, which a method without lags needs no more than loosely."""
        if self.time is None:
            return None
        with WarningLog():
            with suppress(GeovcovError):
                return find_periods(self.rows, self.time).of_row
            with suppress(GeovcovError):
                return self.rows.groups(self.time, "time")[0]
        return None

    @cached_property
    def _units(self) -> tuple[tuple[Codes, pd.Index], WarningLog]:
        with WarningLog() as log:
            found = self.rows.groups(self.unit, "unit")
        return found, log

    @cached_property
    def _periods(self) -> tuple[Periods, WarningLog]:
        with WarningLog() as log:
            found = find_periods(self.rows, self.time)
            if found.are_loose_dates and self.unit is not None:
                report_scattered_dates(found, self._units[0][0], "unit")
            elif found.are_loose_dates and (sites := self.sites_if_any) is not None:
                report_scattered_dates(found, sites.of_row, "site")
        return found, log

    @cached_property
    def _panel(self) -> Panel:
        (units, labels), periods = self._units[0], self._periods[0]
        if len(
            repeated := np.flatnonzero(pd.Index(units * len(periods) + periods.of_row).duplicated())
        ):
            finer = isinstance(self.unit, str) and finer_unit(self.rows, self.unit, periods.of_row)
            raise GeovcovError(
                f"Unit {labels[units[repeated[0]]]} has several rows in period "
                f"{periods.labels[periods.of_row[repeated[0]]]}. unit= and time= must identify the "
                f"rows: {f'give unit={finer!r}' if finer else 'name a finer unit'}; or, for "
                "repeated cross-sections, give time= alone."
            )
        return Panel(units, labels, periods)


def _replayed(found: T, log: WarningLog) -> T:
    log.replay()
    return found
