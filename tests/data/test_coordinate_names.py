"""Columns of coordinates are found by their standard names, or suggested."""

import pytest
from pytest import approx

import geovcov as gv
from samples import towns

pytestmark = pytest.mark.filterwarnings("error::geovcov.GeovcovWarning")
FRAME = towns(40).assign(fips=lambda f: 1001 + 2 * f["id"])
BARE, CUTOFF = FRAME.drop(columns=["lat", "lon"]), {"cutoff": 200, "kernel": "bartlett"}


def se(data, **options):
    return gv.fit("y ~ x", data, "conley", **CUTOFF | options).se()["x"]


def right(frame=FRAME):
    return approx(se(frame), rel=1e-6)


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
