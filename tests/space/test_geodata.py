"""Shapes, standard names, and locations in another table."""

import json
import sys
import warnings
import zipfile

import geopandas
import linearmodels as lm
import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
import shapely
import statsmodels.formula.api as smf
from pytest import approx

import geovcov as gv
from geovcov.cli import main
from geovcov.data.locations import Where
from geovcov.data.rows import Rows
from samples import towns

pytestmark = pytest.mark.filterwarnings("error::geovcov.GeovcovWarning")
FRAME = towns(40).assign(fips=lambda f: 1001 + 2 * f["id"])
BARE, CUTOFF = FRAME.drop(columns=["lat", "lon"]), {"cutoff": 200, "kernel": "bartlett"}
POINTS = geopandas.GeoDataFrame(
    BARE, geometry=geopandas.points_from_xy(FRAME.lon, FRAME.lat), crs=4326
)
TABLE = FRAME[["fips", "lat", "lon"]].iloc[::-1]
LOCAL = (
    'ENGCRS["Local",EDATUM["none"],CS[Cartesian,2],'
    'AXIS["x",east,LENGTHUNIT["metre",1]],AXIS["y",north,LENGTHUNIT["metre",1]]]'
)


def se(data, **options):
    return gv.fit("y ~ x", data, "conley", **CUTOFF | options).se()["x"]


def right(frame=FRAME):
    return approx(se(frame), rel=1e-6)


def centroid(shape, crs=4326):
    frame = geopandas.GeoDataFrame(geometry=[shape], crs=crs)
    return Where(Rows(frame)).sites.coordinates[0]


def by_integration(shape):
    west, south, east, north = shape.bounds
    middles = (np.arange(800) + 0.5) / 800
    lon, lat = np.meshgrid(west + (east - west) * middles, south + (north - south) * middles)
    area = shapely.contains_xy(shape, lon, lat) * np.cos(np.radians(lat))
    ring, up = np.cos(np.radians(lat)) * np.exp(1j * np.radians(lon)), np.sin(np.radians(lat))
    across = (area * ring).sum()
    return np.degrees([np.arctan2((area * up).sum(), abs(across)), np.angle(across)])


def test_centroids_are_taken_on_the_sphere():
    large = shapely.box(30, 40, 130, 80)
    holed = large - shapely.box(40, 45, 70, 60)
    for shape in (large, holed, holed.reverse(), holed | shapely.box(0, 0, 10, 10)):
        assert centroid(shape) == approx(by_integration(shape), abs=0.02)
    cut = shapely.box(178, -20, 180, -18) | shapely.box(-180, -20, -179, -18)
    whole = by_integration(shapely.box(178, -20, 181, -18))
    uncut = shapely.Polygon([(178, -20), (-179, -20), (-179, -18), (178, -18)])
    for shape in (cut, uncut, shapely.GeometryCollection([cut, shapely.Point(0, 0)])):
        assert centroid(shape) == approx(whole, abs=0.01)
    assert centroid(shapely.box(8, 50, 8.0001, 50.0001)) == approx([50.00005, 8.00005], abs=1e-7)
    assert centroid(shapely.Point(0, 0).buffer(1e6), 3031)[0] == approx(-90, abs=1e-3)
    assert centroid(shapely.LineString([(179, 0), (-177, 0)])) == approx([0, -179])
    assert centroid(shapely.MultiPoint([(179, 0), (-177, 0)])) == approx([0, -179])


def test_any_reference_system_or_none():
    assert se(POINTS.to_crs(2163)) == right() and se(POINTS.to_crs(4807)) == approx(se(FRAME), 1e-3)
    metres = POINTS.to_crs(5070)
    planar = se(BARE, coords=[metres.geometry.x, metres.geometry.y], cutoff=2e5)
    for crs in (None, LOCAL):
        assert se(metres.set_crs(crs, allow_override=True), cutoff=2e5) == approx(planar)
    with pytest.warns(gv.GeovcovWarning, match="no coordinate reference system.*degrees"):
        found = se(POINTS.set_crs(None, allow_override=True))
    assert found == right()
    with pytest.warns(gv.GeovcovWarning, match="look like degrees"):
        se(POINTS.set_crs(LOCAL, allow_override=True), cutoff=2)


def test_a_reference_system_that_is_not_the_shapes_own():
    wrong = POINTS.set_crs(3857, allow_override=True)
    with pytest.warns(gv.GeovcovWarning, match="look like degrees.*Pseudo-Mercator"):
        assert len(Where(Rows(wrong)).sites) == 40
    assert se(wrong.assign(lat=FRAME.lat, lon=FRAME.lon)) == right()
    with pytest.raises(gv.GeovcovError, match="not in their reference system"):
        se(POINTS.to_crs(5070).set_crs(4326, allow_override=True))


@pytest.mark.parametrize("crs", [5070, 3857])
def test_unknown_places_at_the_origin_of_a_projection(crs):
    frame = POINTS.to_crs(crs)
    frame.loc[[3, 8], "geometry"] = shapely.Point(0, 0)
    with pytest.warns(gv.GeovcovWarning, match=r"2 rows lie at 0/0.*\(rows 3, 8\)") as caught:
        se(frame)
    assert [one.category for one in caught].count(gv.GeovcovWarning) == 1
    nodes = geopandas.points_from_xy(*(1e5 * np.array(np.divmod(np.arange(40), 8))), crs=crs)
    assert len(Where(Rows(BARE.assign(geometry=nodes))).sites) == 40


def test_any_geometry_column():
    two = POINTS.rename_geometry("home").assign(work=POINTS.geometry.array[::-1])
    assert se(two) == right() and se(two.set_geometry("work"), coords="home") == right()
    assert pf.feols("y ~ x", two, "conley", CUTOFF).se()["x"] == right()
    with pytest.raises(gv.GeovcovError, match="Several columns hold shapes: home, work"):
        se(pd.DataFrame(two))
    with pytest.warns(gv.GeovcovWarning, match="no coordinate reference system"):
        found = se(BARE.assign(WKT=POINTS.geometry.to_wkt()))
    assert found == right()
    gaps = POINTS.copy()
    gaps.loc[[2, 3], "geometry"] = [None, shapely.Polygon()]
    with pytest.warns(gv.GeovcovWarning, match="2 of 40 rows have no coordinates"):
        assert se(gaps) == right(FRAME.drop([2, 3]))


def test_columns_beside_a_geometry():
    both = POINTS.assign(lat=FRAME.lat.round(3), lon=FRAME.lon + 360)
    assert se(both) == approx(se(FRAME), rel=1e-3)
    cells = shapely.box(FRAME.lon - 0.1, FRAME.lat - 0.1, FRAME.lon + 2, FRAME.lat + 2)
    assert se(geopandas.GeoDataFrame(FRAME, geometry=cells, crs=4326)) == right()
    metres = POINTS.to_crs(5070)
    with pytest.warns(gv.GeovcovWarning, match="cannot be degrees.*used instead"):
        found = se(metres.assign(lat=metres.geometry.y, lon=metres.geometry.x))
    assert found == right()
    offsets = FRAME.assign(lat=3 * (FRAME.lat - 30), lon=3 * (FRAME.lon + 105))
    plot = geopandas.points_from_xy(5e5 + offsets.lon, 2e5 + offsets.lat, crs=27700)
    with pytest.warns(gv.GeovcovWarning, match="cannot be degrees.*used instead"):
        found = se(offsets.assign(geometry=plot), cutoff="8m")
    assert found == se(BARE.assign(geometry=plot), cutoff="8m")
    assert se(FRAME.assign(geometry=POINTS.geometry.array[::-1]), lat="lat", lon="lon") == right()


def saved(folder, name, frame=POINTS):
    path = folder / name
    if path.suffix == ".zip":
        saved(folder, "inner.shp", frame)
        with zipfile.ZipFile(path, "w") as archive:
            for part in folder.glob("inner.*"):
                archive.write(part, f"maps/{part.name}")
            archive.writestr("__MACOSX/maps/._inner.shp", "")
    else:
        (frame.to_parquet if "parquet" in name else frame.to_file)(path)
    return path


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a b.zip", "a.geojson", "a.parquet"])
def test_spatial_files_through_every_door(name, tmp_path, capsys, monkeypatch):
    path = saved(tmp_path, name, POINTS.to_crs(5070))
    frame = gv.read(path)
    assert isinstance(frame, geopandas.GeoDataFrame) and frame.fips.dtype == np.int64
    assert se(frame) == right() and se(path) == right()
    assert se(BARE, locations=path, on="fips") == right()
    options = ["--option", "cutoff=200", "--option", "kernel=bartlett", "--json"]
    assert main(["fit", str(path), "y ~ x", "--vcov", "conley", *options]) == 0
    assert json.loads(capsys.readouterr().out)[0]["coefficients"]["x"]["se"] == right()


@pytest.mark.parametrize("name", ["a.gpkg", "a.zip", "a.parquet"])
def test_without_the_extra_the_error_says_what_to_install(name, tmp_path, monkeypatch):
    path = saved(tmp_path, name)
    plain = saved(tmp_path, "b.parquet", POINTS.assign(lat=FRAME.lat, lon=FRAME.lon))
    monkeypatch.setitem(sys.modules, "geopandas", None)
    advice = r'pip install "geovcov\[geo\]"'
    with warnings.catch_warnings(action="ignore"), pytest.raises(gv.GeovcovError, match=advice):
        se(path)
    with pytest.warns(gv.GeovcovWarning, match=advice):
        assert se(plain) == right()


def test_layers_and_broken_spatial_files(tmp_path):
    POINTS[:9].to_file(tmp_path / "a.gpkg", layer="few")
    POINTS.to_file(tmp_path / "a.gpkg", layer="all")
    with pytest.warns(gv.GeovcovWarning, match="the largest was read: all"):
        assert len(gv.read(tmp_path / "a.gpkg")) == 40
    assert len(gv.read(tmp_path / "a.gpkg", layer="few")) == 9
    saved(tmp_path, "a.shp").with_suffix(".dbf").unlink()
    (tmp_path / "a.geojson").write_text('{"type": "FeatureColl')
    (tmp_path / "b.gpkg").write_text("a,b\n1,2\n")
    for name, message in (("a.shp", r"its \.dbf"), ("a.geojson", "whole"), ("b.gpkg", "type")):
        with pytest.raises(gv.GeovcovError, match=message):
            gv.read(tmp_path / name)


@pytest.mark.parametrize(
    "names",
    [
        ("LATNUM", "LONGNUM"),
        ("INTPTLAT", "INTPTLONG "),
        ("INTPTLAT20", "INTPTLON20"),
        ("Lat", "Long_"),
    ],
)
def test_standard_names_are_found(names):
    written = {
        names[0]: FRAME.lat.map("{:+.9f}".format),
        names[1]: FRAME.lon.map("{:+014.9f}".format),
    }
    assert se(BARE.assign(**written)) == right()


def test_ambiguous_names_are_suggested():
    cells = FRAME.assign(**FRAME[["lat", "lon"]] // 0.5 / 2 + 0.25)
    assert se(cells.rename(columns={"lat": "ycoord", "lon": "xcoord"})) == right(cells)
    for lat, lon in (("ycoord", "xcoord"), ("_CY", "_CX"), ("Y", "X"), ("gps_lat", "gps_lon")):
        with pytest.raises(gv.GeovcovError, match=f"lat='{lat}' and lon='{lon}'"):
            se(
                FRAME.rename(columns={"lat": lat, "lon": lon}).drop(columns="c")[
                    [lat, lon, "x", "y"]
                ]
            )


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


def test_locations_through_every_door(tmp_path, capsys):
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
