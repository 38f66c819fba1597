"""What makes the default fast must not change what it computes."""

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
from pytest import approx
from scipy.spatial.distance import pdist

import geovcov as gv
from geovcov.estimators.matern import score_kernel, unnamed_groups
from geovcov.gaussian_process import layout
from geovcov.gaussian_process.parameters import Parameters
from geovcov.gaussian_process.solvers import vecchia
from geovcov.models import moran
from geovcov.spatial.ordering import compact_cells
from geovcov.spatial.sites import Sites
from geovcov.utils.cache import geometry
from samples import towns


def scattered(count):
    rng = np.random.default_rng(0)
    return Sites.of(
        rng.normal(size=(count, 2)) + rng.choice([0, 3, 40], size=(count, 1)), spherical=False
    )


@pytest.mark.parametrize("periods", [1, 3])
def test_a_second_column_on_the_same_sites_computes_no_geometry(periods, monkeypatch):
    frame = towns(150, periods)
    effects = " | id + year" * (periods > 1)
    second = pf.feols("x ~ y" + effects, frame.sample(frac=1, random_state=0))
    alone = gv.infer(second, "matern", approx="vecchia")
    geometry.clear()
    gv.infer(pf.feols("y ~ x" + effects, frame), "matern", approx="vecchia")

    for module, name in [
        (vecchia, "coarse_to_fine"),
        (vecchia, "earlier_neighbours"),
        (score_kernel, "pdist"),
        (score_kernel, "cdist"),
        (layout, "KDTree"),
        (moran, "KDTree"),
        (unnamed_groups, "KDTree"),
    ]:
        monkeypatch.delattr(module, name)
    pd.testing.assert_frame_equal(gv.infer(second, "matern", approx="vecchia").table, alone.table)


def test_the_number_of_threads_changes_no_digit(monkeypatch):
    fit, tables = pf.feols("y ~ x | id + year", towns(150, 5).iloc[20:]), []
    for threads in "13":
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        tables.append(gv.infer(fit, "matern", approx="vecchia").table)
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_the_bandwidth_of_many_sites_gives_the_kernel_its_mean():
    sites = scattered(1_500)
    kernel = np.exp(-((pdist(sites.points) / score_kernel.bandwidth(sites)) ** 2))
    assert kernel.mean() == approx(1 / 6, rel=1e-7)


def test_products_and_draws_are_those_of_vecchias_dense_matrix():
    sites, p = scattered(300), Parameters(range=2.0)
    approximate = layout.Layout(sites, approx="vecchia")
    white = vecchia.VecchiaFactor(approximate, Parameters(2.0, spatial=1.0), np.full(300, 1e-9))
    expected, field = np.linalg.inv(white.solve(np.eye(300))), vecchia.VecchiaField(approximate, p)
    root = field.colour(np.eye(300))
    assert field.times(np.eye(300)) == approx(expected, abs=1e-9)
    assert root @ root.T == approx(expected, abs=1e-9)


def test_cells_are_equally_full_runs_along_a_line():
    along = np.random.default_rng(0).exponential(size=1_000)
    cell = compact_cells(along[:, None] * [1.0, 2.0], 70)
    assert set(np.bincount(cell)) == {14, 15} and cell.max() == 69
    assert np.count_nonzero(np.diff(cell[np.argsort(along)])) == 69
