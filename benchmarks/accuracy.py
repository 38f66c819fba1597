"""The approximations against the exact answers, for docs/performance.md. It takes some minutes."""

import warnings
from itertools import product

import numpy as np
import pyfixest as pf

import geovcov as gv
import harness
from scenarios import chords, exponential
from speed_samples import COUNTIES, HOUSES


def gap(quick, exact):
    return f"{np.abs(np.divide(quick, exact) - 1).max():.2%}"


def panel():
    zones, errors = harness.data("china_shock.csv"), []
    options = {"unit": "czone", "time": "yr", "smoothness": 0.5}
    for outcome in ("d_sh_empl_mfg", "d_sh_unempl", "d_sh_nilf", "d_avg_lnwkwage"):
        fit = pf.feols(f"{outcome} ~ d_tradeusch_pw | czone + yr", zones)
        both = (gv.infer(fit, "matern", approx=how, **options) for how in ("vecchia", "exact"))
        errors.append([found.table["se"].item() for found in both])
    print("matern, 722 zones × 2, four outcomes: SE", gap(*np.transpose(errors)), flush=True)


def weak_and_far():
    """Where noise hides most from an approximation that looks only at neighbours."""
    places = harness.data("counties.dta").sample(1_400, random_state=4)[["lat", "lon"]]
    h, rng, errors = chords(places), np.random.default_rng(4), []
    for structure, reach, _ in product((0.03, 0.1, 0.25), (800, 2500), range(2)):
        x, y = (exponential(h, reach, share)(rng) for share in (0.9, structure))
        fit = pf.feols("y ~ x", places.assign(x=x, y=y))
        both = (gv.infer(fit, "matern", approx=how) for how in ("vecchia", "exact"))
        errors.append([found.table.loc["x", "se"] for found in both])
    print("matern, weak correlation that reaches far: SE", gap(*np.transpose(errors)), flush=True)


def cross_section(name, fit):
    quick, exact = (gv.infer(fit, "scpc", approx=how) for how in ("tree", "exact"))
    q = [found.details["q"] for found in (quick, exact)]
    print(f"scpc, {name}: cv", gap(quick.details["cv"], exact.details["cv"]), "q", q, end=" ")
    print("SE", gap(quick.table["se"], exact.table["se"]), flush=True)
    quick = gv.infer(fit, "matern")
    exact = gv.infer(fit, "matern", approx="exact", smoothness=quick.details["smoothness"])
    print(f"matern, {name}: SE", gap(quick.table["se"], exact.table["se"]), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    panel()
    weak_and_far()
    cross_section("counties", pf.feols(COUNTIES, harness.data("counties.dta")))
    houses = harness.data("lucas_houses.csv").sample(6_000, random_state=0)
    cross_section("6,000 houses", pf.feols(HOUSES, houses, context={"np": np}))
