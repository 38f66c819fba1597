"""Dyadic standard errors against R's figures and a sum over every two rows."""

import json

import linearmodels as lm
import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from scipy import stats

import geovcov as gv
from geovcov.cli import main
from samples import data_path, dense_model, everything, great_circle, towns

pytestmark = pytest.mark.filterwarnings("ignore::geovcov.GeovcovWarning")
MEMBERS = {"members": ["a", "b"]}


def trade(count=60, periods=1, kept=0.3, seed=0, own=False):
    """Directed flows with shocks to each member, and the members' places."""
    rng, places = np.random.default_rng(seed), towns(count, seed=seed)[["id", "lat", "lon"]]
    a, b, year = np.indices((count, count, periods)).reshape(3, -1)
    frame = pd.DataFrame({"a": a, "b": b, "year": year, "pair": a * count + b})
    for name in ("x", "z", "u"):
        shocks = rng.normal(size=count)
        frame[name] = shocks[a] + shocks[b] + shocks[a] * shocks[b] + rng.normal(size=len(a))
    frame = frame.assign(y=frame.x + frame.u, d=frame.z + frame.u / 3, w=rng.uniform(1, 3, len(a)))
    frame["count"] = rng.poisson(np.exp(2 + frame.y / 8))
    chosen = (rng.random(count**2) < kept)[frame.pair] & (own | (a != b))
    return frame[chosen].reset_index(drop=True), places


def dense(frame, near, **model):
    _, influence, residuals, _ = dense_model(frame, **model)
    scores, ends = influence * residuals[:, None], (frame.a.to_numpy(), frame.b.to_numpy())
    linked = np.any([near[np.ix_(i, j)] for i in ends for j in ends], axis=0)
    return scores.T @ linked @ scores


def told(found, words):
    return any(words in one for one in found.warnings)


@pytest.mark.parametrize(
    ("model", "plain", "spatial", "df"),
    [
        (
            "np.log(flow) ~ X + np.log(gdp_o) + np.log(gdp_d)",
            [0.09417461, 0.19861482],
            [0.11024390, 0.30958791],
            116.703,
        ),
        (
            "np.log(flow) ~ X | iso_o + iso_d",
            [0.09644700, 0.20412584],
            [0.11388972, 0.31152681],
            116.703,
        ),
        ("flow ~ X | iso_o + iso_d", [0.07616998, 0.08257513], None, 153.927),
    ],
)
def test_gravity_as_in_r(model, plain, spatial, df):
    """From Bisbee and Rodriguez's dyadRobust; Poisson and the cutoff from direct sums."""
    frame = pd.read_csv(data_path("gravity.csv.gz"))
    formula = model.replace("X", "np.log(distw) + rta + contig + comlang_off")
    terms, members = ["np.log(distw)", "rta"], ["iso_o", "iso_d"]
    fit = pf.feols(formula, frame[frame.flow > 0]) if spatial else pf.fepois(formula, frame)
    found = gv.infer(fit, "dyadic", members=members)
    assert found.table.se[terms].tolist() == approx(plain, rel=1e-6 if spatial else 1e-5)
    assert found.details["df"] == approx(df, abs=1e-3)
    if spatial:
        assert not found.warnings
        place = {"locations": data_path("gravity_countries.csv"), "on": "iso3"}
        found = gv.infer(fit, "dyadic", members=members, cutoff=1000, **place)
        assert found.table.se[terms].tolist() == approx(spatial, rel=1e-6)
        assert "geovcov's extension" in found.label


@pytest.mark.parametrize("cutoff", [None, 0, 120, 200])
@pytest.mark.parametrize(
    ("formula", "model"),
    [
        ("y ~ x", {"outcome": "y", "terms": "x"}),
        ("y ~ x | a + b", {"outcome": "y", "terms": "x", "effects": "ab", "weights": "w"}),
        (
            "y ~ 1 | year | d ~ z",
            {"outcome": "y", "terms": "d", "effects": ["year"], "instruments": "z"},
        ),
        ("count ~ x | a", {"outcome": "count", "terms": "x", "effects": "a", "poisson": True}),
    ],
)
def test_the_sum_over_every_two_rows(formula, model, cutoff):
    frame, places = trade(30, 2, seed=len(formula), own=True)
    assert (frame.a == frame.b).any()
    if "poisson" in model:
        fit = pf.fepois(formula, frame, iwls_tol=1e-13)
    else:
        fit = pf.feols(formula, frame, weights=model.get("weights"))
    place = {"locations": places.iloc[::-1], "on": "id"} if cutoff is not None else {}
    found = gv.infer(fit, "dyadic", **MEMBERS, cutoff=cutoff, repair=False, **place)
    expected = dense(frame, great_circle(places) <= (cutoff or 0), **model)
    assert found.raw_vcov[-1, -1] == approx(expected[-1, -1], rel=1e-6)
    assert not told(found, "no effect")


@pytest.mark.parametrize("seed", range(4))
def test_labels_storage_and_direction_do_not_matter(seed):
    frame, rng = trade(seed=seed)[0], np.random.default_rng(seed)
    expected = gv.fit("y ~ x", frame, "dyadic", **MEMBERS).spatial.table
    code, swap = 7 * rng.permutation(60), rng.random(len(frame)) < 0.5
    a, b = code[np.where(swap, frame.b, frame.a)], code[np.where(swap, frame.a, frame.b)]
    for second in (b * 1.0, [f"{one:05}" for one in b], pd.Categorical(b, code)):
        found = gv.fit("y ~ x", frame.assign(a=a, b=second), "dyadic", **MEMBERS).spatial
        pd.testing.assert_frame_equal(found.table, expected)


def test_every_door(tmp_path, capsys):
    frame, places = trade(periods=2, kept=0.2)
    options = MEMBERS | {"cutoff": 30, "locations": places, "on": "id"}
    se = np.sqrt(dense(frame, great_circle(places) <= 30, outcome="y", terms="x")[1, 1])
    fit = pf.feols("y ~ x", frame, vcov="dyadic", vcov_kwargs=options)
    panel = lm.PanelOLS.from_formula("y ~ 1 + x", frame.set_index(["pair", "year"]))
    for found in (
        fit.spatial,
        gv.infer(fit, "dyadic", **fit.spatial.options),
        panel.fit(cov_type="dyadic", data=frame, **options).spatial,
        gv.infer(smf.ols("y ~ x", frame).fit(), "dyadic", frame, **options),
    ):
        assert found.table.se["x"] == approx(se) and not told(found, "unit=")
    assert f"({se:.5f})" in gv.esttab([fit], se=True, digits=5)
    file, table = str(tmp_path / "flows.csv"), str(tmp_path / "places.csv")
    frame.to_csv(file), places.to_csv(table)
    words = ["--option", "members=a,b", "--option", "cutoff=30", "--locations", table, "--on", "id"]
    assert main(["fit", file, "y ~ x", "--vcov", "dyadic", "--json", *words]) == 0
    assert json.loads(capsys.readouterr().out)[0]["coefficients"]["x"]["se"] == approx(se)
    listed = f"methods=[('dyadic', {MEMBERS}), 'hc1']"
    assert main(["compare", file, "y ~ x", "--term", "x", "--json", "--option", listed]) == 0
    ours, robust = json.loads(capsys.readouterr().out)
    assert ours["se"] > 2 * robust["se"] and robust["note"] == "It ignores shared members."


def test_procedures_that_would_ignore_the_members_say_so(tmp_path):
    frame, places = trade()
    frame = frame.merge(places, left_on="a", right_on="id")
    fit, plain = gv.fit("y ~ x", frame, "dyadic", **MEMBERS), pf.feols("y ~ x", frame)
    for call in (
        lambda: fit.randomize("x"),
        lambda: gv.calibrate(fit, "x"),
        lambda: gv.robustness(fit, "x"),
        lambda: gv.detrend(fit),
        lambda: gv.report(fit, "x", tmp_path / "report.html"),
        lambda: gv.esttab([fit], also=["randomize"]),
        lambda: gv.calibrate(plain, "x", methods=[("dyadic", MEMBERS)]),
        lambda: gv.robustness(plain, "x", method=("dyadic", MEMBERS)),
        lambda: gv.detrend(plain, vcov="dyadic", **MEMBERS),
    ):
        with pytest.raises(gv.GeovcovError, match="knows nothing of shared members"):
            call()
    compared = gv.compare(fit, "x", draws=19)
    assert compared.table.se[0] == approx(fit.se()["x"])
    assert compared.table.dropna(subset="p").note[1:].str.startswith("It ignores shared").all()
    assert compared.verdict.method == "" and "no verdict" in compared.summary()


def test_anderson_rubin_keeps_the_members():
    frame, _ = trade()
    found = gv.anderson_rubin(gv.fit("y ~ 1 | d ~ z", frame, "dyadic", **MEMBERS))
    assert found.p == approx(gv.fit("y ~ z", frame, "dyadic", **MEMBERS).pvalue()["z"])


def test_warnings():
    def infer(frame, **options):
        return gv.fit("y ~ x", frame, "dyadic", **MEMBERS, **options).spatial

    frame, places = trade(kept=1)
    assert not infer(frame).warnings and not infer(frame, unit="b").warnings
    assert told(infer(trade(12, kept=1)[0]), "few members (in effect 12 of 12)")
    assert told(infer(frame[(frame.a < 5) | (frame.b < 5)]), "few members")
    assert told(infer(frame, cutoff=300, locations=places, on="id"), "few degrees of freedom")
    assert told(infer(frame, locations=places, on="id"), "coordinates only with cutoff=")
    assert told(infer(frame, unit="year"), "cannot honour unit=")
    assert told(infer(frame.assign(b="c" + frame.b.astype(str))), "code them alike")
    banks = infer(frame[(frame.a < 25) & (frame.b >= 25)])
    assert "two-way clustering" in banks.summary() and not told(banks, "two-way")


def test_a_cutoff_costs_degrees_of_freedom_by_the_pairs_that_it_adds():
    frame, places = trade(40, own=True)
    ends, distances = (frame.a.to_numpy(), frame.b.to_numpy()), great_circle(places)

    def share(cutoff):
        return np.any([distances[np.ix_(i, j)] <= cutoff for i in ends for j in ends], 0).mean()

    fit = gv.fit("y ~ x", frame, "dyadic", **MEMBERS)
    for cutoff in (0, 60):
        found = gv.infer(fit, "dyadic", **MEMBERS, cutoff=cutoff, locations=places, on="id")
        assert 1 / found.details["df"] == approx(
            1 / fit.spatial.details["df"] + share(cutoff) - share(0)
        )
    assert share(60) > 1.2 * share(0)


def test_a_cutoff_that_halves_the_interval_is_reported():
    frame, places = trade(40, kept=0.3)
    near, halved = great_circle(places) <= 100, []
    for seed in range(40):
        frame["y"] = np.random.default_rng(seed).normal(size=len(frame))
        fit = pf.feols("y ~ x", frame)
        found = gv.infer(fit, "dyadic", **MEMBERS, cutoff=100, locations=places, on="id")
        usual = gv.infer(fit, "dyadic", **MEMBERS)
        squares = [
            dense(frame, linked, outcome="y", terms=["x"])[1, 1]
            * stats.t.ppf(0.975, one.details["df"]) ** 2
            for linked, one in ((near, found), (np.eye(40, dtype=bool), usual))
        ]
        halved.append(told(found, "more than halves"))
        assert halved[-1] == (0 < squares[0] < squares[1] / 4)
    assert any(halved) and not all(halved)


def test_members_that_were_numbered_separately_are_reported():
    def warning(frame, members=("a", "b")):
        design = gv.Design.from_arrays(frame.y, frame[["x"]], frame)
        found = gv.infer(design, "dyadic", members=list(members)).warnings
        return next((one for one in found if "separately" in one), "")

    def numbered(frame, **how):
        return frame.assign(a=pd.factorize(frame.a, **how)[0], b=pd.factorize(frame.b, **how)[0])

    for kept, own in [(1, False), (1, True), (0.3, False), (0.3, True)]:
        frame = trade(30, 2, kept, own=own)[0]
        named = frame.assign(o="c" + frame.a.astype(str), d="c" + frame.b.astype(str))
        gap = named[named.b != 10]
        assert not any(map(warning, (frame, named, gap, named[named.b < 25])))
        assert "members=['o', 'd']" in warning(wrong := numbered(gap, sort=True))
        assert not warning(wrong, "od")
        if not own:  # without the names, only the rows that seem to be a member's own tell
            assert warning(wrong.drop(columns=["o", "d"]))
            assert kept < 1 or warning(numbered(frame))


def test_refusals():
    frame, places = trade()
    for rows, options, message in (
        (frame, {"members": "a"}, "two different columns"),
        (frame, {"members": ["a", "B"]}, "Did you mean 'b'"),
        (frame.assign(b=frame.b.mask(frame.index == 3)), {}, r"missing.*\(rows 3\)"),
        (frame[frame.a == 0], {}, "Every row has the member 0"),
        (frame, {"cutoff": 100}, "Give locations="),
        (frame, {"cutoff": 100, "locations": places[1:], "on": "id"}, "no row for member 0"),
    ):
        with pytest.raises(gv.GeovcovError, match=message):
            gv.fit("y ~ x", rows, "dyadic", **MEMBERS | options)


def looks_dyadic(frame):
    design = gv.Design.from_arrays(frame.y, frame[["x"]], frame)
    return told(gv.infer(design, "conley", cutoff=50), "vcov='dyadic' with members=")


def test_a_spatial_method_points_to_dyadic():
    for own in (False, True):
        frame, places = trade(kept=0.5, own=own)
        frame = frame.merge(places, left_on="a", right_on="id").drop(columns="id")
        named = frame.assign(a="c" + frame.a.astype(str), b="c" + frame.b.astype(str))
        assert looks_dyadic(named) and looks_dyadic(named[frame.a < frame.b])
        assert looks_dyadic(frame) != own  # with the diagonal, it is as well a panel
    with pytest.warns(gv.GeovcovWarning, match=r"members=\['a', 'b'\]"):
        gv.fit("y ~ x", named, "scpc")
    assert not gv.fit("y ~ x", named, "dyadic", **MEMBERS).spatial.warnings


def test_ordinary_panels_raise_no_alarm():
    frame, rng = everything(30, 30), np.random.default_rng(0)
    frame["t"], frame["age"] = frame.year - 2000, rng.integers(30, size=len(frame))
    frame["state"] = "s" + frame["id"].astype(str)
    frame["born"] = frame.state.mask(rng.random(len(frame)) < 0.4, rng.permutation(frame.state))
    frame["neighbour"] = "s" + ((frame["id"] + frame.t % 3 + 1) % 30).astype(str)
    frame["hash"], frame["band"] = pd.util.hash_array(frame.x.to_numpy()), pd.qcut(frame.x, 30)
    frame["rare"] = pd.arrays.SparseArray(frame.age)
    assert not looks_dyadic(frame)
    assert not looks_dyadic(frame.astype({"id": str, "t": str}))


@pytest.mark.parametrize("cutoff", [None, 1])
def test_a_shorter_cutoff_is_advised_only_if_there_is_one(cutoff):
    places = towns(30)[["id", "lat", "lon"]]
    pairs = places[["id"]].merge(places[["id"]], how="cross").query("id_x != id_y")
    pairs = pairs.assign(x=1.0 * (pairs.id_x == 0), y=np.random.default_rng(0).poisson(3, 870))
    near = {"cutoff": cutoff, "locations": places, "on": "id"} if cutoff else {}
    with pytest.warns(gv.GeovcovWarning) as caught:
        gv.fit("y ~ x", pairs, "dyadic", family="poisson", members=["id_x", "id_y"], **near)
    said = next(text for one in caught if "unreliable" in (text := str(one.message)))
    assert ("cutoff" in said) == bool(cutoff) and "on shares" in said
