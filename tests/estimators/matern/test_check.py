"""The default's check against the residuals: its formula, and what must not matter to it."""

import pickle

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from scipy import stats

import geovcov as gv
from geovcov.estimators.matern.regions import Regions
from geovcov.spatial.sites import Sites
from samples import Case, chords, dense_sigma, everything, towns

pytestmark = pytest.mark.filterwarnings("ignore::geovcov.GeovcovWarning")


def dense_variance(a, e, sigma, maker, regions):
    residual = maker @ sigma @ maker.T * np.outer(a, a)
    scores, cells = a * e, regions.of_row
    rows = scores @ scores / np.trace(residual)
    near, broad = (kernel[np.ix_(cells, cells)] for kernel in (regions.near, regions.broad))
    ratios = [scores @ kernel @ scores / (kernel * residual).sum() for kernel in (near, broad)]
    df = np.trace(near @ residual) ** 2 / np.trace(near @ residual @ near @ residual)
    surprise = stats.norm.isf(stats.chi2.sf(df * ratios[0] / rows, df))
    weight = stats.norm.cdf(surprise, 0.9, 0.5)
    return a @ sigma @ a * ((1 - weight) * rows + weight * ratios[1])


@pytest.mark.parametrize("name", ["ols", "weighted", "iv", "poisson"])
@pytest.mark.parametrize("at_once", [2**23, 500])
def test_the_variance_is_the_dense_formula(name, at_once, monkeypatch):
    monkeypatch.setattr("geovcov.estimators.matern.check.CHUNK_SIZE", at_once)
    monkeypatch.setattr("geovcov.estimators.matern.variances._WIDEST_LOG_RATIO", 0)
    case = Case(name)
    found = case.infer("matern")
    regions = Regions.of(Sites.of(case.frame[["lat", "lon"]].to_numpy(), True), ())
    given = case.residuals, dense_sigma(case.frame, found.details), case.maker, regions
    variances = [dense_variance(a, *given) for a in case.influence.T]
    assert list(found.table["se"][case.terms] ** 2) == approx(variances, rel=1e-4)
    assert np.linalg.eigvalsh(found.vcov).min() > 0


def test_simulated_squares_are_close_to_exact(monkeypatch):
    case = Case("panel")
    exact = case.infer("matern")
    monkeypatch.setattr("geovcov.estimators.matern.squares._EXACT_NUMBERS", 0)
    drawn = case.infer("matern")
    assert drawn.details["robust_draws"] and "robust_draws" not in exact.details
    assert list(drawn.table["se"]) == approx(list(exact.table["se"]), rel=0.02)


def test_a_variance_that_follows_a_regressor_is_allowed_for():
    frame = towns(300)
    frame["y"] = frame.x.abs() * np.random.default_rng(0).normal(size=300)
    fit = pf.feols("y ~ x + c", frame, vcov="hetero")
    found, plain = gv.infer(fit, "matern"), gv.infer(fit, "matern", robust=False)
    assert found.table["se"]["x"] == approx(fit.se()["x"], rel=0.15)
    assert plain.table["se"]["x"] < 0.8 * fit.se()["x"]


def test_a_variance_that_follows_the_weights_is_modelled():
    frame = towns(200).assign(w=lambda f: f.w**4)
    found = gv.fit("y ~ x", frame.assign(y=frame.c / np.sqrt(frame.w)), weights="w").spatial
    assert found.details["variance_depends_on"] == "the weights"


def test_an_effect_that_varies_over_space_is_seen_in_the_scores():
    frame, rng = towns(500), np.random.default_rng(1)
    slopes = np.exp(-chords(frame) / 200)
    x = rng.normal(size=500)
    frame = frame.assign(x=x, y=np.linalg.cholesky(slopes) @ rng.normal(size=500) * x)
    true = np.sqrt(x**2 @ slopes @ x**2) / (x @ x)
    with pytest.warns(gv.GeovcovWarning, match="effect varies over space"):
        found = gv.fit("y ~ x", frame).spatial
    assert gv.fit("y ~ x", frame, robust=False).se()["x"] < true / 3
    assert found.table["se"]["x"] == approx(true, rel=0.5) and "broad areas" in found.summary()


@pytest.mark.parametrize(("treated", "periods"), [(2, 1), (3, 1), (5, 1), (2, 2)])
def test_a_few_rows_carry_one_degree_of_freedom_fewer(treated, periods):
    """As in a t test of their mean. Two periods with unit effects are one difference."""
    frame = towns(200, periods)
    frame["y"] = np.random.default_rng(1).normal(size=len(frame))
    frame["rare"] = 1.0 * (frame["id"] < treated) * (frame.year == frame.year.max())
    found = gv.fit("y ~ rare" + " | id + year" * (periods > 1), frame, structure=0).spatial
    assert found.wald(["rare"]).df_denom == approx(treated - 1, rel=0.15)


def test_a_dummy_for_one_row_gets_the_models_variance():
    frame = towns(80).assign(alone=lambda f: 1.0 * (f["id"] == 3))
    checked, plain = (gv.fit("y ~ alone", frame, robust=r, smoothness=0.5) for r in (True, False))
    assert checked.se()["alone"] == approx(plain.se()["alone"], rel=0.1)


def grouped(seed, periods=1):
    frame = everything(90, periods, seed)
    return frame.assign(g=frame["id"] % 3, y=frame.y * (1 + frame.x.abs()))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("place", [{}, {"unit": "id", "time": "year"}])
def test_the_base_level_does_not_matter(seed, place):
    frame = grouped(seed, 4 if place else 1)
    first, last = (
        gv.infer(smf.ols("y ~ x * C(g)", rows).fit(), "matern", **place)
        for rows in (frame, frame.assign(g=2 - frame.g))
    )
    names = list(first.table.index)
    slope = np.isin(names, ["x", "x:C(g)[T.2]"]) * 1.0
    combined, fitted = first.wald(slope), last.table.loc["x"]
    assert (combined.statistic, combined.p) == approx((fitted["t"] ** 2, fitted["p"]), rel=1e-4)
    assert np.sqrt(slope @ first.vcov @ slope) == approx(fitted["se"], rel=0.15)
    slopes = [name for name in names if ":" in name]
    assert first.wald(slopes) == approx(last.wald(slopes), rel=1e-4)
    assert pickle.loads(pickle.dumps(first)).wald(slopes) == approx(first.wald(slopes), rel=1e-9)


@pytest.mark.parametrize(
    ("effects", "periods", "place"),
    [("region", 1, {}), ("year", 4, {}), ("id + year", 4, {"unit": "id", "time": "year"})],
)
def test_dummies_are_absorbed_effects(effects, periods, place):
    frame = everything(40, periods)
    dummies = " + ".join(f"C({name})" for name in effects.split(" + "))
    one, other = (
        gv.fit(f"y ~ x {rest}", frame, **place) for rest in (f"| {effects}", f"+ {dummies}")
    )
    pd.testing.assert_series_equal(one.tidy().loc["x"], other.tidy().loc["x"], rtol=1e-4)


@pytest.mark.parametrize("method", ["matern", "scpc", "bch"])
def test_a_raw_cubic_is_a_centred_one(method):
    frame = towns(120).assign(lat=lambda f: f.lat / 5 + 40, lon=lambda f: f.lon / 7 - 90)
    cubic = " + ".join(f"I(a**{i} * b**{j})" for i in range(4) for j in range(4) if 0 < i + j < 4)
    raw, centred = (
        gv.infer(smf.ols(f"y ~ x + {cubic}", frame.assign(a=a, b=b)).fit(), method)
        for a, b in ((frame.lat, frame.lon), (frame.lat - 48, frame.lon + 103))
    )
    pd.testing.assert_series_equal(raw.table.loc["x"], centred.table.loc["x"], rtol=1e-3)
    if method == "matern":
        trend = [name for name in raw.table.index if name.startswith("I(")]
        assert raw.wald(trend) == approx(centred.wald(trend), rel=1e-2)


def test_dependent_restrictions_are_refused():
    with pytest.raises(gv.GeovcovError, match="follow from others"):
        gv.fit("y ~ x + c", towns(50)).spatial.wald([[0, 1, 1], [0, 2, 2]])
