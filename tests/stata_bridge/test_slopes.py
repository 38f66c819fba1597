"""Slopes in absorb() give what their dummies times the variable give."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import geovcov as gv
from geovcov.data.locations import Where
from geovcov.models.derived import reestimate
from geovcov.pipeline.bias import exact
from geovcov.procedures.remedies import may_be_spurious
from geovcov.regression.fixed_effects import Slope
from samples import LINKED, METHODS, everything, towns, with_links
from stata_checks import posted
from stata_interpreter import Stata

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BALANCED = everything(30, 6).assign(treated=lambda f: f.treated * (f.year > 2002))
PANEL = with_links(BALANCED.drop(index=[3, 8, 9, 50, 101, 179]).reset_index(drop=True))
VCE, CONLEY = "vce(conley) cutoff(150) kernel(bartlett)", {"cutoff": 150, "kernel": "bartlett"}
IN_TIME = {"unit": "id", "time": "year"}
CALLS = [
    *((name, options) for name, options in METHODS.items() if name != "components"),
    ("matern", {"groups": ["district"]}),
    ("matern", {"robust": False}),
    ("bch", {"clusters": 6, "adjust": "bm"}),
    ("dyadic", {"members": LINKED["members"]}),
    ("shift_share", {"shares": LINKED["shares"]}),
]


def written_out(frame, term="x", weights=None):
    """One unit has no trend, since the years' effects hold their sum."""
    trends = pd.get_dummies(frame["id"], "trend", drop_first=True).mul(frame.year - 2000.0, axis=0)
    effects = {name: frame[name] for name in ("id", "year")}
    x = frame[[term]].join(trends)
    return gv.Design.from_arrays(frame.y, x, frame, weights=weights, effects=effects)


def typed(name, value):
    text = " ".join(value) if isinstance(value, list) else value
    return f"no{name}" if value is False else name if value is True else f"{name}({text})"


@pytest.mark.parametrize(("method", "options"), CALLS)
def test_unit_trends_under_every_method(method, options):
    term, weighted = ("treated", False) if method == "neyman" else ("x", True)
    if method in ("conley", "matern_hac", "tmo"):  # a repair would draw on the trends' variances
        options = options | {"repair": False}
    words = " ".join(typed(*option) for option in options.items())
    stata = Stata(PANEL).run("xtset id year")
    weight = "[aw = w]" * weighted
    stata.run(f"geovcov y {term} {weight}, absorb(id##c.year year) vce({method}) {words}")
    design = written_out(PANEL, term, PANEL.w if weighted else None)
    panel = IN_TIME if "unit(id)" in stata.e.get("location", "") else {}
    expected = gv.infer(design, method, **options, **panel)
    found = posted(stata).loc[term]
    assert found.to_numpy() == approx(expected.table.loc[term, found.index].to_numpy(), rel=1e-4)


def test_the_default_takes_trends_as_terms_too():
    frame = PANEL[(PANEL["id"] > 1) | (PANEL.year > 2003)]  # two units are fitted exactly
    stata = Stata(frame).run("xtset id year")
    expected = posted(stata.run("geovcov y x, absorb(id##c.year year)"))
    found = posted(stata.run("geovcov y x i.id#c.year, absorb(id year)"))[:1]
    assert found.to_numpy() == approx(expected.to_numpy(), rel=1e-4)


def test_the_papers_recipe_leaves_out_slopes_as_it_does_effects():
    stata, fitted = Stata(PANEL).run("xtset id year"), []
    for absorb in ("id year", "id##c.year year"):
        stata.run(f"geovcov y x, absorb({absorb}) preset(paper)")
        fitted.append([stata.e[name] for name in ("structure", "autocorrelation")])
    assert fitted[1] == approx(fitted[0])


def test_a_unit_root_in_absorbed_slopes_is_not_spurious():
    frame, rng = towns(300), np.random.default_rng(0)
    trend = 20 * frame.lat.to_numpy()
    x, y = trend + rng.normal(size=(2, len(frame)))
    design = gv.Design.from_arrays(y, x[:, None], frame, names=["x"], effects={"r": frame.region})
    where = Where.of(design.rows, {})
    assert may_be_spurious(design, where, "x")
    sloped = reestimate(design, slopes=[Slope(frame.region.to_numpy(), trend)])
    assert not may_be_spurious(sloped, where, "x")


def test_the_sampled_check_of_the_design_counts_the_trends(monkeypatch):
    frame, line = everything(60, 4), f"geovcov y x, absorb(id##c.year year) {VCE} lag(0)"
    stata = Stata(frame).run(f"xtset id year\n{line}")
    share = stata.e["visible_share"]
    monkeypatch.setattr(exact, "_MOST_NUMBERS", 0)
    assert stata.run(line).e["visibility"] == "sampled"
    assert stata.e["visible_share"] == approx(share, rel=0.05)


@pytest.mark.parametrize(
    ("model", "absorb", "written", "vce"),
    [
        ("y x", "id##c.year", "i.id#c.year, absorb(id)", f"{VCE} norepair"),
        ("y x [aw = w]", "year c.year#i.region", "i.region#c.year, absorb(year)", "vce(scpc)"),
        ("y (d = z)", "region##c.(year c)", "i.region#c.year i.region#c.c, a(region)", "vce(r)"),
        ("count x", "region##c.year", "i.region#c.year, a(region)", f"f(poisson) {VCE}"),
        ("y x", "year region##c.c", "i.region#c.c, absorb(year region)", "vce(matern)"),
        (
            "y x",
            "region##c.c",
            "i.region#c.c, a(region)",
            "vce(components) distance likelihood(reml)",
        ),
    ],
)
def test_other_slopes_and_models(model, absorb, written, vce):
    stata = Stata(PANEL.assign(year=PANEL.year - 2000)).run("xtset id year")
    terms, bracket, weight = model.partition("[")
    stata.run(f"geovcov {terms} {written.replace(',', f' {bracket}{weight},')} {vce}")
    expected = posted(stata)[:1]
    stata.run(f"geovcov {model}, absorb({absorb}) {vce}")
    assert posted(stata).to_numpy() == approx(
        expected.to_numpy(), rel=1e-3 if vce[4:7] in ("mat", "com") else 1e-6
    )
    assert "80% conf" in stata.run("geovcov, level(80)").said


@pytest.mark.parametrize("frame", [BALANCED, PANEL], ids=["balanced", "unbalanced"])
def test_randomize_and_detrend_keep_unit_trends(frame):
    stata, design = Stata(frame).run("xtset id year"), written_out(frame)
    stata.run(f"geovcov y x, absorb(id##c.year year) {VCE}")
    stata.run("geovcov randomize x, draws(99) seed(1) side(x)")
    assert stata.r["p"] == gv.randomize(design, "x", draws=99, seed=1, side="x", **IN_TIME).p
    expected = gv.detrend(design, "nn", vcov="conley", **CONLEY, repair=False, **IN_TIME)
    found = posted(stata.run(f"geovcov detrend nn, {VCE} norepair")).loc["x"]
    assert found.to_numpy() == approx(expected.table.loc["x", found.index].to_numpy())


def test_slopes_are_averaged_with_the_rows_of_a_site():
    stata, found = Stata(everything(60, 3).drop(columns="year")), []
    for slopes in ("i.region#c.c, absorb(region)", ", absorb(region##c.c)"):
        stata.run(f"geovcov y x {slopes} {VCE} norepair\ngeovcov detrend lbmgls, vce(robust)")
        found.append(posted(stata).loc["x"].to_numpy())
    assert found[1] == approx(found[0])


@pytest.mark.parametrize(
    ("model", "line", "name"),
    [
        ("y x", "unit_root, draws(500)", "p_i0"),
        ("y x", "compare x, methods(scpc)", "table"),
        ("y x", "detrend basis, clusters(4) draws(40)", "se"),
        ("y (d = z)", "anderson_rubin", "table"),
        ("y (d = z)", "firststage", "F"),
    ],
)
def test_other_subcommands_keep_the_slopes(model, line, name):
    stata, found = Stata(everything(60)), []
    for slopes in ("i.region#c.c, absorb(region)", ", absorb(region##c.c)"):
        stata.run(f"geovcov {model} {slopes} {VCE} norepair\ngeovcov {line}")
        found.append(stata.e[name]["x"] if name == "se" else stata.r[name])
    assert np.asarray(found[1]) == approx(np.asarray(found[0]), rel=1e-5)


def test_memory_does_not_grow_with_rows_times_units():
    rng, (unit, year) = np.random.default_rng(0), np.divmod(np.arange(30_000), 6)
    frame = pd.DataFrame(rng.normal(size=(len(unit), 2)), columns=["y", "x"])
    stata = Stata(frame.assign(id=unit, year=year))
    tracemalloc.start()
    stata.run("geovcov y x, absorb(id##c.year year) vce(robust)")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6 and stata.e["df_r"] == 30_000 - 2 * 5_000 - 4 - 1
