"""What the checkpoint makes of an answer, whichever door it leaves by."""

import json
import warnings

import linearmodels as lm
import numpy as np
import pyfixest as pf
import pytest
from pytest import approx

import geovcov as gv
from geovcov.cli import main
from geovcov.pipeline import registry
from samples import everything, towns

pytestmark = pytest.mark.filterwarnings("ignore::geovcov.GeovcovWarning")
FRAME = towns(80)


@pytest.fixture
def answer(monkeypatch):
    """The Inference from an estimator that changes the robust matrix in some way."""
    monkeypatch.setattr(registry, "_registered", {})

    def run(change, df=np.inf):
        def mine(design):
            return gv.Inference.student(
                design, change(design.scores.T @ design.scores), df=df, label="Mine"
            )

        gv.register("mine", mine)
        return gv.fit("y ~ x + c", FRAME, "mine").spatial

    return run


def entry(row, column, factor):
    factors = np.ones((3, 3))
    factors[row, column] = factor
    return lambda matrix: matrix * factors


@pytest.mark.parametrize(
    ("change", "message", "missing"),
    [
        (entry(1, 1, np.inf), "variance of x is not finite", ["x"]),
        (entry(1, 1, np.nan), "variance of x is not finite", ["x"]),
        (entry(1, 2, np.nan), "variance of x, c is not finite", ["x", "c"]),
        (entry(2, 2, -1), "variance of c is negative or zero", ["c"]),
        (lambda matrix: matrix * 1e-20, "negative or zero", ["Intercept", "x", "c"]),
        (lambda matrix: matrix * 1e-6, "has collapsed", []),
        (entry(1, 2, 1.5), "not symmetric", []),
        (lambda matrix: matrix + 1 - np.eye(3), "not positive semidefinite", []),
    ],
)
def test_a_faulty_matrix_is_reported(answer, change, message, missing):
    with pytest.warns(gv.GeovcovWarning, match=message):
        found = answer(change)
    assert list(found.table.index[found.table["se"].isna()]) == missing
    assert any(message in one for one in found.warnings)


def test_a_sound_matrix_passes_in_silence(answer):
    assert answer(lambda matrix: matrix, df=3).warnings == ()


def test_few_degrees_of_freedom_are_reported_for_slopes(answer):
    (message,) = answer(lambda matrix: matrix, df=[1, 2.5, 30]).warnings
    assert "error of x rests on few degrees of freedom (2.5)" in message


def test_an_outside_estimators_own_warnings_stay_too(answer):
    def warning(matrix):
        warnings.warn("Look out", gv.GeovcovWarning, stacklevel=1)
        return matrix

    with pytest.warns(gv.GeovcovWarning, match="Look out"):
        assert answer(warning).warnings == ("Look out",)


def test_every_door_warns_of_weak_instruments_once(tmp_path, capsys):
    formula, fit = "y ~ c | d ~ w", pf.feols("y ~ c | d ~ w", FRAME)
    strength = gv.fit("d ~ c + w", FRAME, "bch").tstat()["w"] ** 2
    model = lm.IV2SLS.from_formula("y ~ 1 + c + [d ~ w]", FRAME)
    for door in (
        lambda: gv.infer(fit, "bch"),
        lambda: gv.fit(formula, FRAME, "bch"),
        lambda: pf.feols(formula, FRAME).vcov("bch"),
        lambda: model.fit(cov_type="bch", data=FRAME).first_stage.summary,
        lambda: gv.esttab([fit], also=["bch"]),
    ):
        with pytest.warns(gv.GeovcovWarning, match=f"F for d is {strength:.3g}") as caught:
            door()
        assert sum("weak" in str(one.message) for one in caught) == 1
    assert "instruments are weak" in str(model.fit(cov_type="bch", data=FRAME).summary)
    assert "instruments are weak" in gv.compare(fit, "d", methods=["bch"]).table["note"].item()
    assert "instruments are weak" in gv.robustness(fit, "d", method="bch").table["note"][0]
    FRAME.to_csv(tmp_path / "towns.csv")
    main(["fit", str(tmp_path / "towns.csv"), formula, "--vcov", "bch", "--json"])
    assert "instruments are weak" in json.loads(capsys.readouterr().out)[0]["warnings"][0]


def test_dropped_rows_stay_on_each_model_and_on_no_later_one():
    holed = FRAME.assign(lat=FRAME.lat.mask(FRAME["id"] < 2))
    for fit in gv.fit("y + c ~ x", holed, "scpc").to_list():
        assert len(fit.spatial.warnings) == 1 and "2 of 80 rows" in fit.spatial.summary()
    assert gv.fit("y ~ x", FRAME, "scpc").spatial.warnings == ()


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("crs", {"seed": 3}, "seed= had no effect"),
        ("bch", {"clusters": "year", "unit": "id"}, "30 of 30 units have rows in more than one"),
        ("components", {"groups": "region", "lat": "lat", "lon": "lon"}, "only with distance=True"),
    ],
)
def test_an_option_that_is_not_honoured_is_reported(method, options, message):
    with pytest.warns(gv.GeovcovWarning, match=message):
        gv.fit("y ~ x", everything(30, 4), method, **options)


def test_also_takes_what_compare_takes_on_the_fits_own_places():
    frame = FRAME.assign(N=FRAME.lat, E=FRAME.lon, lat=FRAME.lat[::-1].to_numpy())
    fit = gv.fit("y ~ x", frame, "bch", lat="N", lon="E")
    for also, se in (
        ("scpc", gv.fit("y ~ x", FRAME, "scpc").se()["x"]),
        (["hc1"], pf.feols("y ~ x", FRAME, vcov="hetero").se()["x"]),
        (
            [("cluster", {"cluster": "region"})],
            gv.fit("y ~ x", FRAME, {"CRV1": "region"}).se()["x"],
        ),
    ):
        line = next(x for x in gv.esttab([fit], digits=6, also=also).splitlines() if "[" in x)
        assert float(line.strip(" []*")) == approx(se, abs=1e-6)


def test_an_ignored_panel_is_reported_wherever_it_was_declared():
    frame, panel = everything(30, 4), {"unit": "id", "time": "year"}
    fit, method = gv.fit("y ~ x", frame, "scpc", **panel), ("components", {"groups": "district"})
    for study in (gv.compare, gv.calibrate):
        table = study(fit, "x", methods=[method, "hc1"], draws=19).table
        assert "unit= and time= had no effect" in table["note"][0] and not table["note"][1]
    indexed = frame.set_index(["id", "year"])
    model = lm.PooledOLS.from_formula("y ~ 1 + x", indexed)
    for door in (
        lambda: gv.esttab([fit], also=[method]),
        lambda: model.fit(cov_type="components", data=indexed, groups="district"),
    ):
        with pytest.warns(gv.GeovcovWarning, match="unit= and time= had no effect"):
            door()


def test_also_takes_the_fits_periods_and_says_what_they_leave_out():
    frame, also = everything(30, 4), [("conley", {"cutoff": 50})]
    by_year = gv.fit("y ~ x", frame, "conley", cutoff=50, time="year").se()["x"]
    table = gv.esttab([gv.fit("y ~ x", frame, "scpc", time="year")], digits=5, also=also)
    assert f"[{by_year:.5f}]" in table and "leaves out the pairs" in " ".join(table.split())


def test_an_iterator_of_columns_is_not_used_up():
    frame = everything()
    expected = gv.fit("y ~ x", frame, "components", groups=["district"]).se()["x"]
    fit = pf.feols("y ~ x", frame, vcov="components", vcov_kwargs={"groups": iter(["district"])})
    again = gv.infer(fit, "components", groups=iter(["district"]))
    assert fit.se()["x"] == again.table["se"]["x"] == expected


def test_the_first_stages_warnings_are_passed_on(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})

    def mine(design):
        if design.instruments is None:
            warnings.warn("Look out", gv.GeovcovWarning, stacklevel=1)
        return gv.Inference.student(design, design.scores.T @ design.scores, label="Mine")

    gv.register("mine", mine)
    gv.register("only_iv", lambda design: design.instruments.shape and mine(design))
    fit = pf.feols("y ~ c | d ~ z", FRAME)
    assert gv.infer(fit, "mine").warnings == ("In the first stage of d: Look out",)
    assert "F statistic is not available" in gv.infer(fit, "only_iv").warnings[0]
    assert "Look out" in gv.compare(fit.vcov("mine"), "d", draws=19).table["note"][0]
