"""The check of a variance estimator's bias, against dense traces and simulation."""

import re

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
from pytest import approx
from scipy import sparse

import geovcov as gv
from geovcov.pipeline import registry
from samples import CASES, Case, chords, everything, great_circle, towns

pytestmark = pytest.mark.filterwarnings("ignore::geovcov.GeovcovWarning")


def dense_bias(case, kernel, factor):
    """The least expected share, and the least degrees of freedom, among the slopes."""
    found = []
    for a in case.influence.T[-len(case.model["terms"]) :]:
        form = case.maker.T @ (a[:, None] * kernel * a) @ case.maker
        found.append([factor * np.trace(form) / (a @ a), np.trace(form) ** 2 / (form**2).sum()])
    return np.min(found, axis=0)


def figures(found):
    return [found.details["visible_share"], found.details["effective_df"]]


def same(values):
    return 1.0 * (np.asarray(values)[:, None] == np.asarray(values))


def pairs_of(case, method):
    """The answer, the weights on all pairs of rows, and the factor."""
    frame, d = case.frame, great_circle(case.frame)
    if method == "bch":
        return case.infer("bch", clusters="region"), same(frame.region), 4 / 3
    if method == "tmo":
        found = case.infer("tmo", outcomes="aux*", threshold=0.2, repair=False)
        unit = (frame["id"] if case.place else frame.index).to_numpy()
        kept, (first, second, _) = np.eye(unit.max() + 1), found.pairs().to_numpy().T.astype(int)
        kept[first, second] = kept[second, first] = 1
        return found, kept[np.ix_(unit, unit)], found.details["factor"]
    if method == "scpc":
        found, at = case.infer("scpc"), pd.get_dummies(frame["id"]).to_numpy(float)
        sites, q = at.shape[1], found.details["q"]
        centre, among = np.eye(sites) - 1 / sites, great_circle(frame.drop_duplicates("id"))
        r = at @ np.linalg.eigh(centre @ np.exp(-found.details["c0"] * among) @ centre)[1][:, -q:]
        return found, r @ r.T, sites / q
    if method == "matern_hac":
        given = {"range": 400, "structure": 0.7, "autocorrelation": 0.4 if case.place else None}
        years = frame.year.to_numpy()
        kernel = 0.7 * np.exp(-chords(frame) / 200) + 0.3 * same(frame["id"])
        kernel *= 0.4 ** np.abs(years[:, None] - years)
        return case.infer("matern_hac", meat="products", **given), kernel, 1.0
    found = case.infer("conley", cutoff=400, kernel="bartlett")
    kernel = np.maximum(np.maximum(1 - d / 400, 0) * same(frame.year), same(frame["id"]))
    return found, kernel, found.details["factor"]


@pytest.mark.parametrize("method", ["conley", "bch", "tmo", "scpc", "matern_hac"])
@pytest.mark.parametrize("name", CASES)
def test_the_measure_is_the_dense_trace(name, method):
    case = Case(name)
    found, kernel, factor = pairs_of(case, method)
    assert found.details["visibility"] == "exact"
    assert figures(found) == approx(dense_bias(case, kernel, factor), rel=1e-4)


@pytest.mark.parametrize("method", ["conley", "bch", "tmo"])
@pytest.mark.parametrize("name", CASES)
def test_sampled_pairs_give_nearly_the_same(name, method, monkeypatch):
    monkeypatch.setattr("geovcov.pipeline.bias.exact._MOST_NUMBERS", 0)
    case = Case(name, everything(*((100, 3) if name == "panel" else (300,))))
    found, kernel, factor = pairs_of(case, method)
    visible, df = dense_bias(case, kernel, factor)
    assert found.details["visibility"] == "sampled"
    assert found.details["visible_share"] == approx(visible, abs=0.03)
    least = 0.6 if (name, method) == ("panel", "conley") else 0.75  # sampling ignores unit effects
    assert least < found.details["effective_df"] / df < 1.25


@pytest.mark.parametrize("most", [0, 10**6])
def test_own_distances_are_measured_like_coordinates(most, monkeypatch):
    monkeypatch.setattr("geovcov.pipeline.bias.exact._MOST_NUMBERS", most)
    case = Case("ols")
    d, expected = great_circle(case.frame), figures(case.infer("conley", cutoff=250))
    for matrix in (d, sparse.csr_array(d * (d < 300))):
        found = case.infer("conley", cutoff=250, distance=matrix)
        assert figures(found) == approx(expected, rel=0.05)


def one_area(sites=300, periods=1):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"lat": rng.uniform(30, 48, sites), "lon": rng.uniform(-120, -75, sites)})
    frame["state"] = ((frame.lat - 30) // 4.5 * 9 + (frame.lon + 120) // 5).astype(int)
    frame = frame.assign(id=range(sites), one=1.0, d=1.0 * (frame.state == 12))
    frame = frame.merge(pd.DataFrame({"year": range(periods)}), how="cross")
    return frame.assign(**dict(zip("xy", rng.normal(size=(2, len(frame))), strict=True)))


def complaint(found):
    return next((one for one in found.warnings if "unreliable on this design" in one), "")


COLLAPSING = [
    ("bch", {"clusters": "state"}),
    ("bch", {"clusters": "state", "adjust": "bm"}),
    ("conley", {"cutoff": 700, "kernel": "bartlett"}),
]


@pytest.mark.parametrize("sites", [300, 7_000])
@pytest.mark.parametrize(("method", "options"), COLLAPSING)
def test_one_treated_area_is_named_and_its_control_is_not(method, options, sites):
    frame = one_area(sites)
    design = gv.Design.from_arrays(frame.y, frame[["one", "x", "d"]], frame)
    found = gv.infer(design, method, **options)
    assert "error of d is" in complaint(found) and "vcov='matern'" in complaint(found)
    assert found.details["visible_share"] < 0.45


def test_the_stated_size_is_the_real_one():
    frame = one_area().assign(d=lambda f: 1.0 * f.state.isin([3, 12, 25]))
    x, errors = frame[["one", "d"]].to_numpy(), np.random.default_rng(1).normal(size=(300, 20_000))
    a = np.linalg.pinv(x)
    sums = pd.get_dummies(frame.state).to_numpy(float).T @ (
        a[1, :, None] * (errors - x @ (a @ errors))
    )
    rejects = np.abs(a[1] @ errors) > 2.03 * np.sqrt((sums**2).sum(axis=0) * 36 / 35)
    found = gv.infer(
        gv.Design.from_arrays(frame.y, frame[["one", "d"]], frame), "bch", clusters="state"
    )
    stated = float(complaint(found).split("about ")[1].split("%")[0]) / 100
    assert stated == approx(rejects.mean(), abs=0.02)


def test_an_event_study_of_one_state_is_warned_of_but_state_dummies_are_only_noted():
    frame = one_area(200, 5).assign(since=lambda f: f.year * f.d)
    events = gv.fit("y ~ x + C(since) | id + year", frame, "bch", clusters="state").spatial
    assert "C(since)" in complaint(events)
    dummies = gv.fit("y ~ x + C(state)", frame, "bch", clusters="state").spatial
    assert not complaint(dummies) and "taken for controls" in dummies.summary()
    assert complaint(gv.fit("y ~ C(state)", frame, "conley", cutoff=500).spatial)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("conley", {"cutoff": 600}),
        ("tmo", {"outcomes": "aux*", "cutoff": 600}),
        ("tmo", {"outcomes": "aux*", "threshold": 0.1}),
    ],
)
def test_a_large_share_of_all_pairs_is_reported(method, options):
    assert "of all pairs" in complaint(gv.fit("y ~ x", everything(), method, **options).spatial)


def test_effects_that_no_factor_makes_up_for_are_reported():
    place = {"cutoff": 30, "unit": "id", "time": "year"}
    fit = gv.fit("y ~ x | id + year", towns(150, 2), "conley", preset="acreg", **place)
    assert "152 parameters on 300 rows" in complaint(fit.spatial)
    assert not complaint(gv.infer(fit, "conley", **place))


@pytest.mark.parametrize("seed", range(3))
def test_ordinary_designs_pass_in_silence(seed):
    frame = everything(200, seed=seed)
    design = gv.Design.from_arrays(frame.y, frame[["x", "c"]], frame, effects={"r": frame.region})
    for method, options in (
        ("conley", {"cutoff": 120}),
        ("conley", {"cutoff": 250, "kernel": "bartlett"}),
        ("bch", {}),
        ("scpc", {}),
        ("tmo", {"outcomes": "aux*"}),
    ):
        assert gv.infer(design, method, **options).warnings == ()


def test_an_outside_sum_over_pairs_gets_the_same_rule(monkeypatch):
    monkeypatch.setattr(registry, "registered", {})

    def by_state(design):
        sums = pd.DataFrame(design.scores).groupby(design.data.state).sum().to_numpy()
        return gv.Inference.student(design, sums.T @ sums * 36 / 35, df=35, label="By state")

    gv.register("by_state", by_state, quadratic=True)
    frame = one_area().assign(d=lambda f: 1.0 * f.state.isin([3, 12]))
    for term, warned in (("d", True), ("x", False)):
        design = gv.Design.from_arrays(frame.y, frame[["one", term]], frame)
        mine, ours = gv.infer(design, "by_state"), gv.infer(design, "bch", clusters="state")
        assert bool(complaint(mine)) == warned
        assert figures(mine)[0] == approx(figures(ours)[0], abs=0.1)


def test_the_cost_on_large_data_does_not_grow_with_the_pairs(monkeypatch):
    asked, weights = [], gv.PairKernel.weights
    monkeypatch.setattr(
        "geovcov.core.pair_kernel.PairKernel.weights",
        lambda self, some, others: asked.append(len(some)) or weights(self, some, others),
    )
    frame = one_area(200_000)
    design = gv.Design.from_arrays(frame.y, frame[["one", "x", "d"]], frame)
    assert complaint(gv.infer(design, "bch", clusters="state"))
    assert 0 < sum(asked) < 250_000


@pytest.mark.parametrize("method", ["conley", "bch"])
def test_unit_dummies_are_sampled_as_well_as_absorbed_units(method, monkeypatch):
    frame = one_area(400, 2)
    options = {"cutoff": 150, "unit": "id", "time": "year"} if method == "conley" else {}
    monkeypatch.setattr("geovcov.pipeline.bias.exact._MOST_PRODUCTS", np.inf)
    absorbed = gv.fit("y ~ x | id + year", frame, method, **options).spatial
    monkeypatch.setattr("geovcov.pipeline.bias.exact._MOST_NUMBERS", 0)
    written = gv.fit("y ~ x + C(id) + C(year)", frame, method, **options).spatial
    assert [one.details["visibility"] for one in (absorbed, written)] == ["exact", "sampled"]
    assert figures(written)[0] == approx(figures(absorbed)[0], abs=0.03)


def test_trends_by_state_are_controls_and_effects_by_state_are_not():
    frame = one_area(200, 5).assign(late=lambda f: 1.0 * ((f.year > 2) & (f["id"] % 2)))
    trends, effects = (
        gv.fit(f"y ~ x + i(state, {name}) | id + year", frame, "bch", clusters="state").spatial
        for name in ("year", "late")
    )
    assert not complaint(trends) and trends.details["visible_share"] > 0.9
    assert "late" in complaint(effects)


def test_dummies_named_after_their_states_are_controls():
    frame = one_area()
    states = pd.get_dummies(frame.state.map(lambda j: chr(65 + j % 26) * (1 + j // 26)))
    design = gv.Design.from_arrays(frame.y, frame[["x"]].join(1.0 * states), frame)
    assert not complaint(gv.infer(design, "bch", clusters="state"))


def test_the_last_period_of_a_staggered_event_study_is_warned_of():
    frame = one_area(300, 6)
    start = np.where(frame.state == 12, 1, np.array([2, 3, 4, 99])[frame.state % 4])
    frame["since"] = np.where(start == 99, -1, frame.year - start)
    found = gv.fit("y ~ x + i(since, ref=-1) | id + year", frame, "bch", clusters="state").spatial
    assert "since::4" in complaint(found) and "The other terms pass" in complaint(found)


def test_a_first_stage_is_judged_by_its_instruments():
    frame = one_area().assign(e=lambda f: f.x + f.d + np.sin(f["id"]))
    for formula, warned in (("y ~ d | e ~ x", False), ("y ~ x | e ~ d", True)):
        found = gv.fit(formula, frame, "bch", clusters="state").spatial
        said = [one for one in found.warnings if "first stage of" in one and "unreliable" in one]
        assert bool(said) == warned


@pytest.mark.parametrize("most", [0, 10**7])
def test_each_period_of_one_treated_state_is_named_under_did2s(most, monkeypatch):
    monkeypatch.setattr("geovcov.pipeline.bias.exact._MOST_NUMBERS", most)
    frame = one_area(600, 8).assign(since=lambda f: np.where(f.d * f.year > 4, f.year - 5, -1))
    frame["law"] = frame.since >= 0
    fit = pf.did2s(frame, "y", "~ 0 | state + year", "~ i(since, ref=-1)", "law", "id")
    said = complaint(gv.infer(fit, "conley", cutoff=300, time="year"))
    assert all(f"since::{lag}" in said for lag in range(3))


def test_a_somewhat_liberal_test_is_noted_and_that_of_a_treatment_is_warned_of():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"lat": rng.uniform(35, 45, 150), "lon": rng.uniform(-100, -88, 150)})
    frame[["x", "y"]] = gv.noise(frame, 600, 0.9, draws=2, seed=1)
    smooth = gv.fit("y ~ x", frame, "conley", cutoff=200).spatial
    assert not smooth.warnings and "of true nulls on this design" in " ".join(smooth.notes)
    assert complaint(gv.fit("y ~ x", frame, "conley", cutoff=450).spatial)
    assert complaint(gv.fit("y ~ I(1.0 * (lat > 43.5))", frame, "conley", cutoff=150).spatial)


def test_squared_residuals_of_a_few_treated_rows_are_warned_of():
    frame = towns(200).assign(few=lambda f: 1.0 * (f.index < 4), many=lambda f: 1.0 * (f.index % 2))
    assert complaint(gv.fit("y ~ few", frame, "matern_hac").spatial)
    assert not complaint(gv.fit("y ~ many", frame, "matern_hac").spatial)


def test_a_method_without_a_fallback_gives_its_own_remedy_for_too_many_pairs():
    a, b = np.nonzero(~np.eye(8, dtype=bool))
    y, x = np.random.default_rng(0).normal(size=(2, len(a)))
    frame = pd.DataFrame({"a": a, "b": b, "y": y, "x": x})
    said = complaint(gv.fit("y ~ x", frame, "dyadic", members=["a", "b"]).spatial)
    assert "of all pairs" in said and "more members" in said and "cutoff" not in said


def test_a_warning_about_several_terms_gives_each_its_own_rate():
    frame = towns(120).assign(law=lambda f: 1.0 * (f["id"] % 20 == 0), state=lambda f: f["id"] % 20)
    frame["tax"] = 1.0 * frame.state.isin([1, 2])
    rng, rejected = np.random.default_rng(0), []
    found = gv.fit("y ~ law + tax", frame, "bch", clusters="state").spatial
    (said,) = (one for one in found.warnings if "% for law" in one)
    x = np.column_stack([np.ones(120), frame.law, frame.tax])
    a, critical = np.linalg.pinv(x), (found.table.upper - found.table.estimate) / found.table.se

    def spread(y):
        sums = np.eye(20)[frame.state].T @ (a[2] * (y - x @ a @ y))
        return np.linalg.norm(sums)

    scale = critical["tax"] * found.table.se["tax"] / spread(frame.y.to_numpy())
    for y in rng.normal(size=(2000, 120)):
        rejected.append(abs(a[2] @ y) > scale * spread(y))
    rates = {name: int(rate) / 100 for rate, name in re.findall(r"(\d+)% for (\w+)", said)}
    assert rates["tax"] == approx(np.mean(rejected), abs=0.05) and rates["law"] > 0.5
