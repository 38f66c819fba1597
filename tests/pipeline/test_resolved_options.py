"""`Inference.options` says what was settled, and gives the same result when passed back."""

import pyfixest as pf
import pytest
from pytest import approx

import geovcov as gv
from geovcov.pipeline import registry
from samples import METHODS, everything

pytestmark = pytest.mark.filterwarnings("ignore::geovcov.GeovcovWarning")
PANEL = {"unit": "id", "time": "year"}
CROSS = pf.feols("y ~ treated + x", everything().rename(columns={"lat": "Latitude", "lon": "lng"}))
WITHIN = pf.feols("y ~ x | id + year", everything(40, 4))
CALLS = [
    *((CROSS, name, options) for name, options in METHODS.items()),
    (CROSS, "matern", {"preset": "paper"}),
    (CROSS, "conley", {"cutoff": "auto"}),
    (CROSS, "conley", {"cutoff": "60mi", "preset": "fixest"}),
    (CROSS, "bch", {"clusters": "district", "adjust": "bm"}),
    (CROSS, "tmo", {"outcomes": "aux*", "null": "density"}),
    (CROSS, "neyman", {}),
    (WITHIN, "matern", {}),
    (WITHIN, "matern_hac", {}),
    (WITHIN, "conley", {"cutoff": 100, **PANEL}),
    (WITHIN, "conley", {"cutoff": 100, "lag": 2, "across_periods": True, **PANEL}),
    (WITHIN, "conley", {"cutoff": 100, "preset": "acreg", **PANEL}),
    (WITHIN, "conley", {"cutoff": 100, "preset": "conleyreg", "time": "year"}),
]


@pytest.mark.parametrize(("fit", "method", "options"), CALLS)
def test_the_options_give_the_same_result_again(fit, method, options):
    first = gv.infer(fit, method, **options)
    again = gv.infer(fit, first.method, **first.options)
    assert set(first.options) == set(registry.find(method).accepted)
    assert again.table.to_numpy() == approx(first.table.to_numpy(), rel=1e-9, nan_ok=True)
    assert again.warnings == first.warnings and again.options == first.options


def test_what_the_call_left_open_is_settled():
    read = gv.infer(WITHIN, "matern").options
    assert [read[name] for name in ("unit", "time", "lat", "lon")] == ["id", "year", "lat", "lon"]
    conley = gv.infer(CROSS, "conley", cutoff="auto", preset="conleyreg")
    assert conley.options["cutoff"] == conley.details["cutoff"]
    assert [conley.options[name] for name in ("kernel", "small_sample")] == ["bartlett", False]
    assert conley.options["lat"] == "Latitude"
    assert gv.infer(CROSS, "im").options["partition"] == "kmeans"
    assert gv.infer(CROSS, "neyman").options["treatment"] == "treated"
