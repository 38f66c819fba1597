"""The default with cluster=, against its formula in dense numpy."""

import numpy as np
import pyfixest as pf
import pytest
from pytest import approx

import geovcov as gv
from geovcov.estimators.matern import clusters
from samples import dense_model, towns

RNG = np.random.default_rng(5)
FIRMS = towns(150).assign(industry=RNG.integers(0, 15, 150), owner=RNG.integers(0, 20, 150))
for name in ("industry", "owner"):
    FIRMS[["x", "y"]] += RNG.normal(size=(20, 2))[FIRMS[name]]
FIRMS["branch"] = 2 * FIRMS.industry + FIRMS["id"] % 2


def default(frame=FIRMS, **options):
    return gv.infer(pf.feols("y ~ x + c", frame), "matern", groups=[], **options)


@pytest.mark.parametrize("names", [["industry"], ["industry", "owner"]])
def test_the_pairs_within_clusters_are_scaled_by_the_clusters_own_sums(names):
    spatial, found = default(), default(cluster=names)
    _, influence, residuals, maker = dense_model(FIRMS, "y", ["x", "c"])
    a, sigma = influence[:, 1], found.error_model.matrix()
    variance, df = spatial.vcov.loc["x", "x"], spatial.reference.df[1]
    ratio = variance / (a @ sigma @ a)
    for name in names:
        sums = a[:, None] * (FIRMS[name].to_numpy()[:, None] == FIRMS[name].unique())
        omega = sums.T @ maker @ sigma @ maker.T @ sums
        own = np.sum((residuals @ sums) ** 2) / omega.trace()
        assert own > ratio
        before, variance = variance, variance + np.trace(sums.T @ sigma @ sums) * (own - ratio)
        kept = (before / variance) ** 2
        df = 1 / (kept / df + (1 - kept) * np.sum(omega**2) / omega.trace() ** 2)
    assert found.vcov.loc["x", "x"] == approx(variance, rel=1e-6)
    assert found.reference.df[1] == approx(df, rel=1e-6)


def test_industry_shocks_get_at_least_about_the_clustered_error():
    clustered = pf.feols("y ~ x + c", FIRMS, {"CRV1": "industry"}).se()["x"]
    assert 0.9 < default(cluster="industry").table.se["x"] / clustered < 1.5


@pytest.mark.parametrize("name", ["region", "id", "owner", "region^industry"])
def test_clusters_never_lower_a_standard_error(name):
    assert (default(cluster=name).table.se >= default().table.se * (1 - 1e-9)).all()


def test_clusters_within_others_add_nothing():
    both, outer = default(cluster=["branch", "industry"]), default(cluster="industry")
    assert both.table.se.to_numpy() == approx(outer.table.se.to_numpy())


def test_a_joint_test_of_one_term_is_its_t_test():
    found = default(cluster="industry")
    assert found.wald(["x"]).p == approx(found.table.p["x"])


def test_many_clusters_are_approximated_closely(monkeypatch):
    exact = default(cluster="branch").table.se["x"]
    monkeypatch.setattr(clusters, "MOST_EXACT_CLUSTERS", 20)
    assert default(cluster="branch").table.se["x"] == approx(exact, rel=0.05)


def test_the_verdict_keeps_the_clusters():
    fit = pf.feols("y ~ x + c", FIRMS).vcov("matern", {"cluster": "industry"})
    assert gv.compare(fit, "x", methods=["hc1"]).verdict.p == approx(fit.pvalue()["x"])
