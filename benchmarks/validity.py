"""How often each method's 5% test rejects a true null, and how long its intervals are.

    python benchmarks/validity.py [--draws 1000] [--keep FOLDER] [--only TEXT]

prints the tables of docs/validity.md. It takes about two hours of one core. With --keep, finished
designs are stored and not run again.
"""

import argparse
import json
import warnings
import zlib
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

import geovcov as gv
from geovcov.covariance.spectra import reusing_spectra
from scenarios import REAL_OUTCOMES, design_of, scenarios

METHODS = ("HC1", "Clusters", "Conley", "SCPC", "Paper", "Default")
ORACLE_DRAWS = 4_000


def half_widths(scenario, design):
    """Of each method's 95% interval for x. A missing standard error gives NaN."""
    place, hc1 = scenario.place, design.scores[:, 0] @ design.scores[:, 0]
    results = [
        gv.infer(design, "bch", clusters=scenario.cluster),
        gv.infer(design, "conley", cutoff=scenario.cutoff, **place),
        gv.infer(design, "scpc", **place),
        gv.infer(design, "matern", preset="paper", **place),
        gv.infer(design, "matern", **place, **scenario.matern),
    ]
    robust = stats.t.ppf(0.975, design.residual_df) * np.sqrt(hc1 * design.small_sample_factor)
    return [robust, *(np.ptp(result.conf_int().to_numpy()[0]) / 2 for result in results)]


def simulate(key, draws, keep):
    seed = zlib.crc32(repr(key).encode())
    store = keep and keep / f"{seed}-{draws}.json"
    if store and store.exists():
        return json.loads(store.read_text())
    scenario, rng = scenarios()[key], np.random.default_rng(seed)
    estimates, widths = [], []
    with reusing_spectra(), warnings.catch_warnings(action="ignore", category=gv.GeovcovWarning):
        for number in range(ORACLE_DRAWS):
            design = design_of(scenario, scenario.draw(rng, number))
            estimates.append(design.estimates[0])
            if number < draws:
                widths.append(half_widths(scenario, design))
    found = {"key": key, "estimates": estimates, "widths": widths}
    if store:
        store.write_text(json.dumps(found))
    return found


def cells(found):
    widths, sizes = np.array(found["widths"]), np.abs(found["estimates"])
    rejected = sizes[: len(widths), None] > widths
    if found["key"][0] != "Real outcomes":
        lengths = np.nanmean(widths, axis=0) / np.quantile(sizes, 0.95)
        return [f"{r:.3f} ({n:.2f})" for r, n in zip(rejected.mean(axis=0), lengths, strict=True)]
    count = len(REAL_OUTCOMES)
    worst = np.max([rejected[start::count].mean(axis=0) for start in range(count)], axis=0)
    return [f"{r:.3f}, {w:.2f}" for r, w in zip(rejected.mean(axis=0), worst, strict=True)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=1_000)
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--only", default="")
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    if given.keep:
        given.keep.mkdir(parents=True, exist_ok=True)
    keys = [key for key in scenarios() if given.only in " ".join(key)]
    jobs = (delayed(simulate)(key, given.draws, given.keep) for key in keys)
    section = None
    for found in Parallel(given.jobs, return_as="generator", batch_size=1)(jobs):
        if found["key"][0] != section:
            section = found["key"][0]
            print(f"\n| {' | '.join([section, *METHODS])} |\n" + "|---" * (len(METHODS) + 1) + "|")
        print(f"| {' | '.join([found['key'][1], *cells(found)])} |", flush=True)


if __name__ == "__main__":
    main()
