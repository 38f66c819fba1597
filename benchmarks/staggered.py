"""Staggered placebo laws over real county outcomes.

    python benchmarks/validity.py --only Staggered

prints a table of docs/validity.md. The laws are drawn without regard to the outcomes, so
every effect is zero. The counties are another sample than that of the other sections.
Two-way effects and did2s are built from arrays, in half the time; the tests show that pyfixest's
estimators give the same Designs.
"""

import json
import warnings
import zlib
from functools import cache

import numpy as np
import pandas as pd
import pyfixest as pf
from joblib import Parallel, delayed

import geovcov as gv
import hard_scenarios
import harness
from geovcov.gaussian_process.solvers.interpolated import reusing_spectra
from geovcov.hosts.bridge import design_of
from geovcov.models.did2s import UntreatedProjection, with_first_stage

SECTION = "Staggered adoption"
PANEL = {"yname": "y", "idname": "fips", "tname": "year", "gname": "start"}
PLACE = hard_scenarios.PANEL
METHODS = {
    "State clusters": ("bch", {"clusters": "state"}),
    "Conley": ("conley", {"cutoff": 500, "kernel": "bartlett", **PLACE}),
    "Default": ("matern", PLACE),
}


def effects_of(rows):
    return {name: pd.factorize(rows[name])[0] for name in PLACE.values()}


def two_way(rows):
    return gv.Design.from_arrays(rows.y, 1.0 * rows[["treated"]], rows, effects=effects_of(rows))


def two_stage(rows, terms):
    effects, y = effects_of(rows), rows.y.to_numpy(dtype=float)
    controls, untreated = np.empty((len(rows), 0)), ~rows.treated.to_numpy()
    left = UntreatedProjection(list(effects.values()), controls, np.ones(len(rows)), untreated)(y)
    second = gv.Design.from_arrays(left, 1.0 * terms, rows)
    return with_first_stage(second, y, effects, controls, untreated)


ESTIMATORS = {
    "two-way effects": two_way,
    "did2s": lambda rows: two_stage(rows, rows[["treated"]]),
    "lpdid": lambda rows: design_of(pf.lpdid(rows, **PANEL, post_window=3)),
    "did2s by event time": lambda rows: two_stage(
        rows, pd.get_dummies(rows.since).drop(columns=-1)
    ),
}
DESIGNS = {
    ("two-way effects", "state"): 1,
    ("did2s", "state"): 1,
    ("did2s", "region"): 0.25,
    ("lpdid", "state"): 0.25,
    ("did2s by event time", "state"): 0.25,
}
"""Each estimator and the level of its law, with its share of the draws."""
_DRAWS_AT_ONCE = 40


@cache
def sample():
    rows = hard_scenarios.counties(harness.data("county_years.csv"), 240, 19)
    outcomes = list(hard_scenarios.long_outcomes(rows).values())
    return rows[["fips", "year", "lat", "lon", "state"]], outcomes


def verdicts(found, by_event_time):
    """Whether it rejects; or else whether the leads' test does, and whether the band misses."""
    if not by_event_time:
        return [found.table["p"].item() < 0.05]
    leads = [name for name in found.table.index if name.startswith("-")]
    band = found.conf_int(joint=True)
    return [found.wald(leads).p < 0.05, bool(((band.lower > 0) | (band.upper < 0)).any())]


def simulate(estimator, level, numbers, keep):
    """Draws × methods × verdicts."""
    seed = zlib.crc32(f"{SECTION} {level}".encode())
    store = keep and keep / f"{seed}-{estimator}-{numbers.start}-{numbers.stop}.json"
    if store and store.exists():
        return json.loads(store.read_text())
    (rows, outcomes), found = sample(), []
    years, by_event_time = np.sort(rows.year.unique()), "event time" in estimator
    starts = hard_scenarios.adoption(level, rows.drop_duplicates("fips"), years)
    with reusing_spectra(), warnings.catch_warnings(action="ignore"):
        for number in numbers:
            start = np.repeat(starts(np.random.default_rng([seed, number])), len(years))
            ever, since = np.isfinite(start), rows.year - start
            drawn = rows.assign(
                y=outcomes[number % len(outcomes)],
                start=np.where(ever, start, 0).astype(int),
                since=np.where(ever, since.clip(-5, 4), -1).astype(int),
                treated=since >= 0,
            )
            design = ESTIMATORS[estimator](drawn)
            answers = [gv.infer(design, name, **options) for name, options in METHODS.values()]
            each = [verdicts(answer, by_event_time) for answer in answers]
            found.append(np.array(each, dtype=int).tolist())
    if store:
        store.write_text(json.dumps(found))
    return found


def report(only, draws, keep, jobs):
    chosen = [key for key in DESIGNS if any(text in " ".join((SECTION, *key)) for text in only)]
    if chosen:
        head = [SECTION, "Law", "Draws", *METHODS, "Default, worst outcome"]
        print(f"\n| {' | '.join(head)} |\n" + "|---" * len(head) + "|")
    for estimator, level in chosen:
        numbers = range(max(round(draws * DESIGNS[estimator, level]), 1))
        batches = [numbers[j : j + _DRAWS_AT_ONCE] for j in numbers[::_DRAWS_AT_ONCE]]
        parts = Parallel(jobs)(delayed(simulate)(estimator, level, b, keep) for b in batches)
        found, count = np.concatenate(parts), min(len(sample()[1]), len(numbers))
        tests = [": the leads' test", ": the band"] if found.shape[2] > 1 else [""]
        for test, rejected in zip(tests, np.moveaxis(found, 2, 0), strict=True):
            worst = max(rejected[j::count, -1].mean() for j in range(count))
            rates = [f"{rate:.3f}" for rate in (*rejected.mean(axis=0), worst)]
            cells = [estimator + test, level, f"{len(numbers):,}", *rates]
            print(f"| {' | '.join(cells)} |", flush=True)
