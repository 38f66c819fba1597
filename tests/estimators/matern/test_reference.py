"""The default against the manual's dense reference, which shares no code with it."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import geovcov as gv
from samples import CASES, Case, chords, dense_model, everything

pytestmark = pytest.mark.filterwarnings("ignore::geovcov.GeovcovWarning")
REFERENCE = runpy.run_path(Path(__file__).parents[3] / "docs" / "matern_reference.py")
PANEL = {"unit": "id", "time": "year"}


def check(found, frame, terms, dense, residual_level):
    (estimates, influence, residuals, maker), model = dense, found.error_model
    table, sd, distances = model.table, model.relative_sd, chords(frame)
    levels = {"residual": residual_level, "site": frame["id"], "district": frame.district}
    parts = REFERENCE["covariance_components"](table, sd, distances, levels, frame.year)
    given = residuals, maker, parts, table.df, sd, REFERENCE["score_kernel"](distances)
    assert model.matrix() == approx(sum(parts), abs=1e-8)
    for term, a in zip(terms, influence.T, strict=True):
        se, df = REFERENCE["standard_error"](a, *given)
        assert found.table.se[term] == approx(se, rel=1e-6)
        assert found.wald([term]).df_denom == approx(df, rel=1e-6)
    joint = found.wald(terms)
    expected = REFERENCE["joint_test"](influence, estimates, *given)
    assert (joint.statistic, joint.df_denom) == approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_least_squares_weights_iv_poisson_and_a_panel(name):
    case = Case(name)
    dense = case.estimates, case.influence, case.residuals, case.maker
    check(case.infer("matern"), case.frame, case.terms, dense, case.frame["id"])


@pytest.mark.parametrize(
    ("effects", "model", "options", "sources"),
    [
        (["id", "year"], {"weights": "w"}, {"smoothness": 1.5}, {"distance"}),
        (["id", "year"], {"poisson": True}, {}, {"residual"}),
        (["id"], {}, {"groups": "district"}, {"common", "district"}),
        (["region"], {}, {"autocorrelation": 0.3}, {"common", "distance"}),
    ],
)
def test_panels_with_holes_and_uneven_years(effects, model, options, sources):
    frame = everything(40, 7).query("year != 2003").sample(frac=0.7, random_state=0)
    frame = frame[frame.duplicated("id", keep=False)].reset_index(drop=True)
    frame["y"] += np.cos(frame.year) + np.sin(frame.district * frame.year) * ("groups" in options)
    outcome, family = ("count", "poisson") if "poisson" in model else ("y", "linear")
    design = gv.Design.from_arrays(
        frame[outcome],
        frame[["x", "c"]],
        frame,
        effects={name: frame[name] for name in effects},
        weights=frame.w if "weights" in model else None,
        family=family,
    )
    found = gv.infer(design, "matern", **PANEL, **options)
    assert sources <= set(found.error_model.table.source)
    check(
        found, frame, ["x", "c"], dense_model(frame, outcome, "xc", effects, **model), frame["id"]
    )


@pytest.mark.parametrize("periods", [1, 3])
def test_several_rows_at_a_site(periods):
    frame, rng = everything(25, periods), np.random.default_rng(0)
    frame = frame.loc[frame.index.repeat(rng.integers(1, 4, len(frame)))].reset_index(drop=True)
    frame["y"] += rng.normal(size=len(frame))
    found = gv.fit("y ~ x + c | year", frame, time="year").spatial
    check(found, frame, ["x", "c"], dense_model(frame, "y", "xc", ["year"]), frame.index)


@pytest.mark.parametrize("options", [{"preset": "paper"}, {"robust": False}])
@pytest.mark.parametrize("name", ["ols", "panel"])
def test_without_the_correction_the_error_model_is_the_whole_answer(name, options):
    case = Case(name)
    found = case.infer("matern", **options)
    case.check(found, case.influence.T @ found.error_model.matrix() @ case.influence)


def test_a_matrix_too_large_is_refused(monkeypatch):
    monkeypatch.setattr("geovcov.estimators.shared.error_model._MOST_DENSE_ROWS", 50)
    with pytest.raises(gv.GeovcovError, match=r"Use \.table"):
        Case("ols").infer("matern").error_model.matrix()
