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


def test_iterative_absorption_agrees_with_direct(monkeypatch):
    rng = np.random.default_rng(0)
    effects = [pd.factorize(rng.integers(size, size=600))[0] for size in (80, 50, 7)]
    weights, columns = rng.uniform(1, 2, 600), rng.normal(size=(600, 2))
    direct = fixed_effects.Absorber(effects, weights)(columns)
    monkeypatch.setattr(fixed_effects, "DIRECT_LEVELS", 5)
    np.testing.assert_allclose(fixed_effects.Absorber(effects, weights)(columns), direct, atol=1e-8)
