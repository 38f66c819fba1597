"""Refits with terms that are unidentified or separated, and the absorption of fixed effects."""

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest

import geovcov as gv
from geovcov.hosts.bridge import design_of
from geovcov.regression import fixed_effects
from samples import towns


def test_a_refit_leaves_unidentified_terms_missing():
    frame = towns().assign(east=lambda f: (f.region > 1) * 1.0)
    design = design_of(pf.feols("y ~ x + east", frame))
    estimates = design.refit(np.flatnonzero(frame.east))
    assert np.isnan(estimates[[0, 2]]).all()
    assert estimates[1] == pytest.approx(pf.feols("y ~ x", frame[frame.east > 0]).coef()["x"])


@pytest.mark.parametrize("family", ["poisson", "logit", "probit"])
def test_a_separated_term_is_not_estimated(family):
    frame = towns().assign(one=1.0, rare=lambda f: ((f.binary == 0) & (f.c > 1)) * 1.0)
    with pytest.raises(gv.GeovcovError, match="do not identify rare:"):
        gv.Design.from_arrays(frame.binary, frame[["one", "x", "rare"]], family=family)


@pytest.mark.parametrize("most", [4_000, 5])
def test_absorbed_slopes_are_dummies_times_their_values(most, monkeypatch):
    monkeypatch.setattr(fixed_effects, "DIRECT_LEVELS", most)
    rng = np.random.default_rng(0)
    # Some units have one row or two, which leaves no trend or no square to fit.
    unit = np.repeat(np.arange(30), [1, 2, 2, *rng.integers(4, 9, 27)])
    t = np.concatenate([rng.permutation(8)[:size] for size in np.bincount(unit)])
    weights, c, *columns = rng.uniform(1, 2, (4, len(unit)))
    columns, state, other = np.transpose(columns), unit // 5, np.arange(len(unit)) % 4
    pairs = [(unit, t), (unit, t**2), (state, t), (state, c), (other, c)]
    levels = np.hstack([np.eye(30)[unit], np.eye(8)[t]])
    dense = np.hstack([levels, *(np.eye(g.max() + 1)[g] * v[:, None] for g, v in pairs)])
    root = np.sqrt(weights)[:, None]
    maker = np.eye(len(unit)) - dense @ np.linalg.pinv(root * dense, rcond=1e-10) * root.T

    pairs[:2] = (unit, t + 2000.0), (unit, (t + 2000.0) ** 2)
    slopes = [fixed_effects.Slope(*pair) for pair in pairs]
    absorb = fixed_effects.Absorber([t, unit], weights, slopes)
    np.testing.assert_allclose(absorb(columns), maker @ columns, atol=1e-7)
    np.testing.assert_allclose(absorb.transposed(columns), maker.T @ columns, atol=1e-7)
    if absorb.is_direct:
        rank = np.linalg.matrix_rank
        np.testing.assert_allclose(absorb.led_by(t)(columns), maker @ columns, atol=1e-7)
        assert fixed_effects.slope_count([t, unit], slopes) == rank(dense) - rank(levels)


def test_iterative_absorption_agrees_with_direct(monkeypatch):
    rng = np.random.default_rng(0)
    effects = [pd.factorize(rng.integers(size, size=600))[0] for size in (80, 50, 7)]
    weights, columns = rng.uniform(1, 2, 600), rng.normal(size=(600, 2))
    direct = fixed_effects.Absorber(effects, weights)(columns)
    monkeypatch.setattr(fixed_effects, "DIRECT_LEVELS", 5)
    np.testing.assert_allclose(fixed_effects.Absorber(effects, weights)(columns), direct, atol=1e-8)
