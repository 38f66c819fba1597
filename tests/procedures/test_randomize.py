"""Randomization inference against references and refits."""

from functools import partial

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
from pytest import approx
from scipy import stats

import geovcov as gv
from geovcov.hosts.bridge import design_of
from geovcov.procedures.randomization import normal_loops, statistics, surrogates
from geovcov.procedures.randomization.statistics import outcome_test, regressor_test
from samples import dense_model, everything, persistence, towns


@pytest.mark.parametrize(
    ("study", "trend", "reach", "structure", "p_x", "p_y"),
    [
        ("acemoglu_colonial_origins", 0.43, 4376, 0.57, 0.276, 0.156),
        ("galor_time_preference", 0.08, 3311, 1.00, 0.011, 0.018),
    ],
)
def test_references(study, trend, reach, structure, p_x, p_y):
    frame, formula, term = persistence(study)
    found = pf.feols(formula, frame).randomize(term, draws=20_000, seed=1)
    details = found.details
    assert [details["trend_r2_x"], details["structure_x"]] == approx([trend, structure], abs=0.005)
    assert details["effective_range_x"] == approx(reach, rel=0.005)
    assert found.p_x == approx(p_x, abs=4 * details["mc_error_x"])
    assert found.p_y == approx(p_y, abs=4 * details["mc_error_y"])
    assert found.p == max(found.p_x, found.p_y)


@pytest.mark.parametrize(
    ("formula", "terms", "side", "refitted", "redrawn"),
    [
        ("y ~ x + c | region", ["x"], "x", None, ["x"]),
        ("y ~ x + c | region", ["x"], "y", None, ["y"]),
        ("y ~ x + c + z | id + year", ["x", "z"], "x", None, ["x", "z"]),
        ("y ~ x + c + z", ["x", "z"], "y", None, ["y"]),
        ("y ~ c | d ~ z + x", ["d"], "y", None, ["y"]),
        ("y ~ c | region | d ~ z + x", ["c"], "x", None, ["c"]),
        ("y ~ c | d ~ z", ["d"], "x", "d ~ c + z", ["z"]),
    ],
)
def test_vectorized_statistics_equal_refits(formula, terms, side, refitted, redrawn):
    frame = towns(30, 3)
    design = design_of(pf.feols(formula, frame, weights="w"))
    test = (regressor_test if side == "x" else outcome_test)(design, terms)
    draws = np.random.default_rng(0).normal(size=(len(redrawn), 90, 3))
    tested = redrawn if refitted else terms
    for number, found in enumerate(test(draws)):
        drawn = frame.assign(**dict(zip(redrawn, draws[:, :, number], strict=True)))
        refit = pf.feols(refitted or formula, drawn, weights="w", vcov="hetero")
        chosen = np.isin(refit.coef().index, tested)
        b, v = refit.coef()[chosen], refit._vcov[np.ix_(chosen, chosen)]
        expected = (
            refit.tstat()[tested[0]] if len(tested) == 1 else b @ np.linalg.solve(v, b) / len(b)
        )
        assert found == approx(expected, rel=1e-5)


@pytest.mark.parametrize("build", [regressor_test, outcome_test])
@pytest.mark.parametrize(
    ("estimator", "formula"),
    [
        (partial(pf.feols, weights="w"), "y ~ x + c + z | id + year"),
        (pf.feols, "y ~ x | region"),
        (pf.feols, "y ~ x + c"),
        (pf.fepois, "count ~ x + c | region"),
    ],
)
def test_the_compiled_statistic_equals_the_plain_one(estimator, formula, build, monkeypatch):
    test = build(design_of(estimator(formula, towns(30, 3).iloc[1:])), ["x"])
    draws = np.random.default_rng(0).normal(size=(1, 89, 5)) + 100
    plain = test(draws)
    monkeypatch.setattr(statistics, "MANY_ROWS", 1)
    assert test(draws) == approx(plain, rel=1e-9)


def test_fast_normals_are_the_quantiles_of_split_mix():
    published = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    assert normal_loops.split_mix(np.uint64(0), 3).tolist() == published
    bits = np.append(np.arange(0, 2**32, 4_099), 2**32 - 1).astype(np.uint32)
    exact = stats.norm.ppf((bits + 0.5) / 2**32)
    assert np.abs(normal_loops.quantiles(bits) - exact).max() < 1e-6
    drawn = normal_loops.normals(np.random.default_rng(0), (1_001, 999)).ravel()
    assert stats.kstest(drawn, "norm").pvalue > 0.01
    assert all(abs(np.corrcoef(drawn[lag:], drawn[:-lag])[0, 1]) < 0.004 for lag in (1, 2, 999))


def test_fast_draws_have_the_fitted_covariance_on_any_workers(monkeypatch):
    monkeypatch.setattr(surrogates, "MANY_ROWS", 1)
    frame = towns(40, 3).iloc[7:].assign(x=lambda f: 1e40 * f.x, y=lambda f: f.y - 0.5 * f.x / 1e40)
    frame.loc[frame["id"] > 35, ["lat", "lon"]] = 40, -90  # some units share a site
    options = {"unit": "id", "time": "year", "approx": "vecchia", "side": "x", "seed": 1}
    run = partial(pf.feols("y ~ x", frame).randomize, "x", draws=3_000, **options)
    one, two = (run(n_jobs=workers)._sides["x"] for workers in (1, 2))
    assert (one.null == two.null).all()
    field = one.source.fields[0]
    root = np.linalg.cholesky(field.covariance.times(np.eye(len(frame))))
    white = np.linalg.solve(root, field.noise(np.random.default_rng(0), 40_000))
    assert np.abs(white @ white.T / 40_000 - np.eye(len(frame))).max() < 0.03


def test_a_glm_uses_the_score_statistic():
    frame = towns(80)
    found = pf.fepois("count ~ x + c | region", frame).randomize("x", draws=99, seed=1).details
    _, _, pearson, maker = dense_model(frame, "count", "c", ["region"], poisson=True)
    root = (np.sqrt(pearson**2 + 4 * frame["count"]) - pearson) / 2  # of the restricted mean
    terms = pearson * (maker @ (root * frame.x))
    assert found["statistic_x"] == approx(terms.sum() / np.linalg.norm(terms))
    assert found["statistic_y"] == approx(found["statistic_x"], rel=1e-9)


@pytest.mark.parametrize("periods", [1, 3])
def test_the_seed_alone_decides(periods):
    frame = towns(50, periods).assign(y=lambda f: f.y - 0.4 * f.x)
    first = pf.feols("y ~ x", frame).randomize("x", draws=2500, seed=3, n_jobs=1)
    moved = frame.sample(frac=1, random_state=0).assign(lon=frame.lon + 272.5, y=frame.y * 100)
    second = pf.feols("y ~ x", moved).randomize("x", draws=2500, seed=3, n_jobs=2)
    assert (first.p_x, first.p_y) == (second.p_x, second.p_y)
    assert pf.feols("y ~ x", frame).randomize("x", draws=2500, seed=4).p_x != first.p_x


def test_panel_options_come_from_the_vcov_and_site_variables_are_drawn_per_site():
    frame = towns(40, 4).assign(fixed=lambda f: f.groupby("id").c.transform("mean"))
    fit = gv.fit("y ~ x + fixed | year", frame, "conley", cutoff=100, unit="id", time="year")
    assert fit.randomize("x", draws=99).details["autocorrelation_x"] == approx(0.5, abs=0.2)
    source = fit.randomize("fixed", draws=99, side="x")._sides["x"].source
    assert np.ptp(source.draw(np.random.default_rng(0), 2).reshape(40, 4, 2), axis=1).max() == 0


def test_assignment_permutes_among_clusters():
    frame = everything(60).assign(
        part=lambda f: f["id"] % 4, treated=lambda f: 1.0 * (f["id"] % 4 == 0)
    )
    fit = pf.feols("y ~ treated", frame.drop(columns="lat"))
    each = [
        abs(pf.feols("y ~ t", frame.assign(t=1.0 * (frame.part == j)), vcov="hetero").tstat()["t"])
        for j in range(4)
    ]
    found = fit.randomize("treated", assignment="part", draws=4000, seed=1)
    assert found.p == approx(np.mean(np.array(each) >= each[0]), abs=0.03) and np.isnan(found.p_y)
    with pytest.raises(gv.GeovcovError, match="varies within"):
        fit.randomize("treated", assignment="region")


def test_assignment_permutes_whole_paths_in_a_panel():
    frame = towns(12, 4).assign(on=lambda f: 1.0 * (f.year >= 2001 + f["id"] % 4))
    fit = pf.feols("y ~ on | id + year", frame.assign(y=frame.y + 9 * frame.on))
    assert fit.randomize("on", assignment="id", time="year", draws=199, seed=1).p == 1 / 200


@pytest.mark.parametrize("options", [{}, {"side": "x"}, {"side": "y"}, {"assignment": "id"}])
def test_an_endogenous_term_is_tested_in_the_reduced_form(options):
    frame, options = towns(60).assign(y=lambda f: f.x), options | {"draws": 199, "seed": 1}
    found = pf.feols("y ~ c | d ~ z", frame, weights="w").randomize("d", **options)
    reduced = pf.feols("y ~ c + z", frame, weights="w").randomize("z", **options)
    assert found.p == reduced.p > 0.05 and "from the reduced form" in found.summary()
    assert found.p_x == 1 / 200 or options.get("side") == "y"
    if not options.get("assignment"):
        pd.testing.assert_frame_equal(found.sensitivity(), reduced.sensitivity())


def test_several_endogenous_terms():
    frame, few = towns(60).assign(e=lambda f: f.x + f.w, one=1.0), {"draws": 199, "seed": 1}
    exogenous = frame[["one", "z", "x"]]
    fit = gv.Design.from_arrays(frame.c, frame[["one", "d", "e"]], frame, instruments=exogenous)
    reduced = gv.Design.from_arrays(frame.c, exogenous, frame)
    assert gv.randomize(fit, ["d", "e"], **few).p == gv.randomize(reduced, ["z", "x"], **few).p
    one = gv.randomize(fit, "d", **few)
    assert one.p == one.p_y > one.p_x
    with pytest.warns(gv.GeovcovWarning, match="only the first stage"):
        assert np.isnan(gv.randomize(fit, "d", side="x", **few).p)


def test_dummies_that_absorb_the_sites_are_refused_like_effects():
    frame = towns(15, 3).assign(year=0)
    for formula in ("y ~ x | id", "y ~ x + C(id)"):
        with pytest.raises(gv.GeovcovError, match="absorb the sites"):
            pf.feols(formula, frame).randomize("x", draws=19)


def test_reports():
    fit = pf.feols("y ~ x + c", towns(60))
    found = fit.randomize("c", draws=999, seed=1)
    grid = found.sensitivity()
    assert (
        grid.shape == (3, 3) and grid.iloc[1, 1] == found.p_x and grid.iloc[0, 0] <= grid.iloc[2, 2]
    )
    assert (
        "pseudo_t" in found.summary()
        and len(found.plot().axes) == 2
        and len(found.maps().axes) == 8
    )
    strong = pf.feols("d ~ z", towns(60)).randomize("z", draws=99)
    assert strong.p == 0.01 and isinstance(strong.details["seed"], int)
    pd.testing.assert_frame_equal(fit.tidy(), pf.feols("y ~ x + c", towns(60)).tidy())


@pytest.mark.parametrize(
    ("term", "options", "message"),
    [
        ("q", {}, "terms are Intercept, x, lon"),
        ("Intercept", {}, "does not vary"),
        ("x", {"draws": 0}, "draws=0"),
        ("x", {"drows": 5}, "no option 'drows'"),
    ],
)
def test_refusals(term, options, message):
    with pytest.raises(gv.GeovcovError, match=message):
        pf.feols("y ~ x + lon", towns(40)).randomize(term, **options)


@pytest.mark.parametrize(
    "models",
    [
        ["fixed | region + cell", "fixed | cell", "fixed + C(cell)", "fixed + C(region) * C(year)"],
        ["x | id + year", "x + C(id) + C(year)"],
    ],
)
def test_a_panel_has_one_answer_however_its_effects_are_written(models):
    frame = towns(60, 3)
    frame["fixed"] = frame.groupby("id").x.transform("mean") + frame.groupby("region").ngroup()
    frame["cell"] = frame.groupby(["region", "year"]).ngroup()
    options = {"draws": 999, "seed": 1, "side": "x", "unit": "id", "time": "year"}
    found = [gv.randomize(pf.feols(f"y ~ {m}", frame), m.split()[0], **options) for m in models]
    for other in found[1:]:
        assert other.p == pytest.approx(found[0].p, abs=0.002)
        assert other.details["structure_x"] == pytest.approx(
            found[0].details["structure_x"], abs=0.01
        )
