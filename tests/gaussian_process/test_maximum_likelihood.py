"""The search for the maximum of a likelihood that is flat or has several peaks."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import geovcov as gv
from geovcov.gaussian_process.layout import Layout
from geovcov.gaussian_process.likelihood import Likelihood
from geovcov.gaussian_process.parameters import Parameters
from geovcov.gaussian_process.solvers.coarse import Cells
from geovcov.spatial.sites import Sites
from samples import chords, towns

pytestmark = pytest.mark.filterwarnings("ignore::geovcov.GeovcovWarning")


@pytest.mark.parametrize("seed", range(3))
def test_weak_far_reaching_correlation_is_within_five_percent_of_exact(seed):
    frame, rng = towns(1250), np.random.default_rng(seed)
    x, field = (np.linalg.cholesky(np.exp(-chords(frame) / 400)) @ rng.normal(size=(1250, 2))).T
    y = 0.3 * field + rng.normal(size=1250)
    design = gv.Design.from_arrays(y, np.c_[x, np.ones(1250)], frame)
    quick, exact = (gv.infer(design, "matern", smoothness=0.5, approx=a) for a in ("auto", "exact"))
    assert quick.details["approx"] == "vecchia"
    assert quick.table["se"].iloc[0] == approx(exact.table["se"].iloc[0], rel=0.05)


def test_merged_sites_have_the_likelihood_of_their_dense_model():
    frame = towns(60, 2).iloc[7:]
    layout = Layout(Sites.of(frame[["lat", "lon"]].to_numpy(), True))
    cells, p = Cells.of(layout, 20), Parameters(range=400, spatial=0.5, site=0.2)
    likelihood, site = (
        Likelihood(frame.y.to_numpy(), layout, None, cells.factor),
        layout.sites.of_row,
    )
    cell = cells.of_site[site]
    centres, inside = cells.layout.sites.points[cell], 0.5 * (1 - np.exp(-cells.width / 200))[cell]
    sigma = 0.5 * np.exp(-np.linalg.norm(centres[:, None] - centres, axis=2) / 200)
    sigma += (0.2 + inside) * (site[:, None] == site) - inside * (cell[:, None] == cell)
    sigma = likelihood.nugget(p) * (sigma + np.eye(len(frame)))
    dense = stats.multivariate_normal(cov=sigma).logpdf(frame.y)
    assert likelihood.loglik(likelihood.negative_loglik(p)) == approx(dense)


@pytest.mark.parametrize("seed", [2, 37, 54, 60, 126])
def test_the_search_finds_the_highest_of_several_peaks(seed):
    frame, rng = towns(150), np.random.default_rng(seed)
    h = chords(frame)
    y = np.linalg.cholesky(0.1 * np.exp(-h / 600) + np.eye(150)) @ rng.normal(size=150)
    design = gv.Design.from_arrays(y, np.ones(150), frame)

    def loglik(**fixed):
        return gv.infer(design, "matern", smoothness=0.5, robust=False, **fixed).details["loglik"]

    assert loglik() > max(loglik(range=reach) for reach in np.geomspace(100, 5000, 8)) - 0.06
