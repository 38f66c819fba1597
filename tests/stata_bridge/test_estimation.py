"""A model typed in full, run through the shipped ado-file."""

import linearmodels as lm
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import geovcov as gv
from samples import dense_model, everything, great_circle, real
from stata_checks import assert_posts, assert_refused, posted
from stata_interpreter import MISSING, Stata

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CONLEY = {"cutoff": 150, "kernel": "bartlett"}
VCE = "vce(conley, cutoff(150) kernel(bartlett))"


@pytest.fixture
def stata():
    return Stata(everything())


@pytest.mark.parametrize(
    ("method", "words", "options"),
    [
        ("matern", "smoothness(1) norobust", {"smoothness": 1, "robust": False}),
        ("matern_hac", "meat(products)", {"meat": "products"}),
        ("components", "groups(stfips) distance", {"groups": ["stfips"], "distance": True}),
        ("conley", "cutoff(60mi) kernel(bartlett)", {"cutoff": "60mi", "kernel": "bartlett"}),
        ("scpc", "avc(.05) lat(lat) lon(lon)", {"avc": 0.05}),
        (
            "tmo",
            "outcomes(AHRQ_* AGE_medianage_d-BZN_recrest_d)",
            {"outcomes": ["AHRQ_*", "AG*", "B[NP]*", "BZN*"]},
        ),
        ("bch", "clusters(stfips) adjust(bm)", {"clusters": "stfips", "adjust": "bm"}),
        ("im", "clusters(6)", {"clusters": 6}),
        ("crs", "partition(lon)", {"partition": "lon"}),
        ("neyman", "treatment(hi)", {"treatment": "high"}),
    ],
)
def test_every_method_posts_pythons_numbers(method, words, options):
    counties = real("counties.dta").query("stfips < 14")
    counties["high"] = 1.0 * (counties.EDU_college_d > counties.EDU_college_d.median())
    counties.loc[[3, 100], "PIN_persincpc_d"] = counties.loc[[7], "lat"] = np.nan
    stata = Stata(counties)
    stata.data.loc[100, "PIN_persincpc_d"] = MISSING * (1 + 2**-12)  # .a
    stata.run(f"geovcov PIN_persincpc_d EDU_college_d high if stfips < 13, vce({method}) {words}")
    formula = "PIN_persincpc_d ~ EDU_college_d + high"
    fit = gv.fit(formula, counties.query("stfips < 13"), method, **options)
    assert_posts(stata, fit, rel=1e-4 if "matern" in method else 1e-6)
    assert stata.e["sample"].sum() == stata.e["N"] and not stata.e["sample"][[3, 100]].any()
    assert stata.e["sample"][7] == (method in ("tmo", "bch", "neyman"))
    label = fit.spatial.label.replace("preset='paper'", "preset(paper)")
    assert (stata.e["vce"], stata.e["label"]) == (method, label)
    before = stata.r["table"]
    assert stata.run("geovcov, level(80)").r["table"].loc["se"].equals(before.loc["se"])


@pytest.mark.parametrize(
    ("line", "formula", "rows", "more"),
    [
        ("y x (d = z c) [aw = w], a(i.region)", "y ~ x | region | d ~ z + c", "", {"weights": "w"}),
        ("y (d=z) x in 11/l,", "y ~ x | d ~ z", "id >= 10", {}),
        (
            "y x, nocons, if id != 3 & x > -1 in 1/70,",
            "y ~ 0 + x",
            "id != 3 & x > -1 & id < 70",
            {},
        ),
        (
            "y x [w=w*2] if(lat<44), absorb(reg#treat)",
            "y ~ x | region^treated",
            "lat < 44",
            {"weights": "w"},
        ),
        ("y x [], absorb() family(gaussian)", "y ~ x", "", {}),
        ("count x, f(poisson) absorb(region)", "count ~ x | region", "", {"family": "poisson"}),
        ("binary x c, family(logit)", "binary ~ x + c", "", {"family": "logit"}),
        ("binary x i.region, family(probit)", "binary ~ x + C(region)", "", {"family": "probit"}),
    ],
)
def test_each_part_of_the_line_takes_effect(stata, line, formula, rows, more):
    stata.run(f"geovcov {line} {VCE} l(90)")
    fit = gv.fit(formula, everything().query(rows or "id >= 0"), "conley", **CONLEY, **more)
    assert_posts(stata, fit, 0.9, rel=2e-3 if "family" in more else 1e-6)  # pyfixest stops sooner
    if "family" in more:
        assert stata.e["ll"] == approx(_log_likelihood(fit, more["family"]), rel=1e-5)


def _log_likelihood(fit, family):
    from scipy import stats

    mean = fit.predict(type="response")
    law = stats.poisson(mean) if family == "poisson" else stats.bernoulli(mean)
    return law.logpmf(everything()["count" if family == "poisson" else "binary"]).sum()


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        *[("vce(r)", "robust"), ("vce(hetero)", "robust"), ("vce(HC1)", "robust")],
        *[("vce(ols)", "ols"), ("vce(iid)", "ols"), ("vce(HC2)", "hc2"), ("vce(hc3)", "hc3")],
        *[(words, "cluster district") for words in ("vce(cl dist)", "cluster(district)")],
        ("r cl(district)", "cluster district"),
    ],
)
def test_statas_usual_errors(stata, ours, theirs):
    model = "y i.region##c.x treated#c.c [aweight = w]"
    expected = stata.run(f"regress {model}, vce({theirs})").e
    found = stata.run(f"geovcov {model}, {ours}").e
    assert list(found["b"]) == list(expected["b"]) and found["vce"] == theirs.split()[0]
    for name in ("b", "V", "df_r", "rss"):
        assert np.asarray(found[name]) == approx(np.asarray(expected[name]))
    assert found.get("clustvar") == expected.get("clustvar")


def test_clusters_and_fit_with_nested_effects_are_pyfixests(stata):
    stata.run("geovcov y x, absorb(district region) vce(cluster district)")
    fit = gv.fit("y ~ x | district + region", everything(), {"CRV1": "district"})
    assert posted(stata).loc["x", ["se", "p"]].tolist() == approx(
        [fit.se()["x"], fit.pvalue()["x"]]
    )
    found = [stata.e[name] for name in ("r2", "r2_a", "r2_within", "df_r", "N_clust")]
    assert found == approx([fit._r2, fit._adj_r2, fit._r2_within, 9, 10])


def test_several_endogenous_variables():
    frame = everything().assign(d2=lambda f: f.c + f.aux0 / 3)
    stata = Stata(frame).run(f"geovcov y x (d d2 = z c aux1), {VCE}")
    model = lm.IV2SLS.from_formula("y ~ 1 + x + [d + d2 ~ z + c + aux1]", frame)
    assert_posts(stata, gv.infer(model.fit(), "conley", frame, **CONLEY))
    assert [stata.e[name] for name in ("instd", "exexog", "insts")] == [
        *("d d2", "z c aux1", "x z c aux1")
    ]
    stage = gv.fit("d2 ~ x + z + c + aux1", frame, "conley", **CONLEY).spatial
    assert stata.e["F_first2"] == approx(stage.wald(["z", "c", "aux1"]).statistic)


def test_an_endogenous_interaction_has_the_base_that_ivregress_gives_it():
    frame = everything().assign(took=lambda f: 1.0 * (f.d > 0), offer=lambda f: 1.0 * (f.z > 0))
    stata = Stata(frame).run("geovcov y x (i.took i.took#c.x = i.offer i.offer#c.x), vce(r)")
    model = lm.IV2SLS.from_formula("y ~ 1 + x + [took + took:x ~ offer + offer:x]", frame)
    names = {"Intercept": "_cons", "took": "1.took", "took:x": "1.took#c.x"}
    assert posted(stata)["estimate"].to_dict() == approx(model.fit().params.rename(names).to_dict())


@pytest.mark.parametrize("option", ["exposure(w)", "off(logw)"])
def test_exposure_and_offset(option):
    frame = everything().assign(logw=lambda f: np.log(f.w))
    stata = Stata(frame).run(f"geovcov count x, family(poisson) {option} {VCE}")
    # A rate weighted by its exposure has the same scores as the count with an offset.
    rates = frame.assign(rate=frame["count"] / frame.w)
    b, influence, residuals, _ = dense_model(rates, "rate", "x", weights="w", poisson=True)
    scores = influence[:, 1] * residuals
    variance = scores @ np.maximum(1 - great_circle(frame) / 150, 0) @ scores * 80 / 78
    assert posted(stata).loc["x", ["estimate", "se"]].tolist() == approx([b[1], variance**0.5])
    assert stata.e["offset"] == {"exposure(w)": "ln(w)", "off(logw)": "logw"}[option]


def _levels():
    """Level 1 is in the first five rows only, and each level lies 3 above the last."""
    frame = everything(120).assign(g=lambda f: np.where(f["id"] < 5, 1, 2 + f["id"] % 3))
    return frame.assign(y=frame.y + 3 * frame.g, count=frame["count"] + 1, cell=frame.region)


@pytest.mark.parametrize(
    ("change", "words", "reason"),
    [
        ({"lat": np.nan}, VCE, "with no coordinates"),
        ({"district": np.nan}, "vce(cluster district)", "with district missing"),
        ({"district": np.nan}, "vce(bch) clusters(district)", "with district missing"),
        ({"cell": np.nan}, f"absorb(cell) {VCE}", "with cell missing"),
        ({"cell": range(10, 15)}, f"absorb(cell) {VCE}", "alone in an absorbed group"),
        ({"cell": 9, "count": 0}, f"absorb(cell) family(poisson) {VCE}", "in an absorbed group"),
        ({"count": 0}, f"family(poisson) {VCE}", "predicted perfectly by 1b.g"),
    ],
)
def test_the_base_level_comes_from_the_rows_that_are_used(change, words, reason):
    frame, outcome = _levels(), "count" if "poisson" in words else "y"
    for name, value in change.items():
        frame.loc[:4, name] = list(value) if isinstance(value, range) else value
    stata = Stata(frame).run(f"geovcov {outcome} x i.g, {words}")
    assert list(stata.e["b"])[:4] == ["x", "2b.g", "3.g", "4.g"]
    assert f"Dropped 5 observations (1, 2, 3, 4, 5) {reason}" in stata.said
    assert list(stata.e["sample"]) == [False] * 5 + [True] * 115
    rest = frame[5:].assign(g3=lambda f: 1.0 * (f.g == 3), g4=lambda f: 1.0 * (f.g == 4))
    effects = ["cell"] * ("absorb" in words)
    b = dense_model(rest, outcome, ["x", "g3", "g4"], effects, poisson=outcome == "count")[0]
    assert posted(stata)["estimate"][["3.g", "4.g"]].tolist() == approx(b[-2:])
    assert "[80% conf. interval]" in stata.run("geovcov, level(80)").said


def test_singletons_that_other_singletons_leave_behind_and_groups_of_text():
    frame = everything().assign(a=lambda f: f.region.astype(str), b=lambda f: f.treated)
    frame.loc[:3, "a"], frame.loc[:1, "b"] = ["p", "q", "q", ""], 7
    stata = Stata(frame).run(f"geovcov y x, absorb(a b) {VCE}")
    assert_posts(stata, gv.fit("y ~ x | a + b", frame[4:], "conley", **CONLEY), rel=1e-5)


def test_collinear_terms_are_marked_and_bases_are_not_shown():
    frame = everything().rename(columns={"c": "lambda", "y": "C"})
    frame = frame.assign(both=(frame.x + frame["lambda"]).astype("float32"), two=frame.region == 2)
    stata = Stata(frame.astype({"two": float}))
    stata.run("geovcov C x lambda both two i.region, vce(scpc)")
    names = "x lambda o.both two 0b.region 1.region 2o.region 3.region _cons"
    assert list(stata.e["b"]) == list(stata.e["V"].index) == list(stata.r["table"]) == names.split()
    expected = gv.fit("y ~ x + c + C(region)", everything(), "scpc").pvalue()
    assert stata.e["p"]["two"].item() == approx(expected["C(region)[T.2]"])
    assert stata.e["b"]["o.both"].item() == 0 and stata.e["se"]["o.both"].item() == MISSING
    assert stata.said.count("(omitted)") == 2 and "0b.region" not in stata.said
    stata.run("geovcov C x id c.x#i.region two c.x#c.two, absorb(region) vce(r)")
    assert {"o.two", "co.x#co.two"} <= set(stata.e["b"])


def test_other_bases(stata):
    for model in ("y ib2.region", "y ibn.region, noconstant"):
        expected = stata.run(f"regress {model}").e["b"]
        found = stata.run(f"geovcov {model}{'' if ',' in model else ','} vce(r)").e["b"]
        pd.testing.assert_frame_equal(found.reset_index(drop=True), expected)


def test_time_series_operators_reach_outside_the_sample():
    frame = everything(30, 5).drop(index=[7, 33])
    stata = Stata(frame).run(f"xtset id year\ngeovcov D.y L(0/1).x if year > 2001, {VCE}")
    lagged = frame[["id", "year", "x", "y"]].assign(year=frame.year + 1)
    both = frame.merge(lagged, on=["id", "year"], suffixes=("", "1")).query("year > 2001")
    fit = gv.fit(
        "dy ~ x + x1", both.eval("dy = y - y1"), "conley", unit="id", time="year", **CONLEY
    )
    assert posted(stata)["se"].to_dict() == approx(
        fit.se().rename({"x1": "L.x", "Intercept": "_cons"}).to_dict()
    )
    assert stata.e["depvar"] == "D.y" and list(stata.data) == list(frame)
    assert "L.x" in stata.run("geovcov randomize l.x, draws(19) side(x)").said


def test_outcomes_named_like_subcommands():
    stata = Stata(everything().assign(doctor=lambda f: f.y, compare=lambda f: f.y))
    assert assert_refused(stata, "geovcov compare x", "geovcov (compare) x").code == 301
    for outcome in ("doctor", "(compare)"):
        stata.run(f"geovcov {outcome} x, vce(scpc)")
        assert_posts(stata, gv.fit("y ~ x", everything(), "scpc"))
        assert stata.e["depvar"] == outcome.strip("()")
    assert "taken for the subcommand" in stata.run("geovcov compare x, methods(hc1)").said


def test_robust_alone_is_an_option_of_the_default():
    stata = Stata(everything(40)).run("geovcov y x, robust")
    assert stata.e["vce"] == "matern" and "type vce(robust)" in stata.said


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("y x, vce(conley) cutof(5) kernal(bartlett)", "Did you mean 'kernel'"),
        ("y x, vce(conley)", "conley needs the option cutoff()."),
        ("y x, vce(conley) cutoff(-5)", "cutoff(-5) must be a number"),
        ("y x, vce(conley) cutoff(9) kernel(flat)", "kernel(flat) is not one of"),
        ("y x, vce(conley) cutoff(9) lag(1)", "need both unit() and time()"),
        ("y x, vce(conley) cutoff", "cutoff() needs a value"),
        ("y x, nolat", "lat() needs a value"),
        ("y x, vce(conley 100)", "after a comma"),
        ("y x, vce(conly)", "Did you mean 'conley'"),
        ("y x, vce(matern_hac) cluster(id)", "no option cluster"),
        ("y x, vce(tmo) outcomes(aux*) null_(2)", "null_norm, null_trim"),
        ("y x, vce(cluster)", "needs the option cluster()"),
        ("y x, vce(hc2) absorb(region)", "cannot be used with fixed effects"),
        ("y x, vce(r) vce(ols)", "twice"),
        ("y x, range(5) ran(6)", "twice"),
        ("y x, lat({bf:nowhere}) lon(lon)", "{bf:nowhere}"),
        ("y x, lat(l) lon(lon)", "could be any of lat, lon"),
        ("y x, absorb(nothing)", "no variable nothing"),
        ("y x, absorb(region#c.lat)", "only beside some levels"),
        ("y x, absorb(region##c.lat#c.lat)", "absorb() takes variables"),
        ("y x, absorb(id)", "no observations"),
        ("y, absorb(region)", "No regressor is left"),
        ("y x, level(5)", "level(5) must be a number"),
        ("y x, family(gamma)", "family(gamma) is not one of"),
        ("y x, exposure(w)", "family(poisson)"),
        ("count x, family(poisson) exposure(c)", "exposure(c) is not positive"),
        ("y x, family(poisson)", "family(poisson) cannot produce"),
        ("count (d = z), family(poisson)", "takes no instruments"),
        ("y x (d = )", "Write the model as"),
        ("y x (d = z) (c = w)", "Write the model as"),
        ("y x (d c = z)", "too few"),
        ("y x (d = x)", "too few"),
        ("y x (x = z)", "both exogenous and endogenous"),
        ("i.region x", "must be one variable"),
        ("y x [fw = id]", "not fweights"),
        ("y x [aw = c]", "negative weights"),
        ("y x if id < 0", "no observations"),
        ("y x, vce(conley, cutoff(5)", "do not match"),
        ("y nothing", "nothing not found"),
    ],
)
def test_refusals_speak_stata_and_change_nothing(stata, line, message):
    stata.run("regress y c")
    error = assert_refused(stata, f"geovcov {line}", message)
    assert "=" not in str(error) or "Write the model" in message
