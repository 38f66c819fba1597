"""Which variables are read from Stata: those that a call names, and a few that it needs."""

import numpy as np
import pandas as pd
import pytest

import geovcov as gv
from geovcov.pipeline import registry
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
        ("geovcov y x, vce(conley) cutoff(1) coords(c z)", {"y", "x", "c", "z"}),
        ("geovcov y x, vce(conley) cutoff(150)", MODEL | {"year"}),
        ("geovcov y x, vce(components) groups(district)", {"y", "x", "district"}),
        ("geovcov y x if year == 2000, preset(paper)", MODEL),
        ("geovcov y x, absorb(id year) nogroups", MODEL | {"id", "year"}),
        ("xtset id year\ngeovcov y x, vce(im)", MODEL | {"id", "year"}),
        ("regress y x, vce(cluster region)\ngeovcov, vce(bch)", MODEL | {"region", "year"}),
        ("regress y x if year == 2000\ngeovcov randomize x, draws(19)", MODEL),
    ],
)
def test_without_the_advice_only_what_is_named_is_copied(lines, expected):
    stata = wide(everything(160, 3)).run(lines)
    assert read(stata, 1 if "==" in lines else 451) == expected


@pytest.mark.parametrize(
    ("line", "method", "options"),
    [
        ("nogroups", "matern", {"groups": []}),
        ("vce(matern_hac)", "matern_hac", {}),
    ],
)
def test_the_periods_behind_dummies_are_copied_whatever_their_name(line, method, options):
    frame = towns(160, 3)[[*MODEL, "id", "year"]].rename(columns={"year": "census"})
    frame = frame.join(pd.get_dummies(frame.census, "d", drop_first=True, dtype=float))
    stata = wide(frame).run(f"areg y x d_*, absorb(id)\ngeovcov, {line}")
    assert_posts(stata, gv.fit("y ~ x + d_2001 + d_2002 | id", frame, method, **options), rel=1e-3)
    assert read(stata, 451) == set(frame)


def test_the_periods_are_found_among_many_sites():
    rng, (unit, year) = np.random.default_rng(0), np.divmod(np.arange(200_000), 2)
    frame = pd.DataFrame(rng.normal(size=(len(unit), 2)), columns=["y", "x"])
    frame[["lat", "lon"]] = rng.uniform(0, 40, (len(unit) // 2, 2))[unit]
    stata = Stata(frame.assign(year=2000 + year)).run("geovcov y x, vce(bch) clusters(4)")
    assert "year" in read(stata, 451)


def test_periods_read_from_cells_are_warned_of_without_the_advice():
    frame = towns(30, 4).assign(cell=lambda f: 10_000 * f.region + f.year)
    said = Stata(frame).run("geovcov y x, absorb(id cell) nogroups").said
    assert "which has several levels in each year" in said


def test_a_method_of_ones_own_sees_every_variable(monkeypatch):
    def by_region(design):
        kernel = gv.PairKernel.clusters(design.data["region"])
        return gv.Inference.sandwich(design, kernel, label="By region")

    monkeypatch.setattr(registry, "registered", {})
    gv.register("by_region", by_region)
    frame = towns(40)
    assert_posts(
        Stata(frame).run("geovcov y x, vce(by_region)"), gv.fit("y ~ x", frame, "by_region")
    )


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
    rng, places = np.random.default_rng(0), towns(30)[["id", "lat", "lon"]]
    pairs = places.merge(places[["id"]], "cross", suffixes=("_o", "_d")).query("id_o != id_d")
    pairs = pairs.assign(origin="c" + pairs.id_o.astype(str), partner="c" + pairs.id_d.astype(str))
    pairs[["y", "x"]] = rng.normal(size=(len(pairs), 2))
    stata = wide(pairs).run("geovcov y x")
    assert "members(origin partner)" in stata.said
    assert read(stata, 451) == MODEL | {"origin", "partner"}
    assert "members(origin partner)" in stata.run("geovcov, vce(conley) cutoff(100)").said

    stata = wide(pairs.assign(id_d=29 - pairs.id_d))
    stata.run("geovcov y x, vce(dyadic) members(id_o id_d)")
    assert "number the members separately" in stata.said
    assert read(stata, 301) == {"y", "x", "id_o", "id_d", "origin", "partner"}
