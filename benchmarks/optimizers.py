"""The covariance search with our Newton method, and with scipy's optimizers in its place.

    OPENBLAS_NUM_THREADS=1 NUMBA_NUM_THREADS=1 python benchmarks/optimizers.py

Seconds of processor time on one thread, the best of three. Each scipy optimizer is also charged
for the Hessian that the degrees of freedom need, at the end of a fit.
"""

import time
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pyfixest as pf
from scipy import optimize

import geovcov as gv
import harness
from geovcov.gaussian_process import coarse_fit, newton
from speed_samples import COUNTIES, HOUSES

RIVALS = ("L-BFGS-B", "SLSQP", "COBYQA")


def with_scipy(method, objective, start, lower, upper, tolerance):
    rough = tolerance > 0.01
    options = {
        "L-BFGS-B": {"ftol": tolerance**2 / max(abs(start.value), 1), "eps": 1e-5},
        "SLSQP": {"ftol": tolerance**2 if rough else tolerance / 10, "eps": 1e-5},
        "COBYQA": {"final_tr_radius": 0.1 if rough else 0.01},
    }[method]
    bounds = optimize.Bounds(lower, upper)
    found = optimize.minimize(objective, start.x, method=method, bounds=bounds, options=options)
    best = replace(start, x=found.x, value=found.fun, converged=found.success)
    if rough:
        return best
    curvatures, axes = np.linalg.eigh(newton.differences(objective, best)[1])
    return replace(best, curvatures=curvatures, axes=axes)


def fits():
    zones = harness.data("china_shock.csv")
    years = harness.data("county_years.csv").query("fips % 20 == 1")
    houses = pf.feols(HOUSES, harness.data("lucas_houses.csv").iloc[::3], context={"np": np})
    panel = pf.feols("np.log(income) ~ perc2029 | fips + year", years, context={"np": np})
    return {
        "722 zones": (pf.feols("d_sh_empl_mfg ~ d_tradeusch_pw", zones.query("yr == 2000")), {}),
        "3,060 counties": (pf.feols(COUNTIES, harness.data("counties.dta")), {}),
        f"{houses._N:,} houses": (houses, {}),
        "a county panel": (panel, {"unit": "fips", "time": "year"}),
    }


def search(fit, options, minimize):
    """The seconds that it takes, and the log-likelihood that it reaches."""
    coarse_fit.minimize, seconds = minimize, []
    try:
        for _ in range(3):
            start = time.process_time()
            loglik = gv.infer(fit, "matern", robust=False, **options).details["loglik"]
            seconds.append(time.process_time() - start)
    finally:
        coarse_fit.minimize = newton.minimize
    return min(seconds), loglik


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(f"| Data | Newton | {' | '.join(RIVALS)} |\n" + "|---" * (len(RIVALS) + 2) + "|")
    for title, (fit, options) in fits().items():
        searches = [newton.minimize, *(partial(with_scipy, name) for name in RIVALS)]
        found = [search(fit, options, one) for one in searches]
        best = max(loglik for _, loglik in found)
        cells = (
            f"{s:.2f}" + f" ({loglik - best:.2f})" * int(best - loglik > 0.01)
            for s, loglik in found
        )
        print(f"| {title} | {' | '.join(cells)} |", flush=True)
