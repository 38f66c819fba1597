"""Which groupings the default gives shocks of their own, unasked."""

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
from pytest import approx

import geovcov as gv
from samples import towns, with_states


def infer(formula, frame, **options):
    return gv.fit(formula, frame, smoothness=0.5, **options).spatial


def with_law(frame):
    start = np.random.default_rng(0).choice([2001, 2002, 2003, 9999], 30)[frame.state]
    since = np.where(start > 9000, -1, frame.year - start).clip(-2, 1)
    return frame.assign(law=1.0 * (frame.year >= start), since=since, cohort=start)


@pytest.mark.parametrize("terms", ["law", "i(since, ref=-1)", "law + law:cohort"])
def test_however_a_law_is_written_it_follows_the_states(terms):
    frame = with_law(with_states(towns(90, 4)))
    assert "shocks by state," in infer(f"y ~ {terms} | id + year", frame).label


def test_a_dose_in_levels_follows_the_states():
    frame = with_states(towns(150))
    frame["dose"] = np.random.default_rng(0).integers(3, size=30)[frame.state]
    assert "shocks by state," in infer("y ~ C(dose)", frame).label


def test_a_few_missing_states_hide_nothing():
    frame = with_law(with_states(towns(90, 4)))
    whole = infer("y ~ law | id + year", frame).table
    frame.loc[5, "state"] = np.nan
    pd.testing.assert_frame_equal(infer("y ~ law | id + year", frame).table, whole)
    frame.loc[frame["id"] == 7, "state"] = np.nan
    assert "shocks by state," in infer("y ~ law | id + year", frame).label


def test_a_control_does_not_displace_the_treatments_grouping():
    frame, rng = with_states(towns(300)), np.random.default_rng(0)
    industry = rng.integers(20, size=300)
    frame = frame.assign(
        tariff=rng.normal(size=20)[industry],
        tax=rng.normal(size=30)[frame.state],
        industry=industry,
        y=rng.normal(size=20)[industry] + rng.normal(size=300),
    )
    alone, both = infer("y ~ tariff", frame), infer("y ~ tariff + tax", frame)
    assert "shocks by state and industry" in both.label and "variance_industry" in both.details
    assert both.table["se"]["tariff"] == approx(alone.table["se"]["tariff"], rel=0.15)


def test_years_are_waves_when_a_law_varies_by_state_and_year():
    frame = with_law(with_states(towns(90, 4)))
    frame = frame.loc[frame.index.repeat(2)].reset_index(drop=True)
    frame["y"] = np.random.default_rng(0).normal(size=len(frame))
    assert "shocks by state and site and year" in infer("y ~ law | state + year", frame).label


@pytest.mark.parametrize("edges", [[0.2], [0.25, 0.5, 0.75]])
def test_a_law_among_a_few_states_names_them(edges):
    frame = towns(60, 4).drop(columns="region")
    frame["state"] = 10 + np.searchsorted(frame.lon.quantile(edges), frame.lon)
    frame["law"] = 1.0 * (frame.state % 2 == 0) * (frame.year > 2001)
    with pytest.warns(gv.GeovcovWarning, match=rf"{len(edges) + 1} groups of state.*groups="):
        infer("y ~ law | id + year", frame)


def test_a_large_state_among_six_gets_its_shocks():
    frame = towns(90, 4)
    east = pd.qcut(frame.lat, 5, labels=False) + 1
    frame["state"] = np.where(frame.lon < frame.lon.quantile(0.45), 0, east)
    frame["law"] = 1.0 * (frame.state % 2 == 0) * (frame.year > 2001)
    assert "shocks by state," in infer("y ~ law | id + year", frame).label


def test_a_dummy_for_the_south_is_no_border():
    frame = towns(100).drop(columns="region").assign(south=lambda f: 1 * (f.lat < f.lat.median()))
    found = infer("y ~ x + south", frame)
    assert "shocks by" not in found.label and not found.warnings


def test_two_treated_villages_give_few_degrees_of_freedom():
    rng = np.random.default_rng(0)
    villages = towns(30).assign(x=lambda f: 1.0 * f["id"].isin([3, 17]), y=rng.normal(size=30))
    people = villages.loc[villages.index.repeat(40)].reset_index(drop=True)
    people["y"] += 0.3 * rng.normal(size=len(people))
    for frame in (people, villages):
        with pytest.warns(gv.GeovcovWarning, match="few degrees of freedom"):
            infer("y ~ x", frame)


@pytest.mark.parametrize("term", ["age", "np.log(age)", "born"])
def test_the_values_of_a_measure_are_no_groups(term):
    frame, rng = towns(400), np.random.default_rng(0)
    frame["age"] = rng.integers(20, 50, 400)
    frame = frame.assign(
        born=2000 - frame.age, y=((frame.age - 35) / 6) ** 2 + rng.normal(size=400)
    )
    fit = pf.feols(f"y ~ {term}", frame, context={"np": np})
    found, plain = (
        gv.infer(fit, "matern", smoothness=0.5, **more) for more in ({}, {"groups": []})
    )
    pd.testing.assert_series_equal(found.table.se, plain.table.se, rtol=1e-7, atol=0)


def test_very_many_scattered_groups_draw_a_warning():
    rng, frame = np.random.default_rng(0), towns(100).sample(6_000, replace=True, random_state=0)
    firm = rng.integers(1_500, size=6_000)
    size, shock = rng.normal(size=(2, 1_500))[:, firm]
    frame = frame.assign(firm=firm, size=size, y=shock + rng.normal(size=6_000))
    with pytest.warns(gv.GeovcovWarning, match=r"groups=\['firm'\]"):
        assert "shocks by" not in gv.fit("y ~ size", frame, smoothness=0.5).spatial.label
