"""A variable's covariance by distance: overall, within groups and across them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geovcov.core.inference import Figure
from geovcov.data.locations import Where
from geovcov.data.rows import Rows
from geovcov.errors import GeovcovError
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array, Codes
from geovcov.utils.frames import as_frame
from geovcov.utils.options import checked, number
from geovcov.utils.progress import clocked
from geovcov.utils.threads import in_threads

MOST_SITES = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class Covariogram:
    """What `covariogram` returns.

    Attributes
    ----------
    table
        ``distance``, ``covariance`` and ``pairs``; with a group also ``within``, ``within_pairs``,
        ``across`` and ``across_pairs``.
    variable, bandwidth
        The column's name, and half the width of a band.
    """

    table: pd.DataFrame
    variable: str
    bandwidth: float
    _in_km: bool

    def __repr__(self) -> str:
        return f"Covariance of {self.variable} by distance, ±{self.bandwidth:.4g}\n{self.table}"

    def plot(self) -> Figure:
        """Covariance by distance, less the bands with under 1% of the fullest one's pairs."""
        from geovcov.plotting.figures import BLUE, GREY, ORANGE, panels, plain

        figure, (axis,) = panels(size=(6.4, 4))
        axis.axhline(0, color=GREY, linewidth=0.6)
        for column, label, colour in (
            ("covariance", "All pairs", "black"),
            ("within", "Within a group", BLUE),
            ("across", "Across groups", ORANGE),
        ):
            if column in self.table:
                pairs = self.table["pairs" if column == "covariance" else f"{column}_pairs"]
                shown = self.table[column].where(pairs >= pairs.max() / 100)
                axis.plot(self.table["distance"], shown, ".-", color=colour, label=label)
        axis.set(xlabel="Distance" + " (km)" * self._in_km)
        axis.set(ylabel=plain(f"Covariance of {self.variable}", 44))
        axis.legend(frameon=False)
        return figure


@clocked("Summing pairs")
@checked
def covariogram(
    data: Any,
    variable: Any,
    *,
    bandwidth: float | str | None = None,
    distances: Any = None,
    group: Any = None,
    lat: Any = None,
    lon: Any = None,
    coords: Any = None,
    locations: Any = None,
    on: Any = None,
) -> Covariogram:
    """See how a variable's covariance falls with distance.

    It is the mean product of demeaned values, over the pairs within `bandwidth` of each distance.
    By default the bands touch, and 20 of them reach half way across the sites.

    Parameters
    ----------
    data
        A frame.
    variable
        The column.
    bandwidth
        Half the width of a band: in km for latitudes and longitudes, or text such as ``"50mi"``.
    distances
        The centres of the bands.
    group
        A column, to split the pairs into those within a group and those across groups.
    lat, lon, coords, locations, on
        Where the rows are, as for any method. Columns called ``lat`` and ``lon`` are found.

    Returns
    -------
    Covariogram
        A table by distance, and its plot.

    References
    ----------
    Barrios, Diamond, Imbens and Kolesár (2012), *Clustering, Spatial Correlations, and
    Randomization Inference*.

    Examples
    --------
    >>> gv.covariogram(towns, "y", bandwidth=50, distances=[50, 150, 250]).table.round(2)
       distance  covariance  pairs
    0      50.0        0.54    202
    1     150.0        0.37    562
    2     250.0        0.19    800
    """
    where = Where(Rows(as_frame(data)), lat, lon, coords, locations=locations, on=on)
    values, sites = where.rows.numbers(variable, "variable"), where.sites
    sites.require(2, "covariogram")
    groups = 0 * sites.of_row if group is None else where.rows.groups(group, "group")[0]
    reach = sites.arc(sites.diameter / 2)
    width = reach / 40 if bandwidth is None else sites.length("bandwidth", bandwidth)
    sites = where.positions_at(width)
    if distances is None:
        centres = width * (1 + 2 * np.arange(np.clip(round(reach / width / 2), 1, 200)))
    else:
        given = np.atleast_1d(np.array(distances, dtype=object))
        read = [sites.length("distances", d) if d else number("distances", d) for d in given]
        centres = np.array(read)
    lows, highs = centres - width, np.nextafter(centres + width, np.inf)
    edges = np.unique([lows, highs])
    below = np.cumsum(_binned(values - values.mean(), sites, groups, edges), axis=2)
    products, pairs = below[..., edges.searchsorted(highs)] - below[..., edges.searchsorted(lows)]
    table = pd.DataFrame({"distance": centres})
    kinds = {"covariance": [0, 1]} | ({} if group is None else {"within": [1], "across": [0]})
    for name, chosen in kinds.items():
        total = pairs[chosen].sum(axis=0).round()
        table[name] = products[chosen].sum(axis=0) / np.where(total > 0, total, np.nan)
        table["pairs" if name == "covariance" else f"{name}_pairs"] = total.astype(int)
    name = variable if isinstance(variable, str) else "the variable"
    return Covariogram(table, name, float(width), sites.spherical)


def _binned(values: Array, sites: Sites, groups: Codes, edges: Array) -> Array:
    """(Products, pairs) × (across, within) × the bins that end at each edge."""
    cells, of_row = np.unique(groups * len(sites) + sites.of_row, return_inverse=True)
    if len(cells) > MOST_SITES:
        raise GeovcovError(
            f"covariogram takes {MOST_SITES:,} sites, and there are {len(cells):,}. "
            "Round the coordinates, or take a sample."
        )
    group, site = np.divmod(cells, len(sites))
    totals, width = np.array([np.bincount(of_row, values), np.bincount(of_row)]), len(edges) + 1

    def strip(start: int, stop: int) -> Array:
        bins = edges.searchsorted(sites.distances(site[start:stop], site[start:]), side="right")
        bins += width * (group[start:stop, None] == group[start:])
        shares = np.where(np.arange(start, len(site)) < stop, 0.5, 1.0)  # these are met twice
        terms = [np.outer(total[start:stop], total[start:] * shares).ravel() for total in totals]
        return np.array([np.bincount(bins.ravel(), term, 2 * width) for term in terms])

    found = np.sum(in_threads(strip, len(site), 32), axis=0).reshape(2, 2, width)
    found[:, 1, edges.searchsorted(0, side="right")] -= np.array([values @ values, len(values)]) / 2
    return found
