"""Conley's standard errors, ours against those of R's fixest, for docs/replication.md.

    micromamba create -p .peers/peer-fixest -c conda-forge r-fixest
    python benchmarks/fixest_conley.py

GEOVCOV_PEERS may name another folder than .peers.
"""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import harness
from speed_samples import INSTRUMENTED, TWO_WAY, ZONES, county_years, points, zones

RSCRIPT = harness.PEERS / "peer-fixest" / "bin" / "Rscript"
CUTOFF = 100


def installed():
    if not RSCRIPT.exists():
        print(f"No {RSCRIPT}: skipping fixest.", file=sys.stderr)
    return RSCRIPT.exists()


def in_r(frame, formula, estimator="feols", weights=None, distance="triangular"):
    """The words that fixest_conley.R prints, by name."""
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder, "data.csv"), index=False)
        arguments = [path, estimator, formula, weights or "", str(CUTOFF), distance]
        command = [RSCRIPT, Path(__file__).with_suffix(".R"), *arguments]
        printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    return {name: words for name, *words in map(str.split, printed.splitlines())}


def measure(count):
    """As `harness.measure`, from one call on that many points with ten regressors."""
    if not installed():
        return None
    found = in_r(*points(count, 10))
    return {name: float(found[name][0]) for name in ("seconds", "gib")}


def compared(frame, formula, estimator="feols", weights=None, distance="triangular", cutoff=CUTOFF):
    """The largest relative gaps over the terms, in the standard error and in p."""
    import pyfixest as pf

    import geovcov as gv

    theirs = in_r(frame, formula, estimator, weights, distance)
    fit = getattr(pf, estimator)(formula, frame, weights=weights)
    ours = gv.infer(fit, "conley", cutoff=cutoff, preset="fixest", distance=distance).table
    ours = ours.loc[[name.strip("()") for name in theirs["terms"]]]
    gaps = [(ours[name] / np.array(theirs[name], float) - 1).abs().max() for name in ("se", "p")]
    return [*(f"{gap:.1e}" for gap in gaps), *theirs["version"]]


def main():
    warnings.simplefilter("ignore")
    cross_section, panel = zones()[0], county_years()[0]
    spherical = panel, TWO_WAY, "feols", None, "spherical"
    print("| Model | Standard error | p | fixest |\n" + "|---" * 4 + "|")
    for title, case in {
        "OLS, 722 zones": (cross_section, ZONES),
        "State effects": (cross_section, f"{ZONES} | statefip"),
        "Weights": (cross_section, ZONES, "feols", "timepwt48"),
        "IV": (cross_section, INSTRUMENTED),
        "County and year effects": (panel, TWO_WAY),
        "Poisson, the same effects": (panel, "murders ~ law + x | fips + year", "fepois"),
        "The panel, by the spherical distance": spherical,
        "The same, with our cutoff scaled to fixest's Earth": (
            *spherical,
            CUTOFF * 6371.0088 / 6376,
        ),
    }.items():
        print("| " + " | ".join([title, *compared(*case)]) + " |", flush=True)


if __name__ == "__main__" and installed():
    main()
