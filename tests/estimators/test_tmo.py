"""Thresholding multiple outcomes (TMO) against its authors' figures and dense formulas."""

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
from pytest import approx
from scipy import stats

import geovcov as gv
from samples import CASES, Case, dense_model, everything, great_circle, real, towns


@pytest.fixture(scope="module")
def counties():
    frame = real("counties.dta")
    outcomes = [name for name in frame if name.endswith("_d") and name != "EDU_college_d"]
    return pf.feols("PIN_persincpc_d ~ EDU_college_d | stfips", frame), outcomes


def test_county_references(counties):
    fit, outcomes = counties
    found = gv.infer(fit, "tmo", outcomes=outcomes)
    assert found.details["threshold"] == approx(0.3888, abs=0.002)
    figures = [found.details["null_df"], found.details["share_kept"], found.table["se"].item()]
    assert figures == approx([59.99, 0.00497, 0.019708], rel=0.005)
    clustered = gv.infer(fit, "tmo", outcomes=outcomes, cluster="stfips")
    assert [clustered.details["null_df"], clustered.table["se"].item()] == approx(
        [60.85, 0.027294], rel=0.005
    )
    for options, alone in (({}, 0.016361), ({"cluster": "stfips"}, 0.025861)):
        assert gv.infer(fit, "tmo", outcomes=outcomes, threshold=1, **options).table[
            "se"
        ].item() == approx(alone, rel=1e-4)
    pairs = gv.infer(fit, "tmo", outcomes=outcomes, threshold=0.2).pairs()["correlation"]
    assert [(pairs > level).sum() / (3060 * 3059 / 2) for level in (0.2, 0.4)] == approx(
        [0.066, 0.0030], rel=0.02
    )
    assert found.predictors(thresholds=0.4).loc["distance"].item() == approx(
        0.32, abs=0.05
    )  # Table 1


@pytest.mark.parametrize("null", ["density", "mass"])
def test_other_nulls_give_a_similar_threshold(counties, null):
    details = gv.infer(
        counties[0], "tmo", outcomes=counties[1], null=null, null_norm=1, null_trim=0.1
    ).details
    assert 0 < abs(details["null_df"] - 59.986) < 3
    assert details["threshold"] == approx(0.3888, abs=0.02)


def correlations(frame, model, outcomes, unit="id"):
    columns = {"own": pd.Series(dense_model(frame, **model)[2], frame.index)}
    for name in outcomes:
        rows = frame.dropna(subset=name)
        linear = model | {"outcome": name, "poisson": False}
        columns[name] = pd.Series(dense_model(rows, **linear)[2], rows.index)
    wide = pd.DataFrame(columns).set_index([frame[unit], frame["year"]]).unstack()
    wide = wide.loc[:, wide.isna().mean() <= 0.1]
    wide -= wide.mean()
    return (wide / np.sqrt((wide**2).mean())).T.corr(min_periods=4).to_numpy()


@pytest.mark.parametrize("name", CASES)
def test_dense_formula_with_missing_outcomes(name, monkeypatch):
    monkeypatch.setattr("geovcov.estimators.tmo.correlations._ROWS", 16)
    monkeypatch.setattr("geovcov.estimators.tmo.correlations._COLUMNS", 24)
    frame = everything(80, 3 if name == "panel" else 1).drop(index=7).reset_index(drop=True)
    frame.loc[[2, 11], ["aux1", "aux2"]] = frame.loc[[5], "aux3"] = np.nan
    case = Case(name, frame)
    found = case.infer("tmo", outcomes="aux*", repair=False)
    rho = correlations(frame, case.model, frame.filter(like="aux"))
    z = np.arctanh(rho[np.triu_indices(len(rho), 1)])
    sd, threshold = found.details["null_df"] ** -0.5, found.details["threshold"]
    assert sd == approx(stats.iqr(z) / 1.349, rel=0.02)

    def criterion(at):
        return (np.abs(z) >= at).mean() - 4 * stats.norm.sf(at / sd)

    assert criterion(np.arctanh(threshold)) == approx(max(map(criterion, np.abs(z))), abs=1e-4)
    scores, kept = (
        pd.get_dummies(frame["id"]).to_numpy(float).T @ case.scores,
        np.abs(rho) >= threshold,
    )
    if name != "panel":
        assert found.details["factor"] == approx(case.factor)
    case.check(found, found.details["factor"] * scores.T @ kept @ scores)
    assert len(found.pairs()) == (kept.sum() - len(rho)) / 2 > 10


def test_the_authors_panel_example():
    frame = (
        real("county_panel.dta")
        .dropna(subset=["EMN_farm", "EDU_publicenroll"])
        .query("stfips < 19")
    )
    outcomes = [
        name
        for name in frame.columns[3:]
        if name not in ("EMN_farm", "EDU_publicenroll", "lat", "lon")
    ]
    outcomes = [name for name in outcomes if frame[name].isna().mean() <= 0.1]
    frame = frame[frame.groupby("stfips").fips.transform("nunique") > 1].reset_index(drop=True)
    fit = pf.feols("EMN_farm ~ EDU_publicenroll | stfips + year", frame, vcov={"CRV1": "fips"})
    options = {"outcomes": outcomes, "unit": "fips", "time": "year"}
    assert gv.infer(fit, "tmo", threshold=1, **options).table["se"].item() == approx(
        fit.se().item()
    )
    found = gv.infer(fit, "tmo", **options)
    model = {"outcome": "EMN_farm", "terms": ["EDU_publicenroll"], "effects": ["stfips", "year"]}
    kept = np.abs(correlations(frame, model, outcomes, "fips")) >= found.details["threshold"]
    _, a, e, _ = dense_model(frame, **model)
    scores = pd.Series(a[:, 0] * e).groupby(frame.fips).sum().to_numpy()
    assert found.vcov.iloc[0, 0] == approx(
        found.details["factor"] * scores @ kept @ scores, rel=1e-6
    )


def test_a_common_trend_pairs_nobody():
    frame = everything(60, 3)
    slopes = np.outer(frame.year - 2001, np.random.default_rng(0).normal(size=40))
    trending = frame.assign(**(frame.filter(like="aux") + 2 * slopes))
    options = {"outcomes": "aux*", "unit": "id", "time": "year"}
    plain, found = (gv.fit("y ~ 1", f, "tmo", **options).spatial for f in (frame, trending))
    pd.testing.assert_frame_equal(found.pairs(), plain.pairs())
    assert found.details["share_kept"] < 0.1


def test_missing_values_are_judged_period_by_period():
    frame = everything(60, 4)
    aux = list(frame.filter(like="aux"))
    frame.loc[frame.year == 2000, aux] = np.nan
    frame.loc[(frame.year == 2001) & (frame["id"] < 12), "aux3"] = np.nan
    frame = frame.drop(frame.query("year == 2003 and id > 50").index)
    case = Case("panel", frame)
    with pytest.warns(gv.GeovcovWarning, match="aux3 in 2001, every outcome in 2003"):
        found = case.infer("tmo", outcomes="aux*", threshold=0.3)
    rho, pairs = correlations(case.frame, case.model, aux), found.pairs()
    assert len(pairs) == (np.abs(np.triu(rho, 1)) >= 0.3).sum() > 10
    assert list(pairs.correlation) == approx(list(rho[pairs["first"], pairs["second"]]))


def test_a_panel_in_which_every_period_lacks_many_units_still_runs():
    frame = everything(60, 4).query("id % 4 != year - 2000")
    with pytest.warns(gv.GeovcovWarning, match="on the units that its period has"):
        found = gv.fit("y ~ x", frame, "tmo", outcomes="aux*", unit="id", time="year").spatial
    assert found.details["outcomes"] == 41 and found.details["dropped"] == "none"


def test_a_cutoff_leaves_unit_effects_out_of_the_factor():
    options = {"outcomes": "aux*", "unit": "id", "time": "year", "cutoff": 80}
    found = gv.fit("y ~ x | id + year", everything(60, 2), "tmo", **options).spatial
    assert found.details["factor"] == approx(120 / 117)


def test_on_top_of_conley_and_scpc():
    case = Case("ols")
    kept = np.abs(correlations(case.frame, case.model, case.frame.filter(like="aux"))) >= 0.45
    options, d = {"outcomes": "aux*", "threshold": 0.45, "repair": False}, great_circle(case.frame)
    k = np.where(d < 100, 1 - d / 100, kept)
    case.check(
        case.infer("tmo", cutoff=100, kernel="bartlett", **options),
        case.factor * case.scores.T @ k @ case.scores,
    )
    alone, centre = case.infer("scpc").details, np.eye(80) - 1 / 80
    r = np.linalg.eigh(centre @ np.exp(-alone["c0"] * d) @ centre)[1][:, -alone["q"] :]
    k = np.where(kept, 1, 80 / alone["q"] * r @ r.T)
    case.check(case.infer("tmo", base="scpc", **options), case.scores.T @ k @ case.scores)


def test_unusable_outcomes_are_named():
    frame = everything().assign(
        flat=1.0, twin=lambda f: 2 * f.aux0, again=lambda f: f.x + 1, name="a"
    )
    frame["patchy"] = frame.aux1.where(frame["id"] > 20)
    fit = pf.feols("y ~ x", frame)
    with pytest.warns(gv.GeovcovWarning) as caught:
        found = gv.infer(fit, "tmo", outcomes=["aux*", "flat", "twin", "again", "patchy"])
    said = " ".join(str(warning.message) for warning in caught)
    assert all(
        part in said
        for part in (
            "flat: constant",
            "twin: a dup",
            "again: the same as a regressor",
            "patchy: missing",
        )
    )
    pd.testing.assert_frame_equal(found.table, gv.infer(fit, "tmo", outcomes="aux*").table)
    with pytest.warns(gv.GeovcovWarning, match="degrees of freedom"):
        gv.infer(fit, "tmo", outcomes="aux?")
    for outcomes, message in (
        (["aux0"], "too few"),
        (["aux*", "name"], "holds text"),
        ("zz*", "matches no"),
    ):
        with pytest.raises(gv.GeovcovError, match=message):
            gv.infer(fit, "tmo", outcomes=outcomes)


def test_a_period_in_which_an_outcome_is_constant_is_as_good_as_missing():
    frame, rng = towns(80, 4), np.random.default_rng(0)
    outcomes = [f"change{j}" for j in range(25)]
    frame[outcomes] = rng.normal(size=(len(frame), 25)) + frame[["x"]].to_numpy()
    found = []
    for first in (np.nan, 0.0):
        frame.loc[frame.year == 2000, outcomes] = first
        fit = gv.fit("y ~ x | year", frame, "tmo", outcomes=outcomes, unit="id", time="year")
        found.append(fit.spatial)
    assert found[1].details["null_df"] == approx(found[0].details["null_df"], rel=0.05)
    assert "change0 in 2000" in found[1].details["dropped"]
