"""Coordinates from shapes: centroids, reference systems and spatial files."""

import json
import sys
import warnings
import zipfile

import geopandas
import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
import shapely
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
    assert found == approx(se(BARE.assign(geometry=plot), cutoff="8m"), rel=1e-9)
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
def test_spatial_files_at_every_entry_point(name, tmp_path, capsys, monkeypatch):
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
