"""Moran's I, the Mantel test and the covariogram, against references and dense formulas."""

from itertools import permutations

import numpy as np
import pyfixest as pf
import pytest
from pytest import approx

import geovcov as gv
from samples import dense_model, great_circle, persistence, real, towns


def test_moran_references():
    fit = pf.feols(
        "z_am ~ z_ginibot99 + z_fraccom15 + z_hsdrop + z_scind + z_fracsm", real("chetty.csv")
    )
    found = gv.moran(fit)
    # spdep measures on an ellipsoid, where a few zones have another fifth neighbour.
    assert [found.statistic, found.z] == approx([0.432996, 17.6743], rel=1e-3)
    for study, z in (("acemoglu_colonial_origins", 2.19), ("voigtlaender_persecution", 12.45)):
        frame, formula, _ = persistence(study)
        assert gv.moran(pf.feols(formula, frame), coords=["lon", "lat"]).z == approx(z, abs=0.005)


def test_moran_is_the_dense_formula():
    frame = towns(70)
    _, _, e, m = dense_model(frame, "y", "x", ["region"])
    w, df = (great_circle(frame).argsort().argsort() - 1) // 5 == 0, 70 - 5
    w = w / 5
    mean = np.trace(m @ w) / df
    second = (np.trace(m @ w @ m @ w.T) + np.trace(m @ w @ m @ w) + np.trace(m @ w) ** 2) / (
        df * (df + 2)
    )
    found = gv.moran(pf.feols("y ~ x | region", frame))
    assert found.statistic == approx(e @ w @ e / (e @ e))
    assert found.z == approx((found.statistic - mean) / np.sqrt(second - mean**2))


def test_mantel_reference():
    states = real("us_states.csv")
    found = gv.mantel(states, "high_minwage", "group", group="division", draws=400_000, seed=1)
    assert found.p == approx(0.0030, abs=0.0003) and not found.exact
    again = gv.mantel(
        states[::-1], "high_minwage", "group", group="division", draws=400_000, seed=1, n_jobs=1
    )
    assert again.p == approx(found.p, abs=3 * found.mc_error)
    borders = real("us_state_borders.csv")[["state_a", "state_b"]]
    high = states.set_index("state")["high_minwage"]
    unlike = (high[borders.state_a].to_numpy() != high[borders.state_b].to_numpy()).sum()
    assert gv.mantel(states, "high_minwage", borders, draws=99).statistic == approx(unlike)


@pytest.mark.parametrize(
    "proximity", ["distance", "exponential", "group", [(0, 1), (1, 2), (5, 3)]]
)
def test_mantel_counts_every_permutation_with_ties(proximity):
    frame = towns(7).assign(v=[0, 1, 1, 0, 2, 0, 1.0], part=[0, 0, 0, 1, 1, 2, 2])
    d, options, w = great_circle(frame), {}, np.zeros((7, 7))
    if proximity == "distance":
        w = -d
    elif proximity == "exponential":
        w, options = 0.5 ** (d / 300), {"half_distance": 300}
    elif proximity == "group":
        w, options = frame.part.to_numpy()[:, None] == frame.part.to_numpy(), {"group": "part"}
    else:
        w[0, 1] = w[1, 2] = w[3, 5] = 1
    orders = np.array(list(permutations(frame.v)))
    every = ((orders[:, :, None] - orders[:, None]) ** 2 * np.triu(w)).sum(axis=(1, 2))
    found = gv.mantel(frame, "v", proximity, **options)
    assert found.exact and [found.statistic, found.p] == approx(
        [every[0], (every <= every[0] + 1e-8).mean()]
    )


def test_covariogram_is_the_mean_product():
    frame = towns(40, 2).assign(part=lambda f: (f["id"] + f.year) % 3)
    found = gv.covariogram(frame, "y", bandwidth=60, distances=[0, 100, "100mi"], group="part")
    pairs = np.triu_indices(80, 1)
    d, v = great_circle(frame)[pairs], frame.y - frame.y.mean()
    products, inside = (
        np.outer(v, v)[pairs],
        (frame.part.to_numpy()[:, None] == frame.part.to_numpy())[pairs],
    )
    for row in found.table.itertuples():
        near = np.abs(d - row.distance) <= 60
        assert [row.pairs, row.within_pairs] == [near.sum(), (near & inside).sum()]
        expected = [products[mask].mean() for mask in (near, near & inside, near & ~inside)]
        assert [row.covariance, row.within, row.across] == approx(expected)
    assert len(found.plot().axes[0].lines) == 4 and len(gv.covariogram(frame, "y").table) == 20


def test_refusals():
    frame = towns(20)
    for call, message in (
        (lambda: gv.mantel(frame, "y", "group"), "go together"),
        (lambda: gv.mantel(frame, "y", [("a", "b")]), "id="),
        (lambda: gv.mantel(frame.assign(y=np.nan), "y"), "missing"),
        (lambda: gv.covariogram(frame, "y", bandwidth=-1), "bandwidth"),
        (lambda: gv.moran(pf.feols("y ~ x", frame[:6])), "needs 7 sites"),
    ):
        with pytest.raises(gv.GeovcovError, match=message):
            call()
