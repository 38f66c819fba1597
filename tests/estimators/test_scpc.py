"""SCPC against its authors' figures and dense formulas."""

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

import geovcov as gv
from geovcov.estimators.shared.worst_case import CovarianceFamily
from geovcov.utils.cache import Cache
from samples import CASES, Case, great_circle, real, towns

IV = "d_sh_empl_mfg ~ l_shind_manuf_cbp | d_tradeusch_pw ~ d_tradeotch_pw_lag"


def check(found, term, q, cv, se, p, lower, upper):
    row = found.table.loc[term]
    assert (found.details["q"], found.details["cv"]) == (q, approx(cv, rel=0.003))
    assert [row["se"], row["upper"] - row["lower"]] == approx([se, upper - lower], rel=0.003)
    assert row["p"] == approx(p, rel=0.003, abs=1e-6)


def test_references():
    """From scpc-python 0.1.2."""
    mobility, zones = (
        pf.feols("z_am ~ z_ginibot99 + z_fracsm", real("chetty.csv")),
        real("china_shock.csv"),
    )
    check(
        gv.infer(mobility, "scpc"), "z_fracsm", 8, 2.5960, 0.144268, 0.016384, -0.928012, -0.124014
    )
    assert gv.infer(mobility, "scpc", conditional=False).table["p"]["z_fracsm"] == approx(
        0.011153, rel=0.003
    )
    found = gv.fit(IV, zones.query("yr == 2000"), "scpc").spatial
    check(found, "d_tradeusch_pw", 8, 2.6126, 0.165692, 0.115955, -0.827664, 0.106405)
    found = gv.fit("d_sh_empl_mfg ~ d_tradeusch_pw + t2", zones, "scpc", cluster="czone").spatial
    check(found, "d_tradeusch_pw", 8, 2.6126, 0.121707, 0.064472, -0.682172, 0.023906)


def test_references_with_fixed_effects():
    """scpc-python forgets absorbed effects when it conditions, so its answer with them is that for
    demeaned data. With dummies in their place it gives ours."""
    counties, y, x = real("counties.dta"), "PIN_persincpc_d", "EDU_college_d"
    check(
        gv.fit(f"{y} ~ {x} | stfips", counties, "scpc").spatial,
        x,
        7,
        2.6019,
        0.025605,
        0.00039444,
        0.107368,
        0.241811,
    )
    counties[[y, x]] -= counties.groupby("stfips")[[y, x]].transform("mean")
    demeaned = gv.fit(f"{y} ~ 0 + {x}", counties, "scpc").spatial
    check(demeaned, x, 7, 2.6019, 0.025605, 0.00038, 0.107768, 0.241411)


def imhof(covariance, t):
    """P(z₀² > t²·mean(z₁², ...)), by inverting the characteristic function."""
    q = len(covariance) - 1
    values = np.linalg.eigvals(covariance * np.append(1, np.full(q, -(t**2) / q))).real
    values /= np.abs(values).max()

    def integrand(u):
        return np.sin(np.arctan(values * u).sum() / 2) / (
            u * np.prod(1 + (values * u) ** 2) ** 0.25
        )

    return 0.5 + integrate.quad(integrand, 0, np.inf, limit=200)[0] / np.pi


@pytest.mark.parametrize("name", CASES)
def test_dense_formula(name):
    case = Case(name)
    found = case.infer("scpc", avc=0.05, **({"cluster": "id"} if name == "panel" else {}))
    adding = pd.get_dummies(case.frame["id"]).to_numpy(float)
    d, q = great_circle(case.frame.drop_duplicates("id")), found.details["q"]
    n, pairs = len(d), d[np.triu_indices(len(d), 1)]
    rates = [optimize.brentq(lambda c: np.exp(-c * pairs).mean() - 0.05, 1e-6, 10, xtol=1e-14)]
    while np.exp(-rates[-1] * pairs).mean() > 1e-5:
        rates.append(1.2 * rates[-1])
    centre = np.eye(n) - 1 / n
    r = np.linalg.eigh(centre @ np.exp(-rates[0] * d) @ centre)[1][:, -q:]
    projections = r.T @ adding.T @ case.scores
    case.check(found, n / q * projections.T @ projections, 1e-4)

    a, row = case.influence[:, -1], found.table.loc[case.terms[-1]]
    norms = np.sqrt(adding.T @ a**2)
    given = adding.T @ (
        a[:, None] * (case.maker @ ((a / (adding @ norms))[:, None] * (adding @ r)))
    )
    families = np.column_stack([np.full(n, n**-0.5), r]), np.column_stack([norms / n**0.5, given])

    def worst(t):
        return max(imhof(w.T @ np.exp(-c * d) @ w, t) for w in families for c in [*rates, 1e9])

    assert row["p"] == approx(worst(row["t"]), rel=1e-3, abs=1e-7)
    assert worst((found.conf_int(0.9)["upper"][row.name] - row["estimate"]) / row["se"]) == approx(
        0.1, rel=1e-3
    )


@pytest.mark.parametrize("t", [0, 0.01, 1, 2.5, 40])
def test_independence_gives_students_t(t):
    assert CovarianceFamily.of(np.eye(7)[None]).tail(t) == approx(2 * stats.t.sf(t, 6), rel=1e-6)


def test_absorbed_effects_equal_dummies():
    frame = towns(40, 3)
    absorbed, explicit = (
        gv.fit(f, frame, "scpc", cluster="id").spatial
        for f in ("y ~ x | region", "y ~ x + C(region)")
    )
    assert list(absorbed.table.loc["x"]) == approx(list(explicit.table.loc["x"]))


@pytest.mark.filterwarnings("ignore::geovcov.GeovcovWarning")
@pytest.mark.parametrize("sites", [5, 6, 9, 14, 33, 130])
def test_the_tree_works_on_few_sites(sites):
    fit = pf.feols("y ~ x", towns(sites))
    for avc in (0.01, 0.03):
        exact, tree = (gv.infer(fit, "scpc", approx=a, avc=avc).table for a in ("exact", "tree"))
        pd.testing.assert_frame_equal(tree, exact, rtol=0.03, atol=0.003)


def test_a_tie_between_two_q_is_settled_alike():
    """On the counties six and seven components give intervals within 0.003% of each other."""
    counties = real("counties.dta")
    for frame in (counties, counties.iloc[3:]):
        found = gv.fit("PIN_persincpc_d ~ EDU_college_d | stfips", frame, "scpc", approx="tree")
        assert found.spatial.details["q"] == 7
        assert found.se().item() == approx(0.025605, rel=0.01)


def test_a_call_too_close_for_the_tree_is_made_exactly(monkeypatch):
    monkeypatch.setattr("geovcov.estimators.shared.principal_components.geometry", Cache(2**24))
    fit = pf.feols("z_am ~ z_fracsm", real("chetty.csv"))
    monkeypatch.setattr(
        "geovcov.estimators.shared.principal_components._TIE", 6e-3
    )  # the gap from 8 to 9 here
    exact, tree = (gv.infer(fit, "scpc", approx=a).details for a in ("exact", "tree"))
    assert (tree["q"], tree["cv"]) == (exact["q"], approx(exact["cv"], rel=1e-8))


def test_refusals():
    fit = gv.fit("y ~ x + c", towns(40, 2), "scpc")
    with pytest.raises(gv.GeovcovError, match="no joint test"):
        fit.wald_test(R=np.eye(3)[1:])
    with pytest.raises(gv.GeovcovError, match="vary within cluster"):
        gv.infer(fit, "scpc", cluster="region")
    with pytest.raises(gv.GeovcovError, match="avc=2"):
        gv.infer(fit, "scpc", avc=2)


@pytest.mark.parametrize("side", [15, 20])
def test_a_square_grid_has_one_answer_however_it_is_turned(side):
    frame = pd.DataFrame(np.indices((side, side)).reshape(2, -1).T * 1.0, columns=["a", "b"])
    frame[["x", "y"]] = np.random.default_rng(0).normal(size=(side**2, 2))
    frame[["east", "north"]] = 1.609 * frame[["b", "a"]]
    one, other = (
        gv.fit("y ~ x", frame, "scpc", coords=coords).spatial.table.to_numpy()
        for coords in (["a", "b"], ["east", "north"])
    )
    assert one == approx(other, rel=1e-5)
