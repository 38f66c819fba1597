"""Simultaneous bands, against closed forms and by simulation."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import geovcov as gv
from geovcov.core.distributions import pointwise_level
from samples import towns

KNOWN = np.full(6, np.inf)


def test_the_level_runs_from_sidaks_to_the_pointwise_one():
    assert pointwise_level(np.diag(np.arange(1.0, 7)), KNOWN, 0.9) == approx(0.9 ** (1 / 6), 5e-4)
    assert pointwise_level(np.ones((6, 6)), KNOWN, 0.9) == approx(0.9, abs=0.003)
    impossible = 1.5 * np.eye(6) - 0.5
    assert pointwise_level(impossible, KNOWN, 0.9) == approx(1 - 0.1 / 6)


@pytest.mark.parametrize("correlation", [0, 0.8])
def test_a_band_from_six_clusters_covers(correlation):
    rng, count = np.random.default_rng(0), 9
    root = np.linalg.cholesky(correlation ** np.abs(np.subtract.outer(*[np.arange(count)] * 2)))
    estimates = rng.normal(size=(40_000, 6, count)) @ root.T
    levels = [
        pointwise_level(np.cov(one.T), np.full(count, 5.0), 0.95, 4_000, seed)
        for seed, one in enumerate(estimates[:200])
    ]
    largest = np.abs(stats.ttest_1samp(estimates, 0, axis=1).statistic).max(axis=1)
    critical = stats.t.ppf(0.5 + np.array(levels) / 2, 5)
    assert 0.94 < (largest[:, None] < critical).mean() < 0.975


def test_a_method_without_joint_tests_gets_bonferronis_band():
    found = gv.fit("y ~ x + c", towns(60), "scpc").spatial
    expected = found.conf_int(0.95).loc[["c", "x"]]
    np.testing.assert_allclose(found.conf_int(0.9, joint=["c", "x"]), expected)
    with pytest.raises(gv.GeovcovError, match="No term z"):
        found.conf_int(joint=["x", "z"])
