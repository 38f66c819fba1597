"""Simulated spatial noise: its covariance, its rows and its seed."""

import numpy as np
import pytest
from pytest import approx

import geovcov as gv
from samples import (
    chords,
    matern_matrix,
    towns,
)


@pytest.mark.parametrize("approx_", ["exact", "vecchia"])
def test_noise_has_the_stated_covariance(approx_):
    frame = towns(50, 2)
    place = {"unit": "id", "time": "year", "autocorrelation": 0.6, "approx": approx_}
    draws = gv.noise(
        frame, range="250mi", structure=0.8, smoothness=1, draws=40_000, seed=1, **place
    )
    space = 0.8 * matern_matrix(chords(frame.iloc[::2]), 402.336, 1) + 0.2 * np.eye(50)
    assert np.abs(np.cov(draws) - np.kron(space, [[1, 0.6], [0.6, 1]])).max() < 0.03


def test_noise_follows_the_rows_and_the_seed():
    frame = towns(30)
    first = gv.noise(frame, 200, 0.7, draws=3, seed=5)
    assert gv.noise(frame[::-1], 200, 0.7, draws=3, seed=5) == approx(first[::-1], abs=1e-9)
    assert not np.allclose(gv.noise(frame, 200, 0.7, draws=3, seed=6), first)
    with pytest.raises(gv.GeovcovError, match="Did you mean 'draws'"):
        gv.noise(frame, 200, draw=3)
