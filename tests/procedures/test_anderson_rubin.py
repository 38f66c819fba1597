"""Anderson–Rubin confidence sets, against references and the tests that they invert."""

import pickle
import sys

import numpy as np
import pyfixest as pf
import pytest
from linearmodels import IV2SLS, IVLIML
from pytest import approx

import geovcov as gv
from geovcov.procedures.weak_instruments.interpolation import interpolated
from geovcov.procedures.weak_instruments.inversion import EDGE
from samples import METHODS, SPATIAL, everything, real, towns

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
REAL = "d_tradeotch_pw_lag"
CONLEY = {"vcov": "conley", "cutoff": 500}
HETERO = {"vcov": "hetero"}


def china(instruments):
    model = f"d_sh_empl_mfg ~ l_shind_manuf_cbp | d_tradeusch_pw ~ {instruments}"
    return pf.feols(model, real("china_shock.csv").query("yr == 2000"))


@pytest.mark.parametrize(
    ("options", "test", "ends"),
    [
        ({"vcov": "iid"}, [48.2164, 8.55e-12, 362.032], [-0.469612, -0.257542]),
        (HETERO, [11.9903, 0.000566, 11.233], [-0.945635, -0.142068]),
        (
            {"vcov": "bch", "clusters": "statefip"},
            [13.3869, 0.000639, 12.45],
            [-0.926386, -0.14512],
        ),
        (CONLEY, [12.1708, 0.000515, 50.835], [-0.657534, -0.146239]),
    ],
)
def test_china_shock_references(options, test, ends):
    found = gv.anderson_rubin(china(REAL), "d_tradeusch_pw", **options)
    assert [found.statistic, found.first_stage_f] == approx(test[::2], rel=5e-5)
    assert found.p == approx(test[1], rel=1e-3) and found.shape == "interval"
    assert found.intervals[0] == approx(ends, abs=1e-6)


@pytest.mark.parametrize(
    ("instruments", "options", "shape", "ends"),
    [
        ("l_sh_popfborn", HETERO, "two rays", [-np.inf, -0.730815, 0.653617, np.inf]),
        ("l_sh_popfborn", CONLEY, "whole line", [-np.inf, np.inf]),
        (f"{REAL} + l_sh_popfborn", HETERO, "interval", [-1.421474, -0.409073]),
        (f"{REAL} + l_sh_routine33", HETERO, "empty", []),
    ],
)
def test_every_shape(instruments, options, shape, ends):
    found = gv.anderson_rubin(china(instruments), **options)
    assert found.shape == shape and list(np.ravel(found.intervals)) == approx(ends, abs=1e-6)
    assert ("not precision" in found.summary()) == (shape == "empty")
    assert len(pickle.loads(pickle.dumps(found)).plot().axes) == 1


def direct_p(frame, value, instruments, method, **options):
    shifted = frame.assign(y=frame.y - value * frame.d)
    fit = pf.feols(f"y ~ c + {' + '.join(instruments)} | treated", shifted, weights="w")
    return gv.infer(fit, method, **options).wald(instruments).p


@pytest.mark.parametrize("method", SPATIAL)
def test_the_ends_are_where_the_methods_own_test_turns(method):
    frame, options = everything(120), dict(METHODS[method])
    options |= {"repair": False} if method in ("conley", "tmo", "matern_hac") else {}
    options |= {"robust": False, "smoothness": 0.5} if method == "matern" else {}
    fit = pf.feols("y ~ c | treated | d ~ z", frame, weights="w")
    found = gv.anderson_rubin(fit, "d", value=0.3, level=0.9, vcov=method, **options)
    assert found.p == approx(direct_p(frame, 0.3, ["z"], method, **options), rel=1e-3)
    ((low, high),) = found.intervals
    steps = 1e-3 * (high - low) * np.array([-1, 1])
    p = [direct_p(frame, b, ["z"], method, **options) for b in (*(low + steps), *(high - steps))]
    assert [one > 0.1 for one in p] == [False, True, False, True]


@pytest.mark.parametrize("seed", range(8))
def test_solving_and_scanning_agree_with_several_weak_instruments(seed, monkeypatch):
    frame = everything(90, seed=seed).assign(d=lambda f: f.d - (1.5 - seed / 15) * f.z)
    fit, options = pf.feols("y ~ c | treated | d ~ z + aux0", frame, weights="w"), {"clusters": 12}
    solved = gv.anderson_rubin(fit, vcov="bch", **options)
    for end in np.ravel(solved.intervals):
        if np.isfinite(end):
            assert direct_p(frame, end, ["z", "aux0"], "bch", **options) == approx(0.05)
    monkeypatch.setattr("geovcov.core.method.Method.is_quadratic", lambda *_: False)
    scanned = gv.anderson_rubin(fit, vcov="bch", **options)
    assert np.ravel(scanned.intervals) == approx(np.ravel(solved.intervals), rel=1e-3, abs=1e-5)


@pytest.mark.parametrize(
    ("seed", "slope", "direct", "instruments", "shape"),
    [
        (1, 0.3, 0, ["z"], "whole line"),
        (2, 0.1, 0.6, ["z"], "two rays"),
        (8, 300, 0, ["z", "w"], "interval"),
        (10, 1.5, 0, ["z", "x"], "empty"),
    ],
)
def test_the_default_set_equals_a_brute_force_inversion(seed, slope, direct, instruments, shape):
    frame = towns(40, seed=seed)
    frame = frame.assign(d=frame.d + (slope - 1.5) * frame.z, y=frame.y + direct * frame.z)
    frame["y"] += frame.x * (shape == "empty")
    terms = " + ".join(instruments)
    fit = pf.feols(f"y ~ c | d ~ {terms}", frame)
    found = gv.anderson_rubin(fit)
    assert found.shape == shape

    ends = np.ravel(found.intervals)[np.isfinite(found.intervals).ravel()]
    beside = [end + step * np.ptp(ends) for end in ends for step in (-1e-3, 1e-3)]
    for value in [
        *beside,
        *(found.estimate + 2 * fit.se()["d"] * np.tan(np.arange(-15, 16, 2) / 10)),
    ]:
        refit = gv.fit(f"y ~ c + {terms}", frame.assign(y=frame.y - value * frame.d))
        kept = refit.spatial.wald(instruments).p >= 0.05
        assert any(low <= value <= high for low, high in found.intervals) == kept


@pytest.mark.parametrize("seed", [2, 7])
def test_strong_instruments_keep_an_estimate_that_the_test_just_accepts(seed):
    """The tested value lies beside the estimate, but its coefficients point another way."""
    frame = towns(50, seed=seed)
    error = frame.y - 1 - 0.5 * frame.x + 0.3 * frame.c
    frame["d"] = 30 * (frame.z + frame.x) + 0.5 * error + towns(50, seed=seed + 99).x
    frame["y"] = 0.015 * frame.d + error + 0.5 * frame.z
    fit = pf.feols("y ~ c | d ~ z + x", frame)
    estimate = fit.coef()["d"]
    refit = gv.fit("y ~ c + z + x", frame.assign(y=frame.y - estimate * frame.d))
    found = gv.anderson_rubin(fit, level=1 - 0.97 * refit.spatial.wald(["z", "x"]).p)
    assert any(low <= estimate <= high for low, high in found.intervals)


@pytest.mark.parametrize("noise", [0.03, 0.1])
def test_interpolating_finds_every_piece_of_an_exact_set(noise, monkeypatch):
    """Each half of the rows has a weak instrument, which rules out values near its own slope."""
    frame, half = towns(200), np.arange(200) % 2
    first, z = np.random.default_rng(2).normal(size=(2, 200))
    frame = frame.assign(z0=z * (1 - half), z1=z * half, d=first, half=half)
    frame["y"] = (2 * half - 1) * first + noise * (frame.y - frame.y.mean() + z / 2)
    fit = pf.feols("y ~ 1 | half | d ~ z0 + z1", frame)
    exact = gv.anderson_rubin(fit, **HETERO)

    def instead(regression, alpha, _):
        return interpolated(regression, alpha, {EDGE: regression.infer(EDGE)}, None)

    monkeypatch.setattr(sys.modules[gv.anderson_rubin.__module__], "solved", instead)
    found = gv.anderson_rubin(fit, **HETERO)
    assert found.shape == exact.shape == "union"
    assert np.ravel(found.intervals) == approx(np.ravel(exact.intervals), abs=1e-3)


def test_an_instrument_that_is_the_treatment_gives_its_own_interval():
    frame = towns(40).assign(d=lambda f: f.z)
    found = gv.anderson_rubin(pf.feols("y ~ c | d ~ z", frame))
    usual = gv.fit("y ~ c + z", frame).confint().loc["z"]
    assert found.intervals[0] == approx(list(usual), rel=1e-3)


def test_the_default_is_the_fits_own_vcov_and_then_matern():
    frame = towns(30, 3)
    options = {"cutoff": 150, "kernel": "bartlett", "unit": "id", "time": "year"}
    fit = gv.fit("y ~ c | id + year | d ~ z", frame, "conley", **options)
    assert gv.anderson_rubin(fit).details == approx(
        gv.anderson_rubin(fit, vcov="conley", **options).details
    )
    assert not gv.anderson_rubin(fit, **HETERO).warnings
    frame = towns(40)
    found = gv.anderson_rubin(pf.feols("y ~ c | d ~ z", frame))
    assert found.p == approx(gv.fit("y ~ c + z", frame).pvalue()["z"], rel=1e-4)
    assert found.first_stage_f == approx(gv.fit("d ~ c + z", frame).tstat()["z"] ** 2, rel=1e-4)


def test_the_set_does_not_depend_on_the_host_or_its_estimator():
    frame = towns(80)
    expected = gv.anderson_rubin(
        pf.feols("y ~ c | d ~ z + aux", frame.assign(aux=frame.w)), **CONLEY | {"cutoff": 100}
    )
    for model in (IV2SLS, IVLIML):
        fit = model.from_formula("y ~ 1 + c + [d ~ z + w]", frame).fit()
        found = gv.anderson_rubin(fit, "d", frame, vcov="conley", cutoff=100)
        assert np.ravel(found.intervals) == approx(np.ravel(expected.intervals))


def test_values_without_a_positive_variance_are_kept():
    frame = towns(60)
    with pytest.warns(gv.GeovcovWarning, match="not positive"):
        found = gv.anderson_rubin(pf.feols("y ~ c | d ~ z", frame), vcov="conley", cutoff=700)
    lacking = []
    for value in np.linspace(-5, 5, 21):
        fit = pf.feols("y ~ c + z", frame.assign(y=frame.y - value * frame.d))
        p = gv.infer(fit, "conley", cutoff=700, repair=False).table.p["z"]
        assert any(low <= value <= high for low, high in found.intervals) == (not p < 0.05)
        lacking.append(np.isnan(p))
    assert any(lacking)


def test_the_warning_of_weak_instruments_points_here():
    found = gv.fit("y ~ c | d ~ w", towns(60), "scpc").spatial
    assert any("gv.anderson_rubin" in message for message in found.warnings)


def test_bad_input():
    frame = towns(60)
    two = IV2SLS.from_formula("y ~ 1 + [d + x ~ z + c]", frame).fit()
    for fit, options, message in [
        (pf.feols("y ~ x", frame), {}, "has none"),
        (two, {"data": frame}, "has 2: d, x"),
        (pf.feols("y ~ c | d ~ z", frame), {"term": "c"}, "c is exogenous"),
        (pf.feols("y ~ c | d ~ z", frame), {"level": 95}, "below 1"),
        (pf.feols("y ~ c | d ~ z + x", frame), {"vcov": "scpc"}, "no joint test"),
        (pf.feols("y ~ c | d ~ z + x", frame), {"vcov": "bch", "clusters": 2}, "more clusters"),
    ]:
        with pytest.raises(gv.GeovcovError, match=message):
            gv.anderson_rubin(fit, **options)
