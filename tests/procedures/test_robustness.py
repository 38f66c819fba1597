"""robustness: each check against a refit, and the remedies that it includes."""

import numpy as np
import pytest
from pytest import approx

import geovcov as gv
from geovcov.hosts.bridge import design_of
from samples import towns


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
