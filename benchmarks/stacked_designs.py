"""Designs with clusters that are not places, or with several rows for a place and period."""

from functools import cache

import numpy as np
import pandas as pd

import harness
from hard_scenarios import adoption, counties, long_outcomes
from scenarios import Scenario, chords, exponential


def industries(places, shares, *, slopes=False):
    """x and y have a spatial field and an industry's shock, or x has an effect by industry."""
    industry = np.random.default_rng(31).choice(len(shares), len(places), p=shares / shares.sum())
    noise = exponential(chords(places), 600, 0.5)

    def draw(rng, _):
        of_x, of_y = rng.normal(size=(2, len(shares)))[:, industry]
        x = noise(rng) + of_x * (not slopes)
        return {"x": x, "y": noise(rng) + of_y * (x if slopes else 1)}

    frame = places[["lat", "lon"]].assign(industry=industry)
    return Scenario(frame, draw, matern={"cluster": "industry"}, cluster="industry")


def with_effects(frame, *effects):
    return frame.assign(**{name: frame.groupby(name.split("^")).ngroup() for name in effects})


def state_law(rows, frame, values, exposed, effects, unit):
    """`frame` repeats the `rows` of a balanced panel, and its column `row` says which."""
    years = np.sort(rows.year.unique())
    starts = adoption("state", rows.drop_duplicates("fips"), years)

    def draw(rng, number):
        law = (years >= starts(rng)[:, None]).ravel()[frame.row]
        return {"x": 1.0 * law * exposed, "y": values[number % len(values)]}

    return Scenario(
        with_effects(frame, *effects),
        draw,
        effects,
        place={"unit": unit, "time": "year"},
        cluster="state",
        outcomes=len(values),
    )


def stack(rows, strata):
    panel = rows[["fips", "state", "year", "lat", "lon"]].assign(row=range(len(rows)))
    return pd.concat([panel.assign(k=k) for k in range(strata)], ignore_index=True)


def strata_of_outcomes(rows, strata, effects):
    """Real outcomes, standardized, stand for the strata. A state's law reaches the first."""
    each = [one.to_numpy() / one.std() for one in long_outcomes(rows).values()]
    values = [np.concatenate((each * 2)[j : j + 3 * strata : 3][:strata]) for j in range(5)]
    frame = stack(rows, strata)
    return state_law(rows, frame, values, frame.k.to_numpy() == 0, effects, ["fips", "k"])


def county_pairs(everywhere):
    """Each of 150 counties on a border is paired with its two nearest counties beyond it."""
    places = everywhere.drop_duplicates("fips").reset_index(drop=True)
    state = places.state.to_numpy()
    beyond = np.where(state[:, None] != state, chords(places), np.inf)
    chosen = np.random.default_rng(32).permutation(np.flatnonzero(beyond.min(axis=1) < 50))[:150]
    pairs = np.column_stack([chosen.repeat(2), beyond[chosen].argsort(axis=1)[:, :2].ravel()])
    fips = places.fips.to_numpy()[np.unique(np.sort(pairs), axis=0)]
    members = pd.DataFrame({"fips": fips.ravel(), "pair": np.arange(len(fips)).repeat(2)})
    rows = everywhere[everywhere.fips.isin(members.fips)].reset_index(drop=True)
    frame = stack(rows, 1).merge(members)
    values = [one.to_numpy()[frame.row] for one in long_outcomes(rows).values()]
    return state_law(rows, frame, values, 1, ("fips", "pair^year"), ["fips", "pair"])


@cache
def scenarios():
    """Every design, by section and name."""
    everywhere = harness.data("county_years.csv").sort_values(["fips", "year"], ignore_index=True)
    everywhere = everywhere[everywhere.year >= 1987]
    rows = counties(everywhere, 200, 30)
    firms = counties(everywhere, 400, 31).drop_duplicates("fips")
    found = {
        "shocks to 25 industries": industries(firms, np.ones(25)),
        "shocks to 50 industries of uneven size": industries(firms, 1 / np.arange(3.0, 53)),
        "an effect that varies by industry": industries(firms, np.ones(25), slopes=True),
        "a triple difference": strata_of_outcomes(rows, 2, ("fips^k", "k^year", "fips^year")),
        "counties by three sectors": strata_of_outcomes(rows, 3, ("fips^k", "k^year")),
        "county pairs": county_pairs(everywhere),
    }
    return {("Clusters and stacked designs", name): scenario for name, scenario in found.items()}
