"""What must change nothing, for every method."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_limits

import geovcov as gv
from geovcov.cache import geometry
from samples import METHODS, everything

pytestmark = pytest.mark.filterwarnings("ignore::geovcov.GeovcovWarning")
quickly = settings(max_examples=4, deadline=None, derandomize=True, database=None)
VARIANTS = [
    *((name, {}, 1) for name in METHODS),
    *(
        (name, {"unit": "id", "time": "year"}, 3)
        for name in ("matern", "matern_hac", "conley", "tmo")
    ),
    ("matern", {"approx": "vecchia"}, 2),
    ("scpc", {"approx": "tree"}, 1),
]
variants = pytest.mark.parametrize(("method", "options", "periods"), VARIANTS)


def infer(frame, method, options):
    regressors = frame[["treated", "x"]].assign(one=1.0)
    return gv.infer(
        gv.Design.from_arrays(frame.y, regressors, frame), method, **METHODS[method], **options
    )


@variants
@quickly
@given(
    seed=st.integers(0, 999),
    y_unit=st.sampled_from([1e-6, 3.0, 1e8]),
    x_unit=st.sampled_from([1e-5, 1e4]),
)
def test_order_index_units_and_longitude(method, options, periods, seed, y_unit, x_unit):
    frame = everything(60, periods, seed)
    other = frame.sample(frac=1, random_state=seed).rename(index=lambda row: f"row {row % 7}")
    other = other.assign(y=other.y * y_unit, x=other.x * x_unit, lon=other.lon + 272.5)
    expected, found = infer(frame, method, options), infer(other, method, options)
    scales = y_unit / np.array([1, x_unit, 1])
    np.testing.assert_allclose(found.table["se"] / scales, expected.table["se"], rtol=1e-5)
    np.testing.assert_allclose(found.table["p"], expected.table["p"], rtol=1e-3, atol=1e-9)


@variants
@quickly
@given(seed=st.integers(0, 999), level=st.floats(0.5, 0.995))
def test_symmetry_and_agreement_of_tests_with_intervals(method, options, periods, seed, level):
    found = infer(everything(60, periods, seed), method, options)
    np.testing.assert_array_equal(found.vcov, found.vcov.T)
    bounds = found.conf_int(level)
    assert ((bounds["lower"] > 0) | (bounds["upper"] < 0)).equals(found.table["p"] <= 1 - level)


@pytest.mark.parametrize("method", METHODS)
def test_thread_count(method, monkeypatch):
    monkeypatch.setattr("geovcov.space.neighbourhoods.COMPILED_FROM", 0)
    frame, tables = everything(1300), []
    for threads in (1, 3):
        geometry.clear()
        monkeypatch.setenv("NUMBA_NUM_THREADS", str(threads))
        with threadpool_limits(threads):
            tables.append(infer(frame, method, {}).table)
    pd.testing.assert_frame_equal(*tables, rtol=1e-9)


@pytest.mark.parametrize("method", ["matern", "scpc", "bch"])
def test_the_unit_of_planar_coordinates(method):
    frame = everything(60)
    km, metres = (
        infer(frame, method, {"coords": frame[["lon", "lat"]] * unit}) for unit in (1, 1000)
    )
    pd.testing.assert_frame_equal(km.table, metres.table, rtol=1e-5)
