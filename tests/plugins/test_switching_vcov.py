"""Changing a fit's vcov or its small-sample rule: wholly or not at all."""

import warnings

import linearmodels as lm
import numpy as np
import pyfixest as pf
import pytest
from pytest import approx

import geovcov as gv
from samples import towns

FRAME = towns(80)
CONLEY = {"cutoff": 150, "kernel": "bartlett"}
pytestmark = pytest.mark.filterwarnings("error::geovcov.GeovcovWarning")


def shown(fit):
    stage = getattr(fit, "_model_1st_stage", None)
    own = [fit._vcov_type, fit._vcov_type_detail, fit.tidy().to_csv(), hasattr(fit, "spatial")]
    return own + ([] if stage is None else [*shown(stage), fit._f_stat_1st_stage])


@pytest.mark.parametrize("start", ["scpc", "hetero"])
@pytest.mark.parametrize("target", [("HC3",), ({"CRV1": "gap"},), ("bch", {"clusters": "gap"})])
def test_a_failed_switch_leaves_every_model_as_it_was(start, target):
    """Only the second model has the row on which the clusters are missing."""
    frame = FRAME.assign(gap=FRAME.region.where(FRAME["id"] > 0), x=FRAME.x.where(FRAME["id"] > 0))
    several = pf.feols("y ~ sw(x, c) | region", frame, vcov=start)
    single = pf.feols("y ~ c | region | d ~ z", frame, vcov=start)
    before = [shown(fit) for fit in (*several.to_list(), single)]
    for fit in (several, single):
        with pytest.raises(Exception, match=r"HC3|issing"):
            fit.vcov(*target)
    assert [shown(fit) for fit in (*several.to_list(), single)] == before


@pytest.mark.filterwarnings("ignore:.*singleton")
def test_the_first_stage_follows_past_a_singleton():
    frame = FRAME.assign(region=FRAME.region.where(FRAME["id"] > 0, 99))
    given = {"data": frame, "fixef_rm": "none"}
    expected = pf.feols("d ~ z + c | region", **given, vcov="conley", vcov_kwargs=CONLEY)
    fit = pf.feols("y ~ c | region | d ~ z", **given, vcov="conley", vcov_kwargs=CONLEY)
    for step in (lambda: None, fit.IV_Diag, fit.first_stage, fit.IV_Diag):
        step()
        assert fit._f_stat_1st_stage == approx(expected.tstat()["z"] ** 2)
    assert fit._eff_F == approx(fit._f_stat_1st_stage)
    fit.vcov({"CRV1": "id"}, data=frame)
    assert fit._model_1st_stage._vcov_type == "CRV" and not hasattr(fit, "_eff_F")


def test_a_first_stage_that_the_method_cannot_serve_shows_no_other_errors():
    def second_only(design):
        if design.instruments is None:
            raise gv.GeovcovError("Not for this.")
        return gv.Inference.student(design, design.scores.T @ design.scores, label="Second")

    gv.register("second_only", second_only)
    fit = pf.feols("y ~ c | d ~ z", FRAME, vcov="scpc")
    with pytest.warns(gv.GeovcovWarning, match="not available under second_only"):
        fit.vcov("second_only")
    fit.IV_Diag()
    assert np.isnan([fit._f_stat_1st_stage, fit._eff_F, *fit._model_1st_stage.se()]).all()


def test_small_sample_switches_work_or_say_that_they_did_not():
    def fixest(method, options, **ssc):
        return pf.feols("y ~ x", FRAME, method, options, ssc=pf.ssc(**ssc)).se()["x"]

    def linear(method, options, **given):
        model = lm.IV2SLS.from_formula("y ~ 1 + x", FRAME)
        return model.fit(cov_type=method, data=FRAME, **options, **given).std_errors["x"]

    usual = fixest("conley", CONLEY)
    assert linear("conley", CONLEY) == approx(usual) == linear("conley", CONLEY, debiased=True)
    plain = usual * np.sqrt(78 / 80)
    assert fixest("conley", CONLEY, k_adj=False) == approx(plain)
    assert linear("conley", CONLEY, debiased=False) == approx(plain)
    long = towns(20, 3).set_index(["id", "year"])
    panel = lm.PanelOLS.from_formula("y ~ x + EntityEffects", long)
    for words, call in {
        "k_adj=False": lambda: fixest("scpc", {}, k_adj=False),
        "G_adj=False": lambda: fixest("bch", {}, G_adj=False),
        "k_fixef='none'": lambda: fixest("conley", CONLEY, k_fixef="none"),
        "overrules": lambda: fixest("conley", CONLEY | {"small_sample": True}, k_adj=False),
        "debiased=False": lambda: linear("scpc", {}, debiased=False),
        "count_effects": lambda: panel.fit(cov_type="scpc", data=long, count_effects=False),
    }.items():
        with pytest.warns(gv.GeovcovWarning, match=words):
            call()


def test_a_warning_that_is_an_error_leaves_the_fit_too():
    fit = pf.feols("y ~ c | d ~ w", FRAME, vcov="hetero")
    before = shown(fit)
    with warnings.catch_warnings(action="error"), pytest.raises(gv.GeovcovWarning, match="weak"):
        fit.vcov("scpc")
    assert shown(fit) == before
