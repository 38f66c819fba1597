"""A fit's own clusters: covered, or else reported, in every host; and interactions as clusters."""

import linearmodels as lm
import numpy as np
import pyfixest as pf
import pytest
import statsmodels.formula.api as smf
from pytest import approx

import geovcov as gv
from samples import everything, real, with_states

pytestmark = pytest.mark.filterwarnings("ignore")
FRAME = with_states(everything(240)).assign(industry=lambda f: f["id"] % 12)
PANEL = with_states(everything(60, 4)).assign(industry=lambda f: f["id"] % 12)
PANEL = PANEL.assign(start=PANEL["id"] % 5 // 3 * 2002)
STUDY = {"yname": "y", "idname": "id", "tname": "year", "gname": "start"}
ON = PANEL.assign(on=(PANEL.start > 0) & (PANEL.year >= PANEL.start))
INDEXED = PANEL.assign(unit=PANEL["id"]).set_index(["unit", "year"])


def dropped(found):
    return next((one for one in found.warnings if "was clustered by" in one), "")


HOSTS = {
    "feols": lambda g: (pf.feols("y ~ x", FRAME, {"CRV1": g}), None),
    "fepois": lambda g: (pf.fepois("count ~ x", FRAME, {"CRV1": g}), None),
    "did2s": lambda g: (pf.did2s(ON, "y", "~ 0 | id + year", "~ on", "on", g), None),
    "event_study": lambda g: (pf.event_study(PANEL, **STUDY, cluster=g), None),
    "lpdid": lambda g: (
        pf.lpdid(PANEL, **STUDY, vcov={"CRV1": g}, pre_window=-1, post_window=1),
        None,
    ),
    "IV2SLS": lambda g: (
        lm.IV2SLS.from_formula("y ~ 1 + [d ~ z]", FRAME).fit(
            cov_type="clustered", clusters=FRAME[g]
        ),
        FRAME,
    ),
    "PanelOLS": lambda g: (
        lm.PanelOLS.from_formula("y ~ x + EntityEffects", INDEXED).fit(
            cov_type="clustered", clusters=INDEXED[[g]]
        ),
        INDEXED,
    ),
    "statsmodels": lambda g: (
        smf.ols("y ~ x", FRAME).fit(cov_type="cluster", cov_kwds={"groups": FRAME[g]}),
        None,
    ),
}


@pytest.mark.parametrize("host", HOSTS)
def test_scattered_clusters_are_reported_and_compact_ones_are_not(host):
    fit, data = HOSTS[host]("industry")
    assert "vcov='conley' with cluster='industry'." in dropped(
        gv.infer(fit, "conley", data, cutoff=100)
    )
    assert "vcov='matern' with cluster='industry'" in dropped(gv.infer(fit, "bch", data))
    assert not dropped(gv.infer(fit, "conley", data, cutoff=100, cluster="industry"))
    assert not dropped(gv.infer(fit, "bch", data, clusters="industry"))
    for compact in ("state", "id"):
        fit, data = HOSTS[host](compact)
        assert not dropped(gv.infer(fit, "conley", data, cutoff=100))


def test_the_clusters_are_remembered_until_the_host_is_given_others():
    fit = pf.feols("y ~ x", FRAME, {"CRV1": "state + industry"})
    assert "clustered by industry," in dropped(fit.vcov("scpc").spatial)
    assert "clustered by industry," in dropped(fit.vcov("bch").spatial)
    assert not dropped(fit.vcov("hetero").vcov("bch").spatial)


def test_real_regions_count_as_compact_and_their_industries_do_not():
    counties = real("counties.dta").dropna(subset=["lat", "lon"])
    rng = np.random.default_rng(0)
    counties = counties.assign(y=rng.normal(size=len(counties)), half=counties.lon > -90)
    counties["cell"] = counties.groupby(["stfips", rng.integers(20, size=len(counties))]).ngroup()
    survey = real("persistence/nunn_mistrust.csv").assign(y=lambda f: f.trust_neighbors)
    for frame, name, compact in (
        (counties, "stfips", True),
        (counties, "half", True),
        (survey, "i_isocode", True),
        (counties, "cell", False),
    ):
        fit = pf.feols("y ~ lat", frame, {"CRV1": name})
        assert bool(dropped(gv.infer(fit, "conley", cutoff=300))) != compact


def test_compare_shows_the_clusters_that_were_replaced():
    native = pf.feols("y ~ x | region", FRAME, {"CRV1": "state + industry"})
    switched = pf.feols("y ~ x | region", FRAME, {"CRV1": "state + industry"}).vcov("bch")
    row = gv.compare(switched, "x", draws=19).table.query("method == 'cluster'").iloc[0]
    assert [row.se, row.p] == approx([native.se()["x"], native.pvalue()["x"]])


@pytest.mark.parametrize(
    ("method", "option", "others"),
    [
        ("bch", "clusters", {}),
        ("im", "clusters", {}),
        ("components", "groups", {}),
        ("tmo", "cluster", {"outcomes": "aux*"}),
        ("conley", "cluster", {"cutoff": 50}),
    ],
)
def test_an_interaction_is_its_cells(method, option, others):
    frame = FRAME.assign(side=FRAME["id"] % 2, cell=2 * FRAME.region + FRAME["id"] % 2)
    written, built = (
        gv.fit("y ~ x", frame, method, **{option: name}, **others)
        for name in ("region^side", "cell")
    )
    assert written.se().to_numpy() == approx(built.se().to_numpy(), rel=1e-6)


def test_every_procedure_says_that_it_leaves_out_the_named_clusters():
    fit = pf.feols("y ~ 1 | d ~ z", FRAME).vcov("matern", {"cluster": "industry"})
    for call in (
        lambda: gv.infer(fit, "scpc"),
        lambda: gv.randomize(fit, "d", draws=19),
        lambda: gv.calibrate(fit, "d", methods=["hc1"], draws=2),
        lambda: gv.anderson_rubin(fit, vcov="conley", cutoff=100),
    ):
        with pytest.warns(gv.GeovcovWarning, match="was clustered by industry"):
            call()


def test_a_cutoff_far_shorter_than_the_regions_does_not_cover_them():
    fit = pf.feols("y ~ x", FRAME, {"CRV1": "state"})
    assert dropped(gv.infer(fit, "conley", cutoff=10))
    assert not dropped(gv.infer(fit, "conley", cutoff=100))


@pytest.mark.parametrize(("name", "covered"), [("a + b", True), ("pair", True), ("year", False)])
def test_dyadic_covers_its_members_and_pairs(name, covered):
    frame = everything(240).assign(a=np.arange(240) % 16, year=np.arange(240) % 7)
    frame["b"] = (frame.a + 1 + np.arange(240) // 16) % 16
    frame["pair"] = 16 * frame[["a", "b"]].min(axis=1) + frame[["a", "b"]].max(axis=1)
    found = gv.infer(pf.feols("y ~ x", frame, {"CRV1": name}), "dyadic", members=["a", "b"])
    assert bool(dropped(found)) != covered
