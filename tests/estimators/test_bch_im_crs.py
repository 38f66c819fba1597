"""The methods with a few large clusters: bch, im and crs."""

from itertools import product

import numpy as np
import pyfixest as pf
import pytest
from pytest import approx
from scipy import stats

import geovcov as gv
from samples import CASES, TABLE_5, Case, dense_model, everything, real, towns


@pytest.mark.parametrize(
    ("clusters", "se", "df", "p"),
    [("statefip", 0.0309749, 5.3855, 0.009838), ("division", 0.0272341, 2.3306, 0.035381)],
)
def test_clubsandwich_reference(clusters, se, df, p):
    found = gv.fit(
        TABLE_5, real("china_shock.csv").query("yr == 2000"), "bch", clusters=clusters, adjust="bm"
    ).spatial
    assert found.table["se"]["d_tradeusch_pw"] == approx(se, abs=5e-8)
    assert found.wald(["d_tradeusch_pw"]).df_denom == approx(df, abs=5e-5)
    assert found.table["p"]["d_tradeusch_pw"] == approx(p, abs=5e-7)


@pytest.mark.parametrize("name", CASES)
def test_sandwiches_are_the_dense_formulas(name):
    case = Case(name)
    members = list(case.frame.groupby("district").indices.values())
    sums = np.array([case.scores[rows].sum(axis=0) for rows in members])
    case.check(case.infer("bch", clusters="district"), sums.T @ sums * 10 / 9)

    adjusted, square = [], case.maker @ case.maker.T
    for rows in members:
        values, vectors = np.linalg.eigh(square[np.ix_(rows, rows)])
        root = vectors * np.where(values > 1e-9, values, np.inf) ** -0.5 @ vectors.T
        adjusted.append(case.maker[rows].T @ root @ case.influence[rows])
    sums = np.array([case.residuals @ part for part in adjusted])
    found, last = case.infer("bch", clusters="district", adjust="bm"), np.array(adjusted)[:, :, -1]
    case.check(found, sums.T @ sums)
    values = np.linalg.eigvalsh(last @ last.T)
    assert found.wald(case.terms[-1:]).df_denom == approx(values.sum() ** 2 / (values**2).sum())


@pytest.mark.parametrize("name", CASES)
def test_refits_keep_the_model(name):
    case = Case(
        name, everything(120, 3 if name == "panel" else 1).assign(part=lambda f: f["id"] % 7)
    )
    each = np.array(
        [dense_model(rows, **case.model)[0][-1] for _, rows in case.frame.groupby("part")]
    )
    term, test = case.terms[-1], stats.ttest_1samp(each, 0)
    row = case.infer("im", clusters="part").table.loc[term]
    assert row["estimate"] == approx(case.estimates[-1])
    assert list(row[1:]) == approx(
        [stats.sem(each), test.statistic, test.pvalue, *test.confidence_interval()], rel=1e-5
    )

    signs = np.array(list(product([-1, 1], repeat=7)))

    def p_at(value):
        return (np.abs(signs @ (each - value)) >= abs((each - value).sum()) - 1e-12).mean()

    found = case.infer("crs", clusters="part")
    assert found.table["p"][term] == p_at(0)
    lower, upper = found.conf_int(0.9).loc[term]
    assert (
        min(p_at(lower + 1e-5), p_at(upper - 1e-5))
        > 0.1
        >= max(p_at(lower - 1e-5), p_at(upper + 1e-5))
    )


def test_many_sign_changes_are_sampled():
    fit = pf.feols("y ~ z", towns(400).assign(part=lambda f: f["id"] % 20))
    found = gv.infer(fit, "crs", clusters="part")
    assert "sampled" in found.label
    assert found.table["p"]["z"] == approx(
        gv.infer(fit, "im", clusters="part").table["p"]["z"], abs=0.03
    )


def test_five_clusters_cannot_reject():
    with pytest.warns(gv.GeovcovWarning, match="cannot reject at 5%"):
        row = gv.fit("y ~ x", towns(100), "crs", clusters=5).spatial.table.loc["x"]
    assert (row["p"], row["lower"], row["upper"]) == (0.0625, -np.inf, np.inf)


@pytest.mark.parametrize("method", ["im", "crs"])
def test_a_term_that_a_cluster_cannot_identify_is_missing(method):
    frame = everything().assign(c=lambda f: f.c * (f.district != 4))
    with pytest.warns(gv.GeovcovWarning, match=r"c \(cluster 4\)"):
        table = gv.fit("y ~ x + c", frame, method, clusters="district").tidy()
    assert table.loc["c"].iloc[1:].isna().all() and table.loc["x"].notna().all()


def test_partitions():
    frame = towns(90)
    frame["third"] = frame.lat.rank().sub(1) // 30
    frame["far"] = frame.lon + 60 * (frame["id"] % 3)
    fit = pf.feols("y ~ x", frame.assign(blob=frame["id"] % 3))
    for given, column in (({"partition": "lat"}, "third"), ({"lat": "lat", "lon": "far"}, "blob")):
        found = gv.infer(fit, "bch", clusters=3, **given)
        assert found.details["clusters"] == 3
        assert found.vcov.to_numpy() == approx(
            gv.infer(fit, "bch", clusters=column).vcov.to_numpy()
        )
    for clusters, message in ((91, "more than the 90"), (1, "at least 2"), ("year", "one cluster")):
        with pytest.raises(gv.GeovcovError, match=message):
            gv.infer(fit, "bch", clusters=clusters)


def test_a_combination_has_its_own_bell_mccaffrey_degrees_of_freedom():
    frame, options = towns(90).assign(gap=lambda f: f.c - f.x), {"adjust": "bm"}
    combined = gv.fit("y ~ x + c", frame, "bch", **options).spatial.wald([[0, 1, 1]])
    assert combined == approx(gv.fit("y ~ x + gap", frame, "bch", **options).spatial.wald(["x"]))
