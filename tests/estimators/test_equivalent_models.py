"""Equivalent ways to write one regression give one answer, under every method and `randomize`."""

from functools import cache

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
from pytest import approx

import geovcov as gv
from geovcov.pipeline import registry
from samples import LINKED, METHODS, everything, with_links

pytestmark = pytest.mark.filterwarnings("ignore::geovcov.GeovcovWarning")
PANEL = {"unit": "id", "time": "year"}


def usual(method):
    linked = {need: LINKED[need] for need in method.needs if need in LINKED}
    return linked or METHODS[method.name]


VARIANTS = {
    **{method.name: (method.name, usual(method)) for method in registry.every_method()},
    "conley-repaired": ("conley", {"cutoff": 300}),
    "conley-preset": ("conley", {"cutoff": 150, "preset": "conleyreg"}),
    "bch-bm": ("bch", {"adjust": "bm"}),
    "tmo-cluster": ("tmo", {"outcomes": "aux*", "cluster": "block"}),
    "tmo-cutoff": ("tmo", {"outcomes": "aux*", "cutoff": 60}),
    "matern_hac-products": ("matern_hac", {"meat": "products"}),
    "randomize": ("randomize", {}),
    "randomize-assignment": ("randomize", {"assignment": "id"}),
}


@cache
def writings(seed, periods):
    """Absorbed first; then dummies, another base, centred controls, other contrasts and order."""
    rng, frame = np.random.default_rng(seed), everything(60 if periods == 1 else 36, periods, seed)
    levels = (4, 9)[seed % 2]
    frame["block"] = pd.qcut(frame.lat, levels, labels=False)
    frame["treated"] = 1.0 * rng.permutation(frame["id"].max() + 1)[frame["id"]] % 2
    term, effects = ("treated", ["block"]) if periods == 1 else ("x", ["id", "year"])
    base = {name: rng.choice(frame[name].unique()[1:]) for name in effects}
    centred = pd.concat(
        [pd.get_dummies(frame[name], prefix=name, dtype=float).iloc[:, 1:] for name in effects],
        axis=1,
    )
    frame = frame.join(centred - centred.mean()).assign(shifted=3 * (frame.c - frame.c.mean()))
    frame = with_links(frame)
    formulas = [
        f"{term} + c | {' + '.join(effects)}",
        f"{term} + c + " + " + ".join(f"C({name})" for name in effects),
        f"c + {term} + " + " + ".join(f"C({k}, contr.treatment({v}))" for k, v in base.items()),
        f"{term} + shifted + {' + '.join(centred)}",
        " + ".join(f"C({name}, contr.sum)" for name in effects[::-1]) + f" + c + {term}",
    ]
    return term, [pf.feols(f"y ~ {formula}", frame) for formula in formulas]


def answer(fit, term, name, options):
    if name == "randomize":
        found = gv.randomize(fit, term, draws=499, seed=1, n_jobs=1, **options)
        return np.nan_to_num([found.p_x, found.p_y])
    if "term" in registry.find(name).accepted:
        options = options | {"term": term}
    return gv.infer(fit, name, **options).table.loc[term].to_numpy()


def check(variant, seed, periods):
    (name, options), (term, fits) = VARIANTS[variant], writings(seed, periods)
    options = options | (PANEL if periods > 1 else {})
    expected, *others = (answer(fit, term, name, options) for fit in fits)
    assert np.isfinite(expected).all()
    for found in others:
        assert found == approx(expected, rel=2e-3, abs=0.0041 if name == "randomize" else 1e-6)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("variant", VARIANTS)
def test_in_a_cross_section(variant, seed):
    check(variant, seed, 1)


# With unit effects, components has nothing to see, and a treatment assigned to units is absorbed.
@pytest.mark.parametrize("variant", [v for v in VARIANTS if v not in ("components", "neyman")])
def test_in_a_panel(variant):
    check(variant, 2, 3)


def test_a_binary_control_is_an_effect_to_randomize():
    frame = everything(30, 3).assign(late=lambda f: 1 * (f.year > 2000))
    absorbed, dummy = (
        answer(pf.feols(formula, frame), "x", "randomize", PANEL)
        for formula in ("y ~ x | late", "y ~ late + x")
    )
    assert dummy == approx(absorbed, abs=0.0041)


def test_dummies_count_as_effects_whatever_their_names():
    frame = everything(26, 2)
    dummies = pd.get_dummies(frame["id"].map(lambda j: chr(65 + j) * 2), dtype=float)
    designs = (
        gv.Design.from_arrays(frame.y, frame[["x"]], frame, effects={"id": frame["id"]}),
        gv.Design.from_arrays(frame.y, frame[["x"]].join(dummies), frame),
    )
    factors = [gv.infer(one, "conley", cutoff=1).details["factor"] for one in designs]
    assert factors == approx([52 / 50] * 2)


@pytest.mark.parametrize("name", ["conley", "tmo"])
def test_redundant_levels_are_a_declared_exception(name):
    frame = everything().assign(half=lambda f: f.region // 2)
    one, both = (
        gv.fit(f"y ~ x | {effects}", frame, name, **METHODS[name]).se().item()
        for effects in ("region", "region + half")
    )
    assert (both / one) ** 2 == approx(75 / 74)
    assert "redundant" in " ".join(gv.methods(name).split())


def test_every_exception_is_in_the_manual(request):
    manual = " ".join((request.config.rootpath / "docs/checks.md").read_text("utf-8").split())
    declared = [method for method in registry.every_method() if method.exceptions]
    assert declared
    for method in declared:
        for sentence in method.exceptions.removesuffix(".").split(". "):
            assert any(
                sentence in row and f"`{method.name}`" in row for row in manual.split("| |")
            ), sentence


def test_the_papers_panel_recipe_is_a_declared_exception():
    term, fits = writings(2, 3)
    absorbed, written = (
        answer(fit, term, "matern", PANEL | {"preset": "paper"}) for fit in fits[:2]
    )
    assert written != approx(absorbed, rel=0.01)
    assert "without the absorbed effects" in " ".join(gv.methods("matern").split())
