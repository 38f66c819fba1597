"""Sites that are hard to believe: codes for an unknown place, and points far from all others."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geovcov.errors import listing, warn
from geovcov.spatial.sites import Sites, lengths
from geovcov.utils.arrays import Array, Codes, Mask

_NINES = [10**digits - 1 for digits in range(2, 8)]
MISSING_CODES = (*_NINES, *(-code for code in (*_NINES, 88, 888, 8888, 998, 9998, 99.99, 999.9)))
_CODES = frozenset((*MISSING_CODES, 0))
_CODES_ON_THE_GLOBE = (0, -1, -9, -88)
"""As both latitude and longitude, each is in the sea or on the ice."""
_FAR = 4
"""In radii of the circle that holds nine sites in ten. Hawaii is two from the other states."""
_FEWEST_SITES, _NEIGHBOURS, _SAMPLE = 10, 12, 2_000
_A_CODE = (
    "that looks like a code for an unknown place, but was taken as a real one. If it is a code, "
    "drop those rows or blank their coordinates."
)


def report_outliers(sites: Sites, labels: pd.Index) -> None:
    coded = _coded_pairs(sites) | _coded_ends(sites)
    if coded.any():
        warn(f"{_named(sites, coded, labels)}: {_A_CODE}")
    kept = np.flatnonzero(~coded)
    if len(kept) >= _FEWEST_SITES and (found := _remote(sites, kept)):
        remote, gap, cause = found
        warn(
            f"{_named(sites, remote, labels)}, at least {sites.written(gap)} from the other sites. "
            f"Check those coordinates{cause}."
        )


def report_origin(places: Array, labels: pd.Index) -> None:
    """A projection's 0/0 becomes an ordinary latitude and longitude, so it is looked for first."""
    x, y = (places == 0).T
    on_a_grid = (x != y).any()
    if len(rows := labels[x & y]) and len(rows) < len(labels) and not on_a_grid:
        warn(f"{_lie(rows)} at 0/0 of their projection (rows {listing(rows, 5)}): {_A_CODE}")


def _lie(rows: pd.Index) -> str:
    return "1 row lies" if len(rows) == 1 else f"{len(rows):,} rows lie"


def _named(sites: Sites, chosen: Mask, labels: pd.Index) -> str:
    rows = labels[chosen[sites.of_row]]
    places = ["/".join(f"{value:g}" for value in one) for one in sites.coordinates[chosen][:3]]
    more = " and elsewhere" * bool(chosen.sum() > 3)
    return f"{_lie(rows)} at {', '.join(places)}{more} (rows {listing(rows, 5)})"


def _coded_pairs(sites: Sites) -> Mask:
    coded = np.zeros(len(sites), dtype=bool)
    if sites.spherical and len(sites) > 1:
        lat, lon = sites.coordinates.T
        same = np.flatnonzero(np.abs(lat - lon) < 1e-7)  # a change of system leaves 6e-16 of 0
        for site in same[np.isin(lat[same].round(7), _CODES_ON_THE_GLOBE)]:
            coded[site] = not _is_among_neighbours(sites, site)
    return coded


def _is_among_neighbours(sites: Sites, site: int) -> bool:
    """As a node of a grid is: no further from them than they are apart, and with no more rows."""
    distances = sites.distances([site])[0]
    near = np.argpartition(distances, min(_NEIGHBOURS, len(sites) - 1))[: _NEIGHBOURS + 1]
    near = near[np.argsort(distances[near])][1:]
    if len(near) < 2:
        return False
    spacing = np.median(np.sort(sites.distances(near, near), axis=1)[:, 1])
    north, east = (sites.coordinates[near] - sites.coordinates[site]).T.round(7)
    in_line = (north[:4] * east[:4] == 0).any() and distances[near[0]] <= 1.5 * spacing
    bearings = np.sort(np.arctan2(north, east))
    surrounded = np.diff(bearings, append=bearings[0] + 2 * np.pi).max() < 0.9 * np.pi
    ordinary = sites.counts[site] <= 1.5 * sites.counts[near].max()
    return bool(ordinary and (in_line or (surrounded and distances[near[0]] <= 3 * spacing)))


def _coded_ends(sites: Sites) -> Mask:
    """A code on one axis, well beyond all of that axis' other values."""
    coded = np.zeros(len(sites), dtype=bool)
    for axis in sites.coordinates.T if len(sites) >= _FEWEST_SITES else ():
        for end in {axis.min(), axis.max()} & _CODES:
            others = np.unique(axis[axis != end])
            if len(others) >= _FEWEST_SITES - 1:
                # Zero and 99 are ordinary values too, and need more evidence.
                usual = max(5 * np.diff(others).max() * (abs(end) < 100), np.ptp(others) / 10)
                coded |= (axis == end) & (np.abs(others - end).min() > usual)
    return coded


def _remote(sites: Sites, kept: Codes) -> tuple[Mask, float, str] | None:
    """The few sites far from the rest, or the many whose mirror images are among the rest."""
    points = sites.points if len(kept) == len(sites) else sites.points[kept]
    step = len(points) // _SAMPLE + 1
    centre = np.median(points[::step], axis=0)
    radii = lengths(points - centre)
    inner, outer = np.quantile(radii[::step], [0.75, 0.9], method="lower")

    def beyond(reach: float, asked: Codes) -> tuple[Mask, float]:
        """Those of the asked that are this far from all the sites within it, and the least gap."""
        rim = np.flatnonzero((radii <= reach) & (radii > 2 * outer))
        bulk = [points[::step][radii[::step] <= reach], points[rim[:: len(rim) // _SAMPLE + 1]]]
        gaps = sites.arc(KDTree(np.vstack(bulk)).query(points[asked], eps=0.01)[0])
        remote = np.zeros(len(sites), dtype=bool)
        remote[kept[asked[gaps > reach]]] = True
        return remote, gaps[gaps > reach].min(initial=np.inf)

    outlying = np.flatnonzero(radii > _FAR * inner)
    if not inner or not len(outlying):
        return None
    if sites.spherical:
        mirrored = outlying[_mirrored(sites.coordinates[kept[outlying]], centre, 2 * inner)]
        distant = (radii > 2 * _FAR * inner).sum()
        if len(mirrored) >= max(0.8 * distant, 1):
            remote, gap = beyond(_FAR * inner, mirrored)
            cause = ": with a sign changed, or the two exchanged, they would lie among the others"
            if remote.any():
                return remote, gap, cause
    outlying = np.flatnonzero(radii > _FAR * outer)
    if 0 < len(outlying) <= max(5, len(points) / 50):
        remote, gap = beyond(_FAR * outer, outlying)
        if remote.any():
            return remote, gap, ""
    return None


def _mirrored(places: Array, centre: Array, reach: float) -> Mask:
    images = (places * [-1, 1], places * [1, -1], -places, places[:, ::-1])
    rows = np.arange(len(places))
    gaps = [lengths(Sites(one, rows, True).points - centre) for one in images]
    return np.min(gaps, axis=0) <= reach
