"""The designs whose errors the default's model does not describe, on US counties.

Real outcomes meet regressors that were drawn without regard to them, so the true effect is zero.
"""

from functools import cache, partial

import numpy as np
import pandas as pd

import harness
from scenarios import Scenario, both, chords, exponential, gaussian

PANEL = {"unit": "fips", "time": "year"}
LEADS, LAGS = (-5, -4, -3, -2), (0, 1, 2, 3, 4)


def counties(frame, count, seed):
    chosen = np.random.default_rng(seed).permutation(frame.fips.unique())[:count]
    return frame[frame.fips.isin(chosen)].sort_values(["fips", "year"], ignore_index=True)


def long_outcomes(rows):
    return {
        "income": rows.income,
        "log income": np.log(rows.income),
        "log total income": np.log(rows.income * rows.population),
        "welfare share": rows.welfare_pay / rows.income,
        "unemployment pay": rows.unemployment_pay,
        "log benefits": np.log1p(rows.welfare_pay + rows.unemployment_pay),
        "asinh murders": np.arcsinh(rows.murders),
        "log young adults": np.log(rows.perc2029 * rows.population),
    }


def two_periods(count):
    """Other outcomes, in 2002 and 2007: every fifth of the continuous ones."""
    rows = harness.data("county_panel.dta").dropna().rename(columns={"stfips": "state"})
    rows = counties(rows[rows.duplicated("fips", keep=False)], count, 13)
    values = rows.filter(regex="^[A-Z]{3}_")
    return rows, dict(values.loc[:, values.nunique() > count].iloc[:, ::5].items())


def adoption(level, places, years):
    """A function that draws each county's first year under a law, or infinity."""
    middle = years[len(years) // 5 : len(years) - len(years) // 5] if len(years) > 2 else years[1:]
    if level == "region":
        field = exponential(chords(places), 1200, 1.0)

        def spreading(rng):
            inside, order = field(rng, 2).T
            start = np.quantile(middle, pd.Series(order).rank(pct=True), method="nearest")
            return np.where(inside > np.median(inside), start, np.inf)

        return spreading
    group = pd.factorize(places[level])[0]
    count = group.max() + 1

    def passed(rng):
        start = rng.choice(middle, count).astype(float)
        start[rng.choice(count, count - count // 2, replace=False)] = np.inf
        return start[group]

    return passed


def placebo(rows, outcomes, level, *, event_study=False, known=("state",)):
    places, years = rows.drop_duplicates("fips"), np.sort(rows.year.unique())
    weather = exponential(chords(places), 600, 0.9) if level is None else None
    starts, values = level and adoption(level, places, years), list(outcomes.values())

    def draw(rng, number):
        y = values[number % len(values)].to_numpy()
        if level is None:
            return {"x": weather(rng, len(years)).ravel(), "y": y}
        since = (years - starts(rng)[:, None]).ravel()
        if not event_study:
            return {"x": 1.0 * (since >= 0), "y": y}
        binned = np.where(np.isfinite(since), since.clip(LEADS[0], LAGS[-1]), -1)
        dummies = pd.DataFrame({str(j): 1.0 * (binned == j) for j in LEADS + LAGS})
        return {"x": dummies, "y": y, "columns": {"since": binned}}

    frame = rows[["fips", "year", "lat", "lon", *known]]
    return Scenario(
        frame, draw, ("fips", "year"), place=PANEL, cluster=rows.state, outcomes=len(values)
    )


def short_panels(rows):
    rows = rows.loc[rows.year < rows.year.min() + 6, ["fips", "year", "lat", "lon", "state"]]
    h = chords(rows.drop_duplicates("fips"))
    wide, pure, yearly = exponential(h, 800, 0.9), exponential(h, 800, 1), exponential(h, 600, 0.9)

    def permanent(rng, _):
        x, y = wide(rng, 1), 0.5 * pure(rng, 1)
        noises = rng.normal(size=(2, len(h), 6))
        return {"x": (x + 0.3 * noises[0]).ravel(), "y": (y + noises[1]).ravel()}

    def repeated(rng, _):
        x, y = (np.repeat(yearly(rng, 6), 3) for _ in "xy")
        return {"x": x, "y": y + rng.normal(size=len(y))}

    def trends(rng, _):
        x, y = (np.outer(pure(rng), np.linspace(-1, 1, 6)).ravel() for _ in "xy")
        return {"x": x, "y": 0.5 * y + rng.normal(size=len(y))}

    def national(rng, _):
        shocks = np.tile(0.3 * rng.normal(size=6), len(h))
        return {
            "x": np.tile(np.arange(6.0) > 2, len(h)) * 1.0,
            "y": shocks + yearly(rng, 6).ravel(),
        }

    once = partial(Scenario, rows.reset_index(drop=True), place=PANEL, cluster="state")
    thrice = rows.loc[rows.index.repeat(3)].reset_index(drop=True)
    scenario = partial(Scenario, effects=("year",), cluster="state")
    return {
        "a permanent spatial error": scenario(rows.reset_index(drop=True), permanent, place=PANEL),
        "repeated cross-sections": scenario(thrice, repeated),
        "regional trends under local noise": once(trends, ("fips", "year")),
        "a national law, no period effects": once(national, ("fips",)),
    }


def cross_sections(rows):
    places = rows.drop_duplicates("fips")[["lat", "lon", "state"]].reset_index(drop=True)
    h, state = chords(places), pd.factorize(places.state)[0]
    long, local = exponential(h, 1500, 0.9), exponential(h, 300, 0.5)
    fine, vast, slopes = (exponential(h, reach, 1) for reach in (100, 3000, 600))

    def distance(rng, _):
        return {"x": np.log(10 + h[rng.integers(len(h))]), "y": long(rng)}

    def two_scales(rng, _):
        return {"x": long(rng), "y": fine(rng) + 0.5 * vast(rng)}

    def borders(rng, _):
        law, shocks = rng.permutation(state.max() + 1) % 2, rng.normal(size=state.max() + 1)
        return {"x": 1.0 * law[state], "y": shocks[state] + local(rng)}

    def varying(rng, _):
        x, noise = rng.normal(size=(2, len(h)))
        return {"x": x, "y": 0.5 * slopes(rng) * x + noise}

    plane = places[["lat", "lon"]].apply(lambda one: (one - one.mean()) / one.std()).to_numpy()
    noise, walk = exponential(h, 300, 0.9), gaussian((h[0] + h[0, :, None] - h) / 2_000, 1)
    tilted = both(lambda rng: plane @ rng.normal(size=2) + noise(rng))

    scenario = partial(Scenario, cluster=places.state)
    return {
        "distance to one place": scenario(places, distance),
        "distance to one place, state effects": scenario(places, distance, ("state",)),
        "two scales": scenario(places, two_scales),
        "state law, state shocks": scenario(places, borders),
        "the same, no state column": scenario(places[["lat", "lon"]], borders),
        "varying slopes": scenario(places, varying),
        "both a random walk in space": scenario(places, both(walk)),
        "both a slope across the map": scenario(places, tilted),
    }


@cache
def scenarios():
    """Every design, by section and name."""
    everywhere = harness.data("county_years.csv").sort_values(["fips", "year"], ignore_index=True)
    rows = counties(everywhere, 240, 12)

    def laws(rows):
        real = partial(placebo, rows, long_outcomes(rows))
        levels = {"state law": "state", "regional law": "region", "county law": "fips"}
        return {name: real(level) for name, level in (levels | {"weather": None}).items()}

    short = placebo(*two_periods(400), "state")
    event_study = placebo(rows, long_outcomes(rows), "state", event_study=True)
    sections = {
        "Placebos": laws(rows) | {"state law, two periods": short},
        "Beyond the model": short_panels(rows) | cross_sections(rows),
        "Event study": {"state law": event_study},
        "All counties": laws(everywhere),
    }
    return {(section, name): s for section, found in sections.items() for name, s in found.items()}
