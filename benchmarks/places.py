"""What the guards on places, dates and labels cost for a million rows: python benchmarks/places.py

"Plain" is the work that a method needs in any case: finding the distinct coordinates, units and
periods. "Guarded" is the same through the pipeline's `Where`, and the guards are the difference.
Each figure is the best of three runs, in seconds of CPU time and of wall time.
"""

import time
import warnings

import geopandas
import numpy as np
import pandas as pd

from geovcov.data.lags import read_lag
from geovcov.data.locations import Where
from geovcov.data.movers import report_undeclared_movers
from geovcov.data.rows import Rows
from geovcov.spatial.sites import Sites

ROWS = 1_000_000
PANEL = {"unit": "id", "time": "day"}


def places(periods=1):
    rng, units = np.random.default_rng(0), ROWS // periods
    frame = pd.DataFrame({"lat": rng.uniform(30, 48, units), "lon": rng.uniform(-120, -75, units)})
    frame = frame.assign(id=np.arange(units), area=[f"Area {j % 3000}" for j in range(units)])
    days = pd.DataFrame({"day": pd.date_range("2020-01-03", periods=periods, freq="7D")})
    return frame.merge(days, how="cross")


def noisy(frame):
    return frame.assign(
        **(frame[["lat", "lon"]] + np.random.default_rng(1).normal(0, 5e-5, (ROWS, 2)))
    )


def cases():
    """The title, the data as plain columns, the data as given, and the options."""
    single, panel = places(), places(10)
    yield "Distinct sites", single, single, {}
    strays = single.assign(lon=single.lon.mask(single["id"] % 100 == 0, -single.lon))
    strays.loc[:9_999, ["lat", "lon"]] = 0.0
    yield "1% at 0/0, and 1% with a wrong sign", strays, strays, {}
    shuffled = single.sample(frac=1, random_state=0)
    yield "Series in another order", single, single, {"lat": shuffled.lat, "lon": shuffled.lon}
    points = geopandas.GeoSeries.from_xy(single.lon, single.lat, crs=4326).to_crs(5070)
    yield "Columns beside a projected geometry", single, single.assign(geometry=points), {}
    yield "Weekly panel", panel, panel, PANEL
    named = panel.assign(id="household " + panel["id"].astype(str))
    yield "The same, with units as text", named, named, PANEL
    yield "The same, with GPS noise", *[noisy(panel)] * 2, PANEL
    yield "GPS noise, and no panel declared", *[noisy(panel)] * 2, {}
    moved = panel.assign(**shuffled[["lat", "lon"]].reset_index(drop=True))
    yield "Every unit moves in every period", moved, moved, PANEL
    table = places(10).drop_duplicates("id").assign(id=lambda f: f["id"].map("{:06}".format))
    join = {"locations": table, "on": "id"}
    yield "100,000 places in another table", panel, panel.drop(columns=["lat", "lon"]), join


def plain(frame, options):
    Sites.of(frame[["lat", "lon"]].to_numpy(), spherical=True)
    for role in PANEL.keys() & options.keys():
        pd.factorize(frame[options[role]], sort=True)


def guarded(frame, options, effects):
    where = Where(Rows(frame), **options)
    where.rows.report_groupings(effects)
    sites = where.sites
    if where.panel is None:
        report_undeclared_movers(sites, effects, frame.index)
    else:
        read_lag(4, where.panel)


def seconds(call, *arguments):
    found = []
    for _ in range(3):
        start = np.array([time.process_time(), time.perf_counter()])
        call(*arguments)
        found.append([time.process_time(), time.perf_counter()] - start)
    return np.min(found, axis=0)


def main():
    warnings.simplefilter("ignore")
    print("| A million rows | Plain | Guarded | Guards, CPU | Guards, wall |\n" + "|---" * 5 + "|")
    for title, columns, frame, options in cases():
        effects = {"area": pd.factorize(frame["area"])[0]}
        before, after = seconds(plain, columns, options), seconds(guarded, frame, options, effects)
        figures = (before[0], after[0], *(after - before))
        print(f"| {title} | {' | '.join(f'{one:.2f} s' for one in figures)} |", flush=True)


if __name__ == "__main__":
    main()
