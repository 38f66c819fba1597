"""Locations in another table, joined by a key."""

import json

import linearmodels as lm
import pandas as pd
import pyfixest as pf
import pytest
import statsmodels.formula.api as smf
from pytest import approx

import geovcov as gv
from geovcov.cli import main
from samples import towns

pytestmark = pytest.mark.filterwarnings("error::geovcov.GeovcovWarning")
FRAME = towns(40).assign(fips=lambda f: 1001 + 2 * f["id"])
BARE, CUTOFF = FRAME.drop(columns=["lat", "lon"]), {"cutoff": 200, "kernel": "bartlett"}
TABLE = FRAME[["fips", "lat", "lon"]].iloc[::-1]


def se(data, **options):
    return gv.fit("y ~ x", data, "conley", **CUTOFF | options).se()["x"]


def right(frame=FRAME):
    return approx(se(frame), rel=1e-6)


KEYS = {
    "whole": lambda keys: keys,
    "float": lambda keys: keys.astype("float32"),
    "padded": lambda keys: keys.map("{:05}".format),
    "typed": lambda keys: keys.map(" {:.1f}".format).astype("category"),
}


@pytest.mark.parametrize("theirs", KEYS)
@pytest.mark.parametrize("ours", KEYS)
def test_keys_match_however_they_are_stored(ours, theirs):
    table = TABLE.assign(fips=KEYS[theirs](TABLE.fips))
    assert se(BARE.assign(fips=KEYS[ours](BARE.fips)), locations=table, on="fips") == right()


def test_other_keys_and_columns():
    def split(frame):
        return frame.assign(state=frame.fips // 10, county=frame.fips % 10).drop(columns="fips")

    assert se(split(BARE), locations=split(TABLE), on=["state", "county"]) == right()
    table = TABLE.set_axis(["GEOID", "N", "E"], axis=1)
    for on in ("fips=GEOID", {"fips": "geoid"}):
        assert se(FRAME.assign(lat=1.0), locations=table, on=on, lat="N", lon="E") == right()
    assert se(BARE, locations=TABLE.set_index("fips"), on="fips") == right()
    codes = BARE["id"].map(lambda j: "0" * (j % 2) + str(j // 2))  # 01 is not 1
    assert se(BARE.assign(fips=codes), locations=TABLE.assign(fips=codes), on="fips") == right()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"locations": pd.concat([TABLE, TABLE[-1:].astype(str)])}, "several rows for fips 1001"),
        ({"locations": TABLE.rename(columns={"fips": "GEOID"})}, "on='fips=GEOID'"),
        ({"locations": TABLE.assign(fips=TABLE.fips + 1)}, "No key matches"),
        ({"locations": TABLE[["fips"]]}, "In locations=: No coordinates"),
        ({"locations": TABLE, "on": None}, "needs on=.*Both have 'fips'"),
        ({"locations": 3}, "a data frame, or the path"),
        ({}, "Give both"),
    ],
)
def test_a_join_that_cannot_be_made(options, message):
    with pytest.raises(gv.GeovcovError, match=message):
        se(BARE, **{"on": "fips"} | options)


def test_unmatched_rows_are_counted_and_named():
    table = TABLE.drop([1, 2]).assign(lat=lambda f: f.lat.mask(f.fips == 1009))
    table = pd.concat([table, pd.DataFrame({"fips": [7, 8], "lat": -999, "lon": -999})])
    told = "3 of .*rows 1, 2, 4.*no row for fips 1003, 1005.*no coordinates for fips 1009"
    with pytest.warns(gv.GeovcovWarning, match=told):
        found = se(BARE, locations=table, on="fips")
    assert found == right(FRAME.drop([1, 2, 4]))
    with pytest.raises(gv.GeovcovError, match=told):
        gv.infer(pf.feols("y ~ x", BARE), "scpc", locations=table, on="fips")


def test_locations_at_every_entry_point(tmp_path, capsys):
    path, few = tmp_path / "places.csv", {"draws": 19, "seed": 1, "n_jobs": 1}
    TABLE.to_csv(path, index=False)
    BARE.to_stata(tmp_path / "data.dta")
    join = {"locations": path, "on": "fips"}
    fit, known = pf.feols("y ~ x", BARE, "conley", CUTOFF | join), pf.feols("y ~ x", FRAME)
    assert fit.se()["x"] == right() and "of places.csv" in fit.spatial.summary()
    model = lm.IV2SLS.from_formula("y ~ 1 + x", BARE)
    assert model.fit(cov_type="conley", data=BARE, **CUTOFF, **join).std_errors["x"] == right()
    for call in (
        lambda fit: gv.moran(fit).z,
        lambda fit: gv.randomize(fit, "x", **few).p,
        lambda fit: gv.compare(fit, "x", methods=["scpc"]).table["se"].item(),
        lambda fit: gv.robustness(fit, "x", regions=2, method="scpc", n_jobs=1).table["se"].sum(),
    ):
        assert call(fit) == approx(call(known))
    for call in (
        lambda data, **place: gv.noise(data, 100, seed=1, **place),
        lambda data, **place: gv.mantel(data, "y", **few, **place).statistic,
        lambda data, **place: gv.covariogram(data, "y", **place).table["pairs"].tolist(),
    ):
        assert call(BARE, **join) == approx(call(FRAME))
    words = [str(tmp_path / "data.dta"), "y ~ x", "--locations", str(path), "--on", "fips"]
    assert main(["fit", *words, "--vcov", "scpc", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)[0]["coefficients"]["x"]["se"]
    assert printed == approx(gv.infer(known, "scpc").table.loc["x", "se"])
    assert main(["randomize", *words, "--term", "x", "--draws", "19"]) == 0
    assert main(["fit", *words, "--out", str(path)]) == 2
    TABLE.assign(lat=TABLE.lat / 2).to_csv(path, index=False)
    assert se(BARE, **join) == right(FRAME.assign(lat=FRAME.lat / 2))


def test_locations_by_a_panels_entities_and_for_statsmodels():
    panel = towns(40, 3).assign(fips=lambda f: 1001 + 2 * f["id"]).set_index(["fips", "year"])
    bare, join = panel.drop(columns=["lat", "lon"]), {"locations": TABLE, "on": "fips"}
    for kind in (lm.PanelOLS, lm.BetweenOLS, lm.FirstDifferenceOLS, lm.RandomEffects):
        model = kind.from_formula("y ~ x", bare)
        expected = approx(model.fit(cov_type="conley", data=panel, **CUTOFF).std_errors["x"])
        assert model.fit(cov_type="conley", **CUTOFF, **join).std_errors["x"] == expected
    found = gv.infer(smf.ols("y ~ x", BARE).fit(), "conley", **CUTOFF, **join)
    assert found.table.loc["x", "se"] == right()
