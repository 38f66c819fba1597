"""The default's size and length with each of its steps removed in turn.

    python benchmarks/ablations.py [--draws 800] [--keep FOLDER]

prints the two tables of docs/validity.md under "Removing each step". The designs are those of
validity.py, with other seeds, and all variants see the same draws. With --keep, a later run with
more draws goes on from the stored ones.
"""

import argparse
import json
import runpy
import warnings
import zlib
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import stats

import geovcov as gv
import scenarios
import validity
from geovcov.estimators.matern import correction, estimator, fit, specification
from geovcov.gaussian_process.solvers.interpolated import reusing_spectra

DESIGNS = {
    "100 sites, independent errors": ("Other designs", "100 sites, error iid"),
    "100 sites, long range": ("Other designs", "100 sites, both E(1500, .9)"),
    "long range": ("No fixed effects", "both E(1500, .9)"),
    "long range, state effects": ("State effects", "both E(1500, .9)"),
    "variance follows x": ("No fixed effects", "error abs(x) · E(600, .7)"),
    "one noisy treated area": ("Other real designs", "one treated area with larger errors"),
    "real outcomes, weights": ("Real outcomes", "no fixed effects, weights"),
    "a regional law": ("Placebos", "regional law"),
    "regional trends": ("Beyond the model", "regional trends under local noise"),
    "a national law": ("Beyond the model", "a national law, no period effects"),
}
ONE_FIT = ("Default", "No scores", "No rescaling", "No safeguard", "Normal")
SIMPLE = (
    "100 sites, independent errors",
    "100 sites, long range",
    "long range",
    "long range, state effects",
)
REFITS = {  # each costs a fit of its own, so it runs only where it should matter
    "No distance": (*SIMPLE, "real outcomes, weights", "a regional law"),
    "ML": SIMPLE,
    "Equal variances": ("real outcomes, weights",),
    "One covariance": ("a regional law", "regional trends"),
    "No few-shock df": ("a national law",),
}
NORMAL = stats.norm.ppf(0.975)
REFERENCE = runpy.run_path(str(Path(__file__).parents[1] / "docs" / "matern_reference.py"))


def kernel_root(frame):
    """B, with a row for each row of the frame, such that BB' is the kernel of equation 2."""
    site = frame.groupby(["lat", "lon"], sort=False).ngroup().to_numpy()
    distances = scenarios.chords(frame.drop_duplicates(["lat", "lon"]))
    values, vectors = np.linalg.eigh(REFERENCE["score_kernel"](distances))
    kept = values.cumsum() > 1e-5 * values.sum()
    return (vectors[:, kept] * np.sqrt(values[kept]))[site]


def half_width(found):
    return np.ptp(found.conf_int().to_numpy()[0]) / 2


def from_one_fit(design, found, root):
    """The variants that keep the fitted model, from m, Q and E of equations 2 to 4."""
    a, model, se = design.influence[:, 0], found.error_model, found.table.se.iloc[0]
    sums = design.residual_maker.transposed(a[:, None] * root)
    m, expected = a @ model.matmul(a[:, None])[:, 0], np.sum(sums * model.matmul(sums))
    q, critical = np.sum((root.T @ (a * design.residuals)) ** 2), half_width(found) / se
    return {
        "Default": critical * se,
        "No scores": NORMAL * np.sqrt(m),
        "No rescaling": critical * np.sqrt(q),
        "No safeguard": critical * np.sqrt(m * q / expected),
        "Normal": NORMAL * se,
    }


def half_widths(design, scenario, root, refits):
    """Half of each variant's 95% interval."""

    def default(**options):
        return gv.infer(design, "matern", groups=[], **scenario.place, **options)

    def replacing(owner, name, value):
        with mock.patch.object(owner, name, lambda *_: value):
            return default()

    variants = {
        "No distance": lambda: default(structure=0),
        "ML": lambda: default(likelihood="ml"),
        "Equal variances": lambda: replacing(fit, "fit_relative_sd", np.ones(design.nobs)),
        "One covariance": lambda: replacing(specification, "_periods_to_fit", None),
        "No few-shock df": lambda: replacing(correction.ScoreCorrection, "_few_shocks", 0.0),
    }
    refitted = {name: half_width(variants[name]()) for name in refits}
    return from_one_fit(design, default(), root) | refitted


def simulate(name, draws, keep):
    """Each variant's cell. The oracle sees the estimates of many more draws."""
    key, refits = DESIGNS[name], [variant for variant, where in REFITS.items() if name in where]
    scenario = validity.with_absorbed_constant(validity.designs()[key])
    seed = zlib.crc32(repr(("ablation", key)).encode())
    store = keep and keep / f"{seed}.json"
    errors, found = json.loads(store.read_text()) if store and store.exists() else ([], [])

    def values(number):
        return scenario.draw(np.random.default_rng([seed, number]), number)

    estimates, root = validity.estimator_of(scenario), kernel_root(scenario.frame)
    for number in range(len(errors), max(draws, validity.ORACLE_DRAWS)):
        errors.append(abs(estimates(values(number))[0]))
    with (
        reusing_spectra(),
        warnings.catch_warnings(action="ignore", category=gv.GeovcovWarning),
        mock.patch.object(estimator, "diagnose_fit", lambda *_: ({}, None)),
    ):
        for number in range(len(found), draws):
            design = scenarios.design_of(scenario, values(number))
            found.append(half_widths(design, scenario, root, refits))
            if store and (len(found) == draws or len(found) % 25 == 0):
                store.write_text(json.dumps([errors, found]))

    def cell(variant):
        halves = np.array([one[variant] for one in found[:draws]])
        rate_and_length, *_ = validity.cell(np.array(errors), halves, scenario.outcomes).split(",")
        return rate_and_length

    return {variant: cell(variant) for variant in (*ONE_FIT, *refits)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=800)
    parser.add_argument("--keep", type=Path)
    given = parser.parse_args()
    if given.keep:
        given.keep.mkdir(parents=True, exist_ok=True)
    cells = {name: simulate(name, given.draws, given.keep) for name in DESIGNS}
    for title, variants in (("Steps of the variance", ONE_FIT), ("Steps of the model", REFITS)):
        print(f"\n| {title} | {' | '.join(variants)} |\n" + "|---" * (len(variants) + 1) + "|")
        for name, found in cells.items():
            if found.keys() & set(variants):
                print(f"| {name} | {' | '.join(found.get(one, '') for one in variants)} |")


if __name__ == "__main__":
    main()
