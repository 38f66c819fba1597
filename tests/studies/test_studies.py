import re

import joblib
import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
from distributed import Client, LocalCluster
from pytest import approx
from scipy import stats

import geovcov as gv
from geovcov.hosts.discovery import design_of
from samples import chords, dense_model, everything, towns


def test_compare_runs_the_grid_and_keeps_what_cannot_run():
    fit = pf.feols("y ~ x + treated", everything(), vcov="hetero")
    found = gv.compare(fit, "x", outcomes="aux*", draws=199, seed=1)
    table = found.table.set_index(["method", "setting"])
    counts = {
        "own": 1,
        "conley": 3,
        "bch": 3,
        "im": 3,
        "crs": 3,
        "scpc": 3,
        "matern": 1,
        "matern_hac": 1,
        "tmo": 1,
        "randomize": 2,
    }
    assert found.table["method"].value_counts().to_dict() == counts
    assert table.loc["own", "se"].item() == fit.se()["x"]
    assert table.loc[("scpc", "avc=0.05"), "p"] == gv.infer(fit, "scpc", avc=0.05).table["p"]["x"]
    assert table.loc[("randomize", "side=y"), "p"] == fit.randomize("x", draws=199, seed=1).p_y
    np.testing.assert_allclose(table["pseudo_t"], stats.norm.isf(table["p"] / 2))
    assert len(found.plot().axes) == 1

    own = gv.compare(
        fit, "x", methods=["hc1", ("bch", {"clusters": 500}), ("cluster", {"cluster": "region"})]
    )
    assert "more than the 80" in own.table["note"][1] and "more than the 80" in own.summary()
    assert list(own.table["se"]) == approx(
        [fit.se()["x"], np.nan, fit.vcov({"CRV1": "region"}).se()["x"]], nan_ok=True
    )
    with pytest.raises(gv.GeovcovError, match="Did you mean 'conley'"):
        gv.compare(fit, "x", methods=["conly"])


def test_compare_offers_both_of_conleys_rules_on_a_panel():
    fit = pf.feols("y ~ x | year", towns(30, 3))
    table = gv.compare(fit, "x", unit="id", time="year", draws=19, seed=1).table
    rows = table[table["method"] == "conley"]
    assert list(rows["setting"].str.contains("across_periods=True")) == [False] * 3 + [True] * 3
    cutoff = float(rows["setting"].iloc[-1].split(",")[0].removeprefix("cutoff="))
    pooled = gv.infer(fit, "conley", cutoff=cutoff, kernel="bartlett").table["se"].item()
    assert rows["se"].iloc[-1] == approx(pooled) and rows["se"].iloc[2] != approx(pooled)


def test_compare_maps_several_fits():
    fits = {name: pf.feols(f"{name} ~ x", towns(60)) for name in ("y", "d")}
    found = gv.compare(fits, "x", methods=["hc1", "scpc"])
    assert list(found.table["model"]) == ["y", "y", "d", "d"]
    np.testing.assert_allclose(
        found.plot().axes[0].images[0].get_array().T.ravel(), found.table["pseudo_t"]
    )


def test_calibrate_recovers_a_known_size():
    frame = towns(100)
    fit, a = pf.feols("y ~ x", frame), dense_model(frame, "y", "x")[1][:, 1]
    given = {"range": 500, "structure": 0.9}
    known = ("matern", given | {"smoothness": 0.5, "robust": False})
    found = gv.calibrate(fit, "x", methods=["hc1", known], draws=300, seed=1, n_jobs=1, **given)
    sigma = fit.resid().var() * (0.9 * np.exp(-chords(frame) / 250) + 0.1 * np.eye(100))
    assert found.details["true_se"] == approx(np.sqrt(a @ sigma @ a))
    usual, oracle = (row for _, row in found.table.iterrows())
    assert usual["rejection"] > 0.15 and usual["se_ratio"] < 0.7
    assert [oracle["rejection"], oracle["se_ratio"]] == approx([0.05, 1], abs=0.03)
    assert oracle["power"] == approx(0.8, abs=0.06)
    assert "favour the method" in " ".join(found.summary().split()) and len(found.plot().axes) == 2


def test_calibrate_on_blocks_favours_tmo():
    frame = everything(120).assign(x=lambda f: f.groupby(f["id"] // 4).x.transform("first"))
    methods = ["hc1", ("tmo", {"outcomes": "aux*"})]
    found = gv.calibrate(
        pf.feols("y ~ x", frame),
        "x",
        methods=methods,
        errors="blocks",
        outcomes="aux*",
        draws=20,
        seed=1,
    )
    assert found.table["se_ratio"][0] < 0.75 < found.table["se_ratio"][1]


def test_calibrate_says_why_a_method_cannot_run():
    table = gv.calibrate(
        pf.fepois("count ~ x", towns(60)), "x", methods=["im", "scpc"], draws=4, seed=1
    ).table
    assert list(table["draws"]) == [0, 4] and "refits" in table["note"][0]


def test_dask_and_processes_give_the_numbers_of_one_process():
    fit = pf.feols("y ~ x + c", towns(50))

    def run(**given):
        options = {"seed": 1, **given}
        calibration = gv.calibrate(fit, "x", methods=["hc1", "matern"], draws=25, **options).table
        return calibration, gv.compare(
            fit, "c", methods=["scpc", "randomize"], draws=2100, **options
        ).table

    expected, others = run(n_jobs=1), [run(n_jobs=2)]
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client, joblib.parallel_config(backend="dask"):
        others.append(run())
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    for found in others:
        for table, wanted in zip(found, expected, strict=True):
            pd.testing.assert_frame_equal(table, wanted)


@pytest.mark.parametrize("ending", ["", " | d ~ z"])
def test_robustness_equals_refits(ending):
    frame = towns(100).assign(west=lambda f: 1.0 * (f.region == 0))
    options = {"cutoff": 100, "lat": frame.lat.to_numpy(), "lon": "lon"}
    fit = gv.fit("y ~ x + west" + ending, frame, "conley", weights="w", **options)
    found = gv.robustness(fit, "x", regions="region", influential=2)
    table = found.table.set_index("check")
    worst = np.abs(design_of(fit).scores[:, list(fit.coef().index).index("x")]).argsort()[-2:]
    centred = frame.assign(e=frame.lon + 92, n=frame.lat - 40)
    for check, formula, rows in (
        ("As estimated", "y ~ x + west", frame),
        ("Quadratic in the coordinates", "y ~ x + west + e * n + I(e**2) + I(n**2)", centred),
        ("Distance from the equator", "y ~ x + west + lat", frame),
        ("Region dummies", "y ~ x | region", frame),
        ("Without region 0", "y ~ x", frame.query("region != 0")),
        ("Without the 2 most influential sites", "y ~ x + west", frame.drop(worst)),
    ):
        refit = gv.fit(
            formula + ending, rows, "conley", weights="w", cutoff=100, repair=True
        ).spatial
        assert list(table.loc[check, ["estimate", "se"]]) == approx(
            list(refit.table.loc["x"][:2]), rel=0.01
        ), check
    assert len(found.maps().axes) == 6 and len(found.plot().axes) == 1


def test_robustness_and_the_report_include_the_remedies(tmp_path):
    fit = gv.fit("y ~ c | d ~ z", towns(100), "scpc")
    found = gv.robustness(fit, "d")
    table = found.table.set_index("check")
    assert table.se["LBM-GLS, under SCPC"] == approx(gv.detrend(fit).table.se["d"])
    basis = gv.detrend(fit, "basis", clusters=6, draws=0)
    assert table.p["Spatial basis, six clusters"] == approx(basis.table.p["d"])
    (ends,) = gv.anderson_rubin(fit).intervals
    assert tuple(table.loc["Anderson–Rubin", ["lower", "upper"]]) == approx(ends)
    assert found.unit_root.p_i1 == approx(gv.unit_root(fit).p_i1)
    gv.report(fit, "d", tmp_path / "r.html", draws=19, methods=["hc1"])
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "<h2>Spatial unit roots" in page and "<h2>Weak instruments" in page


def test_robustness_leaves_out_the_remedies_that_do_not_apply():
    fit = gv.fit("y ~ x | id + year", towns(40, 4), "scpc", unit="id", time="year")
    found = gv.robustness(fit, "x")
    assert found.unit_root is None and found.anderson_rubin is None
    assert "LBM-GLS, under SCPC" in set(found.table.check)
    assert not found.table.check.str.contains("basis").any()


def test_robustness_skips_a_transformation_of_the_intercept_or_of_many_dummies():
    found = gv.robustness(gv.fit("y ~ x", towns(60), "scpc"), "Intercept")
    assert not found.table.check.str.contains("LBM").any()
    place = {"unit": "id", "time": "year"}
    fit = gv.fit("y ~ x | id + year", towns(1_000, 6)[1:], "conley", cutoff=50, **place)
    assert "Not run" in gv.robustness(fit, "x").table.set_index("check").note["LBM-GLS, under SCPC"]


def test_the_report_is_self_contained_and_escaped(tmp_path):
    name = "<script>alert(1)</script> $x$ &"
    frame = towns(60).assign(area=lambda f: f.region.map(lambda r: f"<img src=x{r}>"))
    design = gv.Design.from_arrays(
        frame.y.rename("<b>y"), frame[["x"]].set_axis([name], axis=1).assign(one=1), frame
    )
    path = gv.report(
        design, name, tmp_path / "page.html", draws=99, regions="area", methods=["hc1", "scpc"]
    )
    page = path.read_text("utf-8")
    assert not any(raw in page for raw in ("<script", "<b>y", "<img src=x"))
    assert "&lt;script&gt;alert(1)" in page and "Müller and Watson" in page
    assert re.findall(r'<img src="(.{10})', page) == ["data:image"] * 13
    assert "http" not in re.sub(r"base64,[^\"]*", "", page)
    with pytest.raises(gv.GeovcovError, match="folder does not exist"):
        gv.report(design, name, tmp_path / "absent" / "page.html")
