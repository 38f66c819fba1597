"""The pyfixest plugin: every accessor shows the spatial inference; nothing native changes."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
from pytest import approx

import geovcov as gv
from samples import METHODS, SPATIAL, everything, towns

ESTIMATORS = {
    "feols": lambda **given: pf.feols("y ~ x + c", everything(), weights="w", **given),
    "iv": lambda **given: pf.feols("y ~ x | d ~ z", everything(), **given),
    "fepois": lambda **given: pf.fepois("count ~ x + c | region", everything(), **given),
    "logit": lambda **given: pf.feglm("binary ~ x", everything(240), family="logit", **given),
    "probit": lambda **given: pf.feglm("binary ~ x", everything(240), family="probit", **given),
}


@pytest.mark.parametrize("model", ESTIMATORS)
@pytest.mark.parametrize("method", SPATIAL)
def test_accessors_agree_with_the_inference(model, method):
    fit = ESTIMATORS[model](vcov=method, vcov_kwargs=METHODS[method])
    table = fit.spatial.table
    assert table.loc["x"].notna().all()
    np.testing.assert_allclose(fit.tidy().iloc[:, :6], table)
    np.testing.assert_allclose([fit.se(), fit.tstat(), fit.pvalue()], table[["se", "t", "p"]].T)
    np.testing.assert_allclose(fit.confint(alpha=0.2), fit.spatial.conf_int(0.8))
    np.testing.assert_allclose(fit.tidy(alpha=0.2).iloc[:, 4:6], fit.spatial.conf_int(0.8))
    assert fit.wald_test(R=1.0 * (table.index == "x")[None])["pvalue"] == approx(table["p"]["x"])
    later = ESTIMATORS[model]().vcov(method, METHODS[method])
    pd.testing.assert_frame_equal(later.tidy(), fit.tidy())


@pytest.mark.parametrize("model", ESTIMATORS)
def test_the_scores_reproduce_pyfixests_own_sandwich(model):
    fit = ESTIMATORS[model](vcov="hetero", ssc=pf.ssc(k_adj=False))
    with pytest.warns(gv.GeovcovWarning, match="No two sites"):
        alone = gv.infer(fit, "conley", cutoff=1e-6, small_sample=False)
    assert list(alone.table["se"]) == approx(list(fit.se()), rel=0.01)


@pytest.mark.parametrize("method", ["scpc", "im", "crs"])
def test_tables_and_plots_show_the_methods_own_figures(method, capsys):
    fit = gv.fit("y ~ x + c", everything(), method, **METHODS[method])
    row = fit.spatial.table.loc["x"]
    fit.summary(digits=5)
    shown = capsys.readouterr().out
    assert (
        fit.spatial.label in shown and f"{row['p']:.5f}" in shown and f"{row['upper']:.5f}" in shown
    )
    codes = [row["p"] / 2, row["p"] * 0.999, row["p"] * 1.001]
    cells = pf.etable([fit], type="df", coef_fmt="b* [p]", signif_code=codes).to_numpy().ravel()
    assert any(
        cell.startswith(f"{row['estimate']:.3f}* [{row['p']:.3f}]") for cell in map(str, cells)
    )
    axis = pf.coefplot([fit], keep=["x"], plot_backend="matplotlib").axes[0]
    ends = np.concatenate(
        [
            segment.ravel()
            for lines in axis.collections
            if hasattr(lines, "get_segments")
            for segment in lines.get_segments()
        ]
    )
    assert all(np.isclose(ends, row[end]).any() for end in ("lower", "upper"))


def test_confint_keeps_labels_when_it_reorders():
    fit = gv.fit("y ~ x + c", towns(50), "scpc")
    found = fit.confint(keep=["c", "x"], exact_match=True)
    np.testing.assert_allclose(found, fit.spatial.conf_int().loc[found.index])


def test_joint_tests_use_the_spatial_matrix():
    fit = gv.fit("y ~ x + c", towns(80), robust=False)
    b, v = fit.coef()[1:], fit.spatial.vcov.iloc[1:, 1:]
    assert fit.wald_test(R=np.eye(3)[1:])["statistic"] == approx(b @ np.linalg.solve(v, b) / 2)
    fit.vcov("matern")
    assert fit.wald_test(R=np.eye(3)[1:])["pvalue"] == approx(fit.spatial.wald(["x", "c"]).p)


def test_the_first_stage_is_judged_under_the_same_vcov():
    frame = towns(80)
    fit = gv.fit("y ~ c | d ~ z", frame, "conley", cutoff=150)
    stage = gv.fit("d ~ c + z", frame, "conley", cutoff=150)
    assert fit._f_stat_1st_stage == approx(stage.tstat()["z"] ** 2)
    fit.vcov("hetero")
    assert fit._f_stat_1st_stage == approx(
        pf.feols("y ~ c | d ~ z", frame, vcov="hetero")._f_stat_1st_stage
    )
    with pytest.warns(gv.GeovcovWarning, match="instruments are weak"):
        gv.fit("y ~ c | d ~ w", frame)


def test_switching_back_leaves_no_trace():
    fit = pf.feols("y ~ x", towns(50), vcov="scpc").vcov({"CRV1": "region"})
    pd.testing.assert_frame_equal(
        fit.tidy(), pf.feols("y ~ x", towns(50), vcov={"CRV1": "region"}).tidy()
    )
    assert not hasattr(fit, "spatial")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lat": "lon", "lon": "lat"}, "swapped"),
        ({"lat": "lat", "lon": "lng"}, "'lng' is not a column"),
        ({"smoothnes": 1}, "Did you mean 'smoothness'"),
    ],
)
def test_a_refused_switch_keeps_the_earlier_vcov(options, message):
    fit = pf.feols("y ~ x", towns(50), vcov="scpc")
    before = fit.tidy()
    with pytest.raises(gv.GeovcovError, match=message):
        fit.vcov("matern", options)
    pd.testing.assert_frame_equal(fit.tidy(), before)
    assert fit.spatial.method == "scpc"


@pytest.mark.parametrize("method", SPATIAL)
def test_an_inference_is_frozen_picklable_and_plots(method):
    fit = pf.feols("y ~ x", everything(), vcov="hetero")
    before = fit.tidy()
    found = gv.infer(fit, method, **METHODS[method])
    pd.testing.assert_frame_equal(fit.tidy(), before)
    table = found.table
    table.iloc[:] = 0
    with pytest.raises(AttributeError):
        found.label = "other"
    again = pickle.loads(pickle.dumps(found))
    assert again.summary() == copy.deepcopy(found).summary() == repr(found)
    assert (
        found.table["se"].min() > 0
        and found.label in repr(found)
        and "<table" in found._repr_html_()
    )
    assert len(again.plot()._repr_png_()) > 5000


NATIVE = """
import sys; sys.path.insert(0, {folder!r})
{first}
import pyfixest as pf, linearmodels as lm
{last}
from samples import towns
frame = towns(40, 3)
for vcov in ("iid", "HC1", {{"CRV1": "id"}}, {{"CRV3": "region"}}):
    print(pf.feols("y ~ x | year", frame, vcov=vcov).tidy().to_numpy().tolist())
print(pf.fepois("count ~ x", frame).vcov("hetero").confint().to_numpy().tolist())
print(pf.feols("y ~ c | d ~ z", frame, vcov="hetero")._f_stat_1st_stage)
panel = frame.set_index(["id", "year"])
for results in (
    lm.PanelOLS.from_formula("y ~ x + EntityEffects", panel).fit(cov_type="kernel"),
    lm.IV2SLS.from_formula("y ~ 1 + [d ~ z]", frame).fit(),
):
    print(results.pvalues.tolist(), results.conf_int().to_numpy().tolist())
    print(results.summary.extra_txt)
if "geovcov" in sys.modules:
    assert pf.feols("y ~ x", frame, vcov="matern").spatial.method == "matern"
    assert lm.PooledOLS.from_formula("y ~ x", panel).fit(cov_type="scpc", data=panel).spatial
    assert "geovcov.utils.compiled" not in sys.modules
"""


def test_native_results_are_the_same_without_geovcov_and_in_either_import_order(request):
    outputs = set()
    for first, last in (("", ""), ("import geovcov", ""), ("", "import geovcov")):
        script = NATIVE.format(folder=str(request.path.parents[1]), first=first, last=last)
        outputs.add(
            subprocess.run(
                [sys.executable, "-c", script], check=True, stdout=subprocess.PIPE
            ).stdout
        )
    assert len(outputs) == 1


def test_importing_geovcov_loads_nothing_heavy():
    script = "import sys, geovcov, geovcov_stata; print(*sorted(sys.modules))"
    loaded = subprocess.run(
        [sys.executable, "-c", script], check=True, capture_output=True, text=True
    )
    assert not {"numpy", "pandas", "numba", "pyfixest", "linearmodels"} & set(loaded.stdout.split())


def test_an_unknown_release_is_left_alone():
    script = """
import importlib.metadata as m, warnings
real = m.version
m.version = lambda name: "0.70.1" if name == "pyfixest" else real(name)
with warnings.catch_warnings(record=True) as caught:
    import geovcov as gv, pyfixest as pf
fit = pf.feols("Y ~ X1", pf.get_data(), vcov="hetero")
print(sum("0.70.1" in str(w.message) for w in caught), hasattr(fit, "randomize"))
gv.infer(fit, "matern")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["1", "False"]
    assert "GeovcovError: geovcov does not work with pyfixest 0.70.1" in done.stderr
