"""Panels, waves and groups: the default against the true variance, on designs that know it."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import linalg, stats

import geovcov as gv
from samples import chords, dense_model, matern_matrix, towns, with_states

pytestmark = pytest.mark.filterwarnings("ignore::geovcov.GeovcovWarning")
PANEL = {"unit": "id", "time": "year"}


def same(column):
    return 1.0 * (column.to_numpy()[:, None] == column.to_numpy())


def field(frame, reach=500):
    return np.exp(-2 * chords(frame) / reach)


def over_truth(frame, of_x, sigma, effects, draws=10, **options):
    """The mean standard error over the true one, and the last answer."""
    rng, ratios = np.random.default_rng(0), []
    roots = [
        vectors * np.sqrt(values * (values > 1e-8)) @ vectors.T  # unique, on any processor
        for values, vectors in map(np.linalg.eigh, (of_x, sigma))
    ]
    for _ in range(draws):
        x, y = (root @ rng.normal(size=len(frame)) for root in roots)
        levels = {name: frame[name] for name in effects}
        columns = pd.DataFrame({"x": x} | ({} if effects else {"one": 1.0}))
        design = gv.Design.from_arrays(y, columns, frame, effects=levels)
        a, found = design.influence[:, 0], gv.infer(design, "matern", smoothness=0.5, **options)
        ratios.append(found.table["se"]["x"] / np.sqrt(a @ sigma @ a))
    return np.mean(ratios), found


@pytest.mark.parametrize("kept", [1.0, 0.85, 0.5])
def test_a_permanent_spatial_error(kept):
    frame = towns(80, 8).sample(frac=kept, random_state=0)
    sigma = field(frame) + np.eye(len(frame))
    ratio, found = over_truth(frame, field(frame), sigma, ["year"], **PANEL)
    assert 0.85 < ratio < 1.4 and found.details["permanent"] > 0.2


def test_regional_trends_under_local_noise():
    frame = towns(80, 8)
    trends = field(frame, 900) * np.outer(*[(frame.year - 2003.5) / 3] * 2)
    given = frame, trends, 0.3 * trends + np.eye(len(frame)), ["id", "year"]
    assert 0.85 < over_truth(*given, draws=30, **PANEL)[0] < 1.3
    assert over_truth(*given, robust=False, **PANEL)[0] < 0.75


def repeated(kind):
    frame = towns(70, 4)
    if kind == "new sites":
        return towns(400).assign(year=lambda f: f["id"] % 4)
    rows = np.random.default_rng(0).integers(1 if kind == "full" else -2, 5, len(frame)).clip(0)
    return frame.loc[frame.index.repeat(rows)].reset_index(drop=True)


@pytest.mark.parametrize("kind", ["full", "holed", "new sites"])
@pytest.mark.parametrize("options", [{}, {"time": "year"}])
def test_repeated_cross_sections(kind, options):
    frame = repeated(kind)
    shocks = field(frame) * same(frame.year)
    ratio, found = over_truth(frame, shocks, shocks + 0.5 * np.eye(len(frame)), ["year"], **options)
    assert 0.8 < ratio < 1.3
    assert ("shocks by site and" in found.label) == (bool(options) or kind != "new sites")


def test_repeated_cross_sections_under_site_effects():
    frame = repeated("full")
    shocks = field(frame) * same(frame.year)
    given = frame, shocks, shocks + np.eye(len(frame)), ["id", "year"]
    assert 0.8 < over_truth(*given, time="year")[0] < 1.3
    with pytest.raises(gv.GeovcovError, match="just time='year'"):
        over_truth(*given)


def test_no_one_row_turns_a_cross_section_into_waves():
    frame = towns(60, 4).sort_values("id", ignore_index=True)
    shocks = np.linalg.cholesky(field(frame) * same(frame.year) + 0.1 * np.eye(len(frame)))
    frame[["x", "y"]] = shocks @ np.random.default_rng(0).normal(size=(len(frame), 2))
    wave = (frame["id"] + frame.year) % 4

    def share_by_wave(again):
        """Of the variance, when so many sites are seen twice."""
        rows = frame[(wave == 0) | ((wave == 1) & (frame["id"] < again))]
        table = gv.fit("y ~ x | year", rows).spatial.error_model.table
        return table.variance[table.time != "constant"].sum() / table.variance.sum()

    shares = [share_by_wave(again) for again in (15, 16, 29, 30, 45)]
    assert shares[0] == 0 < shares[1] < 0.1 < shares[2] < shares[4]
    assert shares[3] == approx(shares[2], abs=0.06)


@pytest.mark.parametrize("formula", ["y ~ x | year + job", "y ~ x + C(year) | job"])
def test_periods_that_lose_to_another_effect_are_pointed_out(formula):
    frame = repeated("full")
    frame["job"] = np.random.default_rng(0).integers(3, size=len(frame))
    assert any("give time='year'" in text for text in gv.fit(formula, frame).spatial.warnings)
    for other, options in ((formula, {"time": "year"}), ("y ~ x + C(job) | year", {})):
        assert not any("time=" in text for text in gv.fit(other, frame, **options).spatial.warnings)


def test_an_effect_at_which_no_site_recurs_is_no_wave():
    frame = towns(300).assign(kind=lambda f: f["id"] % 4)
    for effect in ("kind", "region"):
        assert "shocks by" not in gv.fit(f"y ~ x | {effect}", frame, smoothness=0.5).spatial.label


@pytest.mark.parametrize("options", [{"groups": "state"}, {"groups": "state", "robust": False}])
def test_state_shocks_persist_under_unit_effects(options):
    frame = with_states(towns(120, 6))
    lasting = 0.8 ** np.abs(frame.year.to_numpy()[:, None] - frame.year.to_numpy())
    shocks = same(frame.state) * lasting
    given = frame, shocks, shocks + same(frame["id"]) * lasting, ["id", "year"]
    ratio, found = over_truth(*given, **PANEL, **options)
    assert 0.85 < ratio < 1.25 and "shocks by state" in found.label and not found.warnings
    # One draw of so few states cannot tell their shocks from nearness.
    shared = found.details["variance_state"] + found.details.get("variance_distance", 0)
    assert shared == approx(found.details["variance_residual"], rel=0.6)
    assert found.details["variance_state"] > 0


def test_groups_that_the_effects_absorb_in_every_period_say_so():
    with pytest.warns(gv.GeovcovWarning, match="absorb 'region'"):
        gv.fit("y ~ x | id + region^year", towns(40, 3), groups="region", **PANEL)


@pytest.mark.parametrize(("periods", "kept"), [(4, 0.98), (16, 0.25)])
def test_persistent_group_shocks_are_the_dense_likelihood_and_sandwich(periods, kept):
    frame = towns(40, periods).sample(frac=kept, random_state=0)
    frame = frame[frame.duplicated("id", keep=False)].assign(district=lambda f: f["id"] % 8)
    frame["y"] += np.random.default_rng(0).normal(size=(8, periods))[
        frame.district, frame.year - 2000
    ]
    options = {"groups": "district", "robust": False, "smoothness": 0.5, **PANEL}
    found = gv.fit("y ~ x | id + year", frame, **options).spatial
    d, lags = found.details, np.abs(frame.year.to_numpy()[:, None] - frame.year.to_numpy())
    sigma = d["variance_distance"] * matern_matrix(chords(frame), d["effective_range"], 0.5)
    sigma += d["variance_district"] * same(frame.district) + d["variance_residual"] * same(
        frame["id"]
    )
    sigma *= d["autocorrelation"] ** lags
    _, a, residuals, maker = dense_model(frame, "y", "x", ["id", "year"])
    contrasts = linalg.orth(maker.T, rcond=1e-8)
    density = stats.multivariate_normal(cov=contrasts.T @ sigma @ contrasts)
    assert d["variance_district"] > 0.3 and d["loglik"] == approx(
        density.logpdf(residuals @ contrasts)
    )
    assert found.vcov.to_numpy() == approx(a.T @ sigma @ a)


@pytest.mark.parametrize("holes", ["none", "at random", "late starts"])
def test_an_ar1_panel_is_recovered_whatever_its_holes(holes):
    frame, rng = towns(150, 10), np.random.default_rng(0)
    kept = {
        "none": frame.year > 0,
        "at random": rng.random(len(frame)) < 0.6,
        "late starts": frame.year >= rng.integers(2000, 2007, 150)[frame["id"]],
    }[holes]
    details = gv.fit("y ~ x + c | id + year", frame[kept], **PANEL).spatial.details
    absorbed = np.mean(0.5 ** np.abs(np.subtract.outer(range(10), range(10))))
    assert details["variance"] == approx(1 - absorbed, abs=0.15)
    assert details["autocorrelation"] == approx(0.5, abs=0.12)
    assert details["structure"] == approx(0.7, abs=0.15)
    assert details["effective_range"] == approx(300, rel=0.5)


def test_a_fixed_autocorrelation_is_kept():
    found = gv.fit("y ~ x | id + year", towns(40, 4), autocorrelation=0.3, **PANEL).spatial
    assert found.details["autocorrelation"] == approx(0.3, rel=1e-9) and "AR(1) 0.30" in found.label


@pytest.mark.parametrize("shape", ["step", "trend"])
def test_common_shocks_count_without_period_effects(shape):
    frame = towns(40, 12)
    x = 1.0 * (frame.year >= 2006) if shape == "step" else frame.year - 2005.0
    sigma = 0.25 * same(frame.year) + np.eye(len(frame))
    ratio = over_truth(frame, np.outer(x, x), sigma, ["id"], draws=8, **PANEL)[0]
    assert 0.85 < ratio < 1.4


def test_unit_dummies_get_the_variance_of_a_mean():
    frame = towns(25, 8).assign(y=np.random.default_rng(0).normal(size=200))
    found = gv.fit("y ~ x + C(id)", frame, smoothness=0.5, **PANEL).spatial
    assert found.table["se"].filter(like="C(id)").median() == approx(np.sqrt(2 / 8), rel=0.3)
    assert found.details["variance"] == approx(1, abs=0.2) and "permanent" not in found.details


@pytest.mark.parametrize("periods", [3, 8])
def test_unit_trends_as_terms_get_the_variance_of_a_slope(periods):
    frame = towns(25, periods).assign(y=np.random.default_rng(0).normal(size=25 * periods))
    time = frame.year - frame.year.mean()
    trends = pd.get_dummies(frame["id"], "trend").mul(time, axis=0)
    effects = {"id": frame["id"]}
    design = gv.Design.from_arrays(frame.y, frame[["x"]].join(trends), frame, effects=effects)
    found, truth = gv.infer(design, "matern", **PANEL), (time**2).sum() / 25
    assert found.table["se"][trends.columns].median() == approx(truth**-0.5, rel=0.3)
    assert found.wald(list(trends)).p > 0.01


def test_an_outcome_that_never_changes_is_answered():
    frame = towns(40, 4)
    frame["y"] = frame.groupby("id").y.transform("first")
    found = gv.fit("y ~ x | year", frame, smoothness=0.5, **PANEL).spatial
    clustered = gv.fit("y ~ x | year", frame, "bch", clusters="id").spatial
    assert found.table["se"]["x"] == approx(clustered.table["se"]["x"], rel=0.5)


def test_a_panel_of_interview_dates_is_answered():
    frame = towns(120, 3)
    frame["day"] = 365 * frame.year + np.random.default_rng(0).integers(60, size=len(frame))
    by_day, by_year = (
        gv.fit("y ~ x | id + year", frame, smoothness=0.5, unit="id", time=time).spatial
        for time in ("day", "year")
    )
    assert by_day.details["approx"] == "exact"
    assert by_day.table["se"]["x"] == approx(by_year.table["se"]["x"], rel=0.4)


@pytest.mark.parametrize("formula", ["y ~ x | id + year", "y ~ x | year", "y ~ x | id"])
def test_no_number_of_holes_is_a_cliff(formula):
    frame = towns(60, 6).sample(frac=1, random_state=0)
    frame = frame.sort_values("year", key=lambda year: year > 2001, kind="stable")
    for rows in (360, 270, 200):
        ours, usual = (
            np.divide(*(gv.fit(formula, frame[:n], **how).se()["x"] for n in (rows, rows - 1)))
            for how in (PANEL, {"vcov": "scpc"})
        )
        assert abs(ours - 1) < 0.04 + 2 * abs(usual - 1)


def test_groups_that_change_within_a_unit_get_their_variance():
    frame, rng = towns(80, 5), np.random.default_rng(0)
    frame["firm"] = rng.integers(25, size=len(frame))
    frame["y"] += 2 * rng.normal(size=25)[frame.firm]
    found = gv.fit("y ~ x | id + year", frame, groups="firm", **PANEL).spatial
    assert found.details["variance_firm"] == approx(4, rel=0.4)


def test_waves_read_from_an_effect_have_no_order():
    frame = repeated("full")
    found, relabelled = (
        gv.fit("y ~ x | year", rows).spatial
        for rows in (frame, frame.assign(year=frame.year * 7 % 5))
    )
    pd.testing.assert_frame_equal(found.table, relabelled.table, rtol=1e-5)
    assert "taken for periods" in found.summary()


def test_too_many_periods_are_pooled_with_a_warning(monkeypatch):
    monkeypatch.setattr("geovcov.estimators.matern.specification.MOST_PERIODS", 3)
    found = gv.fit("y ~ x", repeated("new sites")[:100], time="year").spatial
    assert "too many to fit by period" in found.warnings[0]


def test_a_poisson_panel_of_smooth_series_is_the_one_in_logs():
    frame, rng = towns(60, 8), np.random.default_rng(0)
    drift = 0.01 * rng.normal(size=(60, 8)).cumsum(axis=1).cumsum(axis=1).ravel()
    frame["sales"] = np.exp(5 + 0.1 * (frame.year - 2000) + 0.1 * frame.x + drift)
    counts = gv.fit("sales ~ x | id + year", frame, family="poisson").se()["x"]
    assert counts == approx(gv.fit("np.log(sales) ~ x | id + year", frame).se()["x"], rel=0.3)
