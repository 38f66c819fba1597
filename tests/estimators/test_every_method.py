"""Every declared method through every invariance and guard.

Nothing here lists the methods or their options: both come from the declarations.
"""

import copy
import inspect
import pickle
import re
import warnings
from dataclasses import replace
from functools import cache

import geopandas
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from threadpoolctl import threadpool_limits

import geovcov as gv
from geovcov.core.method import ABILITIES
from geovcov.core.option import REPAIR
from geovcov.pipeline import registry
from geovcov.utils import prose
from geovcov.utils.cache import geometry
from samples import LINKED, everything, with_links

pytestmark = pytest.mark.filterwarnings("ignore::geovcov.GeovcovWarning")
quickly = settings(max_examples=3, deadline=None, derandomize=True, database=None)
PANEL = {"unit": "id", "time": "year"}
OTHER_LINKS = {"members": ["first", "patch"], "shares": ["share*", "aux1"]}
PLACES = {"locations": everything(37)[["id", "lat", "lon"]], "on": "id"}


def methods(where=lambda method: True):
    return pytest.mark.parametrize("name", [m.name for m in registry.every_method() if where(m)])


def able(ability):
    return lambda method: method.is_able(ability, method.complete(usual(method.name) | PANEL))


def located(method):
    return method.has_need("sites", method.complete(usual(method.name)))


@cache
def _data(sites, periods, seed):
    frame = everything(sites, periods, seed)
    frame = frame.assign(one=1.0, patch=frame["id"] // 3 * 3 + (frame["id"] % 3 > 0))
    return frame.assign(other=1.0 * (frame["id"] // 2 % 2), gappy=frame.z.where(frame["id"] > 4))


def data(sites=60, periods=1, seed=0):
    return _data(sites, periods, seed).copy()


def design(frame, terms=("treated", "x", "one"), outcome="y", **model):
    return gv.Design.from_arrays(frame[outcome], frame[list(terms)], with_links(frame), **model)


@cache
def shocks():
    """Those of which the shares make the term `treated`."""
    frame = with_links(data())
    shares = frame.filter(like="share")
    return pd.Series(np.linalg.lstsq(shares, frame.treated)[0], shares.columns)


def others(option):
    """Values besides its default that an option of this kind might take."""
    low, high = option.within
    by_kind = {
        "flag": [True, False],
        "number": [low + 0.4 * (high - low), low + 0.02 * (high - low)] if high < 10 else [1],
        "count": [3 * (option.default or 1), 101],
        "length": [150, 250],
        "duration": [1],
        "column": ["patch", "district", "id"],
        "columns": [["district"], ["patch"], ["aux*", "gappy"], ["aux1*"]],
        "clusters": [18, "district"],
        "term": ["treated", "other"],
        "sectors": [pd.Series(np.arange(20) // 2).add_prefix("share"), shocks()],
    }
    if option.name in LINKED:
        return [LINKED[option.name], OTHER_LINKS[option.name]]
    found = [*by_kind.get(option.kind, []), *option.choices]
    return [value for value in found if not option.is_default(value)]


def attempt(model, name, options):
    try:
        return gv.infer(model, name, **options)
    except gv.GeovcovError:
        return None


def one_more(name, options):
    """These options, and each way to add or change one."""
    yield options
    for option in registry.find(name).options:
        yield from (options | {option.name: value} for value in others(option))


@cache
def usual(name):
    """The fewest options with which the method runs."""
    start = {o.name: others(o)[0] for o in registry.find(name).options if o.required}
    start |= PANEL if registry.find(name).needs.get("panel") else {}
    model = design(data(periods=1 + 2 * ("unit" in start)))
    with warnings.catch_warnings(action="ignore"):
        return next(o for o in one_more(name, start) if attempt(model, name, o) is not None)


def infer(model, name, **options):
    return gv.infer(model, name, **(usual(name) | options))


def same(one, other, scales=1.0):
    np.testing.assert_allclose(one.table["se"] / scales, other.table["se"], rtol=1e-5)
    np.testing.assert_allclose(one.table["p"], other.table["p"], rtol=1e-3, atol=1e-9)
    assert one.table["se"].notna().any()


def variants():
    """Each method; on a panel if it takes one; and under each approximation that it offers."""
    for method in registry.every_method():
        yield pytest.param(method.name, {}, 1, id=method.name)
        if able("panels")(method):
            yield pytest.param(method.name, PANEL, 3, id=f"{method.name}-panel")
        approx = method.accepted.get("approx")
        if approx and located(method):
            yield pytest.param(
                method.name, {"approx": approx.choices[-1]}, 1, id=f"{method.name}-approx"
            )


every_variant = pytest.mark.parametrize(("name", "options", "periods"), list(variants()))


@methods()
def test_the_declaration_matches_the_code(name):
    method = registry.find(name)
    taken = list(inspect.signature(method.estimator).parameters.values())[2:]
    assert {p.name for p in taken} == {o.name for o in method.options}
    assert all(p.default is p.empty for p in taken), "defaults belong in the declaration"
    assert method.name == name and method.summary and method.source and method.estimator.__doc__
    assert all(o.help and (o.required or o.checked(o.default) == o.default) for o in method.options)


@every_variant
def test_cite_describes_it_from_a_pickle(name, options, periods):
    method, found = registry.find(name), infer(design(data(60, periods)), name, **options)
    text, keys = gv.cite(pickle.loads(pickle.dumps(found))), prose.cited(method.title_with({}))
    assert keys and all(f"{{{key}," in gv.cite(found, "bibtex") for key in keys[:1])
    assert f"{found.nobs} observations" in text and not re.search(r"[\0-\t{}]|nan|None", text)
    assert ("60 distinct sites" in text) == located(method)
    assert ("approxim" in text.lower().split("references")[0]) == ("approx" in options)


@methods()
def test_cite_tells_apart_the_options_that_move_a_number(name):
    model = design(data())
    results = filter(None, (attempt(model, name, one) for one in one_more(name, usual(name))))
    told = {}
    for found in results:
        assert agree(found, told.setdefault(gv.cite(found), found)), found.given_options


@every_variant
@quickly
@given(
    seed=st.integers(0, 999),
    y_unit=st.sampled_from([1e-6, 3.0, 1e8]),
    x_unit=st.sampled_from([1e-5, 1e4]),
)
def test_row_order_index_units_and_longitude(name, options, periods, seed, y_unit, x_unit):
    frame = data(60, periods, seed)
    other = frame.sample(frac=1, random_state=seed).rename(index=lambda row: f"row {row % 7}")
    other = other.assign(y=other.y * y_unit, x=other.x * x_unit, lon=other.lon + 272.5)
    found, expected = (infer(design(rows), name, **options) for rows in (other, frame))
    same(found, expected, y_unit / np.array([1, x_unit, 1]))


@every_variant
@quickly
@given(seed=st.integers(0, 999), level=st.floats(0.5, 0.995))
def test_symmetry_and_agreement_of_tests_with_intervals(name, options, periods, seed, level):
    found = infer(design(data(60, periods, seed)), name, **options)
    np.testing.assert_array_equal(found.vcov, found.vcov.T)
    bounds = found.conf_int(level)
    assert ((bounds["lower"] > 0) | (bounds["upper"] < 0)).equals(found.table["p"] <= 1 - level)


@methods(where=able("weights"))
def test_the_scale_of_the_weights(name):
    frame = data()
    same(*(infer(design(frame, weights=frame.w * scale), name) for scale in (1e-4, 1e6)))


@methods(where=located)
def test_units_of_distance(name):
    frame, method = data(), registry.find(name)
    lengths = [option.name for option in method.options if option.kind == "length"]

    def at(length, **place):
        return infer(design(frame), name, **dict.fromkeys(lengths, length), **place)

    same(at(160.9344), at("100mi"))
    km = frame[["lon", "lat"]] * 100
    same(at(150, coords=km), at(150_000, coords=km * 1000))


@methods()
def test_thread_count(name, monkeypatch):
    monkeypatch.setattr("geovcov.spatial.kernel_sums.COMPILED_FROM", 0)
    model, tables = design(data(1300)), []
    for threads in (1, 3):
        geometry.clear()
        monkeypatch.setenv("NUMBA_NUM_THREADS", str(threads))
        with threadpool_limits(threads):
            tables.append(infer(model, name).table)
    pd.testing.assert_frame_equal(*tables, rtol=1e-6)  # an optimizer magnifies rounding


@every_variant
def test_the_input_is_untouched_and_the_answer_pickles(name, options, periods):
    frame = data(periods=periods)
    model, options = design(frame), usual(name) | options
    before = copy.deepcopy((vars(model), options))
    found = gv.infer(model, name, **options)
    pd.testing.assert_frame_equal(frame, data(periods=periods))
    assert options == before[1]
    for field in ("estimates", "influence", "residuals", "regressors", "outcome"):
        np.testing.assert_array_equal(getattr(model, field), before[0][field])
    thawed = pickle.loads(pickle.dumps(found))
    assert thawed.summary() == found.summary() and thawed.warnings == found.warnings
    pd.testing.assert_frame_equal(thawed.conf_int(0.8), found.conf_int(0.8))


def each_option(where=lambda option: True):
    return pytest.mark.parametrize(
        ("name", "option"),
        [
            pytest.param(method.name, option, id=f"{method.name}-{option.name}")
            for method in registry.every_method()
            for option in method.options
            if option != REPAIR and where(option)
        ],
    )


def agree(one, other):
    """Whether two tables differ by no more than rounding."""
    return np.allclose(one.table, other.table, rtol=1e-9, atol=1e-12, equal_nan=True)


@each_option()
def test_each_option_has_an_effect(name, option):
    """In some setting, two values of it give two different tables."""
    frame = data()
    twins = frame.iloc[:2].assign(y=frame.c, id=frame["id"] + 60)  # two units at each of two sites
    models = [
        (design(frame), {}),
        (design(data(30, 4)), PANEL),
        (design(frame, ["treated", "other", "one"]), {}),
        (design(pd.concat([frame, twins], ignore_index=True)), {}),
    ]
    if "member_sites" in registry.find(name).needs:
        models.append((design(frame), PLACES))
    for model, place in models:
        for setting in one_more(name, usual(name) | place):
            tried = [setting, *(setting | {option.name: value} for value in others(option))]
            found = [one for given in tried if (one := attempt(model, name, given)) is not None]
            if not all(agree(one, found[0]) for one in found):
                return
    pytest.fail(f"{option.name}= changed nothing")


@each_option(lambda option: option.acts)
def test_an_option_given_in_vain_says_so(name, option):
    method, checked = registry.find(name), 0
    for setting in [*one_more(name, usual(name)), usual(name) | {"structure": 0}]:
        given = setting | PANEL | {option.name: others(option)[0]}
        if set(given) <= set(method.accepted) and not option.acts.holds(method.complete(given)):
            model = design(data(30, 3))
            if (found := attempt(model, name, given)) is not None:
                assert any(f"{option.name}= had no effect" in one for one in found.warnings)
                assert agree(found, gv.infer(model, name, **given | {option.name: None}))
                checked += 1
                break
    assert checked


@each_option(lambda option: option.kind != "any")
def test_a_senseless_value_is_refused_by_name(name, option):
    with pytest.raises(gv.GeovcovError, match=f"{option.name}|nonsense"):
        infer(design(data(30, 3)), name, **PANEL, **{option.name: "nonsense"})


@methods()
def test_coordinates_and_a_panel_are_used_or_reported(name):
    method, frame = registry.find(name), data(30, 3)
    found = infer(design(frame), name, lat="lat", lon="lon", **PANEL)
    idle = " ".join(found.warnings)
    assert ("lat= and lon= had no" in idle) == (not located(method) and not able("maps")(method))
    assert ("unit= and time= had no" in idle) == (not able("panels")(method))
    bare = design(frame.drop(columns=["lat", "lon"]))
    assert (attempt(bare, name, usual(name)) is None) == located(method)


def movers():
    """Each unit is somewhere else in every period, and its rows are almost copies."""
    rng, frame = np.random.default_rng(0), data(60, 4)
    lasting = rng.normal(size=(2, 60))[:, frame["id"]] + 0.1 * rng.normal(size=(2, len(frame)))
    moved = {axis: rng.permutation(frame[axis]) for axis in ("lat", "lon")}
    return design(frame.assign(x=lasting[0], y=lasting[1], **moved))


@methods(where=able("panels"))
def test_a_units_rows_stay_together(name):
    model = movers()
    sums = pd.Series(model.scores[:, 0]).groupby(model.data["id"]).sum()
    found = infer(model, name, **PANEL)
    assert not any("cannot honour" in one for one in found.warnings)
    assert found.table["se"].iloc[0] > 0.6 * np.linalg.norm(sums)


@methods()
def test_a_unit_is_never_split_in_silence(name):
    model = movers()
    sums = pd.Series(model.scores[:, 0]).groupby(model.data["id"]).sum()
    found = attempt(model, name, usual(name) | PANEL)
    told = found is None or any("unit=" in one for one in found.warnings)
    assert told or found.table["se"].iloc[0] > 0.6 * np.linalg.norm(sums)


@methods(where=located)
def test_labelled_coordinates_are_matched_by_label(name):
    frame = data()
    shuffled = frame.sample(frac=1, random_state=0)
    place = {axis: shuffled[axis].rename(None) for axis in ("lat", "lon")}
    same(infer(design(frame), name, **place), infer(design(frame), name))


@cache
def on_sites(name):
    """Options with which the method uses coordinates, or None if there are none."""
    method, model = registry.find(name), design(data())
    with warnings.catch_warnings(action="ignore"):
        for options in one_more(name, usual(name)):
            if attempt(model, name, options) and method.has_need("sites", method.complete(options)):
                return options
    return None


ever_located = methods(where=lambda method: on_sites(method.name) is not None)
ever_located_panels = methods(where=lambda m: on_sites(m.name) is not None and able("panels")(m))


def placed(frame, name, **options):
    return gv.infer(design(frame), name, **on_sites(name) | options)


def shapes(frame):
    return geopandas.points_from_xy(frame.lon, frame.lat, crs=4326).to_crs(5070)


@ever_located
def test_every_way_to_give_the_places_gives_one_answer(name):
    frame = data()
    expected, bare = placed(frame, name), frame.drop(columns=["lat", "lon"])
    table = frame[["lat", "lon"]].assign(code=frame["id"].map("{:05}".format)).iloc[::-1]
    for found in (
        placed(bare, name, locations=table, on="id=code"),
        placed(bare.assign(outline=shapes(frame)), name),
        placed(frame.rename(columns={"lat": "LATNUM", "lon": "LONGNUM"}), name),
    ):
        same(found, expected)
        assert found.warnings == expected.warnings


IMPLAUSIBLE = {
    r"2 rows lie at 0/0 \(rows 4, 9\)": lambda f: (
        f.assign(**f[["lat", "lon"]].mask(f["id"].isin([4, 9]), 0.0)),
        {},
    ),
    r"\(rows 7\), at least .* km from": lambda f: (
        f.assign(lon=f.lon.mask(f["id"] == 7, 20.5)),
        {},
    ),
    "look like degrees": lambda f: (f, {"coords": ["lon", "lat"]}),
    r"contradict the geometry 'outline' in 1 rows.*\(rows 3\)": lambda f: (
        f.assign(outline=shapes(f), lat=f.lat + (f["id"] == 3)),
        {},
    ),
    "like metres": lambda f: (f.assign(lat=f["id"] + 0.5, lon=f["id"] * 7 % 60 + 0.5), {}),
}


@ever_located
@pytest.mark.parametrize("message", IMPLAUSIBLE)
def test_implausible_places_are_named(name, message):
    frame, options = IMPLAUSIBLE[message](data())
    if "coords" in options:  # lengths are then in degrees
        options |= {key: value / 100 for key, value in on_sites(name).items() if key == "cutoff"}
    assert any(re.search(message, one) for one in placed(frame, name, **options).warnings)


@ever_located
def test_coordinates_that_differ_by_storage_or_noise_are_one_site(name):
    frame = data(30, 3)
    later, expected = frame.year > 2000, placed(frame, name)
    noise = np.random.default_rng(0).normal(0, 5e-5, len(frame))
    for lon in (frame.lon.astype("float32"), frame.lon + noise):
        found = placed(frame.assign(lon=frame.lon.mask(later, lon)), name)
        np.testing.assert_allclose(found.table["se"], expected.table["se"], rtol=2e-3)
        assert "; 30 sites" in found.summary() and "count as one site" in found.summary()


@ever_located_panels
def test_one_mover_is_kept_whole_and_named(name):
    frame = data(30, 3)
    moved = frame.assign(lat=frame.lat + 0.02 * ((frame["id"] == 5) & (frame.year == 2002)))
    found = placed(moved, name, **PANEL)
    same(found, placed(frame, name, **PANEL))
    assert "1 of 30 units move (units 5)" in found.summary() or "within a period" in found.label


@methods(where=able("panels"))
def test_time_is_read_alike_however_it_is_written(name):
    frame = data(30, 4)
    count = frame.year - 1998
    lag = {o.name: 1 for o in registry.find(name).options if o.kind == "duration"}
    expected = infer(design(frame), name, **PANEL, **lag)
    for written in (
        20001 + 10 * (count // 4) + count % 4,
        pd.Timestamp("2020-12-11") + pd.to_timedelta(7 * count, "D"),
        count.map({2: "1999m11", 3: "1999m12", 4: "2000m1", 5: "2000m2"}),
    ):
        same(infer(design(frame.assign(year=written)), name, **PANEL, **lag), expected)


@methods()
def test_a_level_that_is_spelled_twice_is_named(name):
    frame = data(30, 3)
    frame["state"] = ("State " + frame["id"].astype(str)).mask(frame.index == 4, "STATE 1")
    models = [(design(frame, ["treated", "one"]), {"unit": "state", "time": "year"})]
    models *= able("panels")(registry.find(name))
    if able("effects")(registry.find(name)):
        era = pd.Series(np.where(frame.year > 2000, "Late", "Early")).mask(frame.index == 4, "late")
        models.append((design(frame.assign(era=era), ["treated"], effects={"era": era}), {}))
    assert models
    for model, options in models:
        found = infer(model, name, **options)
        assert any(re.search(r"spells a level.*\(rows 4\)", one) for one in found.warnings)


@methods()
def test_a_tests_weights_are_matched_by_label(name):
    found = infer(design(data(), ["treated", "one"]), name)
    assert found.wald(pd.Series({"one": 0, "treated": 2}))[:2] == approx(
        found.wald([[2, 0]])[:2], rel=1e-9
    )


@methods(where=able("weights"))
def test_a_combination_is_tested_as_the_same_coefficient_would_be(name):
    frame = data().assign(gap=lambda f: f.c - f.x)
    found = infer(design(frame, ["x", "c", "one"]), name)
    if "term" in found.options:  # it answers for that term alone
        with pytest.raises(gv.GeovcovError, match="c: no standard error"):
            found.wald([[1, 1, 0]])
        return
    combined = found.wald([[1, 1, 0]])
    fitted = infer(design(frame, ["x", "gap", "one"]), name).table.loc["x"]
    assert combined.p == pytest.approx(fitted["p"], rel=1e-3)


@methods()
@pytest.mark.parametrize("ability", ["instruments", "glms", "weights", "effects", "indices"])
def test_a_model_is_served_or_refused_as_declared(name, ability):
    frame = data()
    model = {
        "instruments": lambda: design(
            frame, ["treated", "d", "one"], instruments=frame[["treated", "z", "one"]]
        ),
        "glms": lambda: design(frame, outcome="count", family="poisson"),
        "weights": lambda: design(frame, weights=frame.w),
        "effects": lambda: design(frame, ["treated", "x"], effects={"year": frame.year}),
        "indices": lambda: replace(
            design(frame), further=[(design(frame).influence / 2, frame.c.to_numpy())]
        ),
    }[ability]()
    if able(ability)(registry.find(name)):
        assert infer(model, name).table["se"].gt(0).any()
    else:
        with pytest.raises(gv.GeovcovError, match=ABILITIES[ability][0]):
            infer(model, name)


@methods()
def test_joint_tests_are_as_declared(name):
    found = infer(design(data(), ["treated", "one"]), name)
    if not able("joint_tests")(registry.find(name)):
        reason = "one: no standard error" if "term" in found.options else "no joint test"
        with pytest.raises(gv.GeovcovError, match=reason):
            found.wald(["treated", "one"])
    elif np.linalg.matrix_rank(found.vcov, tol=1e-9 * np.trace(found.vcov)) == 2:
        assert found.wald(["treated", "one"]).statistic >= (found.table["t"] ** 2).max() / 3


@methods(where=able("instruments"))
def test_weak_instruments_are_reported(name):
    frame = data(150).assign(z=lambda f: f.z * 0.05 + f.d)

    def told(instrument):
        model = design(frame, ["d", "one"], instruments=frame[[instrument, "one"]])
        return any("instruments are weak" in one for one in infer(model, name).warnings)

    assert told("w") and not told("z")


@methods()
def test_every_warning_stays_on_the_answer(name, monkeypatch):
    monkeypatch.setattr("geovcov.pipeline.check._COLLAPSED", 1e3)  # so that there is one
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = infer(design(data()), name)
    shown = [str(one.message) for one in caught if one.category is gv.GeovcovWarning]
    assert shown and list(found.warnings) == shown and all(one in found.summary() for one in shown)


@methods(where=lambda method: method.quadratic)
def test_a_quadratic_variance_obeys_the_parallelogram_law(name):
    frame = data().assign(sum=lambda f: f.y + f.c, gap=lambda f: f.y - f.c)
    y, c, total, gap = (
        infer(design(frame, outcome=column), name).vcov.iloc[0, 0]
        for column in ("y", "c", "sum", "gap")
    )
    assert total + gap == pytest.approx(2 * (y + c), rel=1e-6)


@methods()
def test_an_exact_fit_is_refused(name):
    with pytest.raises(gv.GeovcovError, match="exactly"):
        infer(design(data().assign(y=lambda f: 1 + 2 * f.treated)), name)


@methods(where=lambda method: not able("exact_fits")(method))
def test_a_dummy_for_one_row_is_reported(name):
    frame = data().assign(alone=lambda f: 1.0 * (f["id"] == 3))
    found = infer(design(frame, ["x", "alone", "one"]), name)
    warned = any("of alone is too small" in one for one in found.warnings)
    assert warned != np.isnan(found.table.se["alone"])
