"""The ratios of time that the project holds itself to, on two cores, side by side in one run."""

from functools import partial

import fixest_conley
from harness import cost, measure
from speed_jobs import anderson_rubin, gpboost, habit, infer, study, table
from speed_samples import INSTRUMENTED, TWO_WAY

PANEL = ["county_years", TWO_WAY]
COLUMNS = [
    f"{outcome} ~ {terms} | fips + year"
    for outcome in ("y", "benefits")
    for terms in ("law", "law + x", "law + x + perc2029")
]


def default(data, repeats=3):
    return measure(infer, data, "matern", {}, repeats=repeats)


def rows(sites=10**6, points=10**5):
    """The job and its cost, the yardstick and its cost, and the most that their ratio should be."""
    clustered = "One clustered regression", measure(habit, PANEL, {"CRV1": "state"}, repeats=10)
    yield "The default on the county panel", default(PANEL), *clustered, 25
    yield "… with 60% of its cells present", default([*PANEL, 1, 0.6]), *clustered, 60
    counts = ["county_years", "murders ~ law + x | fips + year"]
    yield "… after `fepois`", default(counts), *clustered, 60
    draws = measure(study, PANEL, "randomize", "law")
    yield "`randomize` on it, 10,000 draws", draws, *clustered, 150

    inverted, one = measure(anderson_rubin, "matern"), default(["zones", INSTRUMENTED])
    yield "`anderson_rubin` under the default, 722 zones", inverted, "One fit", one, 8
    peer = measure(gpboost, "houses", peer="gpboost")
    yield "The default on 25,357 houses", default(["houses"], 2), "GPBoost", peer, 1 / 5
    many = default(["matern_points", sites], 1)
    yield f"The default on {sites:,} sites", many, "", {"seconds": 60, "gib": 4e9 / 2**30}, 1

    conley = partial(measure, infer, ["points", points, 10], "conley", repeats=5)
    title = f'Conley with `preset="fixest"`, {points:,} points'
    preset = conley({"cutoff": 100, "preset": "fixest"})
    yield title, preset, "Our great circle", conley({"cutoff": 100}), 2
    yield "The same", preset, "fixest", fixest_conley.measure(points), None

    few, more = (default([*PANEL, copies, 0.5], 2) for copies in (1, 10))
    yield "Ten times the units, with half the cells present", more, "The panel's own units", few, 11
    columns = partial(measure, table, [["county_years", formula] for formula in COLUMNS])
    yield "A table of six columns on the panel", columns(True), "Six first calls", columns(False), 1


def main():
    print("| Job | Time, peak memory | Against | Its time, memory | Ratio | Target | Met |")
    print("|---" * 7 + "|")
    for job, ours, yardstick, theirs, most in rows():
        ratio = theirs and ours["seconds"] / theirs["seconds"]
        cells = [job, cost(ours), yardstick or "A fixed limit", cost(theirs) or "not installed"]
        cells += [f"{ratio:.3g}" if ratio else "", f"{most:g}" if most else ""]
        fits = yardstick or ours["gib"] <= theirs["gib"]
        cells.append(("yes" if ratio <= most and fits else "no") if ratio and most else "")
        print("| " + " | ".join(cells) + " |", flush=True)
