"""How often each method's 5% test rejects a true null, and how long its intervals are.

    python benchmarks/validity.py [--draws 1000] [--keep FOLDER] [--only TEXT] [--methods ...]

prints the tables of docs/validity.md and docs/trends.md, in about seven hours of one core. With
--keep, finished work is stored, and a later run with more draws goes on from it.
The verdict's column takes --methods Default Verdict, and reuses the default's draws from --keep.
The designs on all counties get a tenth of the draws. --set KERNEL_MEAN=0.04 runs the default with
another value of one of its constants.
"""

import argparse
import json
import warnings
import zlib
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import dependence
import geovcov as gv
import hard_scenarios
import other_models
import real_designs
import scenarios
import stacked_designs
import staggered
import trends
from geovcov.data.locations import Where
from geovcov.estimators.matern import estimator, tuning, wald
from geovcov.gaussian_process.solvers.interpolated import reusing_spectra
from geovcov.pipeline.settings import Setting
from geovcov.procedures.verdict.rule import Answer, choose
from geovcov.regression.fixed_effects import Absorber

METHODS = {
    "HC1": lambda d, s: Setting.of("hc1", {}).infer(d, Where(d.rows)),
    "Clusters": lambda d, s: gv.infer(d, "bch", clusters=s.cluster),
    "Conley": lambda d, s: gv.infer(d, "conley", cutoff=s.cutoff, **s.place),
    "SCPC": lambda d, s: gv.infer(d, "scpc", **s.place),
    "Paper": lambda d, s: gv.infer(d, "matern", preset="paper", **s.place),
    "Default": lambda d, s: gv.infer(d, "matern", **s.place, **s.matern),
}
ON_HARD_DESIGNS = ("Clusters", "SCPC", "Default", "Verdict")
ORACLE_DRAWS = 4_000


def designs():
    modules = hard_scenarios, real_designs, stacked_designs, scenarios
    return {key: one for module in modules for key, one in module.scenarios().items()}


def with_absorbed_constant(scenario):
    """The same regression, without the time that an intercept's standard error takes."""
    if scenario.effects:
        return scenario
    return replace(scenario, frame=scenario.frame.assign(constant=0), effects=("constant",))


def estimator_of(scenario):
    """A function from a draw to its estimates, which is quick for least squares."""
    frame = scenario.frame
    weights = frame[scenario.weights].to_numpy(float) if scenario.weights else np.ones(len(frame))
    absorb = Absorber([pd.factorize(frame[name])[0] for name in scenario.effects], weights)

    def estimates(values):
        if scenario.family != "linear" or "z" in values:
            return scenarios.design_of(scenario, values).estimates
        x = absorb(np.asarray(values["x"], dtype=float).reshape(len(frame), -1))
        return np.linalg.solve(x.T * weights @ x, x.T * weights @ values["y"])

    return estimates


def record(found, event_study):
    """Half of each term's 95% interval, whether it warned, and the p of the leads' joint test."""
    joint = np.nan
    if event_study and not found.no_joint_test:
        joint = found.wald([str(lead) for lead in hard_scenarios.LEADS]).p
    halves = np.ptp(found.conf_int().to_numpy(), axis=1) / 2
    return [*halves[: None if event_study else 1], bool(found.warnings), joint]


def verdict_record(design, scenario, default):
    """The rule keeps the default wherever that gave no warning, so only the other draws run it."""
    if not default[-2]:
        return list(default)
    where, term = Where.of(design.rows, scenario.place), design.names[0]
    first = Answer.of(Setting.of("matern", scenario.matern), design, where, term)
    figures = choose(first, design, where, term)[0].figures
    return [(figures["upper"] - figures["lower"]) / 2, *default[1:]]


def simulate(key, method, asked, keep, constants):
    """One method's record of each draw; or, without a method, the estimates of many more draws."""
    seed, event_study = zlib.crc32(repr(key).encode()), key[0] == "Event study"
    draws = (asked if method else max(asked, ORACLE_DRAWS)) // (
        10 if key[0] == "All counties" else 1
    )
    store = keep and keep / f"{seed}-{method}{(method and constants) or ''}.json"
    found = json.loads(store.read_text()) if store and store.exists() else []
    if len(found) >= draws:
        return np.array(found[:draws])
    scenario, rng = with_absorbed_constant(designs()[key]), np.random.default_rng(seed)
    estimates = estimator_of(scenario)
    defaults = simulate(key, "Default", asked, keep, constants) if method == "Verdict" else None
    if defaults is not None and not defaults[:, -2].any():
        return defaults
    with (
        reusing_spectra(),
        warnings.catch_warnings(action="ignore", category=gv.GeovcovWarning),
        # These take half of the time, and no interval or test depends on them.
        mock.patch.object(estimator, "diagnose_fit", lambda *_: ({}, None)),
        mock.patch.object(wald.Contrasts, "covariance", lambda _, variances: np.diag(variances)),
        mock.patch.dict(vars(tuning), constants),
    ):
        for number in range(draws):
            values = scenario.draw(rng, number)
            if number < len(found):
                continue
            if method is None:
                found.append(estimates(values)[: None if event_study else 1])
            elif defaults is not None:
                design = scenarios.design_of(scenario, values)
                found.append(verdict_record(design, scenario, defaults[number]))
            else:
                design = scenarios.design_of(scenario, values)
                found.append(record(METHODS[method](design, scenario), event_study))
            if store and (len(found) == draws or (method and len(found) % 25 == 0)):
                store.write_text(json.dumps(np.array(found).tolist()))
    return np.array(found)


def cell(sizes, halves, outcomes):
    """The rejection rate, the length over an oracle's, and the worst real outcome's rate."""
    rejected, each = sizes[: len(halves)] > halves, range(outcomes)
    lengths = [
        np.nanmean(halves[j::outcomes]) / np.quantile(sizes[j::outcomes], 0.95) for j in each
    ]
    worst = max(rejected[j::outcomes].mean() for j in each)
    return f"{rejected.mean():.3f} ({np.mean(lengths):.2f})" + f", {worst:.2f}" * (outcomes > 1)


def rows(key, estimates, records):
    outcomes, sizes = designs()[key].outcomes, np.abs(estimates)
    names = [key[1]]
    if key[0] == "Event study":
        names = [f"year {year}" for year in hard_scenarios.LEADS + hard_scenarios.LAGS]
    for j, name in enumerate(names):
        cells = [cell(sizes[:, j], found[:, j], outcomes) for found in records]
        yield [name, *cells, f"{records[-1][:, -2].mean():.2f}"]
    if key[0] == "Event study":
        joint = (found[:, -1] for found in records)
        yield [
            "all leads",
            *("" if np.isnan(p).all() else f"{(p < 0.05).mean():.3f}" for p in joint),
            "",
        ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=1_000)
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--only", nargs="+", default=[""])
    parser.add_argument(
        "--methods", nargs="+", choices=[*METHODS, "Verdict"], default=list(METHODS)
    )
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--set", nargs="+", default=[], metavar="CONSTANT=VALUE")
    given = parser.parse_args()
    constants = {name: json.loads(value) for name, value in (s.split("=") for s in given.set)}
    if unknown := constants.keys() - vars(tuning).keys():
        parser.error(f"the default has no constant {unknown.pop()}")
    if given.keep:
        given.keep.mkdir(parents=True, exist_ok=True)
    chosen = {
        key: [m for m in given.methods if m in ON_HARD_DESIGNS or key in scenarios.scenarios()]
        for key in designs()
        if any(text in " ".join(key) for text in given.only)
        and not (key[0] == "Event study" and "Verdict" in given.methods)
    }
    jobs = (
        delayed(simulate)(key, method, given.draws, given.keep, constants)
        for key, methods in chosen.items()
        for method in (None, *methods)
    )
    results, section = Parallel(given.jobs, return_as="generator", batch_size=1)(jobs), None
    for key, methods in chosen.items():
        if key[0] != section:
            section, head = key[0], [key[0], *methods, "It warns"]
            print(f"\n| {' | '.join(head)} |\n" + "|---" * len(head) + "|")
        for row in rows(key, next(results), [next(results) for _ in methods]):
            print(f"| {' | '.join(row)} |", flush=True)
    for study in (staggered, other_models, dependence, trends):
        study.report(given.only, given.draws, given.keep, given.jobs)


if __name__ == "__main__":
    main()
