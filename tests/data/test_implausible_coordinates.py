"""Coordinates that are hard to believe: outliers, codes for missing values, wrong units."""

import warnings

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest

import geovcov as gv
from geovcov.data.locations import Where
from geovcov.data.rows import Rows
from samples import data_path, real, towns

pytestmark = pytest.mark.filterwarnings("error::geovcov.GeovcovWarning")
PANEL, AXES = {"unit": "id", "time": "year"}, ["lat", "lon"]


def sites(frame, **options):
    return Where(Rows(frame), **options).sites


def with_rows(frame, *places):
    return pd.concat([frame[AXES], pd.DataFrame(places, columns=AXES)], ignore_index=True)


def grid(step):
    lat, lon = np.meshgrid(np.arange(-60, 61, step), np.arange(-180, 180, step))
    return pd.DataFrame({"lat": lat.ravel(), "lon": lon.ravel()})


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (lambda: with_rows(towns(40), (0, 0)), r"1 row lies at 0/0 \(rows 40\).*unknown place"),
        (lambda: with_rows(towns(40), (-9, -9), (-9, -9)), "2 rows lie at -9/-9"),
        (lambda: with_rows(towns(40), *[(0, -90 - j / 9) for j in range(9)]), "9 rows lie at 0/"),
        (lambda: with_rows(real("persistence/alsan_tsetse.csv"), (0, 0)), "at 0/0"),
        (lambda: with_rows(real("persistence/alesina_plough.csv"), (0, 0)), "at 0/0"),
        (lambda: with_rows(real("persistence/alsan_tsetse.csv"), (6e-16, 0)), "unknown place"),
        (lambda: with_rows(grid(10), (0, 0), (0, 0)), "3 rows lie at 0/0"),
        (lambda: with_rows(real("us_states.csv"), (40, 83)), "rows 49.*sign changed"),
        (
            lambda: with_rows(
                gv.read(data_path("devotion.dta")).assign(lat=lambda f: f.Y, lon=lambda f: f.X),
                (2, 48),
            ),
            "exchanged",
        ),
        (lambda: towns(60).assign(lat=lambda f: f.lat.mask(f["id"] < 9, -f.lat)), "9 rows.*sign"),
        (lambda: with_rows(towns(40), (51.5, 9.9)), r"51.5/9.9 \(rows 40\), at least"),
    ],
)
def test_implausible_places(frame, message):
    with pytest.warns(gv.GeovcovWarning, match=message):
        sites(frame())


def test_codes_outside_the_globe_and_on_a_plane():
    with pytest.raises(gv.GeovcovError, match=r"is -999.*rows 40.*code for an unknown place"):
        sites(with_rows(towns(40), (-999, -999)))
    metres = (towns(40)[AXES] - [35, -100]) * 400
    for offset, code in ((0, -999), (4e6, 0)):
        with pytest.warns(gv.GeovcovWarning, match=f"at {code}/{code} .rows 40"):
            sites(with_rows(metres + offset, (code, code)), coords=AXES)
    assert len(sites(with_rows(metres, (0, 0)), coords=AXES)) == 41


def test_degrees_under_other_names_as_planar():
    with pytest.warns(gv.GeovcovWarning, match="look like degrees"):
        sites(gv.read(data_path("devotion.dta")), coords=["X", "Y"])
    with pytest.warns(gv.GeovcovWarning, match="look like degrees"):
        sites(
            real("persistence/alesina_plough.csv")[AXES].set_axis([*"YX"], axis=1), coords=[*"XY"]
        )
    local = pd.DataFrame(np.random.default_rng(0).uniform(0, 60, (50, 2)), columns=["e", "n"])
    assert len(sites(local, coords=["e", "n"])) == 50


@pytest.mark.parametrize("step", [1, 5, 30])
def test_a_true_site_at_zero_on_a_grid(step):
    for frame in (grid(step), grid(step).query("lat >= 0")):
        assert len(sites(frame)) == len(frame)


def test_a_hemisphere_with_longitudes_from_zero_is_no_plot():
    frame = grid(5).query("lat >= 0") + np.array([2.5, 182.5])
    assert len(sites(frame)) == len(frame)


def test_hawaii_and_alaska_among_the_states():
    states = real("us_states.csv")
    for frame in (states, states[states.lon < -100]):
        for others in ([(20.8, -156.3)], [(20.8, -156.3), (64.7, -152.5)]):
            assert len(sites(with_rows(frame, *others))) == len(frame) + len(others)


def test_no_real_data_set_draws_a_warning():
    folder, checked = data_path("chetty.csv").parent, 0
    for path in sorted([*folder.rglob("*.csv"), *folder.glob("*.dta")]):
        frame = gv.read(path)
        Rows(frame).report_groupings(list(frame))
        places = [{"lat": "Y", "lon": "X"}] * ("X" in frame) + [{}] * ("lon" in frame)
        places += [{"coords": [x, y]} for x, y in ("xy", ("x_m", "y_m")) if x in frame]
        unit = next((name for name in ("fips", "czone", "id") if name in frame), None)
        time = next((name for name in ("year", "yr") if name in frame), None)
        for place in places:
            rows = frame.dropna(subset=[name for name in ("lat", "X") if name in frame])
            where = Where(Rows(rows), **place, **({"unit": unit, "time": time} if time else {}))
            assert len(where.sites) > 40 and (where.panel is None) == (time is None)
            assert "count as one" not in " ".join(where.notes), path.name
            checked += 1
    assert checked >= 30


def test_every_procedure_has_the_guards_and_warns_once():
    frame = towns(40)
    frame.loc[[4, 9], AXES] = 0.0
    fit, few = pf.feols("y ~ x", frame), {"draws": 19, "seed": 1, "n_jobs": 1}
    for call in (
        lambda: gv.randomize(fit, "x", **few),
        lambda: gv.moran(fit),
        lambda: gv.mantel(frame, "y", **few),
        lambda: gv.covariogram(frame, "y"),
        lambda: gv.noise(frame, 100),
        lambda: gv.calibrate(fit, "x", methods=["scpc"], range=100, structure=0.5, **few),
        lambda: gv.robustness(fit, "x", regions=2, method="scpc", n_jobs=1),
    ):
        with warnings.catch_warnings(record=True, action="always") as caught:
            call()
        assert sum("2 rows lie at 0/0" in str(one.message) for one in caught) == 1
    notes = gv.compare(fit, "x", methods=["scpc", "hc1", "bch", "randomize"], **few).table["note"]
    assert notes.str.contains("0/0").tolist() == [True, False, True, True]
