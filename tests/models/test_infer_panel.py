"""The panel that the fixed effects imply."""

import pandas as pd
import pyfixest as pf
import pytest

import geovcov as gv
from geovcov.hosts.bridge import design_of
from samples import towns

pytestmark = pytest.mark.filterwarnings("ignore::geovcov.GeovcovWarning")
FRAME = towns(30, 4).query("year != 2002").reset_index(drop=True)
PANEL = {"unit": "id", "time": "year"}


@pytest.mark.parametrize("method", ["matern", "matern_hac"])
@pytest.mark.parametrize(
    "rest",
    [
        "| id + year",
        "| year + id",
        "| id + region^year",
        "+ C(year) | id",
        "| id + year + region^year",
    ],
)
def test_one_reading_is_taken_and_said(method, rest):
    read, declared = (gv.fit(f"y ~ x {rest}", FRAME, method, **given) for given in ({}, PANEL))
    pd.testing.assert_frame_equal(read.spatial.table, declared.spatial.table)
    assert "units are id and periods are year" in read.spatial.summary()
    assert "read from" not in declared.spatial.summary()


def test_dates_and_a_given_unit():
    dated = FRAME.assign(when=pd.to_datetime(FRAME.year.astype(str)))
    expected = gv.fit("y ~ x | id + year", FRAME, **PANEL).se()["x"]
    assert gv.fit("y ~ x | id + when", dated, unit="id").se()["x"] == pytest.approx(expected)


def test_an_automatic_cutoff_and_randomize_read_it_too():
    fit = pf.feols("y ~ x | id + year", FRAME)
    reach = gv.infer(fit, "matern").details["effective_range"]
    assert gv.infer(fit, "conley", cutoff="auto").details["cutoff"] == pytest.approx(
        reach, rel=0.01
    )
    read, declared = (gv.randomize(fit, "x", draws=99, seed=1, **given) for given in ({}, PANEL))
    assert read.p == declared.p and "periods are year" in read.summary()


@pytest.mark.parametrize(
    ("frame", "rest", "message"),
    [
        (FRAME, "| id", "probably unit='id' and time='year'"),
        (FRAME, "+ C(id)", "probably unit='id' and time='year'"),
        (
            FRAME.assign(crop=FRAME.year.map("c{}".format)).drop(columns="year"),
            "| id + crop",
            "unit= and time=",
        ),
        (FRAME.assign(age=FRAME.year + FRAME["id"] % 7), "| id + year + age", "time='year'"),
    ],
)
def test_anything_else_is_refused_with_a_suggestion(frame, rest, message):
    with pytest.raises(gv.GeovcovError, match=message):
        gv.fit(f"y ~ x {rest}", frame)


def test_a_call_that_needs_no_panel_is_given_none():
    assert "autocorrelation" not in gv.fit("y ~ x | year", FRAME).spatial.details
    conley = gv.fit("y ~ x | id + year", FRAME, "conley", cutoff=100).spatial
    assert conley.details["panel_rule"] == "all rows pooled"


@pytest.mark.parametrize(
    "effects", ["id + year", "year + id", "region^year + id", "id + region + year"]
)
@pytest.mark.parametrize("estimator", [pf.feols, pf.fepois])
def test_each_effect_has_its_own_name(effects, estimator):
    design = design_of(estimator(f"count ~ x | {effects}", FRAME))
    assert set(design.effects) == set(effects.split(" + "))
    for name, codes in design.effects.items():
        assert codes.max() + 1 == design.data.groupby(name.split("^")).ngroups
