"""Which variables are read from Stata: those that a call names, and few others for warnings."""

import numpy as np
import pandas as pd
import pytest

import geovcov as gv
from samples import everything, towns
from stata_checks import assert_posts
from stata_interpreter import Stata

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MODEL = {"y", "x", "lat", "lon"}


def wide(frame):
    """With sixty answers to a survey and twenty measures, which mean nothing."""
    rng = np.random.default_rng(0)
    answers = pd.DataFrame(rng.integers(0, 9, (len(frame), 60))).add_prefix("answer")
    measures = pd.DataFrame(rng.normal(size=(len(frame), 20))).add_prefix("measure")
    return Stata(pd.concat([answers, measures, frame.reset_index(drop=True)], axis=1))


def read(stata, rows=1):
    """The variables of which at least so many rows were read."""
    return {name for name, count in stata.copied.items() if count >= rows and name[:2] != "__"}


def with_shocks(frame, group):
    x, y = np.random.default_rng(1).normal(size=(2, group.max() + 1, frame.year.nunique()))
    cell = group, frame.year - 2000
    return frame.assign(x=frame.x + 3 * x[cell], y=frame.y + 3 * y[cell])


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("geovcov y x, vce(robust)", {"y", "x"}),
        ("geovcov y x, vce(conley) cutoff(150) coords(c z)", {"y", "x", "c", "z"}),
        ("geovcov y x, vce(conley) cutoff(150)", MODEL),
        ("geovcov y x, vce(components) groups(district)", {"y", "x", "district"}),
        ("geovcov y x if year == 2000, preset(paper)", MODEL),
        ("geovcov y x, absorb(id year) nogroups", MODEL | {"id", "year"}),
        ("xtset id year\ngeovcov y x, vce(im)", MODEL | {"id", "year"}),
        ("regress y x, vce(cluster region)\ngeovcov, vce(bch)", MODEL | {"region"}),
        ("regress y x if year == 2000\ngeovcov randomize x, draws(19)", MODEL),
    ],
)
def test_without_the_advice_only_what_is_named_is_read(lines, expected):
    assert read(wide(everything(30, 3)).run(lines)) == expected


@pytest.mark.parametrize("scattered", [False, True])
def test_the_default_copies_only_the_grouping_that_it_warns_of(scattered):
    frame = towns(600)
    state = 5 * frame.region + pd.qcut(frame.lat, 5, labels=False)
    group = frame["id"] % 20 if scattered else state
    frame = with_shocks(frame, group)[[*MODEL]].assign(tax=group / 7, code=group)
    stata = wide(frame).run("geovcov y x")
    assert "Consider groups(code)" in stata.said
    assert read(stata, 451) == MODEL | {"code"}
    assert_posts(stata, gv.fit("y ~ x", frame, "matern"), rel=1e-3)


def test_the_default_finds_a_panels_industries_without_xtset():
    frame = towns(100, 6).assign(industry=lambda f: f["id"] % 20)
    frame = with_shocks(frame, frame.industry)[[*MODEL, "id", "year", "industry"]]
    stata = wide(frame).run("geovcov y x, absorb(id year)")
    assert "Consider groups(industry)" in stata.said and read(stata, 451) == set(frame)


def test_larger_regions_do_not_crowd_out_the_state_and_are_named():
    frame = towns(300)
    state = 5 * frame.region + pd.qcut(frame.lat, 5, labels=False)
    blocs = {f"bloc{size}": 1 + state // size for size in range(4, 11)}
    stata = Stata(with_shocks(frame, state)[[*MODEL]].assign(**blocs, state=state))
    assert "only state, bloc" in stata.run("geovcov y x").said and "and not bloc" in stata.said


def test_the_members_of_pairs_are_found():
    rng, places = np.random.default_rng(0), towns(25)[["id", "lat", "lon"]]
    pairs = places.merge(places[["id"]], "cross", suffixes=("_o", "_d")).query("id_o != id_d")
    pairs = pairs.assign(origin="c" + pairs.id_o.astype(str), partner="c" + pairs.id_d.astype(str))
    pairs[["y", "x"]] = rng.normal(size=(len(pairs), 2))
    stata = wide(pairs).run("geovcov y x")
    assert "members(origin partner)" in stata.said
    assert read(stata, 451) == MODEL | {"origin", "partner"}

    stata = wide(pairs.assign(id_d=24 - pairs.id_d))
    stata.run("geovcov y x, vce(dyadic) members(id_o id_d)")
    assert "number the members separately" in stata.said
    assert read(stata, 301) == {"y", "x", "id_o", "id_d", "origin", "partner"}
