"""Detrending by spatial differences and LBM-GLS, against SPUR and dense formulas."""

import pickle

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
import statsmodels.formula.api as smf
from linearmodels import PanelOLS
from pytest import approx

import geovcov as gv
from samples import METHODS, everything, great_circle, real, towns

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MODEL = "z_am ~ z_ginibot99 + z_fracsm"
WAYS = {"lbmgls": {}, "nn": {}, "iso": {"radius": 250}, "cluster": {"by": "district"}}
PANEL = {"unit": "id", "time": "year"}


@pytest.mark.parametrize(
    ("method", "options", "expected"),
    [
        ("lbmgls", {}, [-0.563937, 0.137546, 0.00706]),
        ("nn", {}, [-0.569967, 0.135507, 0.00717]),
        ("iso", {"radius": 200}, [-0.573934, 0.132843, 0.00629]),
        ("cluster", {"by": "state"}, [-0.494864, 0.130153, 0.01158]),
    ],
)
def test_spur_references(method, options, expected):
    found = gv.detrend(pf.feols(MODEL, real("chetty.csv")), method, **options)
    row = found.table.loc["z_fracsm"]
    assert list(row[["estimate", "se"]]) == approx(expected[:2], abs=1e-6)
    assert row["p"] == approx(expected[2], abs=2e-4)
    assert list(found.table.index) == ["z_ginibot99", "z_fracsm"]
    assert ["2 sites have no other" in one for one in found.warnings] == [True] * (method == "iso")


def test_the_dummies_of_fixed_effects_are_transformed_too():
    found = gv.detrend(pf.feols(f"{MODEL} | state", real("chetty.csv")), "lbmgls")
    assert found.table.estimate["z_fracsm"] == approx(-0.530707, abs=1e-6)


def dense_h(frame, method):
    d, n = great_circle(frame), len(frame)
    if method == "lbmgls":
        m = np.eye(n) - 1 / n
        values, vectors = np.linalg.eigh(-m @ (d / 1_000) @ m / 2)
        return vectors[:, 1:] / np.sqrt(values[1:]) @ vectors[:, 1:].T
    apart = np.where(d > 0, d, np.inf)
    district = frame.district.to_numpy()
    near = {
        "nn": apart <= apart.min(axis=1, keepdims=True),
        "iso": apart <= 250,
        "cluster": district[:, None] == district,
    }[method]
    near = near / (1 if method == "cluster" else (d == 0).sum(axis=0))  # each site counts once
    total = near.sum(axis=1, keepdims=True)
    return (total > 0) * (np.eye(n) - near / total.clip(1e-9))


def dense_fit(frame, method, terms, effects=(), weights=None, instruments=None):
    """Estimates, and standard errors clustered by id without any factor."""
    h = np.zeros((len(frame),) * 2)
    for rows in frame.groupby("year").indices.values():
        h[np.ix_(rows, rows)] = dense_h(frame.iloc[rows], method)
    h *= np.sqrt(frame[weights].to_numpy())[:, None] if weights else 1
    levels = [pd.get_dummies(frame[name]).to_numpy(float) for name in effects]
    x, z = (h @ np.column_stack([frame[list(v)], *levels]) for v in (terms, instruments or terms))
    a = np.linalg.pinv(z @ np.linalg.pinv(z, 1e-9) @ x, 1e-9)
    y = h @ frame.y.to_numpy()
    scores = (a * (y - x @ a @ y))[: len(terms)] @ pd.get_dummies(frame["id"]).to_numpy(float)
    return np.column_stack([(a @ y)[: len(terms)], np.linalg.norm(scores, axis=1)])


def clustered(fit, method, frame, **options):
    found = gv.detrend(fit, method, vcov="bch", clusters="id", **WAYS[method], **options)
    count = frame["id"].nunique()
    return found.table[["estimate", "se"]].to_numpy() * [1, np.sqrt((count - 1) / count)]


@pytest.mark.parametrize("method", WAYS)
def test_weights_effects_and_instruments_are_the_dense_formula(method):
    frame = everything(70).sample(frac=1, random_state=0)
    fit = pf.feols("y ~ c | region | d ~ z + x", frame, weights="w")
    expected = dense_fit(frame, method, fit._coefnames, ["region"], "w", "czx")
    assert clustered(fit, method, frame) == approx(expected, rel=1e-6)


@pytest.mark.parametrize("method", WAYS)
@pytest.mark.parametrize(("share", "weights"), [(1, None), (1, "w"), (0.9, None)])
def test_a_panel_is_transformed_period_by_period(method, share, weights):
    frame = everything(30, 4).sample(frac=share, random_state=0)
    fit = pf.feols("y ~ x + c | id + year", frame, weights=weights, fixef_rm="none")
    expected = dense_fit(frame, method, "xc", ["id", "year"], weights)
    assert clustered(fit, method, frame, **PANEL) == approx(expected, rel=1e-6)
    assert clustered(fit, method, frame) == approx(expected, rel=1e-6)


@pytest.mark.parametrize("method", ["nn", "iso"])
def test_a_row_is_compared_with_other_sites_and_not_with_its_twin(method):
    frame = everything(40, 3).sample(frac=0.7, random_state=0).assign(year=0)
    expected = dense_fit(frame, method, "x")
    assert clustered(pf.feols("y ~ x", frame), method, frame) == approx(expected, rel=1e-6)


def test_lbmgls_averages_the_rows_at_a_site():
    frame = everything(50, 3).sample(frac=0.8, random_state=0)
    with pytest.warns(gv.GeovcovWarning, match="variation within sites is lost"):
        found = gv.detrend(pf.feols("y ~ x | year + region", frame, weights="w"), "lbmgls")
    means = frame.assign(a=frame.year == 2001, b=frame.year == 2002).groupby("id").mean()
    expected = gv.detrend(pf.feols("y ~ x + a + b | region", means, weights="w"), "lbmgls")
    assert found.table.loc["x"].to_numpy() == approx(expected.table.loc["x"].to_numpy(), rel=1e-5)
    with pytest.raises(gv.GeovcovError, match="varies within the sites"):
        gv.detrend(pf.feols("y ~ x", frame), "lbmgls", vcov="bch", clusters="year")


def test_ties_on_a_grid_are_averaged():
    frame = pd.DataFrame(0.1 * np.indices((8, 8)).reshape(2, -1).T, columns=["a", "b"])
    frame[["x", "y"]] = np.random.default_rng(0).normal(size=(64, 2))
    fit, place = pf.feols("y ~ x", frame), {"coords": ["a", "b"]}
    nearest, within = gv.detrend(fit, "nn", **place), gv.detrend(fit, "iso", radius=0.12, **place)
    assert nearest.table.to_numpy() == approx(within.table.to_numpy())


@pytest.mark.parametrize("vcov", [name for name in METHODS if name not in ("tmo", "neyman")])
def test_each_method_sees_unreported_dummies_as_it_sees_written_ones(vcov):
    frame = everything(150)
    options = METHODS[vcov] | ({"robust": False} if vcov == "matern" else {})
    absorbed, written = (
        gv.detrend(pf.feols(formula, frame), "nn", vcov=vcov, **options).table.loc["x"]
        for formula in ("y ~ x | treated", "y ~ x + treated")
    )
    assert absorbed.to_numpy() == approx(written.to_numpy(), rel=2e-3)


def test_a_term_that_is_wiped_out_has_a_missing_row():
    frame = everything().assign(law=lambda f: np.sqrt(f.district))
    with pytest.warns(gv.GeovcovWarning, match="Nothing is left of law"):
        found = gv.detrend(pf.feols("y ~ law + x", frame), "cluster", by="district", vcov="bch")
    plain = gv.detrend(pf.feols("y ~ x", frame), "cluster", by="district", vcov="bch")
    assert list(found.table.index) == list(found.vcov.index) == ["law", "x"]
    assert found.table.loc["law"].isna().all() and found.conf_int(0.9).loc["law"].isna().all()
    assert found.wald([0, 1]).p == approx(plain.table.p["x"]) and "law" in gv.esttab([found])
    with pytest.raises(gv.GeovcovError, match="law: no standard error"):
        found.wald(["law"])


def test_every_host_gives_one_answer_and_keeps_its_fit():
    frame = everything(40, 3)
    fit = pf.feols("y ~ x | id + year", frame)
    before, found = fit.tidy(), gv.detrend(fit, "lbmgls", **PANEL)
    indexed = frame.set_index(["id", "year"])
    others = [
        gv.detrend(PanelOLS.from_formula("y ~ x + EntityEffects", indexed).fit(), data=indexed),
        gv.detrend(smf.ols("y ~ x + C(id)", frame).fit(), "lbmgls", **PANEL),
    ]
    for other in others:
        assert other.table.loc["x"].to_numpy() == approx(found.table.loc["x"].to_numpy(), rel=1e-5)
    assert fit.tidy().equals(before) and "LBM-GLS; SCPC" in gv.esttab([fit, found])
    assert len(pickle.loads(pickle.dumps(found)).plot().axes) == 5


@pytest.mark.parametrize(
    ("formula", "method", "options", "message"),
    [
        ("y ~ x", "spline", {}, "is not one of"),
        ("y ~ x", "iso", {}, "needs the option radius="),
        ("y ~ x", "nn", {"radius": 5}, "option of 'iso'"),
        ("y ~ x", "nn", {"cutoff": 5}, "scpc has no option"),
        ("y ~ x", "iso", {"radius": 0.001}, "No regressor is left"),
        ("y ~ x", "nn", {"vcov": "tmo", "outcomes": "aux*"}, "not transformed"),
        ("y ~ x | id", "nn", {}, "unit= and time="),
    ],
)
def test_bad_input(formula, method, options, message):
    with pytest.raises(gv.GeovcovError, match=message):
        gv.detrend(pf.feols(formula, everything(40, 2)), method, **options)


def test_what_is_too_large_or_not_linear_is_refused(monkeypatch):
    with pytest.raises(gv.GeovcovError, match="use 'basis'"):
        gv.detrend(pf.fepois("count ~ x", towns(40)), "nn")
    monkeypatch.setattr("geovcov.procedures.detrending.operators.MOST_WHITENED_SITES", 39)
    with pytest.raises(gv.GeovcovError, match="Use 'nn'"):
        gv.detrend(pf.feols("y ~ x", towns(40)))


@pytest.mark.parametrize("method", ["lbmgls", "nn"])
@pytest.mark.parametrize(
    ("vcov", "options"), [("conley", {"cutoff": 300}), ("cluster", {"cluster": "id"})]
)
def test_a_hair_of_a_weight_does_not_move_the_small_sample_factor(method, vcov, options):
    frame = everything(60, 2).assign(hair=lambda f: 1 + 1e-4 * (f.index == 0))
    even, uneven = (
        gv.detrend(
            pf.feols("y ~ x | id + year", frame, weights=w), method, vcov=vcov, **options, **PANEL
        )
        for w in (None, "hair")
    )
    assert uneven.table.se["x"] == approx(even.table.se["x"], rel=1e-3)


@pytest.mark.parametrize("effects", ["", " | district", " | region"])
@pytest.mark.parametrize("vcov", ["iid", "hetero"])
def test_cluster_means_count_as_the_fixed_effects_that_they_are(effects, vcov):
    frame = everything(90).assign(district=lambda f: f.region * 10 + f["id"] % 5)
    found = gv.detrend(pf.feols(f"y ~ x{effects}", frame), "cluster", by="district", vcov=vcov)
    host = pf.feols("y ~ x | district", frame, vcov=vcov, fixef_rm="none")
    assert found.table.se["x"] == approx(host.se()["x"])


def test_a_far_site_does_not_reweight_its_period():
    frame = everything(60, 2).assign(y=lambda f: f.y + 2 * f.x * (f.year == f.year.max()))
    far = frame[:1].assign(id=999, lat=21.3, lon=-157.8, x=0.0, y=0.0)
    near, wide = (
        gv.detrend(pf.feols("y ~ x", rows), **PANEL).table.estimate["x"]
        for rows in (frame, pd.concat([frame, far], ignore_index=True))
    )
    assert wide == approx(near, rel=0.01)


def test_weak_instruments_are_not_sent_back_to_the_levels():
    frame = everything(80).assign(z=np.random.default_rng(0).normal(size=80))
    (message,) = gv.detrend(pf.feols("y ~ c | d ~ z", frame)).warnings
    assert "weak" in message and "anderson_rubin" not in message
