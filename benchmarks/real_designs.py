"""Designs from the journals: countries, borders, rings, states, weights, surveys and counts.

As in hard_scenarios.py, real outcomes meet regressors that were drawn without regard to them.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

import harness
from hard_scenarios import counties, long_outcomes, placebo
from scenarios import Scenario, chords, exponential

SPANS = ((1980, 1996), (1980, 1988), (1985, 1994), (1989, 1996))


def on_outcomes(frame, outcomes, regressor, **more):
    """The columns of `outcomes` take turns."""
    values = np.asarray(outcomes, dtype=float)

    def draw(rng, number):
        return {"x": regressor(rng), "y": values[:, number % values.shape[1]]}

    return Scenario(frame, draw, outcomes=values.shape[1], **more)


def countries():
    incomes = harness.data("persistence/ashraf_out_of_africa.csv")
    distances = harness.data("persistence/spolaore_diffusion_development.csv")
    columns = ["ln_gdppc2000", "pdiv_aa", "log_income_pwt_95", "new_gendist_weighted"]
    rows = incomes.merge(distances[["code", *columns[2:]]]).dropna(subset=columns)
    noise = exponential(chords(rows), 4000, 0.9)
    return on_outcomes(rows[["lat", "lon"]], rows[columns], noise, cluster=rows.region)


def county_changes():
    rows = harness.data("counties.dta")
    columns = list(rows.filter(like="_d").iloc[:, ::7])
    rows = rows.dropna(subset=columns).sample(400, random_state=21).reset_index(drop=True)
    h = chords(rows)

    def border(rng):
        """A straight line across the map, with a slope in the distance on each side."""
        one, other = rng.choice(len(h), 2, replace=False)
        beyond = (h[one] ** 2 - h[other] ** 2) / (2 * h[one, other])
        beyond -= np.quantile(beyond, rng.uniform(0.3, 0.7))
        return pd.DataFrame({"x": 1.0 * (beyond > 0), "km": beyond, "x:km": beyond.clip(0)})

    regressors = {
        "a border discontinuity": border,
        "rings around ten sites": lambda rng: 1.0 * (h[rng.choice(len(h), 10)].min(axis=0) < 150),
        "a ring around one site": lambda rng: 1.0 * (rng.choice(h).argsort().argsort() < 30),
    }
    places = rows[["lat", "lon", "stfips"]]
    return {
        name: on_outcomes(places, rows[columns], regressor, cluster="stfips")
        for name, regressor in regressors.items()
    }


def one_noisy_area():
    """Simulated: twelve neighbours are treated, and their errors are three times as large."""
    places = harness.data("counties.dta").sample(300, random_state=22)[["lat", "lon", "stfips"]]
    h = chords(places)

    def draw(rng, _):
        x = 1.0 * (rng.choice(h).argsort().argsort() < 12)
        return {"x": x, "y": (1 + 2 * x) * rng.normal(size=len(x))}

    return Scenario(places, draw, cluster="stfips")


def states(everywhere):
    rows = everywhere.assign(**long_outcomes(everywhere)).query("year >= 1984")
    rows = rows.groupby(["state", "year"], as_index=False).mean(numeric_only=True)
    rows["fips"] = rows.state
    return placebo(rows, {name: rows[name] for name in long_outcomes(everywhere)}, "state")


def weighted(rows):
    rows = rows.assign(people=rows.groupby("fips").population.transform("first"))
    scenario = placebo(rows, long_outcomes(rows), "state", known=("state", "people"))
    return replace(scenario, weights="people")


def with_holes(rows, kept):
    whole = placebo(rows, long_outcomes(rows), "state")

    def draw(rng, number):
        return {name: values[kept] for name, values in whole.draw(rng, number).items()}

    return replace(whole, frame=whole.frame[kept], draw=draw, cluster=rows.state[kept])


def survey():
    rows = harness.data("persistence/nunn_mistrust.csv")
    site = rows.groupby(["lat", "lon"]).ngroup()
    rows = rows[site.isin(np.random.default_rng(23).permutation(site.unique())[:200])]
    site = rows.groupby(["lat", "lon"], sort=False).ngroup().to_numpy()
    noise = exponential(chords(rows.drop_duplicates(["lat", "lon"])), 500, 0.9)
    return on_outcomes(
        rows[["lat", "lon", "i_isocode", "murdock_name"]],
        rows[["trust_neighbors", "i_education", "i_living_conditions", "urban_dum"]],
        lambda rng: noise(rng)[site],
        effects=("i_isocode",),
        cluster="i_isocode",
    )


def counts(everywhere, samples=20):
    """Each sample has its own counties and span of years, and counts as one outcome."""
    each = []
    for number in range(samples):
        years = everywhere[everywhere.year.between(*SPANS[number % len(SPANS)])]
        rows = counties(years, 240, 900 + number)
        rows = rows[rows.groupby("fips").murders.transform("sum") > 0]
        each.append(placebo(rows, {"murders": rows.murders}, "state"))

    def draw(rng, number):
        return each[number % samples].draw(rng, 0) | {"frame": each[number % samples].frame}

    return replace(each[0], draw=draw, family="poisson", cluster="state", outcomes=samples)


@cache
def scenarios():
    """Every design, by section and name."""
    everywhere = harness.data("county_years.csv").sort_values(["fips", "year"], ignore_index=True)
    rows, rng = counties(everywhere, 240, 24), np.random.default_rng(24)
    first_year = rng.integers(1975, 1990, 240).repeat(17)
    found = {
        "countries": countries(),
        **county_changes(),
        "one treated area with larger errors": one_noisy_area(),
        "a panel of states": states(everywhere),
        "state law, population weights": weighted(rows),
        "state law, 60% of the cells": with_holes(rows, rng.random(len(rows)) < 0.6),
        "state law, late starts": with_holes(rows, rows.year.to_numpy() >= first_year),
        "a survey at 200 sites": survey(),
        "state law, Poisson, 20 samples": counts(everywhere),
    }
    return {("Other real designs", name): scenario for name, scenario in found.items()}
