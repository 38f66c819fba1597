"""Missing values, dropped rows, bad coordinates and degenerate models, under each method."""

import geopandas
import numpy as np
import pandas as pd
import polars
import pyfixest as pf
import pytest
from pytest import approx

import geovcov as gv
from samples import LOCATED, METHODS, SPATIAL, everything, towns

every = pytest.mark.parametrize("method", METHODS)
spatial = pytest.mark.parametrize("method", SPATIAL)
located = pytest.mark.parametrize("method", LOCATED)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FORMULA = "y ~ treated"


def fitted(method, frame, formula=FORMULA, estimator=pf.feols, options=None, **given):
    return estimator(
        formula, frame, vcov=method, vcov_kwargs=METHODS[method] | (options or {}), **given
    )


def same(one, other):
    pd.testing.assert_frame_equal(one.spatial.table, other.spatial.table, rtol=1e-5)


@every
def test_missing_values_leave_the_right_coordinates(method):
    frame = everything()
    frame.loc[[3, 40], "y"] = frame.loc[[3], "lat"] = np.nan
    same(fitted(method, frame), fitted(method, frame.dropna()))


@spatial
def test_singletons_and_separation_leave_the_right_coordinates(method):
    frame = everything(120)
    frame.loc[7, "region"] = 9
    frame.loc[[1, 20, 33], ["region", "count"]] = 8, 0
    same(*(fitted(method, rows, "y ~ x | region") for rows in (frame, frame.drop(7))))
    clean = frame.drop([1, 7, 20, 33])
    same(
        *(
            fitted(method, rows, "count ~ x | region", pf.fepois, iwls_tol=1e-13)
            for rows in (frame, clean)
        )
    )


@every
def test_split_and_multiple_estimation_use_each_models_own_rows(method):
    frame = everything(160).assign(half=lambda f: f["id"] // 80)
    frame.loc[[5, 90], "d"] = np.nan
    fits = fitted(method, frame, "y + d ~ treated", split="half").to_list()
    for fit in fits:
        same(
            fit,
            fitted(
                method, frame[frame.half == fit._sample_split_value], f"{fit._depvar} ~ treated"
            ),
        )
    later = pf.feols("y + d ~ treated", frame, split="half").vcov(method, METHODS[method]).to_list()
    assert len(later) == len(fits) == 4
    same(later[-1], fits[-1])


@every
def test_later_data_are_aligned_or_refused(method):
    frame = everything()
    frame.loc[4, "y"] = np.nan
    fit = pf.feols(FORMULA, frame, store_data=False)
    same(
        fit.vcov(method, METHODS[method], data=frame.sample(frac=1, random_state=0)),
        fitted(method, frame),
    )
    with pytest.raises(gv.GeovcovError, match="does not match"):
        pf.feols(FORMULA, frame).vcov(method, METHODS[method], data=everything(seed=5))


@every
def test_the_kind_of_frame_does_not_matter(method):
    frame = everything()
    clean = fitted(method, frame)
    narrow = frame.astype({"district": "int8", "treated": "int8"})
    for other in (
        frame.set_axis([7] * 80),
        frame.set_index(["region", "id"]),
        polars.from_pandas(frame),
        narrow,
    ):
        same(fitted(method, other), clean)


@spatial
def test_degenerate_formulas(method):
    frame = everything().assign(twice=lambda f: 2 * f.x)
    same(fitted(method, frame, "y ~ x + twice"), fitted(method, frame, "y ~ x"))
    for formula in ("y ~ 1", "y ~ 0 + x"):
        assert fitted(method, frame, formula).se().item() > 0


@every
@pytest.mark.parametrize("option", [{"lean": True}, {"store_data": False}])
def test_lean_fits_work_at_estimation_and_explain_later(method, option):
    fit = fitted(method, everything(), **option)
    same(fit, fitted(method, everything()))
    for later in (lambda: fit.vcov(method, METHODS[method]), lambda: fit.randomize("treated")):
        with pytest.raises(gv.GeovcovError, match=next(iter(option))):
            later()
    assert list(fit.se()) == list(fit.spatial.table["se"])


@every
def test_frequency_weights_are_refused(method):
    with pytest.raises(gv.GeovcovError, match="Frequency weights"):
        fitted(method, everything().assign(w=2), weights="w", weights_type="fweights")


@spatial
def test_nothing_of_a_clustered_vcov_leaks(method):
    fit = pf.feols("y ~ x | region", everything(), vcov={"CRV1": "region"}).vcov(
        method, METHODS[method]
    )
    pd.testing.assert_frame_equal(fit.tidy(), fitted(method, everything(), "y ~ x | region").tidy())


@pytest.mark.parametrize("method", ["matern", "matern_hac", "conley"])
def test_lags_are_in_real_time(method):
    frame = everything(25, 5).query("year != 2002")
    timed = {"conley": {"lag": 2}, "matern_hac": {"autocorrelation": 0.5}}
    options = {"unit": "id", "time": "year"} | timed.get(method, {})
    numbers = fitted(method, frame, "y ~ x", options=options)
    for years in (frame.year.astype(str), pd.to_datetime(frame.year.astype(str))):
        same(fitted(method, frame.assign(year=years), "y ~ x", options=options), numbers)
    closed = fitted(
        method, frame.assign(year=frame.year.rank(method="dense")), "y ~ x", options=options
    )
    assert closed.se()["x"] != approx(numbers.se()["x"], rel=1e-4)


@located
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.rename(columns={"lat": "lon", "lon": "lat"}), "'lat'.*rows.*swapped"),
        (lambda f: f.assign(lat=f.lat * 1e5), "'lat'.*metres"),
        (lambda f: f.assign(lon=f.lon.where(f["id"] != 6)), "'lon' is missing.*rows 6"),
        (lambda f: f.assign(lon=f.lon.where(f["id"] != 6, np.inf)), "infinite.*rows 6"),
        (lambda f: f.assign(lat=f.lat.where(f["id"] != 6, 8.99e307)), "missing.*rows 6"),
        (lambda f: f.assign(lat=40.0, lon=-90.0), "distinct sites"),
        (lambda f: f.rename(columns={"lat": "Y", "lon": "X"}), "No coordinates"),
        (lambda f: f.assign(Latitude=f.lat), "Several columns"),
    ],
)
def test_bad_coordinates_are_named(method, change, message):
    with pytest.raises(gv.GeovcovError, match=message):
        fitted(method, change(everything()))


@located
def test_duplicate_sites_and_a_pole(method):
    frame = everything()
    frame = frame.assign(lat=frame.lat + 45, lon=(frame.lon + 100) * 24)
    frame.loc[:3, "lat"] = 90
    frame.loc[10:14, ["lat", "lon"]] = frame.loc[20, ["lat", "lon"]].to_numpy()
    found = fitted(method, frame, "y ~ x").spatial
    assert found.table["se"].gt(0).all() and "72 sites" in found.summary()


@pytest.mark.parametrize("method", ["matern", "matern_hac"])
def test_units_that_move_stay_at_their_first_site(method):
    frame, panel = everything(20, 3), {"unit": "id", "time": "year"}
    moving = frame.assign(lat=lambda f: f.lat - (f.year - 2000))
    with pytest.warns(gv.GeovcovWarning, match="20 of 20 units move.*displaces 67%"):
        same(fitted(method, moving, options=panel), fitted(method, frame, options=panel))


@pytest.mark.parametrize("seed", range(12))
def test_small_fits_stay_within_bounds(seed):
    frame = towns(12 + 4 * seed, seed=seed)
    frame["y"] = [frame.y, frame.lat, np.exp(3 * frame.y), frame["id"] % 2][seed % 4]
    found = gv.fit("y ~ x", frame).spatial
    assert found.details["converged"] and 0 <= found.details["structure"] <= 1
    assert found.details["effective_range"] < 8000 and np.isfinite(found.table).all(axis=None)


def test_coordinates_in_other_forms():
    frame = towns(50)
    expected, bare = gv.fit("y ~ x", frame, "scpc"), frame.drop(columns=["lat", "lon"])
    shapes = geopandas.GeoDataFrame(
        bare, geometry=geopandas.points_from_xy(frame.lon, frame.lat), crs=4326
    )
    same(
        gv.fit("y ~ x", bare, "scpc", lat=frame.lat.to_numpy(), lon=list(frame.lon + 360)), expected
    )
    same(gv.fit("y ~ x", frame.rename(columns={"lat": "LATITUDE", "lon": "Lng"}), "scpc"), expected)
    for geometry in (shapes, shapes.to_crs(3857)):
        same(gv.fit("y ~ x", geometry, "scpc"), expected)
        same(pf.feols("y ~ x", geometry, vcov="scpc"), expected)


def test_gv_fit_drops_unlocated_rows_aloud_and_leaves_the_frame():
    frame = towns(50)
    frame.loc[[2, 9], "lat"] = np.nan
    before = frame.copy()
    with pytest.warns(gv.GeovcovWarning, match="2 of 50 rows.*rows 2, 9"):
        same(gv.fit("y ~ x", frame), gv.fit("y ~ x", frame.dropna()))
    pd.testing.assert_frame_equal(frame, before)


def test_small_types_do_not_overflow():
    frame = towns(60).assign(age=lambda f: 20 + f["id"])
    same(
        gv.fit("y ~ I(age * age)", frame.astype({"age": "int8"})), gv.fit("y ~ I(age * age)", frame)
    )
