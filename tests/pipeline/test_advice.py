"""Advice that works: the options that a message suggests make the call succeed, and in silence."""

import ast
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
from linearmodels import IV2SLS

import geovcov as gv
from geovcov.errors import WarningLog
from geovcov.estimators.shared import principal_components
from geovcov.gaussian_process import layout
from samples import everything, towns, with_states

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


def reading(text, encoding="utf-8"):
    def call(**advised):
        Path("file.csv").write_bytes(text.encode(encoding))
        return gv.read("file.csv", **advised)

    return call


def placebo(formula, terms, frame=FRAME, **given):
    return study(gv.randomize, formula, frame, terms, draws=19, **given)


def dyads():
    places = FRAME.loc[:19, ["id", "lat", "lon"]].assign(origin=lambda f: "c" + f["id"].astype(str))
    pairs = places.merge(places.origin.rename("partner"), how="cross").query("origin != partner")
    x, y = np.random.default_rng(0).normal(size=(2, len(pairs)))
    return pairs.drop(columns="id").assign(x=x, y=y)


def with_state_shocks():
    frame = with_states(towns(400))
    x, y = 2 * np.random.default_rng(0).normal(size=(2, 100))[:, pd.factorize(frame.state)[0]]
    return frame.assign(x=frame.x + x, y=frame.y + y)[["x", "y", "lat", "lon", "state"]]


NAMED = FRAME.assign(town="t" + FRAME["id"].astype(str), twin="t" + (FRAME["id"] // 2).astype(str))
LASTING = towns(400, seed=1).merge(pd.DataFrame({"t": range(8)}), how="cross")
MOVED = PANEL.assign(lat=PANEL.lat + (PANEL.index == 0))
DATED = PANEL.assign(
    day=pd.to_datetime(PANEL.year, format="%Y") + pd.to_timedelta(PANEL["id"], "D")
)
EDGES = pd.DataFrame({"a": range(79), "b": range(1, 80)})
TABLE = FRAME[["id", "region", "lat", "lon"]].assign(code=lambda f: f.groupby("region").cumcount())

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
    "unstored": (
        "store_data=False",
        lambda **advised: gv.infer(pf.feols("y ~ x", FRAME, store_data=False), "scpc", **advised),
        {"data": FRAME},
    ),
    "dyads": ("look like pairs", infer("y ~ x", dyads()), {}),
    "state_shocks": ("both have shocks", infer("y ~ x", with_state_shocks()), {}),
    "persistence": (
        "different periods",
        infer("y ~ x", LASTING, "conley", cutoff=150, unit="id", time="t"),
        {},
    ),
    "absorbed_sites": ("absorb the sites", infer("y ~ x | id", PANEL, "matern_hac"), IN_TIME),
    "movers": ("which move", infer("y ~ x | id", MOVED), IN_TIME),
    "interviews": (
        "distinct dates",
        infer("y ~ x", DATED, "conley", cutoff=100, time="day"),
        {"time": "year"},
    ),
    "lag_alone": ("time_kernel= need", infer("y ~ x", PANEL, "conley", cutoff=100, lag=1), IN_TIME),
    "edges": (
        "An edge list",
        infer("y ~ x", FRAME, "conley", cutoff=1, distance=EDGES),
        {"unit": "id"},
    ),
    "coarse_key": (
        "has several rows for",
        infer(
            "y ~ x",
            FRAME.drop(columns=["lat", "lon"]).assign(code=TABLE.code),
            locations=TABLE,
            on="code",
        ),
        {"on": ["region", "code"]},
    ),
    "wrong_level": (
        "varies within a cluster",
        infer("y ~ treated", FRAME, "neyman", cluster="region"),
        {"cluster": "id"},
    ),
    "two_endogenous": (
        "p is missing",
        lambda **advised: gv.randomize(
            IV2SLS.from_formula("y ~ 1 + [d + x ~ z + c]", FRAME).fit(),
            "d",
            data=FRAME,
            draws=19,
            **{"side": "x"} | advised,
        ),
        {},
    ),
    "changing_law": (
        "cannot be permuted",
        placebo(
            "y ~ law",
            "law",
            PANEL.assign(law=1.0 * (PANEL.year > 2000 + PANEL["id"] % 3)),
            assignment="id",
        ),
        {"time": "year"},
    ),
    "exogenous_term": (
        "says nothing about",
        study(gv.detrend, "y ~ c | d ~ z", FRAME, "basis", term="c", draws=20),
        {},
    ),
    "constant_term": (
        "has no placebo",
        study(gv.detrend, "y ~ x", FRAME, "basis", term="Intercept", draws=20),
        {"term": "x"},
    ),
    "panel_moran": ("Moran's I needs", study(gv.moran, "y ~ x | id", PANEL), IN_TIME),
    "decimal": ("thousands mark", reading("a;b\n1,234;x\n2,345;y\n"), {}),
    "encoding": (
        "is not UTF-8",
        reading("name,a\nZürich,1\nKöln,2\n", "latin-1"),
        {"encoding": "latin-1"},
    ),
    "suffix": ("does not end in", table(path="table.out"), {"format": "latex"}),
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
def test_the_advice_of_a_message_is_followed(case, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for module in (layout, principal_components) if case.startswith("exact") else ():
        monkeypatch.setattr(module, "MOST_EXACT_SITES", 60)
    words, call, filled = ADVICE[case]
    said = complaints(call)[0]
    assert any(words in one for one in said), said
    message = next(one for one in said if words in one)
    suggested = dict(reversed(_OPTION.findall(message.split(words)[1])))
    if "Use matern" in message:
        suggested["vcov"] = "'matern'"
    typed = {name: ast.literal_eval(value) for name, value in suggested.items() if value}
    assert typed or filled
    assert set(filled) <= set(suggested)

    said, ran = complaints(call, **typed | filled)
    assert ran, said
    assert not [one for one in said if words in one]
