"""What people bring from xtreg, acreg, reghdfe, boottest, esttab and margins."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import geovcov as gv
from samples import everything
from stata_checks import assert_posts, assert_refused, posted
from stata_interpreter import Stata

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FRAME, PANEL = everything(), everything(30, 5)
VCE, CONLEY = "vce(conley) cutoff(150) kernel(bartlett)", {"cutoff": 150, "kernel": "bartlett"}
IN_TIME = {"unit": "id", "time": "year"}


def test_after_xtreg_whose_robust_errors_are_clustered_by_unit():
    stata = Stata(PANEL).run(f"xtset id year\nxtreg y x i.year, fe vce(robust)\ngeovcov, {VCE}")
    assert_posts(stata, gv.fit("y ~ x + C(year) | id", PANEL, "conley", **CONLEY, **IN_TIME))
    assert stata.e["absvars"] == "id" and "clustvar" not in stata.e


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("dist(150) lagcut(2) bartlett", {"lag": 2, "kernel": "bartlett"}),
        (
            "distcutoff(150) lagcutoff(2) hac preset(acreg)",
            {"lag": 2, "time_kernel": "bartlett", "preset": "acreg"},
        ),
        ("vce(conley) cutoff(150) dist(acreg)", {"distance": "acreg"}),
    ],
)
def test_acregs_spellings(words, options):
    stata = Stata(PANEL.rename(columns={"lat": "north", "lon": "east"}))
    usual = "spatial latitude(north) longitude(east) id(id) time(year) pfe1(id) pfe2(year)"
    stata.run(f"geovcov y x, {usual} {words}")
    assert_posts(
        stata, gv.fit("y ~ x | id + year", PANEL, "conley", cutoff=150, **IN_TIME, **options)
    )
    assert ("add preset(acreg)" in stata.said) == words.startswith("dist(")


def test_reghdfes_harmless_options():
    stata, fit = Stata(FRAME), gv.fit("y ~ x | region", FRAME, "conley", **CONLEY)
    for absorb in ("absorb(fe = region)", "a(region, savefe)"):
        assert_posts(stata.run(f"geovcov y x, {absorb} {VCE} tol(1e-9) compact noheader"), fit)
        assert "saves no absorbed effects" in stata.said and "ignores tol, compact" in stata.said
        assert "Number of obs" not in stata.said and "Coef." in stata.said
    assert "Coef." not in stata.run(f"geovcov y x, noabsorb notable {VCE}").said


def test_eform_changes_the_table_and_not_e():
    stata = Stata(FRAME).run(f"geovcov count x, family(poisson) {VCE} eform")
    b, se, t, p, lower, upper = posted(stata).loc["x"]
    expected = [np.exp(b), np.exp(b) * se, t, p, np.exp(lower), np.exp(upper)]
    assert b == approx(gv.fit("count ~ x", FRAME, "hetero", "poisson").coef()["x"], rel=1e-4)
    assert list(stata.r["table"]["x"][:6]) == approx(expected) and "exp(b)" in stata.said
    assert stata.run("geovcov").r["table"].loc["b", "x"] == b
    assert list(stata.run("geovcov, irr").r["table"]["x"][:6]) == approx(expected)


def test_the_models_test_is_the_methods_own():
    stata = Stata(FRAME).run("geovcov y x i.region, vce(bch) clusters(district)")
    fit = gv.fit("y ~ x + C(region)", FRAME, "bch", clusters="district").spatial
    test = fit.wald(list(fit.table.index[1:]))
    assert [stata.e[k] for k in ("F", "p_F", "df_m")] == approx([test.statistic, test.p, 4])
    assert stata.run("geovcov, vce(r)").e["vcetype"] == "Robust"
    assert "F" not in stata.run("geovcov y x c, vce(scpc)").e and stata.e["df_m"] == 2


def test_a_call_in_boottests_manner_replaces_nothing():
    stata = Stata(FRAME).run("regress y x c")
    results, fit = stata.e, gv.fit("y ~ x + c", FRAME, "conley", **CONLEY).spatial
    for words, value in (("x", 0), ("x = 0.5", 0.5), ("(x = 1)", 1)):
        assert stata.run(f"geovcov {words}, {VCE}").r["p"] == approx(fit.wald("x", value).p)
        assert stata.e is results and "e() stays as it is" in stata.said
    lower = stata.run(f"geovcov x, {VCE} level(90)").r["lb"]
    assert lower == approx(fit.conf_int(0.9).lower["x"]) and stata.e is results


@pytest.mark.parametrize(
    ("model", "formula"),
    [
        ("x c", "x ~ c"),
        ("(x) c", "x ~ c"),
        ("(x)", "x ~ 1"),
        ("x (d = z)", "x ~ 1 | d ~ z"),
    ],
)
def test_a_model_of_the_last_coefficients_is_estimated(model, formula):
    stata = Stata(FRAME).run(f"regress y x c d z\ngeovcov {model}, {VCE}")
    assert_posts(stata, gv.fit(formula, FRAME, "conley", **CONLEY))
    assert ("type geovcov test" in stata.said) == (model == "x c")


def test_nuisance_dummies_do_not_set_the_residual_degrees_of_freedom():
    stata = Stata(FRAME).run("geovcov y x i.region, vce(bch) clusters(6) adjust(bm)")
    own = stata.e["df_term"].iloc[0]
    assert stata.e["df_r"] == int(own["x"]) > own.min() + 1
    assert "Use geovcov test" in stata.said and "Use geovcov test" in stata.run("geovcov").said
    assert stata.run("test x").r["p"] == approx(
        2 * stats.t.sf(abs(posted(stata).t["x"]), int(own["x"]))
    )
    assert "Use geovcov test" not in stata.run(f"geovcov, {VCE}").said


def test_the_level_of_the_stored_intervals_is_always_told():
    stata = Stata(FRAME)
    for line in (f"geovcov y x, {VCE}", "geovcov", "geovcov, level(80) nofootnote"):
        assert "e() has 95% intervals" in stata.run(line).said
    assert "Give it level(90)" in stata.run(f"quietly geovcov, {VCE} level(90)").said


def test_margins_is_served_or_declined():
    stata = Stata(FRAME).run(f"geovcov binary x i.region, family(logit) {VCE}\nmargins, dydx(x)")
    fit = gv.fit("binary ~ x + C(region)", FRAME, "conley", "logit", **CONLEY)
    assert stata.r["b"]["x"].item() == approx(gv.margins(fit, "x").table.estimate.item(), rel=1e-3)
    assert "Warning" not in stata.run("margins, dydx(x)").said
    for lines in ("geovcov y x, vce(im)", "regress y x\ngeovcov detrend nn, vce(r)"):
        assert_refused(stata.run(lines), "margins, dydx(x)", "not appropriate")


@pytest.mark.parametrize(
    ("model", "term", "caution"),
    [
        (f"y x, a(region) {VCE}", "x", "only slopes and contrasts"),
        ("y treated x, vce(neyman)", "treated", "takes it for zero"),
    ],
)
def test_margins_gives_a_sound_slope_and_warns_of_the_rest(model, term, caution):
    stata = Stata(FRAME).run(f"geovcov {model}").run(f"quietly margins, dydx({term}) predict(xb)")
    assert stata.r["b"][term].item() == approx(posted(stata).estimate[term])
    assert caution in stata.said
