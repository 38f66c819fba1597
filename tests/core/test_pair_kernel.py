"""Rules for pairs against dense weights, and what a registered estimator gets from the pipeline."""

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
from pytest import approx
from scipy import sparse

import geovcov as gv
from geovcov.pipeline import registry
from geovcov.spatial.sites import Sites
from samples import dense_model, everything, great_circle

pytestmark = pytest.mark.filterwarnings("ignore::geovcov.GeovcovWarning")
FRAME = everything(40, 4).sample(frac=0.9, random_state=0)
Kernel = gv.PairKernel


@pytest.fixture(autouse=True)
def no_other_methods(monkeypatch):
    monkeypatch.setattr(registry, "registered", {})


def same(values):
    return 1.0 * (np.asarray(values)[:, None] == np.asarray(values))


def rules():
    """Each kernel, and its weights written out."""
    sites, years, w = Sites.of(FRAME[["lat", "lon"]].to_numpy(), True), FRAME.year, FRAME.w.values
    gaps = np.abs(years.to_numpy()[:, None] - years.to_numpy())
    return {
        "region": (Kernel.clusters(FRAME.region.astype(str)), same(FRAME.region)),
        "year": (Kernel.clusters(years), same(years)),
        "near": (
            Kernel.distance(sites, "300km", "bartlett"),
            np.maximum(1 - great_circle(FRAME) / 300, 0),
        ),
        "lags": (Kernel.time(years, 2), np.maximum(1 - gaps / 3, 0)),
        "own": (
            Kernel.custom(lambda i, j: np.abs(w[i] - w[j]) < 0.1, len(w)),
            1.0 * (np.abs(w[:, None] - w) < 0.1),
        ),
    }


@pytest.mark.parametrize("second", rules())
@pytest.mark.parametrize("first", rules())
def test_unions_and_products_equal_the_dense_sum(first, second, monkeypatch):
    monkeypatch.setattr("geovcov.core.pair_kernel.CHUNK_SIZE", 500)
    (a, left), (b, right), (c, third) = (rules()[name] for name in (first, second, "year"))
    scores, rows = FRAME[["x", "c"]].to_numpy(), np.arange(len(FRAME))
    either = left + right - left * right
    for kernel, dense in (
        (a, left),
        (a & b, left * right),
        (a | b, either),
        ((a | b) & c, either * third),
        ((a & b) | c, np.maximum(left * right, third)),
    ):
        assert kernel.meat(scores) == approx(scores.T @ dense @ scores, abs=1e-6)
        assert kernel.weights(rows[:, None], rows) == approx(dense, abs=1e-8)
        assert kernel.weights(rows, rows[::-1]) == approx(dense[rows, rows[::-1]], abs=1e-8)


def register_rule(rule, **declared):
    def estimator(design, repair=True):
        return gv.Inference.sandwich(design, rule(design.data), repair=repair, label="Mine")

    gv.register("mine", estimator, **declared)


def test_two_way_clusters_are_those_of_pyfixest():
    register_rule(lambda d: Kernel.clusters(d.district) | Kernel.clusters(d.year))
    plain = pf.ssc(k_adj=False, G_adj=False)
    theirs = pf.feols("y ~ x", FRAME, vcov={"CRV1": "district + year"}, ssc=plain)
    assert gv.infer(theirs, "mine", repair=False).table.se.values == approx(theirs.se().values)


def trade(countries=30):
    pairs = pd.MultiIndex.from_product([range(countries)] * 2, names=["origin", "destination"])
    frame = pairs.to_frame(index=False).query("origin < destination")
    y, x = np.random.default_rng(0).normal(size=(2, len(frame)))
    return frame.assign(y=y, x=x, hub=1.0 * (frame.origin == 0))


def share_a_member(frame):
    ends = frame[["origin", "destination"]].to_numpy()
    return Kernel.custom(
        lambda i, j: (ends[i][..., :, None] == ends[j][..., None, :]).any(axis=(-1, -2)), len(ends)
    )


def test_a_rule_without_places_is_checked_and_gets_its_own_advice():
    frame = trade()
    register_rule(share_a_member, remedy="Add countries.")
    found = gv.fit("y ~ x + hub", frame, "mine", repair=False).spatial
    _, influence, residuals, maker = dense_model(frame, "y", ["x", "hub"])
    ends = frame[["origin", "destination"]].to_numpy()
    member = np.eye(30)[ends].sum(axis=1)
    dense, a = 1.0 * (member @ member.T > 0), influence[:, 2]
    assert found.table.se["x"] ** 2 == approx(
        (influence[:, 1] * residuals) @ dense @ (influence[:, 1] * residuals)
    )
    expected = np.trace(maker.T @ (a[:, None] * dense * a) @ maker) / (a @ a)
    assert found.details["visible_share"] == approx(max(expected, 0), abs=1e-6)
    (said,) = [one for one in found.warnings if "unreliable on this design" in one]
    assert "hub" in said and "Add countries." in said and "matern" not in found.summary()


def test_a_registered_sandwich_is_repaired_unless_it_says_otherwise():
    register_rule(lambda d: Kernel.clusters(d.region) | Kernel.clusters(d.year))
    fit = pf.feols("y ~ x + c + z + w + d + lat", FRAME)
    repaired, kept = (gv.infer(fit, "mine", repair=repair) for repair in (True, False))
    assert np.linalg.eigvalsh(kept.vcov.dropna(how="all").dropna(axis=1))[0] < -1e-6
    assert np.linalg.eigvalsh(repaired.vcov.dropna(how="all").dropna(axis=1))[0] > -1e-12
    assert repaired.label == "Mine (repaired)" and not kept.details["repaired"]


def by_scores(design):
    sums = pd.DataFrame(design.scores).groupby(design.data.group.to_numpy()).sum()
    return gv.Inference.student(design, sums.T @ sums, df=len(sums) - 1, label="By group")


def by_outcome(design):
    x = design.regressors
    residuals = design.outcome - x @ np.linalg.lstsq(x, design.outcome)[0]
    sums = pd.DataFrame(np.linalg.pinv(x).T * residuals[:, None]).groupby(design.data.group).sum()
    return gv.Inference.student(design, sums.T @ sums, df=len(sums) - 1, label="By group")


def one_treated_group():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(400, 2)), columns=["y", "x"])
    return frame.assign(group=np.arange(400) % 40, law=lambda f: 1.0 * (f.group == 0))


@pytest.mark.parametrize("estimator", [by_scores, by_outcome])
def test_a_bare_matrix_is_checked_on_noise(estimator):
    gv.register("mine", estimator)
    collapsed, sound = (gv.fit(f"y ~ {x}", one_treated_group(), "mine") for x in ("law", "x"))
    assert any("law is unreliable on this design" in one for one in collapsed.spatial.warnings)
    assert sound.spatial.warnings == () and sound.spatial.details["visible_share"] > 0.85


def test_an_estimator_that_ignores_the_errors_is_said_to_be_unchecked():
    gv.register("mine", lambda design: gv.Inference.student(design, np.eye(2) / 99, label="Fixed"))
    found = gv.fit("y ~ x", one_treated_group(), "mine").spatial
    assert found.warnings == () and "was not checked for bias" in found.summary()


@pytest.mark.parametrize("quadratic", [False, True])
def test_a_slow_estimator_is_run_on_noise_only_if_declared_quadratic(quadratic, monkeypatch):
    monkeypatch.setattr("geovcov.pipeline.bias.simulated._MOST_SECONDS", -1)
    gv.register("mine", by_scores, quadratic=quadratic)
    found = gv.fit("y ~ law", one_treated_group(), "mine").spatial
    assert bool(found.warnings) == quadratic == ("not checked" not in found.summary())


def test_the_runs_on_noise_leave_the_users_random_stream_alone():
    gv.register("mine", lambda design: np.random.random() and by_scores(design))  # noqa: NPY002
    np.random.seed(0)  # noqa: NPY002
    gv.fit("y ~ x", one_treated_group(), "mine")
    assert np.random.random() == np.random.RandomState(0).random(2)[1]  # noqa: NPY002


def test_a_sparse_network_is_a_rule():
    links = np.maximum(same(FRAME.district), same(FRAME["id"] // 2))
    scores, network = FRAME[["x"]].to_numpy(), sparse.csr_array(links)
    kernel = Kernel.custom(lambda i, j: network[i, j], len(FRAME))
    assert kernel.meat(scores) == approx(scores.T @ links @ scores)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda d: Kernel.clusters(d.region[:9]), "on the fit's 144 rows"),
        (lambda d: Kernel.clusters(d.region[:9]) | Kernel.clusters(d.year), "differ in their rows"),
        (lambda d: Kernel.clusters("region"), "a label for each row"),
        (lambda d: Kernel.clusters(d.region.where(d.region > 0)), "missing"),
        (lambda d: Kernel.time(d.year.astype(str), 2), "a number for each row"),
        (lambda d: Kernel.clusters(d.region) or Kernel.clusters(d.year), "Combine kernels"),
        (lambda d: np.eye(len(d)), "must be a gv.PairKernel"),
    ],
)
def test_a_faulty_kernel_is_refused(rule, message):
    register_rule(rule)
    with pytest.raises(gv.GeovcovError, match=message):
        gv.fit("y ~ x", FRAME, "mine")
