"""The checks of a result, and the warnings that it carries at every entry point."""

import json
import warnings

import linearmodels as lm
import numpy as np
import pyfixest as pf
import pytest

import geovcov as gv
from geovcov.cli import main
from geovcov.pipeline import registry
from samples import towns

pytestmark = pytest.mark.filterwarnings("ignore::geovcov.GeovcovWarning")
FRAME = towns(80)


@pytest.fixture
def answer(monkeypatch):
    """The Inference from an estimator that changes the robust matrix in some way."""
    monkeypatch.setattr(registry, "registered", {})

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


def test_every_entry_point_warns_of_weak_instruments_once(tmp_path, capsys):
    formula, fit = "y ~ c | d ~ w", pf.feols("y ~ c | d ~ w", FRAME)
    strength = gv.fit("d ~ c + w", FRAME, "bch").tstat()["w"] ** 2
    model = lm.IV2SLS.from_formula("y ~ 1 + c + [d ~ w]", FRAME)
    for entry_point in (
        lambda: gv.infer(fit, "bch"),
        lambda: gv.fit(formula, FRAME, "bch"),
        lambda: pf.feols(formula, FRAME).vcov("bch"),
        lambda: model.fit(cov_type="bch", data=FRAME).first_stage.summary,
        lambda: gv.esttab([fit], also=["bch"]),
    ):
        with pytest.warns(gv.GeovcovWarning, match=f"F for d is {strength:.3g}") as caught:
            entry_point()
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


def test_the_first_stages_warnings_are_passed_on(monkeypatch):
    monkeypatch.setattr(registry, "registered", {})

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
