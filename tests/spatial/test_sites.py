"""Which coordinates count as one site, and where a unit that moves is placed."""

import warnings

import linearmodels as lm
import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
from pytest import approx

import geovcov as gv
from geovcov.data.locations import Where
from geovcov.data.rows import Rows
from samples import great_circle, real, towns

pytestmark = pytest.mark.filterwarnings("error::geovcov.GeovcovWarning")
PANEL, AXES = {"unit": "id", "time": "year"}, ["lat", "lon"]


def sites(frame, **options):
    return Where(Rows(frame), **options).sites


def noisy(frame, metres):
    noise = np.random.default_rng(0).normal(0, metres / 111_000, (len(frame), 2))
    return frame.assign(**frame[AXES] + noise)


STORED = {
    "float32": lambda f: f.astype("float32"),
    "arithmetic": lambda f: np.degrees(np.radians(f + 1e-13)),
    **{f"{k} decimals": lambda f, k=k: f.round(k) for k in (2, 3, 4, 6)},
    **{f"{m} m of noise": lambda f, m=m: noisy(f, m) for m in (1, 5, 12)},
}


@pytest.mark.parametrize("options", [{}, {"time": "year"}, {"unit": "id"}, PANEL], ids=str)
@pytest.mark.parametrize("change", STORED)
def test_later_waves_stored_otherwise(change, options):
    frame = towns(40, 4)
    later = frame.assign(**frame[AXES].mask(frame.year > 2001, STORED[change](frame[AXES])))
    found = sites(later, **options)
    assert len(found) == 40
    assert found.coordinates[found.of_row] == approx(frame[AXES].to_numpy(), abs=5e-4)
    assert np.array_equal(sites(later[::-1], **options).coordinates, found.coordinates)


def test_noise_in_many_sites_on_a_plane_and_across_the_date_line():
    rng = np.random.default_rng(1)
    many = pd.DataFrame(rng.uniform([-30, 160], [0, 200], (6000, 2)), columns=AXES)
    many.loc[0, "lon"] = 180.0
    waves = noisy(many.loc[many.index.repeat(3)], 5)
    assert len(sites(waves)) == 6000 and len(sites(waves * 1e5, coords=AXES)) == 6000


def test_real_neighbours_stay_apart():
    houses = real("lucas_houses.csv")
    assert len(sites(houses)) == len(sites(houses, coords=["x_m", "y_m"])) == len(houses)
    assert len(sites(houses[:3000])) == 3000
    assert len(sites(noisy(towns(30, 8), 60))) == 240  # households around their villages
    assert len(sites(noisy(towns(30, 4), 5).assign(year=2000), time="year")) == 120
    assert len(sites(noisy(pd.DataFrame({"lat": [50.0] * 99, "lon": 8.0}), 5))) == 99


def test_plots_in_a_few_fields_stay_apart():
    assert len(sites(noisy(towns(4, 30), 8))) == 120


def test_neighbours_that_share_a_fixed_effect_are_not_refused():
    pairs = noisy(towns(30, 2), 8).drop(columns="year")
    fixed = {"range": 100, "structure": 0.5}
    with warnings.catch_warnings(action="ignore"):
        found = gv.infer(pf.feols("y ~ x | id", pairs), "matern_hac", **fixed)
    assert "; 60 sites" in found.summary() and "only metres apart" in found.warnings[0]
    with pytest.raises(gv.GeovcovError, match="absorb the sites"):  # storage noise is certain
        gv.infer(pf.feols("y ~ x | id", noisy(towns(30, 2), 0.1)), "matern_hac", **fixed)


def test_a_cutoff_of_metres_sees_the_coordinates_as_given():
    frame = noisy(towns(30, 4), 8)
    fit = pf.feols("y ~ 0 + x", frame)
    scores = (frame.x * fit.resid() / (frame.x**2).sum()).to_numpy()
    found = gv.infer(fit, "conley", cutoff="12m", small_sample=False)
    assert found.vcov.iloc[0, 0] == approx(scores @ (great_circle(frame) <= 0.012) @ scores)


def test_a_mover_stays_where_it_has_most_rows():
    frame = towns(30, 5)
    moved = frame.assign(lat=frame.lat + ((frame["id"] == 3) & (frame.year < 2002)))
    for options in ({"unit": "id"}, PANEL):
        assert np.array_equal(sites(moved, **options).coordinates, sites(frame).coordinates)
    one, other = (gv.fit("y ~ x", f, "conley", cutoff=150, unit="id") for f in (moved, frame))
    assert (
        one.se()["x"] == approx(other.se()["x"], rel=1e-9)
        and "1 of 30 units move" in one.spatial.summary()
    )


@pytest.mark.parametrize("movers", [1, 9])
def test_movers_do_not_hide_that_unit_effects_absorb_the_sites(movers):
    frame = towns(30, 4)
    frame["lon"] += (frame["id"] < movers) & (frame.year > 2001)
    fit = pf.feols("y ~ x | id", frame)
    with warnings.catch_warnings(action="ignore"):
        found = gv.infer(fit, "matern_hac", range=100, structure=0.5)
    assert f"but for {movers} of its 30 levels" in found.warnings[0]
    assert gv.infer(fit, "conley", cutoff=150).warnings == ()


def test_entity_means_of_wobbling_coordinates():
    frame = towns(40, 3).set_index(["id", "year"])
    model = lm.BetweenOLS.from_formula("y ~ 1 + x", frame)
    one, other = (model.fit(cov_type="bch", data=rows) for rows in (frame, noisy(frame, 5)))
    assert one.std_errors["x"] == approx(other.std_errors["x"])
