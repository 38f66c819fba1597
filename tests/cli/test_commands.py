"""The commands of the command line: their output, warnings and exit status."""

import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from pytest import approx

import geovcov as gv
from geovcov.cli import main
from samples import data_path, everything


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    everything().to_csv("towns.csv", index=False)

    def call(line, *more):
        status = main([*line.split(), *more])
        return status, *capsys.readouterr()

    return call


def test_demo_shows_the_usual_error_fooled_with_the_few_libraries_that_it_installs():
    root = Path(__file__).parents[2]
    needs = re.search('demo_needs="(.*)"', (root / "dev").read_text())[1]
    every = tomllib.loads((root / "pyproject.toml").read_text())["project"]["dependencies"]
    absent = {re.match(r"[\w-]+", name)[0].replace("-", "_") for name in every} - set(
        needs.replace("-", "_").split()
    )
    script = f"""
import sys
class Absent:
    def find_spec(name, *_):
        if name in {absent}:
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, Absent)
from geovcov.cli import main
sys.exit(main(["demo"]))"""
    out = subprocess.check_output([sys.executable, "-c", script], text=True)
    usual, ours = map(int, re.findall(r"\s(\d+)$", out, re.M))
    p_usual, p_ours = map(float, re.findall(r"\s(\d\.\d{4})$", out, re.M))
    assert usual > 30 and ours < 10 and p_usual < 0.05 < p_ours


def test_the_county_regression(run):
    status, out, _ = run(
        "fit",
        str(data_path("counties.dta")),
        "PIN_persincpc_d ~ EDU_college_d | stfips",
        "--vcov",
        "matern",
    )
    assert status == 0 and all(
        word in out for word in ("EDU_college_d  ", "effective_range", "structure", "moran_z")
    )


def test_json_is_all_that_is_printed(run, tmp_path):
    status, out, _ = run(
        "fit towns.csv y~x y~sw(c,z) --vcov conley --weights w --json --out t.md "
        "--option cutoff=2.5 --option coords=lon,lat --option repair=false --table se=true"
    )
    models = json.loads(out)
    assert (
        status == 0
        and [model["nobs"] for model in models] == [80] * 3
        and models[0]["formula"] == "y~x"
    )
    expected = gv.fit(
        "y ~ x", "towns.csv", "conley", weights="w", cutoff=2.5, coords=["lon", "lat"]
    ).spatial
    assert models[0]["coefficients"]["x"] == approx(expected.table.loc["x"].to_dict())
    assert models[0]["details"]["cutoff"] == 2.5 and "Standard errors in" in (
        tmp_path / "t.md"
    ).read_text("utf-8")


def test_warnings_go_to_stderr_and_infinities_become_null(run):
    status, out, err = run("fit towns.csv y~x --vcov crs --option clusters=4 --json")
    assert status == 0 and json.loads(out)[0]["coefficients"]["x"]["upper"] is None
    assert "geovcov: warning: With 4 clusters" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit absent.dta y~x", "no file"),
        ("fit towns.csv y~nothing", "nothing"),
        ("fit towns.csv y~~x(", "cannot estimate"),
        ("fit towns.csv", "Give a formula"),
        ("fit towns.csv y~x --vcov matérn", "Did you mean"),
        ("fit towns.csv y~x --option range", "KEY=VALUE"),
        ("fit towns.csv y~x --lat lon --lon lat", "swapped"),
        ("fit towns.csv y~x --out towns.csv", "the data file itself"),
        ("fit towns.csv y~x --bogus", "bogus"),
        ("randomize towns.csv y~x", "term"),
        ("compare towns.csv y~x --term q", "not a term"),
        ("fot", "fot"),
    ],
)
def test_errors_are_one_line_and_status_two(run, line, message):
    status, out, err = run(line)
    assert (status, out) == (2, "") and err.count("\n") == 1 and message in err


def test_studies(run, tmp_path):
    fit = gv.fit("y ~ c", "towns.csv", "hetero")
    out = run("randomize towns.csv y~c --term c --draws 99 --seed 1 --json")[1]
    assert json.loads(out)["p_x"] == fit.randomize("c", draws=99, seed=1).p_x
    out = run("compare towns.csv y~c --term c --option methods=hc1,scpc --json")[1]
    assert json.loads(out)[1]["se"] == approx(gv.infer(fit, "scpc").table["se"]["c"])
    assert (
        run("report towns.csv y~c --term c --draws 99 --option methods=hc1 --option regions=2")[0]
        == 0
    )
    assert "<h1>y on c</h1>" in (tmp_path / "report.html").read_text("utf-8")


def test_stata_files_are_installed_and_the_doctor_is_content(run, tmp_path):
    assert run("stata-install ado/mine")[0] == 0
    assert "program define geovcov" in (tmp_path / "ado/mine/geovcov.ado").read_text()
    assert run("stata-install towns.csv")[0] == 2
    status, out, _ = run("doctor")
    assert status == 0 and "python set exec" in out


def test_unit_root_of_a_variable_and_of_errors(run):
    variable = json.loads(run("unit-root towns.csv y --option q=10 --option draws=200 --json")[1])
    assert variable["p_i1"] == approx(gv.unit_root("towns.csv", "y", q=10).p_i1)
    errors = json.loads(run("unit-root towns.csv y~x --option q=10 --option draws=200 --json")[1])
    assert errors["outcome"]["p_i0"] == approx(variable["p_i0"]) != errors["p_i0"]
    assert run("unit-root towns.csv y --weights w")[0] == 2


def test_detrend_writes_its_table(run, tmp_path):
    status, out, _ = run("detrend towns.csv y~x iso --option radius=900 --out t.md --json")
    expected = gv.detrend(gv.fit("y ~ x", "towns.csv", "iid"), "iso", radius=900).table.loc["x"]
    assert status == 0 and json.loads(out)["coefficients"]["x"] == approx(expected.to_dict())
    assert "within 900 km" in (tmp_path / "t.md").read_text("utf-8")


def test_anderson_rubin_needs_no_map_for_usual_errors(run):
    everything().drop(columns=["lat", "lon"]).to_csv("bare.csv")
    found = json.loads(run("anderson-rubin bare.csv y~c|d~z --vcov hetero --level 0.9 --json")[1])
    fit = gv.fit("y ~ c | d ~ z", "towns.csv", "iid")
    (expected,) = gv.anderson_rubin(fit, vcov="hetero", level=0.9).intervals
    assert found["intervals"] == [approx(list(expected))] and found["shape"] == "interval"
