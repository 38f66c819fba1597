"""A registered method works at every entry point, with no other edit."""

import json
import runpy
import subprocess
import sys
from pathlib import Path

import linearmodels as lm
import numpy as np
import pyfixest as pf
import pytest
from pytest import approx

import geovcov as gv
from geovcov.cli import main
from geovcov.pipeline import registry
from samples import dense_model, towns

FRAME = towns(80).rename(columns={"region": "2020"})


@pytest.fixture(autouse=True)
def toy(monkeypatch):
    monkeypatch.setattr(registry, "registered", {})
    runpy.run_path(Path(__file__).with_name("toy_method.py"))


def by_hand(width=1, frame=FRAME, also_by=None):
    _, influence, residuals, _ = dense_model(frame, "y", "x")
    keys = [frame.lat // width, *([frame[also_by]] if also_by else [])]
    return np.linalg.norm(frame.assign(s=influence[:, 1] * residuals).groupby(keys).s.sum())


def test_in_the_hosts():
    fit = pf.feols("y ~ x", FRAME, vcov="bands", vcov_kwargs={"width": 1})
    assert fit.se()["x"] == approx(by_hand())
    model = lm.IV2SLS.from_formula("y ~ 1 + x", FRAME)
    assert model.fit(cov_type="bands", data=FRAME).std_errors["x"] == approx(by_hand(2))


def test_on_the_command_line(tmp_path, capsys):
    FRAME.to_csv(tmp_path / "towns.csv", index=False)
    words = ["fit", str(tmp_path / "towns.csv"), "y ~ x", "--vcov", "bands", "--json"]
    assert main([*words, "--option", "also_by=2020", "--option", "inflate=true"]) == 0
    found = json.loads(capsys.readouterr().out)[0]["coefficients"]["x"]["se"]
    assert found == approx(2 * by_hand(2, also_by="2020"))
    assert main(["methods", "bands"]) == 0
    shown = capsys.readouterr().out
    assert "width: a number at least 0.1 and at most 90 (degrees); default: 2.0" in shown


def test_in_studies_and_tables():
    fit = gv.fit("y ~ x", FRAME.rename(columns={"lat": "N", "lon": "E"}), "scpc", lat="N", lon="E")
    table = gv.compare(fit, "x", draws=19).table.set_index("method")
    assert table.loc["bands", ["setting", "se"]].tolist() == ["width=1", approx(by_hand())]
    text = gv.esttab([fit], digits=5, also=[("bands", {"width": 1})])
    assert f"[{by_hand():.5f}]" in text and "Bands of 1°" in text
    in_workers = gv.calibrate(fit, "x", methods=["bands"], draws=40, seed=1, n_jobs=2)
    assert in_workers.table["draws"].item() == 40


def test_in_stata():
    from stata_interpreter import Stata

    stata = Stata(towns(80)).run("geovcov y x, vce(bands) width(1) inflate also_by(region)")
    assert stata.e["se"]["x"].item() == approx(2 * by_hand(also_by="2020"))
    stata.run("regress y x\ngeovcov, vce(bands, wid(1) also(reg))")
    assert stata.e["se"]["x"].item() == approx(by_hand(also_by="2020"))


def test_it_goes_through_the_pipelines_checks():
    holed = FRAME.assign(lat=FRAME.lat.mask(FRAME["id"] == 3))
    with pytest.warns(gv.GeovcovWarning, match="1 of 80 rows have no coordinates"):
        assert gv.fit("y ~ x", holed, "bands").se()["x"] == approx(by_hand(2, holed.dropna()))
    with pytest.warns(gv.GeovcovWarning, match="unit= had no effect"):
        gv.fit("y ~ x", FRAME, "bands", unit="id")
    for options, message in (
        ({"width": 0}, "at least 0.1"),
        ({"widht": 1}, "Did you mean 'width'"),
        ({"also_by": "nope"}, "also_by='nope' is not a column"),
        ({"family": "logit"}, "cannot be used with GLMs"),
    ):
        with pytest.raises(gv.GeovcovError, match=message):
            gv.fit("binary ~ x", FRAME, "bands", **options)


def test_a_bare_function_gets_just_what_it_is_given():
    def bare(design, lat=None, repair="own", **more):
        """Mine."""
        details = {"lat": lat, "repair": repair, **more}
        return gv.Inference.student(design, np.eye(2), label="Bare", details=details)

    gv.register("bare", bare)
    found = gv.fit("y ~ x", FRAME.drop(columns="lon"), "bare", lat=7, other=None).spatial
    assert found.details == {"lat": 7, "repair": "own", "other": None} and not found.warnings
    assert ["bare", "Mine."] in map(str.split, gv.methods().splitlines())


@pytest.mark.parametrize("name", ["dyadic", "shift_share"])
def test_a_program_keeps_a_name_that_was_built_in_later(name):
    gv.register(name, lambda design: gv.Inference.student(design, np.eye(2), label="Mine"))
    assert gv.fit("y ~ x", FRAME, name).spatial.label == "Mine"
    assert registry.names().count(name) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"needs": ["sites"]}, "give options="),
        ({"options": [], "needs": ["luck"]}, "needs='luck'"),
        ({"can": {"fly": True}}, "can='fly'"),
        ({"compare": {"width": 1}}, "a dict of options for each row"),
        ({"options": ["width"]}, "list of gv.Option"),
        ({"options": [gv.Option("lat", "column", "")]}, "none named lat"),
    ],
)
def test_a_bad_declaration_is_refused(arguments, message):
    with pytest.raises(gv.GeovcovError, match=message):
        gv.register("mine", lambda design: None, **arguments)


def test_a_module_among_the_estimators_is_a_method(tmp_path):
    (tmp_path / "plain.py").write_text(
        "from geovcov.core.method import Method\n"
        "from geovcov.estimators.shared.baselines import hc1\n"
        "METHOD = Method(name='plain', estimator=hc1, summary='Only a file')\n"
    )
    script = (
        "import importlib, geovcov as gv, geovcov.estimators as e, geovcov.pipeline.registry as c;"
        f"e.__path__.append({str(tmp_path)!r}); importlib.reload(c); print(gv.methods())"
    )
    assert "Only a file" in subprocess.check_output([sys.executable, "-c", script], text=True)


def test_help():
    assert [line.split()[0] for line in gv.methods().splitlines()[:2]] == ["matern", "conley"]
    page = " ".join(gv.methods("conley").split())
    for part in ("GMM Estimation", "cutoff: a length (km) or 'auto'; required"):
        assert part in page
    assert "coordinates" in page.split("Needs:")[1].split("Serves:")[0]
    assert "Does not serve: joint tests" in gv.methods("scpc")
    with pytest.raises(gv.GeovcovError, match="Did you mean 'conley'"):
        gv.methods("conly")


def test_asking_for_the_usual_errors_by_a_tables_name_for_them_says_how():
    for name in ("cluster", "robust"):
        with pytest.raises(gv.GeovcovError, match=r"vcov='hetero', and vcov=\{'CRV1': 'state'\}"):
            gv.fit("y ~ x", towns(), name)
