"""Detrending by a spatial basis, against mgcv, spatInfer and dense regressions."""

from itertools import product

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
from pytest import approx

import geovcov as gv
from geovcov.hosts.bridge import design_of
from geovcov.procedures.detrending.placebos import PlaceboTests as Simulated
from samples import METHODS, everything, real, towns

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PAPER = {"lon": "X", "lat": "Y", "preset": "paper"}
FIXED = {"splines": 4, "components": 6, "clusters": "region", "draws": 0}


@pytest.fixture(scope="module")
def opportunity():
    terms = "single_mothers + short_commute + gini + dropout_rate + social_cap + dropout_na"
    return pf.feols(f"mobility ~ {terms}", real("opportunity.csv"))


@pytest.mark.parametrize(
    ("most", "expected"), [(7, [6, 15, 1402.571, -0.506631]), (8, [8, 24, 1386.453, -0.563078])]
)
def test_the_choice_of_basis_is_mgcvs(opportunity, most, expected):
    found = gv.detrend(opportunity, "basis", max_splines=most, clusters=6, draws=0, **PAPER)
    chosen = [found.details[name] for name in ("splines", "components", "bic")]
    assert [*chosen, found.table.estimate["single_mothers"]] == approx(expected, rel=1e-6, abs=1e-6)


def test_spatinfer_references(opportunity):
    found = gv.detrend(opportunity, "basis", max_splines=7, draws=5_000, **PAPER)
    table, details = found.simulations, found.details
    assert list(table.se) == approx([0.036193, 0.146617, 0.143226, 0.135470, 0.130605], abs=1e-6)
    assert list(table.p) == approx([0, 0.074510, 0.038439, 0.020124, 0.011652], abs=1e-6)
    assert list(table["size"]) == approx([0.135, 0.063, 0.061, 0.061, 0.062], abs=0.015)
    assert list(table.placebo_p) == approx([0, 0.095, 0.047, 0.024, 0.015], abs=0.015)
    assert list(table.synthetic_p) == approx([0, 0.119, 0.061, 0.041, 0.035], abs=0.015)
    assert details["clusters"] == 6 and found.table.se["single_mothers"] == approx(
        table.se.iloc[-1], rel=1e-9
    )
    noise = [details[f"{a}_{b}"] for a, b in product(("placebo", "synthetic"), NOISE)]
    assert noise == approx([0.455, 2 * 0.8803, 1, 0.428, 2 * 2.6409, 0.877], abs=1e-3)


NOISE = ("trend_r2", "range", "structure")


def with_dense_basis(frame, k=4, p=6):
    def hats(axis):
        low, span = axis.min(), np.ptp(axis)
        knots = np.linspace(low - span / 1000, low + 1.001 * span, k)
        at = [
            [np.interp(v, knots, one) for one in np.eye(k)]
            for v in (axis, np.linspace(low, low + span, k))
        ]
        return np.transpose(at[0]) @ np.linalg.inv(np.transpose(at[1]))

    b = np.einsum("ni,nj->nij", hats(frame.lon), hats(frame.lat)).reshape(len(frame), -1)
    m = b.mean(axis=0)
    columns = np.linalg.svd(b - np.outer(b @ m, m) / (m @ m), full_matrices=False)[0][:, :p]
    named = pd.DataFrame(columns, frame.index).add_prefix("b")
    return frame.join(named), " + ".join(named)


@pytest.mark.parametrize(
    ("estimate", "formula", "options"),
    [
        (pf.feols, "y ~ x + c{} | year", {"weights": "w"}),
        (pf.feols, "y ~ c{} | d ~ z", {}),
        (pf.fepois, "count ~ x{} | region", {"iwls_tol": 1e-12}),
    ],
)
def test_it_is_the_hosts_regression_on_a_dense_basis(estimate, formula, options):
    frame, basis = with_dense_basis(towns(60, 3).sample(frac=0.8, random_state=0))
    found = gv.detrend(estimate(formula.format(""), frame, **options), "basis", **FIXED).table
    host = estimate(formula.format(f" + {basis}"), frame, vcov={"CRV1": "region"}, **options)
    assert list(found.estimate) == approx(list(host.coef()[found.index]), rel=1e-6)
    assert list(found.se) == approx(list(host.se()[found.index]), rel=1e-4)


@pytest.mark.parametrize("vcov", [name for name in METHODS if name != "bch"])
def test_every_method_allows_for_the_basis(vcov):
    frame, basis = with_dense_basis(everything(160))
    options = (
        METHODS[vcov] | {"clusters": "region"} if "clusters" in METHODS[vcov] else METHODS[vcov]
    )
    options = options | ({"repair": False} if vcov in ("conley", "tmo", "matern_hac") else {})
    found = gv.detrend(pf.feols("y ~ treated", frame), "basis", vcov=vcov, **FIXED | options)
    written = gv.fit(f"y ~ treated + {basis}", frame, vcov, **options).spatial
    rows = (
        one.table.loc["treated", ["estimate", "se", "p"]].to_numpy() for one in (found, written)
    )
    assert next(rows) == approx(next(rows), rel=0.02 if vcov == "matern" else 1e-4)


@pytest.mark.parametrize("method", ["bch", "im"])
def test_a_draw_gets_the_p_value_that_a_refit_would(method):
    frame = towns(80)
    design = design_of(pf.feols("y ~ x + c", frame, weights="w"))
    tests = Simulated(design, "x", [frame.region.to_numpy()], separately=method == "im")
    found = tests(frame[["z"]].to_numpy(), tests.y)[:, 0]
    host = pf.feols("y ~ z + c", frame, "hetero", weights="w")
    assert found[0] == approx(host.pvalue()["z"])
    im = gv.infer(host, "im", clusters="region").table.p["z"]
    assert found[1] == approx(im if method == "im" else host.vcov({"CRV1": "region"}).pvalue()["z"])


def test_the_most_clusters_that_keep_the_size_are_taken(monkeypatch):
    fit = pf.feols("y ~ x", towns(150))
    sizes = gv.detrend(fit, "basis", max_clusters=12, draws=400).simulations["size"][1:]
    limit = sizes.median()
    monkeypatch.setattr("geovcov.procedures.detrending.basis._LARGEST_SIZE", limit)
    found = gv.detrend(fit, "basis", max_clusters=12, draws=400)
    assert f"{found.details['clusters']} clusters" == sizes[sizes <= limit].index[-1]
    monkeypatch.setattr("geovcov.procedures.detrending.basis._LARGEST_SIZE", 0)
    with pytest.warns(gv.GeovcovWarning, match="no other number does better"):
        found = gv.detrend(fit, "basis", max_clusters=12, draws=400)
    assert found.details["placebo_size"] == sizes.min()


def test_order_workers_and_the_date_line_change_nothing():
    frame = towns(100)
    found = gv.detrend(pf.feols("y ~ x", frame), "basis", draws=200, n_jobs=1)
    shuffled = gv.detrend(pf.feols("y ~ x", frame[::-1]), "basis", draws=200, n_jobs=2)
    assert shuffled.simulations.to_numpy() == approx(found.simulations.to_numpy())
    moved = frame.assign(lon=(frame.lon + 452) % 360 - 180)
    across = gv.detrend(pf.feols("y ~ x", moved), "basis", draws=0, clusters=6)
    assert list(across.table.estimate) == approx(list(found.table.estimate))


def test_what_cannot_be_simulated_is_said():
    frame = everything(100)
    binary = gv.detrend(pf.feols("y ~ treated", frame), "basis", draws=100)
    assert binary.details["clusters"] == 6 and np.isnan(binary.details["placebo_p"])
    assert "binary" in binary.summary() and binary.details["synthetic_p"] > 0
    iv = gv.detrend(pf.feols("y ~ c | d ~ z", frame), "basis", draws=100)
    assert iv.details["term"] == "d" and "z in the reduced form" in iv.summary()
    glm = gv.detrend(pf.fepois("count ~ x", frame), "basis", draws=100)
    assert np.isnan(glm.details["synthetic_p"]) and 0 <= glm.details["placebo_size"] < 0.2


def test_unit_effects_absorb_the_whole_basis():
    fit = pf.feols("y ~ x | id + year", towns(40, 3))
    with pytest.warns(gv.GeovcovWarning, match="absorb the whole basis"):
        found = gv.detrend(fit, "basis", draws=100)
    assert found.table.estimate["x"] == approx(fit.coef()["x"])


def test_a_regressor_within_the_basis_has_a_missing_row():
    fit = pf.feols("y ~ x + lat", towns(100))
    with pytest.warns(gv.GeovcovWarning, match="Nothing is left of lat"):
        found = gv.detrend(fit, "basis", **FIXED | {"splines": 3, "components": 8})
    assert list(found.table.se.isna()) == [False, False, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": 0}, "Give clusters="),
        ({"max_splines": 13}, "at most 12"),
        ({"splines": 3, "components": 9}, "more than the 8"),
        ({"components": 20}, "more than the 19"),
        ({"term": "Intercept"}, "does not vary"),
        ({"term": "xx"}, "Did you mean"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(gv.GeovcovError, match=message):
        gv.detrend(pf.feols("y ~ x", towns(40)), "basis", **options)


def test_in_iv_only_the_endogenous_term_is_simulated():
    fit = pf.feols("y ~ c | d ~ z", everything(100))
    with pytest.raises(gv.GeovcovError, match="term='d'"):
        gv.detrend(fit, "basis", term="c")
    assert gv.detrend(fit, "basis", term="c", clusters=4, draws=0).details["term"] == "c"


def test_the_summarys_table_follows_the_method():
    fit = pf.feols("y ~ x", everything(160))
    found = gv.detrend(fit, "basis", vcov="im", clusters=4, components=3, draws=0)
    assert f"{found.table.se['x']:.4g}" in found.summary().split("4 clusters ")[-1].split()
    assert gv.detrend(fit, "basis", vcov="conley", cutoff=200, draws=0).details["clusters"] == 6
