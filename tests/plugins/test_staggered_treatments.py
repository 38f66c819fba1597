"""Staggered treatments: event_study, did2s and lpdid, against their own errors and algebra."""

import pickle
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
from pytest import approx
from scipy import stats

import geovcov as gv
from geovcov.hosts.bridge import design_of
from geovcov.models.derived import score_components
from geovcov.models.did2s import UntreatedProjection, with_first_stage
from samples import METHODS, everything

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PANEL = {"yname": "y", "idname": "id", "tname": "year", "gname": "start"}


@cache
def staggered():
    """Unbalanced and shuffled, with effects that grow, and a trend before them."""
    frame = everything(48, 7)
    frame["start"] = np.array([0, 2003, 2005])[frame["id"] % 3]
    frame["since"] = np.where(frame.start > 0, (frame.year - frame.start).clip(-3, 2), -1)
    frame["law"] = frame.since >= 0
    frame["y"] += 0.5 * (frame.since + 1) + np.cos(frame["id"]) + 0.1 * frame.year
    return frame.drop(index=[6, 13, 41]).sample(frac=1, random_state=0)


def two_stage(first="~ 0 | id + year", second="~ i(since, ref=-1)", **given):
    return pf.did2s(staggered(), "y", first, second, "law", "id", **given)


ESTIMATORS = {
    "twfe": lambda: pf.event_study(staggered(), **PANEL, xfml="x"),
    "saturated": lambda: pf.event_study(staggered(), **PANEL, estimator="saturated"),
    "did2s": lambda: pf.event_study(staggered(), **PANEL, estimator="did2s"),
    "did2s, controls": lambda: pf.event_study(staggered(), **PANEL, estimator="did2s", xfml="x"),
    "did2s, leads": two_stage,
    "did2s, weights": lambda: two_stage("~ x + np.log(w) | id + year", weights="w"),
    "lpdid": lambda: pf.lpdid(staggered(), **PANEL, post_window=1),
    "lpdid, horizons": lambda: pf.lpdid(
        staggered(), **PANEL, att=False, pre_window=-3, post_window=2, xfml="x"
    ),
}


@pytest.mark.parametrize("name", ESTIMATORS)
def test_bch_reproduces_the_estimators_own_errors(name):
    fit = ESTIMATORS[name]()
    own, found = fit.tidy(), gv.infer(fit, "bch", clusters="id").table
    rows, terms = len(staggered()), len(own)
    if name.startswith("did2s"):
        factor = 47 / 48
    elif name.startswith("lpdid"):
        samples = [projection_sample(name, term) for term in own.index]
        sizes = np.array([(len(s), s.year.nunique(), s["id"].nunique()) for s in samples]).T
        assert list(sizes[0]) == list(own["N"])
        factor = (sizes[0] - 1) / (sizes[0] - sizes[1] - 1 - ("horizons" in name))
        factor *= sizes[2] / (sizes[2] - 1) * 47 / 48
    else:
        factor = (rows - 1) / (rows - terms - 7)
    assert list(found.index) == list(own.index)
    np.testing.assert_allclose(found.estimate, own["Estimate"].astype(float))
    np.testing.assert_allclose(found.se * np.sqrt(factor), own["Std. Error"].astype(float), 2e-4)


def projection_sample(name, term):
    """The rows of one horizon, with its change in the outcome."""
    frame = staggered().sort_values(["id", "year"])
    y, law = frame.groupby("id").y, frame.assign(law=1.0 * frame.law).groupby("id").law
    step = 1 if name == "lpdid" else int(term.split("::")[1])
    later = (frame.y + y.shift(-1)) / 2 if name == "lpdid" else y.shift(-step)
    frame = frame.assign(change=later - y.shift(1), switch=law.diff())
    return frame[(frame.switch == 1) | (law.shift(-max(step, 0)) == 0)].dropna()


def test_the_two_stages_match_dense_algebra():
    frame, design = staggered(), design_of(ESTIMATORS["did2s, weights"]())
    first = np.column_stack(
        [frame.x, np.log(frame.w), pd.get_dummies(frame["id"]), pd.get_dummies(frame.year)]
    ).astype(float)
    second = pd.get_dummies(frame.since).drop(columns=-1).to_numpy(float)
    root, same = np.sqrt(frame.w.to_numpy()), np.eye(len(frame))
    untreated = root * ~frame.law.to_numpy()
    left = same - first @ (np.linalg.pinv(untreated[:, None] * first, rcond=1e-10) * untreated)
    influence = ((np.linalg.pinv(root[:, None] * second) * root) @ left).T
    maker = left - second @ influence.T
    np.testing.assert_allclose(design.influence, influence, atol=1e-10)
    np.testing.assert_allclose(design.residualize(same), maker, atol=1e-9)
    np.testing.assert_allclose(design.residual_maker.transposed(same), maker.T, atol=1e-9)
    removed, span = design.residual_maker.factors()
    np.testing.assert_allclose(same - removed @ span.T, maker, atol=1e-8)
    np.testing.assert_allclose(design.residuals, maker @ frame.y, atol=1e-3)


@pytest.mark.parametrize("name", ["did2s, weights", "lpdid, horizons"])
def test_a_refit_is_the_hosts_estimate_on_those_rows(name):
    design, west = design_of(ESTIMATORS[name]()), staggered().query("region < 2")
    if name.startswith("did2s"):
        model = "~ x + np.log(w) | id + year", "~ i(since, ref=-1)"
        own = pf.did2s(west, "y", *model, "law", "id", weights="w")
    else:
        own = pf.lpdid(west, **PANEL, att=False, pre_window=-3, post_window=2, xfml="x")
    found = design.refit(np.flatnonzero(design.data.region < 2))
    np.testing.assert_allclose(found, own.tidy()["Estimate"].astype(float), atol=1e-3)


def test_a_refit_without_untreated_rows_in_a_period_loses_the_terms_that_need_them():
    design = design_of(two_stage())
    lost = np.isnan(design.refit(np.flatnonzero(design.data.start > 0)))
    assert list(lost) == [False, False, True, True, True]


@pytest.mark.parametrize("name", ["lpdid", "lpdid, horizons"])
def test_a_projection_is_linear_in_the_levels_and_free_of_their_effects(name):
    design = design_of(ESTIMATORS[name]())
    levels = design.untransformed
    np.testing.assert_allclose(levels.data.y @ levels.influence, design.estimates, atol=1e-8)
    for effect in ("id", "year"):
        assert np.abs(pd.get_dummies(levels.data[effect]).T @ levels.influence).max().max() < 1e-9
    np.testing.assert_allclose(levels.residualize(levels.outcome), levels.residuals, atol=1e-8)


@pytest.mark.parametrize("method", ["scpc", "im", "conley"])
def test_each_horizon_gets_what_its_own_regression_would(method):
    options = {"im": {"clusters": "region"}, "conley": {"cutoff": 200, "small_sample": False}}
    options = options.get(method, {}) | ({"repair": False} if method == "conley" else {})
    found = gv.infer(ESTIMATORS["lpdid, horizons"](), method, **options).table
    for term in found.index[[0, -2]]:
        fit = pf.feols("change ~ switch + x | year", projection_sample("", term))
        own = gv.infer(fit, method, unit="id", time="year", **options).table.loc["switch"]
        assert found.se[term] == approx(own.se, rel=1e-6)
        assert found.p[term] == approx(own.p, rel=0.2 if method == "conley" else 1e-5)


REFUSED = {
    "did2s": {"neyman", "components"},
    "lpdid": {"neyman"},
    "lpdid, horizons": {"neyman", "components", "matern_hac", "tmo"},
}


@pytest.mark.parametrize("name", REFUSED)
def test_each_method_serves_or_says_that_it_cannot(name):
    fit, refused = ESTIMATORS[name](), set()
    for method, options in (METHODS | {m: {"clusters": 2} for m in ("im", "crs")}).items():
        try:
            found = gv.infer(fit, method, **options)
        except gv.GeovcovError:
            refused.add(method)
        else:
            ratios = found.table.se / fit.tidy()["Std. Error"].astype(float)
            assert ratios.notna().all() and (method in ("im", "crs") or 0.4 < ratios.min() < 2.5)
    assert refused == REFUSED[name]
    with pytest.raises(gv.GeovcovError, match="randomize cannot be used with this model"):
        gv.randomize(fit, fit.tidy().index[0])


@pytest.mark.parametrize("name", ["twfe", "saturated", "did2s", "did2s, leads", "lpdid, horizons"])
def test_vcov_uses_the_estimators_panel_and_reaches_its_tables(name):
    fit, options = ESTIMATORS[name](), {"cutoff": 200, "kernel": "bartlett"}
    expected = gv.infer(fit, "conley", unit="id", time="year", **options)
    assert fit.vcov("conley", options) is fit
    assert "within a unit" in fit.spatial.label
    np.testing.assert_allclose(fit.tidy().iloc[:, :6].astype(float), expected.table)
    assert f"{expected.table.se.iloc[0]:.5f}" in gv.esttab([fit], se=True, digits=5)


def test_two_way_effects_are_the_plain_regression():
    plain = pf.feols("y ~ law + x | id + year", staggered())
    found = ESTIMATORS["twfe"]().vcov("matern").spatial.table
    expected = gv.infer(plain, "matern", unit="id", time="year").table
    np.testing.assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize("name", ["twfe", "did2s", "did2s, leads", "lpdid"])
def test_options_and_frames_are_matched_to_the_input(name):
    fit, frame = ESTIMATORS[name](), staggered()
    expected = gv.infer(fit, "bch", clusters="district").table
    for given in (
        {"clusters": frame.district.to_numpy()},
        {"clusters": frame.district.rename("other").sort_index()},
        {"clusters": "new", "data": frame.assign(new=frame.district).sort_values("c")},
    ):
        pd.testing.assert_frame_equal(gv.infer(fit, "bch", **given).table, expected)


def test_effects_by_region_and_year_are_not_taken_for_periods():
    frame = staggered().assign(cell=lambda f: f.region * 10_000 + f.year)
    fit = pf.did2s(frame, "y", "~ 0 | id + cell", "~ law", "law", "id")
    assert not design_of(fit).defaults
    assert design_of(two_stage("~ 0 | year + id")).defaults == {"unit": "id", "time": "year"}


def test_lpdid_takes_a_method_by_name_and_switches_back():
    given = {**PANEL, "att": False, "pre_window": -3, "post_window": 1}
    fit, own = pf.lpdid(staggered(), **given, vcov="matern"), pf.lpdid(staggered(), **given)
    expected = gv.infer(own, "matern")
    np.testing.assert_allclose(fit.tidy().iloc[:, :6], expected.table)
    leads = list(expected.table.index[:2])
    assert pickle.loads(pickle.dumps(fit.spatial)).wald(leads) == approx(expected.wald(leads))
    assert is_drawn(fit.iplot(plot_backend="matplotlib"), expected.table.lower)
    with pytest.raises(gv.GeovcovError, match="swapped"):
        fit.vcov("scpc", {"lat": "lon", "lon": "lat"})
    assert fit.spatial.method == "matern"
    pd.testing.assert_frame_equal(fit.vcov({"CRV1": "id"}).tidy(), own.tidy())
    assert not hasattr(fit, "spatial")


def is_drawn(figure, values):
    paths = [path for shapes in figure.axes[0].collections for path in shapes.get_paths()]
    ends = np.concatenate([path.vertices.ravel() for path in paths])
    plt.close("all")
    return all(np.isclose(ends, value).any() for value in values)


def cohort_shares(fit):
    cells = staggered().query("start > 0").assign(since=lambda f: f.year - f.start)
    counts = cells.groupby(["since", "start"]).size()
    parts = fit.coef().index.str.extract(r"::(.+):.+::(.+)").astype(float).to_numpy()
    weights = np.array([counts[tuple(part)] / counts[part[0]].sum() for part in parts])
    return weights * (parts[:, 0] == np.unique(parts[:, 0])[:, None])


@pytest.mark.parametrize("method", ["bch", "matern"])
def test_aggregated_effects_and_their_pictures_are_spatial(method):
    fit = ESTIMATORS["saturated"]()
    own, shares = fit.aggregate(), cohort_shares(fit)
    found = fit.vcov(method, {"clusters": "district"} if method == "bch" else {}).aggregate()
    assert found.index.equals(own.index) and found.columns.equals(own.columns)
    np.testing.assert_allclose(found["Estimate"], own["Estimate"].astype(float))
    tests = [fit.spatial.wald(row) for row in shares]
    np.testing.assert_allclose(found["t value"] ** 2, [test.statistic for test in tests])
    np.testing.assert_allclose(found["Pr(>|t|)"], [test.p for test in tests])
    assert fit.spatial.wald(shares[-3], found["2.5%"].iloc[-3]).p == approx(0.05)
    sums = fit.aggregate(inference=True)
    assert sums.wald(["period::-3", "period::-2"]) == approx(fit.spatial.wald(shares[2:4]))
    fit.iplot_aggregate()
    assert is_drawn(plt.gcf(), found["97.5%"])
    fit.iplot()
    assert is_drawn(plt.gcf(), fit.spatial.table.upper)


@pytest.mark.parametrize("method", ["scpc", "crs"])
def test_a_method_for_single_terms_aggregates_as_if_the_sum_were_a_term(method):
    options = {"clusters": staggered()["id"] // 8} if method == "crs" else {}
    fit = ESTIMATORS["saturated"]().vcov(method, options)
    design, shares = design_of(fit), cohort_shares(fit)[4]
    first = np.flatnonzero(shares)[0]
    change = np.eye(len(shares))
    change[first] = shares
    rewritten = gv.Design.from_arrays(
        design.outcome,
        design.regressors @ np.linalg.inv(change),
        design.data,
        effects=design.effects,
    )
    expected = gv.infer(rewritten, method, **options).table.iloc[first]
    np.testing.assert_allclose(fit.aggregate().loc[0.0], expected, rtol=1e-4)


def test_the_band_is_sup_t_and_reaches_confint_and_iplot():
    fit = two_stage().vcov("conley", {"cutoff": 150, "kernel": "bartlett"})
    found = fit.spatial
    band, se = found.conf_int(joint=True), found.table.se
    critical = (band.upper - band.lower) / 2 / se
    correlation = found.vcov / np.outer(se, se)
    inside = stats.multivariate_normal(cov=correlation, seed=0).cdf(critical, lower_limit=-critical)
    assert inside == approx(0.95, abs=0.004)
    np.testing.assert_allclose(fit.confint(joint=True), band)
    np.testing.assert_allclose(fit.confint(joint=True, seed=3, reps=50_000), band, atol=0.01)
    assert is_drawn(fit.iplot(joint=True, plot_backend="matplotlib"), band.lower)
    np.testing.assert_allclose(
        fit.confint(joint=True, keep="::-"), found.conf_int(joint=list(band.index[:2]))
    )


def test_a_projection_across_a_skipped_period_is_warned_of():
    frame = staggered().query("not (id == 9 and year == 2002)")
    with pytest.warns(gv.GeovcovWarning, match="1 units skip a period"):
        gv.infer(pf.lpdid(frame, **PANEL, post_window=1), "bch")
    assert not gv.infer(ESTIMATORS["lpdid"](), "bch", clusters="id").warnings


def test_each_horizons_residuals_have_factors_of_low_rank():
    for index in score_components(design_of(ESTIMATORS["lpdid, horizons"]())):
        (removed, span), same = index.residual_maker.factors(), np.eye(index.nobs)
        np.testing.assert_allclose(same - removed @ span.T, index.residualize(same), atol=1e-9)


def test_the_benchmarks_two_stages_are_the_hosts():
    hosts, frame = design_of(two_stage()), staggered()
    effects, none = dict(hosts.effects), np.empty((len(frame), 0))
    y, untreated = frame.y.to_numpy(), ~frame.law.to_numpy()
    left = UntreatedProjection(list(effects.values()), none, np.ones(len(y)), untreated)(y)
    second = gv.Design.from_arrays(left, hosts.regressors, frame)
    ours = with_first_stage(second, y, effects, none, untreated)
    np.testing.assert_allclose(ours.scores, hosts.scores, atol=1e-4)


def never_treated_apart():
    """As in pyfixest's own example, where the never treated have an event time of infinity."""
    frame = staggered().assign(since=lambda f: f.since.where(f.start > 0, np.inf))
    return pf.did2s(frame, "y", "~ 0 | id + year", "~ i(since, ref=-1.0)", "law", "id")


@pytest.mark.parametrize("method", ["matern", "scpc", "bch"])
def test_a_term_that_the_first_stage_makes_zero_leaves_the_others_as_they_are(method):
    fit, expected = never_treated_apart(), two_stage().vcov(method)
    with pytest.warns(gv.GeovcovWarning, match="since::inf zero for any outcome"):
        fit.vcov(method)
    for shown in (lambda f: f.tidy(), lambda f: f.confint(), lambda f: f.confint(joint=True)):
        np.testing.assert_allclose(shown(fit)[:-1], shown(expected), rtol=1e-3)
        assert shown(fit).loc["since::inf", ["2.5%", "97.5%"]].isna().all()
    assert fit.wald_test(np.eye(6)[[2]]).pvalue == approx(expected.pvalue().iloc[2], rel=1e-3)
    with pytest.raises(gv.GeovcovError, match="since::inf: no standard error"):
        fit.wald_test(np.eye(6)[[5]])
    assert is_drawn(fit.iplot(joint="both", plot_backend="matplotlib"), fit.spatial.table.lower)
    assert "since::inf" in gv.esttab([fit])


def test_terms_for_the_untreated_that_the_first_stage_has_fitted_keep_the_hosts_other_errors():
    frame = staggered().assign(half=lambda f: (f["id"] + f.year) % 2)
    fit = pf.did2s(frame, "y", "~ x | id + year + half", "~ i(half, law)", "law", "id")
    found = gv.infer(fit, "bch", clusters="id").table
    assert list(found.index) == [name for name in fit.coef().index if name.endswith("True")]
    np.testing.assert_allclose(found.se * np.sqrt(47 / 48), fit.se()[found.index], rtol=1e-3)


def test_a_switch_back_from_did2s_says_that_the_first_stage_is_lost():
    with pytest.warns(gv.GeovcovWarning, match="ignore the first stage"):
        two_stage().vcov("bch").vcov({"CRV1": "id"})


def test_lpdid_says_how_to_give_a_methods_options():
    with pytest.raises(gv.GeovcovError, match=r"cutoff=.*fit.vcov\('conley', options\)"):
        pf.lpdid(staggered(), **PANEL, post_window=1, vcov="conley")


def test_the_horizons_covariance_matches_dense_algebra():
    found = gv.infer(ESTIMATORS["lpdid, horizons"](), "bch", clusters="id").vcov
    sums = {}
    for term in found.index:
        rows = projection_sample("", term)
        x = np.column_stack([rows.switch, rows.x, pd.get_dummies(rows.year)]).astype(float)
        inverse = np.linalg.pinv(x)
        scores = inverse[0] * (rows.change - x @ (inverse @ rows.change))
        sums[term] = scores.groupby(rows["id"]).sum()
    sums = pd.DataFrame(sums).fillna(0)
    np.testing.assert_allclose(found, sums.T @ sums * 48 / 47, rtol=1e-5)
