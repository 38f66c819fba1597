"""Variance components against lme4 and the dense likelihood."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import geovcov as gv
from samples import (
    Case,
    chords,
    dense_model,
    persistence,
    towns,
)


def test_lme4_reference():
    frame = persistence("nunn_mistrust")[0].drop(columns=["lat", "lon"])
    details = gv.fit(
        "trust_neighbors ~ 1", frame, "components", groups=["i_isocode", "murdock_name"]
    ).spatial.details
    found = [details[f"variance_{name}"] for name in ("i_isocode", "murdock_name", "residual")]
    assert found == approx([0.111268, 0.060737, 0.839614], rel=5e-4)
    assert details["loglik"] == approx(-23645.226, abs=0.001)


def test_components_and_their_errors_match_the_dense_likelihood():
    frame = towns(40, 4).assign(district=lambda f: f["id"] % 8)
    rng = np.random.default_rng(1)
    frame["y"] += 3 * rng.normal(size=8)[frame.district] + rng.normal(size=40)[frame["id"]]
    frame["y"] += 2 * gv.noise(frame, 600, seed=1)[:, 0]
    found = gv.fit(
        "y ~ x", frame, "components", groups=["district", "id"], distance=True, range=600
    ).spatial
    names = ["district", "id", "distance", "residual"]
    parts = [frame[name].to_numpy()[:, None] == frame[name].to_numpy() for name in names[:2]]
    parts = np.array([*parts, np.exp(-chords(frame) / 300), np.eye(160)])
    best = np.array([found.details[f"variance_{name}"] for name in names])
    _, a, e, _ = dense_model(frame, "y", "x")
    sigma = np.tensordot(best, parts, 1)
    assert found.details["loglik"] == approx(stats.multivariate_normal(cov=sigma).logpdf(e))
    assert found.vcov.to_numpy() == approx(a.T @ sigma @ a)
    inverse = np.linalg.inv(sigma)
    steps, pulls = inverse @ parts, parts @ inverse @ e
    information = pulls @ inverse @ pulls.T - np.einsum("aij,bji->ab", steps, steps) / 2
    errors = [found.details[f"se_variance_{name}"] for name in names]
    assert errors == approx(np.sqrt(np.diag(np.linalg.inv(information))), rel=0.05)


def test_components_needs_something_to_estimate():
    with pytest.raises(gv.GeovcovError, match="groups="):
        gv.fit("y ~ x", towns(40), "components")
    with pytest.warns(gv.GeovcovWarning, match="absorb 'region'"):
        gv.fit("y ~ x | region", towns(40), "components", groups=["region"], distance=True)


@pytest.mark.parametrize("distance", [False, True])
def test_the_error_model_gives_the_variance(distance):
    case = Case("ols")
    found = case.infer("components", groups=["district", "region"], distance=distance)
    case.check(found, case.influence.T @ found.error_model.matrix() @ case.influence)
