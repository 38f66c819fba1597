"""Advice that works: the options that a message suggests make the call succeed, and in silence."""

import ast
import re

import pandas as pd
import pyfixest as pf
import pytest

import geovcov as gv
from geovcov.errors import WarningLog
from geovcov.estimators.shared import principal_components
from geovcov.gaussian_process import layout
from samples import everything, with_states

pytestmark = pytest.mark.filterwarnings("ignore")
FRAME = with_states(everything(80)).assign(industry=lambda f: f["id"] % 10)
PANEL = with_states(everything(40, 4))
TRIPLE = pd.concat([PANEL.assign(k=0), PANEL.assign(k=1, y=PANEL.c, x=0.0)], ignore_index=True)
PAIRS = pd.concat(
    [PANEL.assign(pair=PANEL["id"] // 2), PANEL.assign(pair=20 + (PANEL["id"] + 1) % 40 // 2)],
    ignore_index=True,
)
PLOT = FRAME.assign(lat=7 * (FRAME.lat - FRAME.lat.min()), lon=7 * (FRAME.lon - FRAME.lon.min()))
PLOT.loc[0, ["lat", "lon"]] = 0.5
PLACES, IN_TIME = {"lat": "lat", "lon": "lon"}, {"unit": "id", "time": "year"}
_OPTION = re.compile(r"\b(\w+)=('[^']*'|\['[^\]]*\]|True|False|\d+\b)?")


def infer(formula="y ~ x", frame=FRAME, method="matern", /, *, own="iid", **given):
    def call(vcov=method, **advised):
        base = given if vcov == method else {}
        return gv.infer(pf.feols(formula, frame, own), vcov, **base | advised)

    return call


def study(function, formula="y ~ x", frame=FRAME, /, *first, **given):
    return lambda **advised: function(pf.feols(formula, frame), *first, **given | advised)


def table(**given):
    return lambda **advised: gv.esttab([pf.feols("y ~ x", FRAME)], **given | advised)


# The message's words up to its advice, the call, and what only the user can fill in.
ADVICE = {
    "triple": ("probably", infer("y ~ x | id^k + k^year + id^year", TRIPLE), {}),
    "pairs": ("probably", infer("y ~ x | id + pair^year", PAIRS), {}),
    "no_years": ("probably", infer("y ~ x | id", PANEL), {}),
    "coarse_unit": ("identify the rows:", infer("y ~ x", TRIPLE, **IN_TIME), {}),
    "own_clusters": ("may be too small.", infer(own={"CRV1": "industry"}), {}),
    "own_clusters_conley": (
        "does not cover",
        infer("y ~ x", FRAME, "conley", own={"CRV1": "industry"}, cutoff=100),
        {},
    ),
    "own_clusters_scpc": (
        "does not cover",
        infer("y ~ x", FRAME, "scpc", own={"CRV1": "industry"}),
        {},
    ),
    "uncorrected": ("which is off", infer(robust=False, cluster="industry"), {}),
    "no_panel": ("needs a panel", infer("y ~ x", PANEL, autocorrelation=0.5), IN_TIME),
    "pooled": ("look like a panel", infer("y ~ x | year", PANEL), IN_TIME),
    "short_panel": ("too small", infer("y ~ x | id + year", PANEL, "matern_hac", **IN_TIME), {}),
    "few_outcomes": ("Give dozens", infer("y ~ x", FRAME, "tmo", outcomes=["aux0"]), {}),
    "no_outcomes": ("tmo needs", infer("y ~ x", FRAME, "tmo"), {"outcomes": "aux*"}),
    "no_cutoff": ("needs", infer("y ~ x", FRAME, "conley"), {"cutoff": 100}),
    "treatments": (
        "one binary treatment",
        infer("y ~ treated + binary", FRAME, "neyman"),
        {"treatment": "treated"},
    ),
    "two_latitudes": (
        "Several columns",
        infer(
            "y ~ x",
            FRAME.assign(LAT=FRAME.lat + 1, latitude=FRAME.lat + 2).rename(
                columns={"lat": "lat_dd"}
            ),
        ),
        {"lat": "lat_dd", "lon": "lon"},
    ),
    "plot": ("corner of a plot", infer("y ~ x", PLOT), {"coords": ["lon", "lat"]}),
    "exact_matern": ("is limited to", infer(approx="exact"), {}),
    "exact_scpc": ("is limited to", infer("y ~ x", FRAME, "scpc", approx="exact"), {}),
    "only_a_trend": (
        "nothing but a trend",
        study(gv.randomize, "y ~ lon", FRAME, "lon", draws=99),
        {},
    ),
    "no_draws": (
        "nothing to choose",
        study(gv.detrend, "y ~ x", FRAME, "basis", draws=0),
        {"clusters": 5},
    ),
    "no_joint_test": (
        "no joint test",
        study(gv.anderson_rubin, "y ~ 1 | d ~ z + c", FRAME, vcov="scpc"),
        {},
    ),
    "no_intervals": ("has no intervals", table(level=0.9), {}),
}


def complaints(call, **options):
    try:
        with WarningLog(catch=True) as warned:
            call(**options)
    except gv.GeovcovError as error:
        return [str(error)], False
    return list(warned), True


@pytest.mark.parametrize("case", ADVICE)
def test_the_advice_of_a_message_is_followed(case, monkeypatch):
    monkeypatch.setattr(layout, "MOST_EXACT_SITES", 60)
    monkeypatch.setattr(principal_components, "MOST_EXACT_SITES", 60)
    words, call, filled = ADVICE[case]
    (message,) = [one for one in complaints(call)[0] if words in one]
    suggested = dict(reversed(_OPTION.findall(message.split(words)[1])))
    typed = {name: ast.literal_eval(value) for name, value in suggested.items() if value}
    assert typed or filled
    assert set(filled) <= set(suggested)

    said, ran = complaints(call, **typed | filled)
    assert ran, said
    assert not [one for one in said if words in one]
