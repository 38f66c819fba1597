"""Whatever carries labels is matched by them, in every host, or refused."""

import copy
import io

import linearmodels as lm
import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
import statsmodels.formula.api as smf
from pytest import approx

import geovcov as gv
from samples import great_circle, towns

pytestmark = pytest.mark.filterwarnings("error::geovcov.GeovcovWarning")
FRAME, CUTOFF = towns(50), {"cutoff": 150, "kernel": "bartlett"}
HOSTS = {
    "pyfixest": lambda rows: pf.feols("y ~ x", rows),
    "copied": lambda rows: copy.copy(pf.feols("y ~ x", rows)),
    "statsmodels": lambda rows: smf.ols("y ~ x", rows).fit(),
    "linearmodels": lambda rows: lm.IV2SLS.from_formula("y ~ 1 + x", rows).fit(),
}
INDEXES = {
    "even": pd.RangeIndex(10, 110, 2),
    "text": pd.Index([f"town {j}" for j in range(50)]),
    "dates": pd.date_range("2020-01-01", periods=50),
    "categories": pd.CategoricalIndex([f"t{j}" for j in range(50)]),
    "two levels": pd.MultiIndex.from_product([range(10), list("abcde")]),
}


def se(fit, **options):
    return gv.infer(fit, "conley", **CUTOFF | options).table.loc["x", "se"]


def right(frame=FRAME):
    return approx(se(pf.feols("y ~ x", frame)), rel=1e-9)


def bare(frame):
    return frame.drop(columns=["lat", "lon"])


@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.parametrize("host", HOSTS)
def test_a_series_follows_its_labels(host, index):
    frame = FRAME.set_axis(INDEXES[index])
    fit = HOSTS[host](bare(frame).iloc[5:].sort_values("c"))
    assert se(fit, lat=frame.lat, lon=frame.lon[::-1]) == right(FRAME[5:])


@pytest.mark.parametrize("host", HOSTS)
def test_labels_that_could_be_positions_are_followed_aloud(host):
    with pytest.warns(gv.GeovcovWarning, match="by its labels 0, 1, 2"):
        found = se(HOSTS[host](bare(FRAME).sort_values("c")), lat=FRAME.lat, lon=FRAME.lon)
    assert found == right()


def test_labels_survive_estimation_splits_and_dropped_rows():
    frame = FRAME.set_axis(INDEXES["text"]).assign(half=lambda f: f["id"] % 2)
    frame.loc["town 4", "y"] = np.nan
    place = {"lat": frame.lat[::-1], "lon": frame.lon[::-1]}
    fits = pf.feols("y ~ x", bare(frame), "conley", CUTOFF | place, fsplit="half").to_list()
    for fit, rows in zip(fits, (frame, frame[::2], frame[1::2]), strict=True):
        assert fit.se()["x"] == right(rows)
    place["lat"] = place["lat"].where(place["lat"].index != "town 7")
    with pytest.warns(gv.GeovcovWarning, match="rows town 7"):
        fit = gv.fit("y ~ x", bare(frame), "conley", **CUTOFF, **place)
    assert fit.se()["x"] == right(frame.drop("town 7"))


@pytest.mark.parametrize("name", ["code", None])
def test_a_series_indexed_by_a_column(name):
    frame = FRAME.assign(code=FRAME["id"] * 7 + 1001)
    table = frame.set_axis(pd.Index(frame.code.map("{:05}".format)).rename(name))
    fit = pf.feols("y ~ x", bare(frame).sort_values("c", ignore_index=True))
    assert se(fit, lat=table.lat, lon=table.lon) == right()


def test_values_without_labels_go_by_position():
    for index in (INDEXES["text"], pd.Index(np.arange(50) % 25), pd.RangeIndex(1, 51)):
        fit = pf.feols("y ~ x", bare(FRAME).set_axis(index))
        assert se(fit, lat=FRAME.lat, lon=FRAME.lon) == right()
    rows = FRAME.sort_values("c")
    renumbered = rows.reset_index(drop=True)  # the fit's own column shows which reading is meant
    assert se(pf.feols("y ~ x", rows), lat=renumbered.lat, lon=renumbered.lon) == right()


def test_labels_that_name_no_rows():
    fit, foreign = pf.feols("y ~ x", bare(FRAME)), FRAME.set_axis(INDEXES["text"])
    with pytest.raises(gv.GeovcovError, match=r"labels of lat= \(town 0.*to_numpy"):
        se(fit, lat=foreign.lat, lon=foreign.lon)
    filtered = FRAME.set_axis(INDEXES["even"])
    with pytest.warns(gv.GeovcovWarning, match="by position"):
        assert se(fit, lat=filtered.lat, lon=filtered.lon) == right()


def test_a_fit_whose_labels_are_lost_says_so():
    rows = FRAME.sort_values("c")
    fit = pf.feols("y ~ x", bare(rows), copy_data=False)
    with pytest.warns(gv.GeovcovWarning, match="has not kept its rows' labels"):
        assert se(fit, lat=rows.lat, lon=rows.lon) == right()


def test_arrays_with_labels():
    frame = FRAME.set_axis(INDEXES["text"]).assign(one=1.0)
    one, other = frame.sort_values("c"), frame.sort_values("z")
    design = gv.Design.from_arrays(frame.y, one[["x", "one"]], other, weights=one.w)
    assert se(design) == approx(se(pf.feols("y ~ x", FRAME, weights="w")))


@pytest.mark.parametrize("first", [0, 1, 1001])
@pytest.mark.parametrize("unit", [{}, {"unit": "id"}], ids=["alone", "unit"])
def test_a_distance_frame_follows_its_labels(first, unit):
    frame = FRAME.assign(id=FRAME["id"] + first)
    text = pd.DataFrame(great_circle(frame), frame["id"].array, frame["id"].array).to_csv()
    table = pd.read_csv(io.StringIO(text), index_col=0).iloc[:, ::-1]
    fit = pf.feols("y ~ x", frame.sort_values("c", ignore_index=True))
    if first == 0 and not unit:
        with pytest.warns(gv.GeovcovWarning, match="could be the data's index, or the column 'id'"):
            se(fit, distance=table)
    else:
        assert se(fit, distance=table, **unit) == right()


def test_a_distance_frame_without_labels_or_without_a_unit():
    fit = pf.feols("y ~ x", FRAME.assign(id=FRAME["id"] + 100))
    table = pd.DataFrame(great_circle(FRAME))
    assert se(fit, distance=table, unit="id") == right()
    labels = pd.RangeIndex(101, 151)
    with pytest.raises(gv.GeovcovError, match="labels of distance="):
        se(fit, distance=table.set_axis(labels).set_axis(labels, axis=1), unit="id")


def test_a_tests_weights_and_values_in_every_host():
    fit = pf.feols("y ~ x + c", FRAME, vcov="conley", vcov_kwargs=CUTOFF)
    model = lm.IV2SLS.from_formula("y ~ 1 + x + c", FRAME)
    results = model.fit(cov_type="conley", data=FRAME, **CUTOFF)
    weights = pd.DataFrame({"c": [1, 0], "x": [2, 1]}, ["sum", "x"])
    values = pd.Series({"x": 0.5, "sum": 0.6})
    expected = fit.spatial.wald([[0, 2, 1], [0, 1, 0]], [0.6, 0.5]).p
    assert fit.spatial.wald(weights, [0.6, 0.5]).p == approx(expected)
    assert fit.wald_test(weights, values)["pvalue"] == approx(expected)
    assert results.wald_test(weights, values).pval == approx(expected)
    for one in (weights.loc["sum"], {"c": 1, "x": 2}, [weights.loc["sum"]]):
        assert fit.spatial.wald(one) == approx(fit.spatial.wald([[0, 2, 1]]), rel=1e-9)
    with pytest.raises(gv.GeovcovError, match="labels z are not among the terms"):
        fit.spatial.wald(pd.Series({"z": 1, "x": 1, "c": 0}))


@pytest.mark.parametrize(
    ("usual", "other", "warned"),
    [
        *(("New York", other, True) for other in ("NEW YORK", "New  York ", "new-york", "NewYork")),
        ("St. Louis", "St Louis.", True),
        ("Querétaro", "Quere\u0301taro", True),
        ("Côte d'Ivoire", "Cote d’Ivoire", True),
        ("01001", "1001", True),
        *(("A", other, False) for other in ("A+", "A-")),
        ("1-12", "11-2", False),
        ("1.1", "1.10", False),
        ("Niger", "Nigeria", False),
    ],
)
def test_spellings(usual, other, warned):
    state = np.array([usual, "Ohio", "Iowa", "Utah", "Maine"] * 10, dtype=object)
    state[[5, 10]] = other
    frame = FRAME.assign(state=state)
    for call in (
        lambda: gv.fit("y ~ x", frame, "bch", clusters="state"),
        lambda: gv.fit("y ~ x | state", frame, "conley", **CUTOFF),
        lambda: gv.fit("y ~ x + C(state)", frame, "conley", **CUTOFF),
        lambda: gv.fit("y ~ x", frame, {"CRV1": "state"}),
        lambda: gv.moran(pf.feols("y ~ x | state", frame)),
    ):
        if warned:
            with pytest.warns(gv.GeovcovWarning, match=r"'state' spells a level.*rows 5, 10"):
                call()
        else:
            assert call() is not None


def test_missing_levels_have_no_spelling():
    frame = FRAME.assign(state=np.resize(np.array(["Ohio", "Iowa", None], dtype=object), 50))
    assert len(gv.fit("y ~ x | state", frame, "iid").resid()) == 34


def test_identifiers_in_which_case_matters():
    codes = [f"a{first}{second}{j}" for first in "bB" for second in "cC" for j in range(3)]
    frame = FRAME.assign(code=np.resize(codes, 50))
    assert gv.fit("y ~ x", frame, "bch", clusters="code").spatial.details["clusters"] == 12


@pytest.mark.parametrize("host", HOSTS)
def test_a_longer_series_beside_renumbered_rows(host):
    kept = bare(FRAME).assign(y=FRAME.y.mask(FRAME.index == 7)).query("c > -1")
    place, table = {"lat": FRAME.lat, "lon": FRAME.lon}, pd.DataFrame(great_circle(FRAME))
    kept = kept.dropna() if host == "linearmodels" else kept
    for options in (place, {"distance": table}):
        assert se(HOSTS[host](kept), **options) == right(FRAME.loc[kept.dropna().index])
        with pytest.warns(gv.GeovcovWarning, match="has 50 entries.*renumbered"):
            se(HOSTS[host](kept.reset_index(drop=True)), **options)


def test_a_larger_bare_distance_frame_beside_units_that_count_from_one():
    fit = pf.feols("y ~ x", FRAME.assign(id=FRAME["id"] + 1)[:-1])
    with pytest.warns(gv.GeovcovWarning, match="distance= has 50 entries"):
        se(fit, distance=pd.DataFrame(great_circle(FRAME)), unit="id")
