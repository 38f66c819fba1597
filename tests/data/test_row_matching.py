"""A fit's rows are found in the user's frame, or said to be unverified."""

import warnings

import linearmodels as lm
import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx

import geovcov as gv
from geovcov.hosts.bridge import design_of
from samples import towns

FRAME = towns(150).assign(rent=lambda f: np.exp(f.y), size=lambda f: np.exp(f.x))
FRAME["soil"] = pd.Categorical(np.array(["clay", "loam", "sand"])[FRAME["id"] % 3])
LONG = towns(30, 4).assign(t=lambda f: f.year).set_index(["id", "year"])
CONLEY = {"cutoff": 150, "kernel": "bartlett"}
pytestmark = pytest.mark.filterwarnings("error::geovcov.GeovcovWarning")


def table(fit, data=None):
    return gv.infer(fit, "conley", data, **CONLEY).table


def bent(values):
    return -np.cbrt(values)


def winsorized(values):
    return values.clip(values.quantile(0.03), values.quantile(0.97))


TRANSFORMED = {
    "logs": "np.log(rent) ~ 1 + np.log(size)",
    "ratios": "I(rent / size) ~ 1 + I(x**2):w",
    "own function": "bent(rent) ~ 1 + bent(size)",
    "centred": "center(rent) ~ 1 + center(size)",
    "beside a column that the sort keeps": "np.log(rent) ~ 1 + region + np.log(size)",
}


@pytest.mark.parametrize("name", TRANSFORMED)
def test_transformed_rows_are_found_in_a_sorted_frame(name):
    warnings.filterwarnings("ignore", ".*unreliable on this design")  # true of skewed regressors
    own = FRAME.sort_values("region", ignore_index=True)
    formula, other = TRANSFORMED[name], own.sort_values(["region", "c"], ignore_index=True)
    fit = smf.ols(formula, own).fit()
    expected = approx(list(table(fit).se))
    assert list(table(fit, other).se) == expected
    if name != "own function":
        assert list(table(lm.IV2SLS.from_formula(formula, own).fit(), other).se) == expected
    own.sort_values(["region", "c"], ignore_index=True, inplace=True)
    assert list(table(fit).se) == expected


@pytest.mark.parametrize("formula", ["bent(y) ~ center(c)", "winsorized(y) ~ bent(x)"])
def test_ranks_find_the_rows_despite_ties_and_missing_values(formula):
    frame = FRAME.round({"c": 1})
    frame.loc[10:12, "y"] = 0.5
    frame.loc[[4, 70], "y"] = np.nan
    fit = smf.ols(formula, frame).fit()
    found = design_of(fit, frame.sort_values("z", ignore_index=True))
    assert list(found.data["id"]) == list(frame["id"].drop([4, 70]))


def test_arrays_and_discarded_data_are_matched_by_content():
    expected, other = table(pf.feols("y ~ x", FRAME)), FRAME.sort_values("c", ignore_index=True)
    arrays = sm.OLS(FRAME.y.to_numpy(), sm.add_constant(FRAME.x.to_numpy())).fit()
    bare = pf.feols("np.log(rent) ~ np.log(size)", FRAME, store_data=False)
    logs = sm.OLS(np.log(FRAME.rent), sm.add_constant(np.log(FRAME["size"]))).fit()
    for fit in (arrays, bare, logs):
        for frame in (FRAME, other):
            np.testing.assert_allclose(table(fit, frame), expected)


def test_rows_that_cannot_be_verified_are_said_to_be_so():
    fit = smf.ols("y ~ x", FRAME).fit()
    with pytest.warns(gv.GeovcovWarning, match="could not be verified"):
        found = gv.infer(fit, "conley", FRAME[["lat", "lon"]], **CONLEY)
    assert "verified" in found.warnings[0]
    named = FRAME.set_axis([f"town {j}" for j in FRAME["id"]])
    by_label = table(smf.ols("y ~ x", named).fit(), named[["lat", "lon"]][::-1])
    np.testing.assert_allclose(by_label, found.table)
    discrete = smf.logit("binary ~ C(region) + soil * I(x > 0)", FRAME).fit(disp=0)
    assert not gv.infer(discrete, "conley", **CONLEY).warnings


def test_a_levels_name_is_never_run(tmp_path):
    mark = tmp_path / "mark"
    frame = FRAME.assign(g=np.where(FRAME.c > 0, f"a] + I(open({str(mark)!r}, 'w'))[0", "A"))
    table(smf.ols("np.log(rent) ~ g", frame).fit())
    assert not mark.exists()


def test_event_dummies_are_recovered_without_a_warning():
    frame = LONG.reset_index().assign(since=lambda f: np.where(f["id"] % 2, f.year - 2002, -1))[3:]
    with warnings.catch_warnings(action="ignore"):
        fit = pf.feols("y ~ i(since, ref=-1) + scale(x) | id + year", frame)
    with warnings.catch_warnings(action="error"):
        design = design_of(fit)
    np.testing.assert_allclose(design.regressors[:, 0], 1.0 * (design.data.since == -2), atol=1e-9)
    np.testing.assert_allclose(design.regressors[:, -1].std(), 1, atol=0.02)


def test_a_fit_without_data_whose_outcome_is_sorted_cannot_verify_its_rows():
    frame = FRAME.assign(dear=1.0 * (FRAME.rent > FRAME.rent.median()))
    mixed = gv.infer(pf.feols("dear ~ size", frame, store_data=False), "bch", data=frame)
    assert not any("could not be verified" in said for said in mixed.warnings)
    frame = frame.sort_values("dear", ignore_index=True)
    fit = pf.feols("dear ~ size", frame, store_data=False)
    with pytest.warns(gv.GeovcovWarning, match="could not be verified"):
        gv.infer(fit, "bch", data=frame.sort_values(["dear", "lat"]))
