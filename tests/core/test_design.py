"""The Design that the pyfixest plugin reads, against explicit dummies."""

import numpy as np
import pyfixest as pf
import pytest

import geovcov as gv
from geovcov.hosts.bridge import design_of
from samples import dense_model, towns

CASES = {
    "ols": ("y ~ x + c", {"terms": ["x", "c"]}),
    "weighted": (
        "y ~ x + c | region",
        {"terms": ["x", "c"], "effects": ["region"], "weights": "w"},
    ),
    "two-way": ("y ~ x | id + year", {"terms": ["x"], "effects": ["id", "year"], "weights": "w"}),
    "nested": ("y ~ x | id + region", {"terms": ["x"], "effects": ["id", "region"]}),
    "iv": (
        "y ~ c | region | d ~ z",
        {"terms": ["d", "c"], "instruments": ["z", "c"], "effects": ["region"], "weights": "w"},
    ),
    "poisson": (
        "count ~ x | region",
        {"terms": ["x"], "effects": ["region"], "weights": "w", "poisson": True},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_design_matches_explicit_dummies(case):
    formula, model = CASES[case]
    frame = towns(40, 4).sample(frac=0.95, random_state=1)
    estimator = pf.fepois if model.get("poisson") else pf.feols
    design = design_of(estimator(formula, frame, weights=model.get("weights")))
    estimates, influence, residuals, maker = dense_model(frame, formula.split()[0], **model)
    names = model["terms"] if "effects" in model else ["Intercept", *model["terms"]]
    order = [design.names.index(name) for name in names]
    np.testing.assert_allclose(design.estimates[order], estimates, rtol=1e-5)
    np.testing.assert_allclose(design.influence[:, order], influence, atol=1e-5)
    np.testing.assert_allclose(design.residuals, residuals, atol=1e-3)
    np.testing.assert_allclose(design.residualize(np.eye(len(frame))), maker, atol=1e-4)
    np.testing.assert_allclose(design.refit(np.arange(len(frame)))[order], estimates, rtol=1e-7)


@pytest.mark.parametrize("family", ["logit", "probit"])
def test_binary_models_reproduce_pyfixest(family):
    frame = towns(200)
    fit = pf.feglm("binary ~ x | region", frame, family=family, vcov="hetero")
    own = gv.Design.from_arrays(
        frame.binary, frame[["x"]], effects={"region": frame.region}, family=family
    )
    for design in (design_of(fit), own):
        np.testing.assert_allclose(design.estimates, fit.coef(), rtol=1e-4)
        variance = (design.scores**2).sum(axis=0) * design.small_sample_factor
        np.testing.assert_allclose(np.sqrt(variance), fit.se(), rtol=1e-3)


@pytest.mark.parametrize(
    "formula", ["y ~ np.log(w) + C(year) + x:c | region", "y ~ i(year, x) + log(w) | region^year"]
)
def test_regressors_are_recovered_as_they_were_before_sweeping(formula):
    frame = towns(40, 3)
    design = design_of(pf.feols(formula, frame))
    column = next(j for j, name in enumerate(design.names) if "log(w)" in name)
    np.testing.assert_allclose(design.regressors[:, column], np.log(frame.w))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weights": np.zeros(120)}, "positive"),
        ({"weights": np.ones(7)}, "shape"),
        ({"offset": np.full(120, np.nan)}, "missing"),
        ({"family": "poisson"}, "cannot produce"),
        ({"effects": {"row": np.arange(119)}}, "level for each"),
    ],
)
def test_bad_arrays_are_refused(change, message):
    frame = towns()
    with pytest.raises(gv.GeovcovError, match=message):
        gv.Design.from_arrays(frame.y, frame[["x"]], frame, **change)
