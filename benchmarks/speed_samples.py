"""The data that speed.py times. Each sample is a frame and a formula."""

import numpy as np
import pandas as pd

import harness

COUNTIES = "PIN_persincpc_d ~ EDU_college_d | stfips"
HOUSES = "np.log(price) ~ age + np.log(TLA) + np.log(lotsize) | syear"
ZONES = "d_sh_empl_mfg ~ d_tradeusch_pw + l_shind_manuf_cbp"
INSTRUMENTED = "d_sh_empl_mfg ~ l_shind_manuf_cbp | d_tradeusch_pw ~ d_tradeotch_pw_lag"
TWO_WAY = "y ~ law + x | fips + year"


def points(count, regressors=1, world=False):
    """Random sites with smooth waves in every variable, which cost nothing to draw at any size."""
    rng = np.random.default_rng(0)
    lat = np.degrees(np.arcsin(rng.uniform(-1, 1, count))) if world else rng.uniform(25, 49, count)
    lon = rng.uniform(-180, 180, count) if world else rng.uniform(-125, -67, count)
    frame = pd.DataFrame({"lat": lat, "lon": lon})
    for name in ["y", *(f"x{j}" for j in range(regressors))]:
        waves = rng.standard_cauchy((2, 30))
        field = sum(np.cos(lat * a + lon * b + rng.uniform(0, 7)) for a, b in waves.T)
        frame[name] = field / 4 + rng.normal(size=count)
    return frame, "y ~ " + " + ".join(frame.columns[3:])


def matern_points(count):
    import geovcov as gv

    frame = points(count, 0)[0]
    frame[["y", "x"]] = gv.noise(frame, range=200, structure=0.6, draws=2, seed=1)
    return frame, "y ~ x"


def sample(name, *arguments):
    return globals()[name](*arguments)


def counties(formula=COUNTIES):
    return harness.data("counties.dta"), formula


def houses():
    return harness.data("lucas_houses.csv"), HOUSES


def zones(formula=ZONES):
    return harness.data("china_shock.csv").query("yr == 2000"), formula


def panel(units, periods):
    import geovcov as gv

    frame = points(units, 0)[0].rename_axis("id").reset_index()
    frame = frame.merge(pd.DataFrame({"year": range(periods)}), how="cross")
    place = {"unit": "id", "time": "year", "autocorrelation": 0.6}
    frame[["y", "x"]] = gv.noise(frame, range=500, structure=0.7, draws=2, seed=1, **place)
    return frame.sample(frac=0.9, random_state=0), "y ~ x | id + year"


def people(count, sites):
    import geovcov as gv

    rng, places = np.random.default_rng(0), points(sites, 0)[0].rename_axis("area").reset_index()
    places["state"] = pd.qcut(places.lon, 49, labels=False)
    places["division"] = places.state // 6
    places["y"] = 0.2 * gv.noise(places, range=300, seed=1)[:, 0] + 0.1 * rng.normal(size=sites)
    places["y"] += (
        0.1 * rng.normal(size=49)[places.state] + 0.1 * rng.normal(size=9)[places.division]
    )
    frame = places.iloc[rng.integers(sites, size=count)].reset_index(drop=True)
    return frame.assign(y=frame.y + rng.normal(size=count), x=frame.state % 3 == 0), "y ~ x"


def county_years(formula=TWO_WAY, copies=1, present=1.0):
    """Half the states pass a law, each in its own year. Copies are moved by a few kilometres."""
    rng, frame = np.random.default_rng(0), harness.data("county_years.csv")
    years = rng.integers(frame.year.min() + 4, frame.year.max() - 3, 60)
    start = np.where(rng.random(60) < 0.5, years, np.inf)[frame.state]
    frame = frame.assign(
        law=1.0 * (frame.year >= start),
        since=np.where(start < np.inf, (frame.year - start).clip(-5, 5), -1).astype(int),
        y=np.log(frame.income),
        x=np.log(frame.population),
        benefits=np.log1p(frame.unemployment_pay),
    )
    parts = [frame]
    for copy in range(1, copies):
        north, east = rng.normal(scale=0.1, size=(2, 60_000))[:, frame.fips]
        moved = frame.assign(lat=frame.lat + north, lon=frame.lon + east)
        noise = rng.normal(scale=0.02, size=len(frame))
        parts.append(moved.assign(fips=frame.fips + 10**5 * copy, y=frame.y + noise))
    frame = pd.concat(parts, ignore_index=True)
    return frame[rng.random(len(frame)) < present], formula


def raster(side):
    """Cells of 0.05°, about the equator."""
    steps = 0.05 * (np.arange(side) - side / 2 + 0.5)
    lat, lon = (axis.ravel() for axis in np.meshgrid(steps, steps))
    y, x = np.random.default_rng(0).normal(size=(2, side**2))
    return pd.DataFrame({"lat": lat, "lon": lon + 20, "y": y, "x": x}), "y ~ x"


def outcomes(count, width):
    rng, (frame, formula) = np.random.default_rng(0), points(count)
    values = rng.normal(size=(count // 5, width))[np.arange(count) // 5] + rng.normal(
        size=(count, width)
    )
    return frame.join(pd.DataFrame(values).add_prefix("aux")), formula
