"""Average marginal effects, against statsmodels and against formulas written out by hand."""

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from linearmodels import IV2SLS, FirstDifferenceOLS, PanelOLS
from pytest import approx
from scipy import special

import geovcov as gv
from geovcov.models.derived import combined, reestimate
from geovcov.regression.fixed_effects import Slope
from samples import towns

pytestmark = pytest.mark.filterwarnings("ignore::geovcov.GeovcovWarning")
FRAME = towns(150).assign(soil=lambda f: np.array(["clay", "loam", "sand"])[f["id"] % 3])
FRAME = FRAME.assign(coast=FRAME["id"] % 2, hilly=FRAME["id"] % 5 < 2)
CONLEY = {"cutoff": 150, "kernel": "bartlett"}


def figures(result):
    return result.table[["estimate", "se"]].to_numpy()


@pytest.mark.parametrize(
    ("model", "y"), [("logit", "binary"), ("probit", "binary"), ("poisson", "count")]
)
def test_they_are_statsmodels_under_its_own_covariance(model, y):
    fit = getattr(smf, model)(f"{y} ~ C(coast) + x + c", FRAME).fit(disp=0, cov_type="HC0")
    theirs = fit.get_margeff(dummy=True).summary_frame()
    ours = gv.margins(fit).table
    assert list(ours.index) == list(theirs.index)
    assert ours.to_numpy() == approx(theirs.to_numpy(), rel=1e-6)
    arrays = type(fit.model)(FRAME[y], sm.add_constant(FRAME[["x", "c"]])).fit(disp=0)
    theirs = arrays.get_margeff(at="mean").summary_frame()
    assert gv.margins(arrays, at="mean").table.to_numpy() == approx(theirs.to_numpy(), rel=1e-6)


@pytest.mark.parametrize("method", ["matern", "scpc", "im", "crs"])
def test_an_average_slope_is_the_coefficient_of_the_centred_regression(method):
    found = gv.margins(gv.fit("y ~ x*c + I(x**2)", FRAME, method, weights="w"), "x")
    x, c = (FRAME[name] - np.average(FRAME[name], weights=FRAME.w) for name in "xc")
    centred = gv.fit("y ~ x*c + I(x**2)", FRAME.assign(x=x, c=c), method, weights="w")
    assert found.table.loc["x"].tolist() == approx(centred.spatial.table.loc["x"].tolist(), 1e-4)


def test_a_logit_through_a_factor_a_logarithm_and_interactions():
    formula = "binary ~ x * soil + np.log(w) + x:w + hilly"
    fit = smf.logit(formula, FRAME).fit(disp=0)
    found = gv.infer(fit, "conley", **CONLEY)
    w, x, loam, sand = FRAME.w, FRAME.x, FRAME.soil == "loam", FRAME.soil == "sand"

    def mean(b, x=x, w=w, loam=loam, sand=sand, hilly=FRAME.hilly):
        index = b["Intercept"] + b["x"] * x + b["np.log(w)"] * np.log(w) + b["x:w"] * x * w
        index += loam * (b["soil[T.loam]"] + b["x:soil[T.loam]"] * x) + hilly * b["hilly[T.True]"]
        return special.expit(index + sand * (b["soil[T.sand]"] + b["x:soil[T.sand]"] * x)).mean()

    by_hand = {
        "soil[T.sand]": lambda b: mean(b, loam=0, sand=1) - mean(b, loam=0, sand=0),
        "hilly[T.True]": lambda b: mean(b, hilly=1) - mean(b, hilly=0),
        "w": lambda b: (mean(b, w=w + 1e-4) - mean(b, w=w - 1e-4)) / 2e-4,
    }
    ours = gv.margins(found).table
    assert set(ours.index) == {"x", "soil[T.loam]", *by_hand}
    assert ours.loc[list(by_hand)].to_numpy() == approx(gv.nlcom(found, by_hand).table, rel=1e-4)
    at = gv.margins(found, "x", {"soil": ["clay", "sand"], "w": 2})
    slope = gv.nlcom(
        found, lambda b: (mean(b, x + 1e-4, 2, 0, 1) - mean(b, x - 1e-4, 2, 0, 1)) / 2e-4
    )
    assert at.table.loc["x at soil = sand, w = 2"].tolist() == approx(slope.table.iloc[0], 1e-4)
    same = gv.fit(formula, FRAME, "conley", family="logit", **CONLEY)
    assert figures(gv.margins(same, ["x", "w"])) == approx(ours.loc[["x", "w"], :"se"], rel=1e-3)


@pytest.mark.parametrize(
    ("term", "slope"),
    [
        ("np.log(v)", lambda v: 1 / v),
        ("np.log1p(v)", lambda v: 1 / (1 + v)),
        ("scale(v)", lambda v: 1 / v.std()),
        ("I((v - v.mean())**3)", lambda v: 3 * (v - v.mean()) ** 2),
    ],
)
def test_transformations_of_a_skewed_variable(term, slope):
    frame = FRAME.assign(v=np.exp(3 * FRAME.x))
    fit = pf.feols(f"y ~ {term}", frame)
    expected = fit.coef().iloc[-1] * np.mean(slope(frame.v))
    assert gv.margins(fit).table.estimate["v"] == approx(expected, rel=1e-5)


def test_the_hosts_agree_with_absorbed_effects_and_instruments():
    ours = gv.fit("y ~ x + x:c | d ~ z", FRAME, "conley", **CONLEY)
    theirs = IV2SLS.from_formula("y ~ 1 + x + [d ~ z] + x:c", FRAME)
    theirs = gv.margins(theirs.fit(cov_type="conley", data=FRAME, **CONLEY)).table
    assert gv.margins(ours, theirs.index).table.to_numpy() == approx(theirs.to_numpy())
    panel = towns(30, 4).assign(rich=lambda f: f["id"] % 2)
    indexed, terms = panel.set_index(["id", "year"]), "x + I(x**2) + x:rich"
    weights = {"x": 1, "I(x ** 2)": 2 * panel.x.mean(), "x:rich": 0.5}
    for fit in (
        pf.feols(f"y ~ {terms} | id", panel),
        PanelOLS.from_formula(f"y ~ 1 + {terms} + EntityEffects", indexed).fit(),
        FirstDifferenceOLS.from_formula(f"y ~ {terms}", indexed).fit(),
    ):
        data = None if hasattr(fit, "tidy") else indexed
        with pytest.warns(gv.GeovcovWarning, match="rich is not identified: the fixed effects"):
            assert figures(gv.margins(fit, data=data)) == approx(figures(gv.lincom(fit, weights)))
        with pytest.raises(gv.GeovcovError, match="not identified"):
            gv.margins(fit, "rich", data=data)


@pytest.mark.parametrize(("method", "options"), [("conley", CONLEY), ("scpc", {}), ("matern", {})])
def test_poissons_absorbed_effects_count_as_their_dummies_do(method, options):
    absorbed, dummies = (
        pf.fepois(formula, FRAME, vcov=method, vcov_kwargs=options, iwls_tol=1e-13)
        for formula in ("count ~ x * C(coast) | region", "count ~ x * C(coast) + C(region)")
    )
    expected = gv.margins(dummies, ["x", "coast"]).table.to_numpy()
    assert gv.margins(absorbed).table.to_numpy() == approx(expected, rel=1e-3)


def test_a_base_level_and_a_dropped_term_are_followed():
    fit = pf.feols("y ~ i(soil, ref='loam') + x", FRAME)
    found = gv.margins(fit, "soil")
    assert found.table.estimate.to_dict() == approx(fit.coef().filter(like="soil").to_dict())
    with pytest.warns(UserWarning, match="dropped"):
        twice = pf.feols("y ~ x + v", FRAME.assign(v=2 * FRAME.x))
    with pytest.raises(gv.GeovcovError, match="v was dropped as collinear"):
        gv.margins(twice, "x")


def test_what_it_leaves_out_is_said():
    with pytest.warns(gv.GeovcovWarning, match="moves in steps"):
        fit = pf.feols("y ~ region + I(region >= 2)", FRAME)
        assert gv.margins(fit).table.estimate["region"] == approx(fit.coef()["region"])
    columns = pd.DataFrame({"x": FRAME.x, "x:c": FRAME.x * FRAME.c})
    with pytest.warns(gv.GeovcovWarning, match="no formula"):
        gv.margins(sm.OLS(FRAME.y, columns).fit())


@pytest.mark.parametrize("step", ["np.floor(region / 2)", "C(region // 2)", "np.sign(region)"])
def test_any_step_is_said_and_no_kink_is(step):
    assert "in steps" in gv.margins(pf.feols(f"y ~ region + {step}", FRAME)).warnings[0]
    kinked = pf.feols("y ~ region + np.maximum(region - 1, 0) + region:I(x > 0)", FRAME)
    assert not gv.margins(kinked, "region", {"region": 0, "x": -1}).warnings


@pytest.mark.parametrize(
    ("host", "formula"),
    [
        (pf.feols, "y ~ soil * side"),
        (pf.feols, "y ~ i(soil, side) | region"),
        (lambda *given: smf.ols(*given).fit(), "y ~ soil * side"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_an_empty_cell_identifies_no_effect_in_it(host, formula):
    frame = FRAME.assign(side=np.where(FRAME.coast, "sea", "land"))
    fit = host(formula, frame.query("soil != 'loam' or side != 'sea'"))
    found = gv.margins(fit, "soil")
    assert list(found.table.index) == ["soil[T.sand]"]
    assert "soil[T.loam] is not identified" in found.warnings[0]
    with pytest.raises(gv.GeovcovError, match="collinear or empty"):
        gv.margins(fit, "side")
    assert len(gv.margins(fit, "side", {"soil": "sand"}).table) == 1


@pytest.mark.filterwarnings("ignore")
def test_poisson_is_not_moved_to_a_level_that_it_does_not_identify():
    frame = FRAME.assign(east=1 * (FRAME.region > 1), one=1.0)
    with pytest.raises(gv.GeovcovError, match="absorb east"):
        gv.margins(pf.fepois("count ~ x + x:east | region", frame), "x", {"east": 1})
    dummies = pf.fepois("count ~ C(region) + x * east + one", frame)
    with pytest.raises(gv.GeovcovError, match="dropped as collinear"):
        gv.margins(dummies, "x", {"east": 1})
    assert not gv.margins(dummies, "x").warnings
    linear = pf.feols("y ~ x * east | region", frame)
    assert figures(gv.margins(linear, "x", {"east": 1})) == approx(
        figures(gv.lincom(linear, "x + x:east"))
    )


def test_a_level_or_a_term_is_not_taken_for_a_variable():
    frame = FRAME.assign(side=np.where(FRAME.coast, "x", "c"), v=FRAME.x, **{"my x": FRAME.x})
    quoted = smf.ols("y ~ Q('v') * C(side, Treatment('x'))", frame).fit()
    spaced = pf.feols("y ~ `my x` * c", frame)
    for fit in (quoted, spaced, IV2SLS.from_formula("y ~ 1 + x * c", frame).fit()):
        found = gv.margins(fit)
        assert len(found.table) == 2 and not found.warnings


def test_refusals():
    fit = gv.fit("y ~ np.log(w) + soil + I(x - x.mean()) + np.sqrt(region)", FRAME, "bch")
    for given, words in [
        ({"terms": "ww"}, "Did you mean 'w'"),
        ({"terms": "w", "at": {"w": -1}}, "no value on some rows"),
        ({"terms": "w", "at": {"soil": "rock"}}, "has the levels"),
        ({"terms": "w", "at": {"x": 3}}, "depends on other rows"),
        ({"terms": "region"}, "no finite slope"),
        ({"at": 3}, "at= takes"),
    ]:
        with pytest.raises(gv.GeovcovError, match=words):
            gv.margins(fit, **given)
    for other, words in [
        (fit.spatial, "keeps no data"),
        (gv.lincom(fit, "_cons"), "combinations already"),
        (gv.fit("binary ~ x | region", FRAME, "bch", family="logit"), "does not identify"),
        (smf.glm("w ~ x", FRAME, family=sm.families.Gamma(sm.families.links.Log())).fit(), "nlcom"),
    ]:
        with pytest.raises(gv.GeovcovError, match=words):
            gv.margins(other)


def test_a_design_of_combinations_keeps_the_small_sample_factor():
    whole = gv.Design.from_arrays(FRAME.y, FRAME[["x", "c"]], FRAME, effects={"soil": FRAME.soil})
    whole = reestimate(whole, slopes=[Slope(whole.effects["soil"], FRAME.lat.to_numpy())])
    alone = combined(whole, np.array([[1.0, 0.0]]), ["x"])
    dummies = pf.feols("y ~ x + c + C(soil) * lat", FRAME, vcov="conley", vcov_kwargs=CONLEY)
    assert alone.parameters == len(dummies.coef())
    assert gv.infer(alone, "conley", **CONLEY).table.se["x"] == approx(dummies.se()["x"])
