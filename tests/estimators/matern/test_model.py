import warnings

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
from pytest import approx
from scipy import linalg, stats

import geovcov as gv
from geovcov.gaussian_process import kernel
from geovcov.gaussian_process.solvers.interpolated import reusing_spectra
from samples import (
    CASES,
    TABLE_5,
    Case,
    chords,
    dense_model,
    dense_sigma,
    matern_matrix,
    persistence,
    real,
    towns,
)

CHETTY = (
    "z_am ~ z_ginibot99 + z_fraccom15 + z_hsdrop + z_scind + z_fracsm + lon + I(lon**2) + I(lon**3)"
)


def contrast_loglik(sigma, residuals, maker):
    """The density of orthonormal contrasts that the regressors cannot move."""
    contrasts = linalg.orth(maker.T, rcond=1e-8)
    return stats.multivariate_normal(cov=contrasts.T @ sigma @ contrasts).logpdf(
        contrasts.T @ residuals
    )


@pytest.mark.filterwarnings("ignore::scipy.linalg.LinAlgWarning")
@pytest.mark.parametrize(
    ("options", "reach", "structure", "errors"),
    [
        ({"preset": "paper"}, 306.7, 0.984, [0.0594, 0.0518, 0.0358, 0.0516, 0.0556]),
        (
            {"smoothness": 0.5, "robust": False},
            396.0,
            0.938,
            [0.0675, 0.0563, 0.0381, 0.0590, 0.0601],
        ),
    ],
)
def test_mobility_references(options, reach, structure, errors):
    found = pf.feols(CHETTY, real("chetty.csv"), vcov="matern", vcov_kwargs=options).spatial
    assert found.details["effective_range"] == approx(reach, rel=0.005)
    assert found.details["structure"] == approx(structure, rel=0.005)
    assert list(found.table["se"][1:6]) == approx(errors, rel=0.005)
    if "preset" in options:
        assert found.details["loglik"] == approx(-236.29, abs=0.01)
        assert found.details["max_cook"] == approx(0.075, abs=0.001)  # Kelly's Table 6


def test_china_shock_reference():
    found = gv.fit(TABLE_5, real("china_shock.csv").query("yr == 2000"), preset="paper").spatial
    assert found.details["effective_range"] == approx(240.3, rel=0.005)
    assert found.details["structure"] == approx(0.660, rel=0.005)
    row = found.table.loc["d_tradeusch_pw"]
    assert row["se"] == approx(0.0275, rel=0.005)
    assert row["p"] == approx(2 * stats.norm.sf(abs(row["t"])))


def test_nlme_reference():
    options = {"coords": ["x", "y"], "smoothness": 0.5, "robust": False}
    found = gv.fit(
        "lnrentals ~ broad + dist_netw", persistence("ambrus_cholera")[0], **options
    ).spatial
    details = found.details
    figures = [details["effective_range"] / 2, details["structure"], details["variance"]]
    assert figures == approx([5.31935, 0.963753, 0.671769], rel=0.002)
    assert found.table["se"]["broad"] == approx(0.23777, rel=0.002)


@pytest.mark.parametrize("smoothness", [0.25, 0.5, 0.8, 1, 1.5, 2, 2.5, 5])
def test_kernel_is_bessels(smoothness):
    distances = np.append(0, np.geomspace(0.01, 1e5, 2000))
    expected = matern_matrix(distances, 300, smoothness)
    assert kernel.correlation(distances, 300, smoothness) == approx(expected, abs=1e-9)


@pytest.mark.parametrize("name", CASES)
def test_covariance_is_the_dense_sandwich(name):
    case = Case(name)
    found = case.infer("matern", robust=False)
    assert found.details["structure"] > 0.05
    case.check(found, case.influence.T @ dense_sigma(case.frame, found.details) @ case.influence)


def awkward_panel():
    """Uneven years, absent cells, and two units at one site."""
    frame = towns(30, 5, seed=3).query("year != 2002").drop(index=[0, 6, 9, 31, 33])
    frame.loc[frame["id"] == 1, ["lat", "lon"]] = frame.query("id == 2")[["lat", "lon"]].to_numpy()[
        0
    ]
    return frame


@pytest.mark.parametrize(
    ("frame", "effects", "place"),
    [
        (towns(70), ["region"], {}),
        (towns(25, 3), [], {}),
        (awkward_panel(), ["id", "year"], {"unit": "id", "time": "year"}),
        (awkward_panel(), ["region"], {"unit": "id", "time": "year"}),
    ],
    ids=["effects", "repeated sites", "two-way panel", "panel without unit effects"],
)
def test_parameters_maximize_the_dense_likelihood(frame, effects, place):
    formula = "y ~ x" + " | " * bool(effects) + " + ".join(effects)
    details = gv.fit(formula, frame, robust=False, smoothness=1, **place).spatial.details
    _, _, residuals, maker = dense_model(frame, "y", "x", effects)
    best = contrast_loglik(dense_sigma(frame, details), residuals, maker)
    assert details["loglik"] == approx(best, abs=1e-6)
    for name in {"effective_range", "structure", "variance", "autocorrelation"} & set(details):
        for factor in (0.97, 1.02) if name != "structure" or details[name] < 0.9 else (0.97,):
            nudged = details | {name: details[name] * factor}
            assert contrast_loglik(dense_sigma(frame, nudged), residuals, maker) < best + 1e-4


def test_smoothness_is_the_most_likely_of_five():
    frame = towns(150)
    frame["y"] = gv.noise(frame, 500, 0.99, smoothness=2, seed=2)[:, 0]
    fit = pf.feols("y ~ x", frame)
    each = {
        k: gv.infer(fit, "matern", smoothness=k, robust=False).details["loglik"]
        for k in kernel.SMOOTHNESSES
    }
    assert (
        gv.infer(fit, "matern", robust=False).details["smoothness"] == max(each, key=each.get) > 1
    )


def test_independent_errors_are_an_answer():
    frame = towns(100).assign(y=np.random.default_rng(4).normal(size=100))
    fit = pf.feols("y ~ x", frame, vcov="iid")
    with warnings.catch_warnings(action="error", category=gv.GeovcovWarning):
        found = gv.infer(fit, "matern", robust=False, range=300, smoothness=0.5)
    assert found.details["structure"] == 0
    assert "no spatial structure" in found.summary()
    assert list(found.table["se"]) == approx(list(fit.se()))
    assert list(found.table["p"]) == approx(list(fit.pvalue()))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_panel_without_structure_may_share_sites():
    frame = awkward_panel()
    frame["y"] = np.random.default_rng(3).normal(size=len(frame))
    found = gv.fit("y ~ x | id", frame, unit="id", time="year", structure=0).spatial
    assert found.details["effective_range"] == 0 and found.table["se"].item() > 0


def test_self_check_matches_kriging_by_hand():
    case = Case("ols")
    found = case.infer("matern", robust=False)
    details, e = found.details, case.residuals
    c = dense_sigma(case.frame, details) / details["variance"]
    kriged = (c - (1 - details["structure"]) * np.eye(len(e))) @ np.linalg.solve(c, e)
    others = [np.arange(len(e)) != i for i in range(len(e))]
    left_out = [c[i, o] @ np.linalg.solve(c[np.ix_(o, o)], e[o]) for i, o in enumerate(others)]
    assert details["residual_fit"] == approx(np.corrcoef(e, kriged)[0, 1] ** 2)
    assert details["loo_fit"] == approx(np.corrcoef(e, left_out)[0, 1] ** 2)
    leverage = 1 - np.diag(case.maker)
    cook = e**2 * leverage / (3 * (e @ e) / 77 * (1 - leverage) ** 2)
    assert details["max_cook"] == approx(cook.max())
    assert details["moran_z"] == approx(gv.moran(case.fit).z, rel=1e-9)


def test_two_step_recipe_takes_medians_of_periods():
    frame = towns(40, 3)
    found = gv.fit("y ~ x | id + year", frame, preset="paper", unit="id", time="year").spatial
    frame["raw"] = dense_model(frame, "y", "x")[2]
    grid, each = frame.pivot(index="id", columns="year", values="raw"), []
    for _, period in frame.groupby("year"):
        ones = np.ones((40, 1))
        design = gv.Design(
            names=["one"],
            estimates=[0],
            influence=ones,
            residuals=period.raw,
            regressors=ones,
            data=period,
        )
        each.append(gv.infer(design, "matern", preset="paper").details)
    for name in ("effective_range", "structure", "variance"):
        assert found.details[name] == approx(np.median([one[name] for one in each]), rel=1e-5)
    assert found.details["autocorrelation"] == approx(np.diag(grid.corr(), 1).mean())
    a = dense_model(frame, "y", "x", ["id", "year"])[1]
    assert found.vcov.to_numpy() == approx(a.T @ dense_sigma(frame, found.details) @ a)


def test_paper_preset_fits_a_glms_score_residuals():
    frame = towns(80)
    fit = pf.fepois("count ~ x", frame, iwls_tol=1e-13)
    found, x = gv.infer(fit, "matern", preset="paper"), np.column_stack([np.ones(80), frame.x])
    mean = np.exp(x @ fit.coef().to_numpy())
    sigma, bread = dense_sigma(frame, found.details), np.linalg.inv(x.T * mean @ x)
    assert found.details["loglik"] == approx(
        stats.multivariate_normal(cov=sigma).logpdf(frame["count"] - mean)
    )
    assert found.vcov.to_numpy() == approx(bread @ x.T @ sigma @ x @ bread, rel=1e-5)


def test_groups_add_their_variances():
    frame = towns(90).assign(district=lambda f: f["id"] % 12)
    frame["y"] += np.random.default_rng(0).normal(size=12)[frame.district]
    found = gv.fit("y ~ x", frame, groups=["district"], robust=False, smoothness=0.5).spatial
    d, same = found.details, frame.district.to_numpy()[:, None] == frame.district.to_numpy()
    sigma = d["variance_distance"] * matern_matrix(chords(frame), d["effective_range"], 0.5)
    sigma += d["variance_district"] * same + d["variance_residual"] * np.eye(90)
    _, a, residuals, maker = dense_model(frame, "y", "x")
    assert d["variance_district"] > 0.2
    assert d["loglik"] == approx(contrast_loglik(sigma, residuals, maker))
    assert found.vcov.to_numpy() == approx(a.T @ sigma @ a)


def test_anisotropy_is_recovered():
    frame = towns(300)
    east, north = frame.lon * np.cos(np.radians(40)), frame.lat
    turn = np.radians(30)
    along, across = (
        np.cos(turn) * east + np.sin(turn) * north,
        np.cos(turn) * north - np.sin(turn) * east,
    )
    frame["y"] = gv.noise(frame, 2, 0.95, coords=[along / 3, across], seed=1)[:, 0]
    details = gv.fit("y ~ x", frame, anisotropy=True, smoothness=0.5).spatial.details
    assert details["anisotropy_ratio"] == approx(3, rel=0.3)
    assert details["anisotropy_angle"] == approx(30, abs=8)


def test_a_range_on_its_bound_warns_only_if_it_matters():
    frame = towns(100)
    frame["y"] = frame.lat + 0.2 * frame.c
    with pytest.warns(gv.GeovcovWarning, match="upper bound"):
        gv.fit("y ~ 1", frame, smoothness=0.5)
    found = gv.fit("y ~ x", frame, smoothness=0.5).spatial
    assert "upper bound" in found.summary() and "upper bound" not in " ".join(found.warnings)


def test_a_failed_search_is_reported(monkeypatch):
    monkeypatch.setattr("geovcov.gaussian_process.newton._ITERATIONS", 0)
    with pytest.warns(gv.GeovcovWarning, match="did not converge"):
        assert not gv.fit("y ~ x", towns(60)).spatial.details["converged"]


@pytest.mark.parametrize("formula", ["y ~ x | year", "y ~ x + C(year)"])
def test_an_undeclared_panel_draws_a_warning(formula):
    with pytest.warns(gv.GeovcovWarning, match="look like a panel"):
        gv.fit(formula, towns(20, 3))


def test_interpolated_likelihoods_change_little():
    fit = pf.feols("y ~ x | region", towns(220))
    with reusing_spectra():
        quick = gv.infer(fit, "matern")
    direct = gv.infer(fit, "matern")
    assert quick.details["loglik"] != approx(direct.details["loglik"], rel=1e-12)
    pd.testing.assert_frame_equal(
        quick.table[["se", "upper"]], direct.table[["se", "upper"]], rtol=1e-3
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"structure": 1.2}, "structure=1.2"),
        ({"range": -5}, "range=-5"),
        ({"smoothness": 0}, "smoothness=0"),
        ({"likelihood": "gls"}, "likelihood"),
        ({"robust": "no"}, "True or False"),
        ({"autocorrelation": 0.5}, "needs a panel"),
        ({"unit": "id"}, "both unit= and time="),
        ({"groups": ["id"]}, "cannot be told from the rest"),
        ({"coords": ["x", "c", "z"], "anisotropy": True}, "two dimensions"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(gv.GeovcovError, match=message):
        gv.fit("y ~ x", towns(40), **options)


STUDIES = (
    "acemoglu_colonial_origins acemoglu_reversal acharya_us_slavery alesina_plough alsan_tsetse "
    "ambrus_cholera ashraf_out_of_africa becker_antisemitism caicedo_mission comin_1000bc "
    "dell_mita galor_time_preference laporta_law_finance nunn_mistrust "
    "spolaore_diffusion_development voigtlaender_persecution"
)


@pytest.mark.parametrize("study", STUDIES.split())
def test_every_linear_persistence_study_runs(study):
    frame, formula, term = persistence(study)
    options = {
        "ambrus_cholera": {"coords": ["x", "y"]},
        "acharya_us_slavery": {"weights": "Wts"},
        "becker_antisemitism": {"unit": "id", "time": "year"},
    }.get(study, {})
    found = gv.fit(formula, frame, **options).spatial
    published = real("persistence/regressions.csv").set_index("file").loc[f"{study}.csv"]
    assert found.details["converged"]
    assert found.table["estimate"][term] == approx(published["coef"], rel=1e-3)
    assert 0.5 < found.table["se"][term] / published["se"] < 5


@pytest.mark.parametrize("seed", range(3))
def test_a_trend_that_both_variables_share_draws_a_warning(seed):
    frame = towns(200, seed=seed).assign(y=lambda f: f.y + 2 * f.lon, x=lambda f: f.c + f.lon)
    with pytest.warns(gv.GeovcovWarning, match="have a trend, which matters to .*x"):
        alone = gv.fit("y ~ x", frame).spatial
    with pytest.warns(gv.GeovcovWarning, match="have a trend.*The other terms pass"):
        gv.fit("y ~ x + noise", frame.assign(noise=np.random.default_rng(9).normal(size=200)))
    assert "other terms" not in " ".join(alone.warnings)
