"""A column that the call does not name may prompt advice, and never moves a number."""

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest

import geovcov as gv
from samples import real, towns, with_states

pytestmark = pytest.mark.filterwarnings("ignore::geovcov.GeovcovWarning")


def infer(formula, frame, **options):
    return gv.fit(formula, frame, **options).spatial


def with_shocks(frame, group, *, scale=1.0):
    """A law by group and year, and errors that the group shares."""
    rng, cell = np.random.default_rng(0), frame.groupby([group, "year"]).ngroup()
    law, shocks = rng.normal(size=(2, cell.max() + 1))[:, cell]
    return frame.assign(law=1.0 * (law > 0), y=frame.y + scale * shocks)


@pytest.mark.parametrize(("formula", "periods"), [("y ~ law", 1), ("y ~ law | id + year", 4)])
def test_unnamed_columns_move_no_number(formula, periods):
    frame = with_shocks(with_states(towns(200, periods)), "state", scale=1.5)
    frame["label"] = frame.law.map({0: "no", 1: "yes"})
    found = infer(formula, frame)
    bare = infer(formula, frame[["y", "law", "lat", "lon", "id", "year"]])
    pd.testing.assert_frame_equal(found.table, bare.table, check_exact=True)
    assert "groups=['state']" in found.summary() and "groups=" not in bare.summary()
    assert bool(found.warnings) == (periods == 1)  # a panel keeps its size, and gets a note


@pytest.mark.parametrize(("formula", "periods"), [("y ~ law", 1), ("y ~ law | id + year", 4)])
def test_scattered_groups_draw_a_warning_whose_advice_works(formula, periods):
    frame = with_shocks(towns(300, periods).assign(industry=lambda f: f["id"] % 20), "industry")
    found, advised = infer(formula, frame), infer(formula, frame, groups=["industry"])
    assert any("groups=['industry']" in text for text in found.warnings)
    assert not advised.warnings and advised.table.se["law"] > 1.5 * found.table.se["law"]
    assert "groups=" not in infer(formula, frame, groups=[]).summary()


def test_the_warning_says_when_other_terms_pass():
    frame = with_shocks(towns(300, 1).assign(industry=lambda f: f["id"] % 20), "industry")
    alone, beside = (" ".join(infer(f"y ~ {x}", frame).warnings) for x in ("law", "law + c"))
    assert "and law both" in beside and "other terms pass" in beside
    assert "and law both" in alone and "other terms" not in alone


def test_a_few_missing_states_hide_nothing():
    frame = with_shocks(with_states(towns(200)), "state", scale=1.5)
    frame.loc[[5, 9], "state"] = np.nan
    assert "groups=['state']" in infer("y ~ law", frame).warnings[0]


@pytest.mark.parametrize(
    ("formula", "scale"), [("y ~ law", 0), ("y ~ x", 1.5), ("y ~ x | state", 1.5)]
)
def test_it_takes_shocks_in_both_the_errors_and_the_regressor(formula, scale):
    frame = with_shocks(with_states(towns(200)), "state", scale=scale)
    assert "groups=" not in infer(formula, frame).summary()


@pytest.mark.parametrize("edges", [[0.2], [0.25, 0.5, 0.75]])
def test_a_law_among_a_few_states_names_them(edges):
    frame = towns(60, 4).drop(columns="region")
    frame["state"] = 10 + np.searchsorted(frame.lon.quantile(edges), frame.lon)
    frame["law"] = 1.0 * (frame.state % 2 == 0) * (frame.year > 2001)
    found = infer("y ~ law | id + year", frame)
    assert any(f"{len(edges) + 1} groups of state" in text for text in found.warnings)


def test_dummies_for_the_treated_are_no_states():
    frame = towns(100, 3).drop(columns="region")
    frame["south"] = 1 * (frame.lat < frame.lat.median())
    assert not infer("y ~ x + I(south * (year > 2000)) | id + year", frame).warnings


def test_two_treated_villages_give_few_degrees_of_freedom():
    rng = np.random.default_rng(0)
    villages = towns(30).assign(x=lambda f: 1.0 * f["id"].isin([3, 17]), y=rng.normal(size=30))
    people = villages.loc[villages.index.repeat(40)].reset_index(drop=True)
    people["y"] += 0.3 * rng.normal(size=len(people))
    for frame in (people, villages):
        assert any("few degrees of freedom" in text for text in infer("y ~ x", frame).warnings)


def test_the_column_that_the_outcome_was_made_from_is_no_grouping():
    frame = real("county_years.csv").query("year == 1990").sample(300, random_state=0)
    frame = frame.assign(y=1.0 * (frame.murders > 0), x=np.log(frame.population))
    assert "murders" not in gv.infer(pf.feols("y ~ x", frame), "matern").summary()


def test_nor_are_the_outcomes_quintiles():
    frame = towns(400).assign(fifth=lambda f: pd.qcut(f.y, 5, labels=False))
    assert "fifth" not in gv.infer(pf.feols("y ~ x", frame), "matern").summary()


def test_a_covariate_that_was_left_out_is_no_grouping():
    frame = towns(600).assign(kind=lambda f: f["id"] % 6)
    frame = frame.assign(x=frame.x + 0.4 * frame.kind, y=frame.y + (frame.kind - 2.5) ** 2)
    assert "groups=" not in infer("y ~ x", frame, structure=0).summary()


def test_a_few_cohorts_of_many_states_are_no_few_areas():
    frame = with_states(towns(240, 4)).drop(columns="region")
    frame["start"] = np.array([2001, 2002, 2003, 0])[(frame.state + frame.state // 5) % 4]
    frame["law"] = 1.0 * (frame.start > 0) * (frame.year >= frame.start)
    assert not any("varies only" in one for one in infer("y ~ law | id + year", frame).warnings)
