"""The approximations for large samples against the exact answers, and the limits on size."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
from pytest import approx

import geovcov as gv
from geovcov.data.locations import Where
from geovcov.data.rows import Rows
from geovcov.estimators.matern.correction import ScoreCorrection
from geovcov.estimators.shared.error_model import ErrorModel
from geovcov.gaussian_process.fit import fit_covariance
from geovcov.gaussian_process.layout import Layout
from geovcov.gaussian_process.likelihood import Likelihood
from geovcov.gaussian_process.mean import Mean
from geovcov.gaussian_process.parameter_space import FixedParameters
from geovcov.gaussian_process.parameters import Parameters
from geovcov.hosts.bridge import design_of
from geovcov.spatial.ordering import coarse_to_fine, earlier_neighbours
from samples import real, towns

HOUSES = "np.log(price) ~ age + np.log(TLA) + np.log(lotsize) | syear"


@pytest.fixture(scope="module", params=["counties", "houses"])
def fit(request):
    if request.param == "counties":
        return pf.feols("PIN_persincpc_d ~ EDU_college_d | stfips", real("counties.dta"))
    return pf.feols(HOUSES, real("lucas_houses.csv").sample(6000, random_state=0))


def test_vecchia_is_within_two_percent_of_exact(fit):
    """The exact search starts where the approximate one ended, which spares it minutes."""
    design, fitted, errors = design_of(fit), None, []
    for how in ("vecchia", "exact"):
        layout = Layout(Where(design.rows).sites, approx=how)
        mean = Mean.of(design.residual_maker.regressors, design.absorb, layout, design.error_scale)
        fitted = fit_covariance(
            Likelihood(design.residuals, layout, mean),
            FixedParameters(),
            fitted,
            rough=how == "exact",
        )
        model = ErrorModel.of(fitted.covariance)
        variances = (design.influence * model.matmul(design.influence)).sum(axis=0)
        correction = ScoreCorrection(
            model, design.residuals, design.residual_maker, layout.sites, []
        )
        corrected = [correction.for_influence(a).variance for a in design.influence.T]
        errors.append(np.sqrt([variances, corrected]))
        assert fitted.converged
    assert errors[0] == approx(errors[1], rel=0.02)
    found = gv.infer(fit, "matern", smoothness=0.5, robust=False)
    assert found.details["approx"] == "vecchia" and "Vecchia" in found.label
    assert list(found.table["se"]) == approx(errors[1][0], rel=0.02)


def test_the_tree_is_within_one_percent_of_exact(fit):
    quick, exact = (gv.infer(fit, "scpc", approx=how) for how in ("tree", "exact"))
    values = [(r.table["upper"] - r.table["estimate"]) / r.table["se"] for r in (quick, exact)]
    assert quick.details["cv"] == approx(exact.details["cv"], rel=0.01)
    if len(quick.table) > 1:  # on the counties six and seven components tie, so q may differ
        assert list(values[0]) == approx(list(values[1]), rel=0.01)
        assert list(quick.table["se"]) == approx(list(exact.table["se"]), rel=0.01)


def test_vecchia_with_every_neighbour_is_exact():
    fit = pf.feols("y ~ x", towns(28, 2).assign(district=lambda f: f["id"] % 5))
    quick, exact = (
        gv.infer(fit, "matern", groups="district", approx=how) for how in ("vecchia", "exact")
    )
    pd.testing.assert_frame_equal(
        quick.table.drop(columns="p"), exact.table.drop(columns="p"), rtol=1e-3
    )


@pytest.mark.parametrize("effects", ["id + year", "region"])
@pytest.mark.parametrize("robust", [True, False])
def test_a_large_panel_is_close_to_exact(effects, robust):
    fit = pf.feols(f"y ~ x | {effects}", towns(350, 4).sample(frac=0.9, random_state=0))
    options = {"unit": "id", "time": "year", "smoothness": 0.5, "robust": robust}
    quick, exact = (gv.infer(fit, "matern", approx=how, **options) for how in ("vecchia", "exact"))
    assert quick.details["loglik"] != approx(exact.details["loglik"], rel=1e-10)
    assert quick.table["se"]["x"] == approx(exact.table["se"]["x"], rel=0.02)


def test_sparse_and_dense_cross_products_agree(monkeypatch):
    fit = pf.feols("y ~ x | district", towns(200).assign(district=lambda f: f["id"] // 5))
    dense = gv.infer(fit, "matern", approx="vecchia", groups="region")
    monkeypatch.setattr("geovcov.gaussian_process.solvers.columns.DENSE_GRAM", 0)
    pd.testing.assert_frame_equal(
        gv.infer(fit, "matern", approx="vecchia", groups="region").table, dense.table, rtol=1e-5
    )


def test_neighbours_are_the_nearest_earlier_points():
    points = np.random.default_rng(0).normal(size=(500, 2))
    order = coarse_to_fine(points)
    near = earlier_neighbours(points, order, 6)
    assert sorted(order) == list(range(500))
    for rank, site in enumerate(order):
        gaps = np.linalg.norm(points[order[:rank]] - points[site], axis=1)
        assert [j for j in near[site] if j >= 0] == list(order[np.argsort(gaps)[:6]])


BEYOND_THE_LIMITS = """
import resource, sys, numpy as np, pandas as pd, geovcov as gv
values = np.random.default_rng(0).uniform(0, 50, (200_000, 4))
frame = pd.DataFrame(values, columns=["y", "x", "lat", "lon"])
design = gv.Design.from_arrays(frame.y, frame[["x"]], frame.assign(id=frame.index))
with open(sys.argv[1], "wb") as file:
    file.truncate(3 * 2**30)
resource.setrlimit(resource.RLIMIT_DATA, (2 * 2**30,) * 2)
for call in (
    lambda: gv.infer(design, "matern", approx="exact"),
    lambda: gv.infer(design, "scpc", approx="exact"),
    lambda: gv.infer(design, "matern", unit="id", time="x"),
    lambda: gv.infer(design, "tmo", outcomes=["lat"]),
    lambda: gv.randomize(design, "x", draws=10**9),
    lambda: gv.noise(frame, 100, draws=10**5),
    lambda: gv.mantel(frame, "y"),
    lambda: gv.covariogram(frame, "y"),
    lambda: gv.read(sys.argv[1]),
):
    try:
        call()
    except gv.GeovcovError as error:
        print(error)
assert gv.infer(design, "conley", cutoff=50).table.se.item() > 0  # n × n would be 300 GiB
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with setrlimit")
def test_requests_beyond_the_limits_are_refused_within_a_cap_on_memory(tmp_path):
    command = [sys.executable, "-c", BEYOND_THE_LIMITS, tmp_path / "huge.csv"]
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, timeout=120)
    limits = [
        "'vecchia'",
        "'tree'",
        "2,000 periods",
        "150,000",
        "10,000,000",
        "batches",
        "10,000 rows",
        "100,000 sites",
        "2,048 MiB",
    ]
    for limit, message in zip(limits, done.stdout.splitlines(), strict=True):
        assert limit in message


@pytest.mark.parametrize("effects", ["id + year", "id + region^year", "region", "year"])
def test_a_balanced_panel_with_every_neighbour_has_the_exact_likelihood(effects):
    frame = towns(24, 4).sample(frac=1, random_state=0)
    frame.loc[frame["id"] == 1, ["lat", "lon"]] = frame[frame["id"] == 0][["lat", "lon"]].to_numpy()
    design = design_of(pf.feols(f"y ~ x | {effects}", frame))
    where = Where(design.rows, unit="id", time="year")
    p = Parameters(range=300, spatial=2.0, site=0.3, autocorrelation=0.6, permanent=0.2)
    deviances = []
    for how in ("vecchia", "exact"):
        layout = Layout(where.sites, where.panel, approx=how)
        mean = Mean.of(design.residual_maker.regressors, design.absorb, layout, design.error_scale)
        likelihood = Likelihood(design.residuals, layout, mean)
        assert (likelihood.fast_approximation() is not None) == (how == "vecchia")
        deviances.append(likelihood.negative_loglik(p))
    assert deviances[0] == approx(deviances[1], abs=1e-5)


@pytest.mark.parametrize(("reach", "structure"), [(300, 0.8), (1500, 0.1)])
def test_a_large_balanced_panel_is_fitted_near_the_exact_peak(reach, structure):
    frame, place = towns(400, 4), {"unit": "id", "time": "year"}
    values = gv.noise(frame, reach, structure, seed=1, autocorrelation=0.5, **place)
    where = Where(Rows(frame), **place)
    quick, exact = (
        Likelihood(values, Layout(where.sites, where.panel, approx=how))
        for how in ("vecchia", "exact")
    )
    found, best = (fit_covariance(one, FixedParameters(smoothness=0.5)) for one in (quick, exact))
    assert exact.negative_loglik(found.parameters) - exact.negative_loglik(best.parameters) < 0.2


def test_a_weak_far_reaching_field_gets_its_likeliest_smoothness():
    place = {"coords": ["u", "v"]}
    frame = pd.DataFrame(np.random.default_rng(7).uniform(size=(2_000, 2)), columns=["u", "v"])
    field = gv.noise(frame, range=0.6, smoothness=2.5, structure=0.04, seed=7, **place)
    sites = Where(Rows(frame), **place).sites
    exact = Likelihood(field, Layout(sites, approx="exact"))
    chosen, true = (
        exact.negative_loglik(fit_covariance(Likelihood(field, Layout(sites)), request).parameters)
        for request in (FixedParameters(smoothness=None), FixedParameters(smoothness=2.5))
    )
    assert chosen < true + 0.05


def test_the_fast_likelihood_leads_to_the_same_peak():
    frame = towns(1_500)
    values = gv.noise(frame, range=400, structure=0.8, seed=3)
    layout = Layout(Where(Rows(frame)).sites)
    quick, plain = (
        fit_covariance(Likelihood(values, layout, **without), FixedParameters())
        for without in ({}, {"fast": None})
    )
    assert quick.loglik == approx(plain.loglik, abs=0.01)
    assert quick.parameters.smoothness == plain.parameters.smoothness
