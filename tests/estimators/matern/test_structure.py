"""Panels, waves and borders: the default against the true variance, on designs that know it."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import linalg, stats

import geovcov as gv
from geovcov.hosts.bridge import design_of
from samples import chords, dense_model, matern_matrix, towns, with_states

pytestmark = pytest.mark.filterwarnings("ignore::geovcov.GeovcovWarning")
PANEL = {"unit": "id", "time": "year"}


def same(column):
    return 1.0 * (column.to_numpy()[:, None] == column.to_numpy())


def field(frame, reach=500):
    return np.exp(-2 * chords(frame) / reach)


def over_truth(frame, of_x, sigma, effects, draws=6, **options):
    """The mean standard error over the true one, and the last answer."""
    rng, ratios = np.random.default_rng(0), []
    roots = [
        vectors * np.sqrt(values * (values > 1e-8))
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
    assert ("bands in time" in found.label) == (kept > 0.75)


def test_regional_trends_under_local_noise():
    frame = towns(80, 8)
    trends = field(frame, 900) * np.outer(*[(frame.year - 2003.5) / 3] * 2)
    given = frame, trends, 0.3 * trends + np.eye(len(frame)), ["id", "year"]
    assert 0.85 < over_truth(*given, **PANEL)[0] < 1.3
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
    assert 0.8 < ratio < 1.3 and "shocks by site and" in found.label


def test_repeated_cross_sections_under_site_effects():
    frame = repeated("full")
    shocks = field(frame) * same(frame.year)
    given = frame, shocks, shocks + np.eye(len(frame)), ["id", "year"]
    assert 0.8 < over_truth(*given, time="year")[0] < 1.3
    with pytest.raises(gv.GeovcovError, match="just time='year'"):
        over_truth(*given)


def test_an_effect_without_shocks_of_its_own_is_no_wave():
    frame = towns(300).assign(kind=lambda f: f["id"] % 4)
    for effect in ("kind", "region"):
        assert "shocks by" not in gv.fit(f"y ~ x | {effect}", frame, smoothness=0.5).spatial.label


@pytest.mark.parametrize("scattered", [False, True])
def test_a_law_is_found_to_follow_borders(scattered):
    frame = with_states(towns(300))
    if scattered:
        frame["state"] = frame["id"] % 30
    frame["half"] = frame.state * 2 + frame["id"] // 30 % 2  # finer groups, which are not the level
    given = frame, same(frame.state), same(frame.state) + np.eye(300), []
    ratio, found = over_truth(*given)
    assert 0.85 < ratio < 1.25 and "groups=['state']" in found.summary()
    assert ratio == approx(over_truth(*given, groups=["state"])[0])
    assert "shocks by" not in over_truth(*given, draws=1, groups=[])[1].label


def test_a_regressor_that_varies_within_states_finds_no_borders():
    frame = with_states(towns(120, 3))
    for formula in ("y ~ x | id + year", "y ~ x + C(year) + C(state)", "y ~ x + C(region) | year"):
        assert "shocks by" not in gv.fit(formula, frame, smoothness=0.5, **PANEL).spatial.label


@pytest.mark.parametrize("options", [{}, {"groups": "state"}, {"groups": "state", "robust": False}])
def test_state_shocks_persist_under_unit_effects(options):
    frame = with_states(towns(120, 6))
    lasting = 0.8 ** np.abs(frame.year.to_numpy()[:, None] - frame.year.to_numpy())
    shocks = same(frame.state) * lasting
    given = frame, shocks, shocks + same(frame["id"]) * lasting, ["id", "year"]
    ratio, found = over_truth(*given, draws=4, **PANEL, **options)
    assert 0.85 < ratio < 1.25 and "shocks by state" in found.label and not found.warnings
    if options:
        own = found.details["variance_residual"] + found.details.get("variance_distance", 0)
        assert found.details["variance_state"] == approx(own, rel=0.6)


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


def model_of(frame, formula, **options):
    fit = gv.fit(formula, frame, **options)
    return fit.spatial.reference.checks[0].model, design_of(fit)


def test_the_bands_are_cosines_with_a_dense_likelihood_each():
    frame = towns(50, 6)
    (model, design), grid = model_of(frame, "y ~ x | id + year", **PANEL), (50, 6)
    cosines = np.cos(np.pi * np.outer(np.arange(6) + 0.5, np.arange(1, 6)) / 6) / np.sqrt(3)
    paths = np.hstack([layer.paths for layer in model.layers])
    assert np.abs(paths) == approx(np.c_[np.full(6, 6**-0.5), np.abs(cosines)])
    h, sigma, loglik = chords(frame.drop_duplicates("id")), 0, 0
    for layer in model.layers:
        p = layer.covariance.parameters
        space = p.spatial * matern_matrix(h, p.range or 1, p.smoothness) + np.eye(50)
        for path, scale in zip(layer.paths.T, layer.scales * layer.covariance.nugget, strict=True):
            sigma += np.kron(scale * space, np.outer(path, path))
            if np.ptp(path) < 1e-9:  # unit effects hide it from the likelihood
                continue
            mean = [np.ones(50)]
            if layer is model.layers[0]:
                mean.append(frame.x.to_numpy().reshape(grid) @ path)
            contrasts = linalg.null_space(mean)
            density = stats.multivariate_normal(cov=scale * contrasts.T @ space @ contrasts)
            loglik += density.logpdf(design.residuals.reshape(grid) @ path @ contrasts)
    assert model.times(np.eye(300)) == approx(sigma, abs=1e-7)
    assert gv.infer(design, "matern", **PANEL).details["loglik"] == approx(loglik)


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (towns(20, 4).drop(index=[1, 9]), PANEL),
        (towns(30, 6).sample(frac=0.5, random_state=0), PANEL),
        (repeated("full").query("id < 15"), {"time": "year"}),
        (repeated("holed").query("id < 25"), {"time": "year"}),
    ],
)
@pytest.mark.parametrize("formula", ["y ~ x | year", "y ~ x + year"])
def test_draws_products_and_variances_agree(frame, options, formula):
    frame = frame.assign(y=frame.y + np.random.default_rng(0).normal(size=len(frame)))
    frame["y"] += 3 * np.cos(frame.year**2)
    model, design = model_of(frame, formula, **options)
    sigma = model.times(np.eye(len(frame)))
    assert np.diag(sigma) == approx(model.variances) and np.linalg.eigvalsh(sigma)[0] > 0
    drawn = model.draw(np.random.default_rng(0), 20_000, design.residuals)
    assert np.abs(np.cov(drawn) - sigma).max() < 0.06 * sigma.max()


def test_the_details_describe_an_ar1_panel():
    details = gv.fit(
        "y ~ x + c | id + year", towns(150, 8), smoothness=0.5, **PANEL
    ).spatial.details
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
