"""Spatial unit-root tests and half-lives, against references and simulation."""

import pickle

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
from pytest import approx
from scipy import stats

import geovcov as gv
from geovcov.procedures.persistence.ratios import imhof_probability
from geovcov.utils.cache import geometry
from samples import great_circle, real, towns

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MODEL = "z_am ~ z_ginibot99 + z_fracsm"
GRID_STEP = 45.3


def figures(found):
    return [found.details["lfur"], found.p_i1, found.details["lfst"], found.p_i0]


@pytest.mark.parametrize(
    ("target", "expected", "half_life", "verdict"),
    [
        ("z_am", [5.7473, 0.43602, 3.5399, 0.00029], 457.3, "unit root"),
        ("z_hsdrop", [8.2532, 0.09282, 2.3983, 0.02033], 140.3, "inconclusive"),
        ("z_fracsm", [8.7789, 0.05576, 2.7027, 0.00615], 140.3, "inconclusive"),
        (MODEL, [7.5186, 0.17059, 2.4007, 0.02566], 230.9, "unit root"),
    ],
)
def test_chetty_references(target, expected, half_life, verdict):
    frame = real("chetty.csv")
    found = gv.unit_root(pf.feols(target, frame)) if "~" in target else gv.unit_root(frame, target)
    assert figures(found) == approx(expected, rel=3e-5, abs=2e-5)
    assert found.half_life == approx((half_life, np.inf), abs=GRID_STEP)
    assert found.verdict == verdict and not found.warnings


def test_the_calibration_and_the_peers_p_values():
    found = gv.unit_root(real("chetty.csv"), "z_am")
    own = [found.details[name] for name in ("max_distance", "c_a", "g")]
    assert own == approx([4486.87, 9.1974, 0.33107], rel=1e-4)
    rates = [found._spectrum.rate_for(mean) for mean in (0.001, 0.03)]
    assert rates == approx([119.015, 24.605], rel=1e-4)
    assert [found.p_i1, found.p_i0] == approx([0.4326, 0.0003], abs=0.006)


def test_power_that_is_out_of_reach_is_reported():
    fit = pf.feols(f"{MODEL} | state", real("chetty.csv"), fixef_rm="none")
    with pytest.warns(gv.GeovcovWarning, match="0.335 .* 0.433"):
        found = gv.unit_root(fit)
    assert figures(found) == approx([2.9358, 0.55182, 0.3406, 0.06598], abs=1e-4)
    assert found.outcome.p_i1 == approx(0.43602, abs=1e-4) and "z_am: unit root" in found.summary()


def test_imhofs_integral_is_the_f_distribution():
    for top, bottom, f in [(1, 1, 0.3), (3, 12, 2.5), (10, 5, 40)]:
        weights = np.repeat([1 / top, -f / bottom], [top, bottom])
        assert imhof_probability(weights) == approx(stats.f.sf(f, top, bottom), abs=1e-8)


def dense_statistics(frame, y, x, details):
    d = great_circle(frame) / great_circle(frame).max()
    m = np.eye(len(d)) - x @ np.linalg.pinv(x)
    values, vectors = np.linalg.eigh(-m @ d @ m / 2)
    r, motion = vectors[:, -details["q"] :], np.diag(values[-details["q"] :])
    z, decayed = r.T @ y, r.T @ np.exp(-details["c_a"] * d) @ r
    return z @ np.linalg.solve(motion, z) / (z @ np.linalg.solve(decayed, z)), motion, decayed


def test_the_p_value_is_that_of_a_simulation():
    frame = towns(90)
    found = gv.unit_root(pf.feols("y ~ c | region | d ~ z", frame, weights="w"))
    x = np.column_stack([frame[["c", "z"]], pd.get_dummies(frame.region)]).astype(float)
    lfur, motion, decayed = dense_statistics(frame, frame.y, x, found.details)
    e = np.random.default_rng(0).normal(size=(200_000, 15))
    z = e * np.sqrt(np.diag(motion))
    drawn = (e**2).sum(axis=1) / (z @ np.linalg.inv(decayed) * z).sum(axis=1)
    assert found.details["lfur"] == approx(lfur, rel=1e-4)
    assert found.p_i1 == approx((drawn > lfur).mean(), abs=0.004)
    assert "reduced form" in found.summary() and "weights" in found.summary()


def test_rows_at_one_site_are_averaged_with_their_dummies():
    frame = towns(60, 3).sample(frac=0.8, random_state=0)
    with pytest.warns(gv.GeovcovWarning, match="variation within sites is lost"):
        found = gv.unit_root(pf.feols("y ~ x | year", frame))
    means = frame.join(1.0 * pd.get_dummies(frame.year)).groupby("id").mean()
    x = means[["x", 2000, 2001, 2002]].to_numpy()
    assert found.details["lfur"] == approx(
        dense_statistics(means, means.y, x, found.details)[0], rel=1e-4
    )


def test_order_units_and_the_date_line_change_nothing():
    frame = towns(80)
    moved = frame.assign(y=5 - 1e6 * frame.y, lon=(frame.lon + 452) % 360 - 180)[::-1]
    assert figures(gv.unit_root(moved, "y")) == approx(figures(gv.unit_root(frame, "y")), rel=1e-5)


def test_large_maps_are_approximated_and_then_sampled(monkeypatch):
    frame = towns(1_200)
    exact = gv.unit_root(frame, "y")
    geometry.clear()
    monkeypatch.setattr("geovcov.procedures.persistence.spectrum.EXACT_SITES", 0)
    assert figures(gv.unit_root(frame, "y")) == approx(figures(exact), rel=0.01, abs=0.002)
    geometry.clear()
    monkeypatch.setattr("geovcov.procedures.persistence.unit_root.MOST_SITES", 600)
    one, other = gv.unit_root(frame, "y"), gv.unit_root(frame[::-1], "y")
    assert one.details["sites"] == 600 and "sample of 600" in one._notes[-1]
    assert one.p_i1 == approx(other.p_i1)
    geometry.clear()


def test_missing_values_are_left_out_and_named():
    frame = towns(60)
    gappy = frame.assign(y=frame.y.mask(frame.index == 3), lat=frame.lat.mask(frame.index == 7))
    with pytest.warns(gv.GeovcovWarning, match="rows 3, 7"):
        found = gv.unit_root(gappy, "y", lat=gappy.lat.to_numpy(), lon="lon")
    assert figures(found) == approx(figures(gv.unit_root(frame.drop([3, 7]), "y")))


def test_the_result_pickles_and_plots():
    found = gv.unit_root(pf.feols("y ~ x", towns(60)), draws=200)
    again = pickle.loads(pickle.dumps(found))
    assert again.summary() == found.summary() and len(again.plot().axes) == 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gv.unit_root(towns(16), "y"), "q=15 must be below .* 15"),
        (lambda: gv.unit_root(towns(40), "year"), "nothing varies"),
        (lambda: gv.unit_root(towns(40)), "Name the variable"),
        (lambda: gv.unit_root(towns(40), "y", alpha=5), "alpha"),
        (lambda: gv.unit_root(towns(40), "y", lags=5), "no option 'lags'"),
        (lambda: gv.unit_root(towns(40, 2), "y", unit="id", time="year"), "one period"),
        (lambda: gv.unit_root(pf.feols("y ~ x | id", towns(40, 2))), "absorb the sites"),
        (lambda: gv.unit_root(pf.fepois("count ~ x", towns(40))), "linear regression"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(gv.GeovcovError, match=message):
        call()
