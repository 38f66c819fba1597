"""How the rows stand in space, in time and in groups: as declared, and as the data show."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from geovcov.core.design import Design
from geovcov.data.locations import Where
from geovcov.data.panel import Panel
from geovcov.errors import warn
from geovcov.estimators.matern.borders import FEWEST_GROUPS, MOST_SCATTERED, Borders, BorderSearch
from geovcov.estimators.matern.structure import Waves
from geovcov.estimators.matern.waves import find_waves, possible_waves
from geovcov.estimators.shared.groups import Groupings, read_groups
from geovcov.estimators.shared.residual_fit import POOLED, check_sites_vary
from geovcov.gaussian_process.layout import Layout
from geovcov.regression.fixed_effects import nested, same_partition
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Codes

_UNORDERED = "Shocks in one period are allowed for if they show, but not the periods' order."


@dataclass(frozen=True, eq=False)
class Arrangement:
    layout: Layout
    waves: Waves | None
    groupings: Groupings
    """Those that were asked for, and those that were found."""
    shocks: list[str]
    """What has shocks of its own, for the label."""
    notes: list[str]


def arrange(design: Design, where: Where, groups: Any, approx: str, *, probe: bool) -> Arrangement:
    """With `probe`, also the waves and the borders that nobody declared."""
    sites, search = where.sites, probe and groups != []
    panel, waves, notes = _in_time(design, where, probe)
    borders = _borders(design, sites, panel, waves) if search else []
    if search and panel is None and where.periods is None and waves is None:
        waves, borders = _waves_of_a_law(design, sites, borders)

    members, periods = _grid(design, sites, panel, waves)
    named = read_groups(design, groups, members, periods)
    for one in borders:
        if any(same_partition(one.of_row, codes) for codes in named.values()):
            continue
        if one.count < FEWEST_GROUPS:
            _warn_of_few(one)
        elif one.scattered and one.count > MOST_SCATTERED:
            _warn_of_many(one)
        else:
            named[one.name] = one.of_row
            notes.append(
                f"A regressor varies only between the groups of {one.name}, so they have shocks "
                f"of their own, as with groups=[{one.name!r}]."
            )
    groupings = Groupings.split(named, None if panel else sites.of_row)
    by_period = [
        number
        for number, codes in enumerate(groupings.others.values())
        if panel and nested(members, codes) and (probe or design.residual_maker.absorbs(codes))
    ]
    layout = Layout(sites, panel, tuple(groupings.others.values()), approx, tuple(by_period))
    shocks = [*named, *([f"site and {waves.name}"] if waves else [])]
    return Arrangement(layout, waves, groupings, shocks, notes)


def _in_time(
    design: Design, where: Where, probe: bool
) -> tuple[Panel | None, Waves | None, list[str]]:
    """A panel, waves or neither, and a note on what was not declared."""
    if probe and where.unit is None and where.periods is not None:
        return None, Waves.of(where.periods) if len(where.periods) > 1 else None, []
    if where.panel is not None:
        return where.panel, None, []
    check_sites_vary(design, Layout(where.sites), "matern", _UNORDERED if probe else POOLED)
    if probe and (found := find_waves(design, where.sites)):
        note = f"Neighbours share shocks within each {found[0]}, as the model allows."
        return None, Waves(*found), [note]
    return None, None, []


def _grid(
    design: Design, sites: Sites, panel: Panel | None, waves: Waves | None
) -> tuple[Codes, Codes]:
    """Each row's member and period."""
    if panel:
        return panel.unit_of_row, panel.periods.of_row
    if waves:
        return sites.of_row, waves.of_row
    return np.arange(design.nobs), np.zeros(design.nobs, dtype=np.int64)


def _borders(
    design: Design, sites: Sites, panel: Panel | None, waves: Waves | None
) -> list[Borders]:
    return BorderSearch(design, sites, *_grid(design, sites, panel, waves)).find()


def _waves_of_a_law(
    design: Design, sites: Sites, lasting: list[Borders]
) -> tuple[Waves | None, list[Borders]]:
    """A regressor that varies by state and year makes the years waves, whatever the residuals."""
    known = sum(one.assigned.shape[1] for one in lasting)
    for waves in (Waves(*found) for found in possible_waves(design, sites)):
        borders = _borders(design, sites, None, waves)
        if sum(one.assigned.shape[1] for one in borders if one.are_areas) > known:
            return waves, borders
    return None, lasting


def _warn_of_few(borders: Borders) -> None:
    warn(
        f"A regressor varies only between the {borders.count} groups of {borders.name}. A shock "
        "to one of so few cannot be told from an effect, and the standard error assumes that "
        f"there is none. With three or more, groups=[{borders.name!r}] allows for such shocks."
    )


def _warn_of_many(borders: Borders) -> None:
    warn(
        f"A regressor varies only between the {borders.count:,} groups of {borders.name}, whose "
        "rows share shocks and lie far apart. The standard error leaves those shocks out. "
        f"groups=[{borders.name!r}] allows for them, but is slow for so many. Compare with "
        f"vcov='bch' and clusters={borders.name!r}."
    )
