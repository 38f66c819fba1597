"""Options reach the method from every entry point, or are reported as having no effect."""

import linearmodels as lm
import pyfixest as pf
import pytest
from pytest import approx

import geovcov as gv
from samples import everything, towns

pytestmark = pytest.mark.filterwarnings("ignore::geovcov.GeovcovWarning")
FRAME = towns(80)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("crs", {"seed": 3}, "seed= had no effect"),
        ("bch", {"clusters": "year", "unit": "id"}, "30 of 30 units have rows in more than one"),
        ("components", {"groups": "region", "lat": "lat", "lon": "lon"}, "only with distance=True"),
    ],
)
def test_an_option_that_is_not_honoured_is_reported(method, options, message):
    with pytest.warns(gv.GeovcovWarning, match=message):
        gv.fit("y ~ x", everything(30, 4), method, **options)


def test_also_takes_what_compare_takes_on_the_fits_own_places():
    frame = FRAME.assign(N=FRAME.lat, E=FRAME.lon, lat=FRAME.lat[::-1].to_numpy())
    fit = gv.fit("y ~ x", frame, "bch", lat="N", lon="E")
    for also, se in (
        ("scpc", gv.fit("y ~ x", FRAME, "scpc").se()["x"]),
        (["hc1"], pf.feols("y ~ x", FRAME, vcov="hetero").se()["x"]),
        (
            [("cluster", {"cluster": "region"})],
            gv.fit("y ~ x", FRAME, {"CRV1": "region"}).se()["x"],
        ),
    ):
        line = next(x for x in gv.esttab([fit], digits=6, also=also).splitlines() if "[" in x)
        assert float(line.strip(" []*")) == approx(se, abs=1e-6)


def test_an_ignored_panel_is_reported_wherever_it_was_declared():
    frame, panel = everything(30, 4), {"unit": "id", "time": "year"}
    fit, method = gv.fit("y ~ x", frame, "scpc", **panel), ("components", {"groups": "district"})
    for study in (gv.compare, gv.calibrate):
        table = study(fit, "x", methods=[method, "hc1"], draws=19).table
        assert "unit= and time= had no effect" in table["note"][0] and not table["note"][1]
    indexed = frame.set_index(["id", "year"])
    model = lm.PooledOLS.from_formula("y ~ 1 + x", indexed)
    for entry_point in (
        lambda: gv.esttab([fit], also=[method]),
        lambda: model.fit(cov_type="components", data=indexed, groups="district"),
    ):
        with pytest.warns(gv.GeovcovWarning, match="unit= and time= had no effect"):
            entry_point()


def test_also_takes_the_fits_periods_and_says_what_they_leave_out():
    frame, also = everything(30, 4), [("conley", {"cutoff": 50})]
    by_year = gv.fit("y ~ x", frame, "conley", cutoff=50, time="year").se()["x"]
    table = gv.esttab([gv.fit("y ~ x", frame, "scpc", time="year")], digits=5, also=also)
    assert f"[{by_year:.5f}]" in table and "leaves out the pairs" in " ".join(table.split())


def test_an_iterator_of_columns_is_not_used_up():
    frame = everything()
    expected = gv.fit("y ~ x", frame, "components", groups=["district"]).se()["x"]
    fit = pf.feols("y ~ x", frame, vcov="components", vcov_kwargs={"groups": iter(["district"])})
    again = gv.infer(fit, "components", groups=iter(["district"]))
    assert [fit.se()["x"], again.table["se"]["x"]] == approx([expected] * 2, rel=1e-6)
