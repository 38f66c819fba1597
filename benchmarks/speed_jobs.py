"""The calls that speed.py times, ours and the peers', as cases of the harness."""

import warnings

import numpy as np
import pandas as pd

import harness
from speed_samples import INSTRUMENTED, points, sample


def host(data, vcov="iid"):
    """The regression itself, as a call."""
    import pyfixest as pf

    warnings.simplefilter("ignore")
    frame, formula = sample(*data)
    estimator = pf.fepois if formula.startswith("murders") else pf.feols
    return lambda: estimator(formula, frame, vcov=vcov, context={"np": np})


def regression(data):
    return host(data)()


def habit(data, vcov):
    run = host(data, vcov)
    return lambda: run() and {}


def infer(data, method, options):
    import geovcov as gv

    fit = regression(data)
    return lambda: {"se": gv.infer(fit, method, **options).table["se"].iloc[-1]}


def table(samples, shared):
    """The default for each column of a table. Unless `shared`, each starts with nothing kept."""
    import geovcov as gv
    from geovcov.utils.cache import geometry

    fits = [regression(data) for data in samples]

    def columns():
        for fit in fits:
            gv.infer(fit, "matern")
            if not shared:
                geometry.clear()

    return columns


def study(data, name, term, draws=10_000):
    import geovcov as gv

    fit = regression(data)
    return lambda: getattr(gv, name)(fit, term, draws=draws, seed=1) and {}


def mantel(draws):
    import geovcov as gv

    states, options = (
        harness.data("us_states.csv"),
        {"group": "division", "draws": draws, "seed": 1},
    )
    return lambda: {"p": gv.mantel(states, "high_minwage", "group", **options).p}


def unit_root(name, variable):
    import geovcov as gv

    frame = sample(name)[0]
    warnings.simplefilter("ignore")

    def both():
        found = gv.unit_root(frame, variable)
        return {"p_i1": found.p_i1, "p_i0": found.p_i0}

    return both


def spur_python(name, variable):
    import spur

    frame, tests = sample(name)[0], {"p_i1": spur.spurtest_i1, "p_i0": spur.spurtest_i0}
    place = {"lon": "lon", "lat": "lat", "seed": 1}
    return lambda: {key: test(variable, frame, **place).pvalue for key, test in tests.items()}


def basis():
    import pyfixest as pf

    import geovcov as gv

    controls = "short_commute + gini + dropout_rate + social_cap + dropout_na"
    fit = pf.feols(f"mobility ~ single_mothers + {controls}", harness.data("opportunity.csv"))
    return lambda: {"se": gv.detrend(fit, "basis", lon="X", lat="Y").table["se"].iloc[0]}


def anderson_rubin(method):
    import geovcov as gv

    fit = regression(["zones", INSTRUMENTED])
    return lambda: {"p": gv.anderson_rubin(fit, vcov=method).p}


def gpboost(name):
    """One maximum-likelihood fit with smoothness 0.5 and 30 neighbours, on the same chords."""
    import gpboost as gpb

    frame = sample(name)[0]
    if name == "counties":
        y, x, effect = frame.PIN_persincpc_d, frame[["EDU_college_d"]], frame.stfips
    else:
        y, x, effect = (
            np.log(frame.price),
            np.c_[frame.age, np.log(frame[["TLA", "lotsize"]])],
            frame.syear,
        )
    x, (lat, lon) = (
        np.c_[x, pd.get_dummies(effect, dtype=float)],
        np.radians(frame[["lat", "lon"]].to_numpy().T),
    )
    places = 6371.0088 * np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    options = {"cov_function": "exponential", "gp_approx": "vecchia", "num_neighbors": 30}
    return lambda: gpb.GPModel(gp_coords=places, **options).fit(y=y.to_numpy(), X=x) and {}


def scpc_python(name):
    import scpc

    fit, frame = regression([name]), sample(name)[0]
    return lambda: {"se": scpc.scpc(fit, frame, lon="lon", lat="lat").scpcstats[-1, 1]}


def statspai(*size):
    import statspai as sp

    frame, formula = points(*size)
    fit = sp.regress(formula, frame)
    return lambda: {"se": sp.conley(fit, frame, "lat", "lon", 100).std_errors.iloc[-1]}
