"""Three published simulations, run through `calibrate` and `randomize`, for docs/validity.md.

    python benchmarks/published.py [tmo] [kelly] [towns]

Together they take about twenty minutes of one core.
"""

import sys
import warnings

import numpy as np
import pandas as pd
import pyfixest as pf

import geovcov as gv
import harness
from geovcov.gaussian_process.solvers.interpolated import reusing_spectra


def tmo():
    """Table 2 of DellaVigna, Imbens, Kim and Ritzwoller."""
    counties, y = harness.data("counties.dta"), "PIN_persincpc_d"
    outcomes = [name for name in counties if name.endswith("_d")]
    methods = ["hc1", ("cluster", {"cluster": "stfips"}), ("conley", {"cutoff": "150mi"}), "scpc"]
    methods.append(("tmo", {"outcomes": outcomes}))
    options = {"errors": "blocks", "outcomes": outcomes, "draws": 500, "seed": 1}
    for x in ("EDU_college_d", "AGN_peracreval_d"):
        fit = pf.feols(f"{y} ~ {x} | stfips", counties)
        print(gv.calibrate(fit, x, methods=methods, **options))
        print_stretch(fit, x)


def print_stretch(fit, term):
    """The paper's ratio for SCPC includes its larger critical value."""
    row = gv.infer(fit, "scpc").table.loc[term]
    stretch = (row["upper"] - row["estimate"]) / row["se"] / 1.96
    print(f"SCPC's critical value is {stretch:.3f} times the normal's.")


def kelly():
    """Table A1 of Direct Standard Errors, for 100 random sites. Its range is taken to be 2θ.

    `calibrate` keeps the regressor, so 50 regressors get 20 draws of the error each.
    """
    sites = pd.DataFrame(
        np.random.default_rng(1).uniform(0, 100, (100, 2)), columns=["east", "north"]
    )
    sites["square"] = sites.east // 25 * 4 + sites.north // 25
    methods = ["hc1", ("bch", {"clusters": "square", "adjust": "bm"})]
    methods += [("bch", {"clusters": g, "partition": "lon", "adjust": "bm"}) for g in (2, 3, 4)]
    methods += [("conley", {"cutoff": cutoff}) for cutoff in (5, 10, 15, 20, 30, 40)]
    for reach in (10, 20, 30, 40):
        noise = {
            "range": reach * 2**0.5,
            "structure": 1,
            "smoothness": 1,
            "coords": ["east", "north"],
        }
        fields, tables = gv.noise(sites, draws=51, seed=reach, **noise), []
        for seed, x in enumerate(fields.T[1:]):
            fit = pf.feols("y ~ x", sites.assign(x=x, y=fields[:, 0]))
            tables.append(
                gv.calibrate(fit, "x", methods=methods, draws=20, seed=seed, **noise).table
            )
        usable = sum(table["draws"] for table in tables)
        rates = sum((table["rejection"] * table["draws"]).fillna(0) for table in tables) / usable
        print(
            f"| {reach} | {' | '.join(f'{rate:.3f}' for rate in rates)} |", list(usable), flush=True
        )


def towns():
    """Figure A.1 of Persistence, Randomization, and Spatial Noise: θ = 37.5 km on German towns."""
    frame = harness.data("persistence/voigtlaender_persecution.csv")[["lat", "lon"]]
    for structure in (0.5, 0.9):
        fields, found = gv.noise(frame, 75, structure, draws=2_000, seed=1), []
        for seed, (x, y) in enumerate(fields.T.reshape(1_000, 2, -1)):
            fit = pf.feols("y ~ x", frame.assign(x=x, y=y), vcov="hetero")
            with reusing_spectra():
                test = fit.randomize("x", draws=399, seed=seed, n_jobs=1)
            found.append([fit.pvalue()["x"], test.p_x, test.p_y, test.p])
        rates = (np.array(found) <= 0.05).mean(axis=0)
        print(f"| {structure} | {' | '.join(f'{rate:.3f}' for rate in rates)} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for study in (tmo, kelly, towns):
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            study()
