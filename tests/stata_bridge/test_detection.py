"""Panels, groupings and sites that are detected in Stata's data, and reported."""

import numpy as np
import pandas as pd
import pytest

import geovcov as gv
from samples import everything
from stata_checks import assert_posts, assert_refused
from stata_interpreter import Stata

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LINE = "geovcov y x, vce(conley) cutoff(150) kernel(bartlett)"


def conley(frame, **options):
    return gv.fit("y ~ x", frame, "conley", cutoff=150, kernel="bartlett", **options)


def state_law(sites=60, periods=4):
    """Twelve states, with shocks of their own, pass a law in different years."""
    frame = everything(sites, periods).rename(columns={"id": "county"})
    state = 3 * frame.region + pd.qcut(frame.lat, 3, labels=False)
    shocks = np.random.default_rng(1).normal(size=(12, periods))
    return frame.assign(
        state="S" + state.astype(str),
        law=1.0 * (frame.year > 2000 + state % periods),
        y=frame.y + 2 * shocks[state, frame.year - 2000],
    )[["y", "x", "law", "county", "state", "year", "region", "lat", "lon"]]


def test_a_state_law_after_reghdfe_without_xtset():
    frame = state_law()
    stata = Stata(frame).run("reghdfe y law, absorb(county year)\ngeovcov")
    found = gv.fit("y ~ law | county + year", frame, "matern")
    assert_posts(stata, found, rel=1e-3)
    for words in ("units are county and periods are year", "Consider groups(state)"):
        assert words in stata.said
    assert "Consider groups(state)" in stata.run("geovcov").said

    stata.run("geovcov, nogroups")
    assert_posts(stata, gv.infer(found, "matern", groups=[]), rel=1e-3)
    assert "groups(state)" not in stata.said
    assert "80% conf" in stata.run("geovcov, level(80)").said


def test_an_automatic_cutoff_is_pythons():
    frame = state_law().query("year == 2002")
    stata = Stata(frame).run("geovcov y law, vce(conley) cutoff(auto)")
    assert_posts(stata, gv.fit("y ~ law", frame, "conley", cutoff="auto"), rel=1e-3)


def test_a_panel_is_read_from_dummies_made_by_hand():
    frame = everything(30, 3)
    frame = frame.join(pd.get_dummies(frame.year, prefix="yr", dtype=float))
    clutter = pd.DataFrame(np.random.default_rng(0).integers(1, 3, (90, 25))).add_prefix("v")
    stata = Stata(clutter.join(frame)).run("areg y x yr_2001 yr_2002, absorb(id)")
    stata.run("geovcov randomize x, draws(99) seed(1) side(x)")
    fit = gv.fit("y ~ x + yr_2001 + yr_2002 | id", frame, "hetero")
    assert stata.r["p_x"] == gv.randomize(fit, "x", draws=99, seed=1, side="x").p_x
    assert "units are id and periods are year" in stata.said
    stata = Stata(frame.drop(columns="year"))
    stata.run("geovcov y x yr_2001 yr_2002, vce(components) distance")
    assert "look like a panel: each site has one row per dummy such as yr_2001" in stata.said


def test_time_alone_for_repeated_cross_sections():
    frame = everything(30, 3)
    frame = pd.concat([frame, frame.assign(y=frame.y + frame.c, x=frame.z)], ignore_index=True)
    stata = Stata(frame).run("regress y x i.year\ngeovcov, time(year)")
    assert_posts(stata, gv.fit("y ~ x + C(year)", frame, "matern", time="year"), rel=1e-3)


def test_merged_sites_and_a_unit_that_moves_are_reported():
    frame = everything(40, 4)
    frame.loc[frame.year == 2001, ["lat", "lon"]] = frame[["lat", "lon"]].astype("float32")
    frame.loc[3, "lat"] += 1
    stata = Stata(frame).run("xtset id year\ngeovcov y x, vce(scpc)")
    found = gv.fit("y ~ x", frame, "scpc", unit="id", time="year").spatial
    assert_posts(stata, found)
    assert "count as one site" in stata.said and "move" in stata.said
    assert "count as one site" in stata.e["notes"]


@pytest.mark.parametrize(
    ("style", "start", "step", "delta", "lag"),
    [
        ("%tm", 600, 1, "", "1 quarter"),
        ("%tq", 200, 1, "", "9 months"),
        ("%tm", 600, 3, ", delta(3)", "9 months"),
        ("%td", 20_000, 7, "", "3 weeks"),
        ("%td", 20_000, 7, ", delta(7)", "21 days"),
        ("%tc", 0, 3_600_000, ", delta(3600000)", "3 hours"),
    ],
)
def test_a_lag_with_its_unit(style, start, step, delta, lag):
    frame = everything(30, 8)
    stata = Stata(frame.assign(when=start + step * (frame.year - 2000)))
    stata.formats["when"] = style
    stata.run(f"xtset id when{delta}\n{LINE} lag({lag})")
    assert_posts(stata, conley(frame, unit="id", time="year", lag=3))
    assert "8 periods" in stata.said


def test_dates_that_play_no_part_stop_nothing():
    frame = everything().assign(opened=lambda f: f.region.mask(f["id"] > 70), stamp=1e12)
    stata = Stata(frame)
    stata.formats |= {"opened": "%td", "stamp": "%td"}
    assert_posts(stata.run("geovcov y x, vce(im)"), gv.fit("y ~ x", frame, "im"))


@pytest.mark.parametrize(
    ("file", "typed"), [("places.dta", "places"), *[(n, n) for n in ("St01.000001", "ST_01.tmp")]]
)
def test_locations_are_named_as_stata_names_files(tmp_path, monkeypatch, file, typed):
    frame = everything()
    frame[["id", "lat", "lon"]].to_stata(tmp_path / file, write_index=False, version=118)
    monkeypatch.chdir(tmp_path)
    stata = Stata(frame.drop(columns=["lat", "lon"])).run("regress y x")
    stata.run(f"geovcov, vce(conley) cutoff(150) kernel(bartlett) locations({typed}) on(id)")
    assert_posts(stata, conley(frame))
    assert_refused(stata, f"{LINE} locations(nowhere) on(id)", "nowhere.dta")


def test_coordinates_with_other_names():
    frame = everything()
    stata = Stata(frame.rename(columns={"lat": "INTPTLAT", "lon": "INTPTLON"}))
    assert_posts(stata.run(LINE), conley(frame))
    stata = Stata(frame.rename(columns={"lat": "gps_lat", "lon": "gps_lon"}))
    assert_refused(stata, LINE, "Did you mean lat(gps_lat) and lon(gps_lon)?")
    stata = Stata(frame.rename(columns={"lat": "_CY", "lon": "_CX"}))
    assert_refused(stata, LINE, "give lat(_CY) and lon(_CX)")
