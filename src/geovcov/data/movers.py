"""One site for each unit of a panel, wherever its rows are."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geovcov.errors import listing, warn
from geovcov.regression.fixed_effects import nested
from geovcov.spatial.merging import NOISE_KM, best_of_groups
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Codes

_MANY_ROWS = 0.1
"""The share of rows that may be away from their unit's site before a note becomes a warning."""


def settle_units(
    sites: Sites, units: Codes, labels: pd.Index, waves: Codes | None
) -> tuple[Sites, tuple[str, ...]]:
    """Each unit's rows at the site where it has most, the earliest if tied; and what that did."""
    if nested(units, sites.of_row):
        return sites, ()
    stay, distinct = pd.factorize(units * len(sites) + sites.of_row)
    unit, site = np.divmod(distinct, len(sites))
    merit = np.bincount(stay)
    if waves is not None:
        arrival = np.full(len(distinct), waves.max())
        np.minimum.at(arrival, stay, waves)
        merit = merit * (waves.max() + 1) - arrival
    home = best_of_groups(unit, merit, site)

    gaps = sites.gaps(site, home[unit])
    away = gaps > max(sites.diameter / 1_000, 2 * NOISE_KM * sites.spherical)
    movers = np.bincount(unit[away], minlength=len(labels)) > 0
    notes = []
    if (jitter := gaps[~movers[unit]]).any():
        notes.append(
            f"Coordinates that differ within a unit by up to {sites.written(jitter.max())} count "
            "as one site."
        )
    if movers.any():
        moved = (
            f"{movers.sum():,} of {len(labels):,} units move (units {listing(labels[movers], 5)}). "
            "Each is kept whole, at the site where it has most rows"
        )
        if (share := away[stay].mean()) > _MANY_ROWS:
            warn(
                f"{moved}. That displaces {share:.0%} of the rows, whose correlation with their "
                "true neighbours is missed. conley with unit= and time= allows for both."
            )
        else:
            notes.append(f"{moved}.")
    return sites.relocated(home[units]), tuple(notes)


def report_undeclared_movers(sites: Sites, effects: Mapping[str, Codes], labels: pd.Index) -> None:
    """A fixed effect that absorbs most sites leaves a fitted covariance only its few exceptions."""
    for name, codes in effects.items() if len(sites) < len(sites.of_row) else ():
        sizes, site = np.bincount(codes), np.empty(codes.max() + 1, dtype=np.int64)
        site[codes] = sites.of_row
        moves = np.bincount(codes, site[codes] != sites.of_row) > 0
        if moves.any() and sizes[~moves & (sizes > 1)].sum() >= len(codes) / 2:
            warn(
                f"The fixed effect {name!r} absorbs the sites themselves, but for {moves.sum():,} "
                f"of its {len(sizes):,} levels, which move (rows {listing(labels[moves[codes]], 5)}"
                "). Too little spatial structure is left to see, and the standard errors may be "
                "far too small. Give unit= and time=, or use conley or scpc."
            )
