"""The reference has every public name, its examples run, and the site's maths is checked."""

import doctest
import inspect
import re
import runpy
from pathlib import Path
from pkgutil import resolve_name

import pytest

import geovcov as gv
from geovcov.pipeline import registry

DOCS = Path(__file__).parents[1] / "docs"
INDEX = (DOCS / "reference/index.md").read_text("utf-8")
NUMBER = re.compile(r"-?\d+\.\d+")


def entries():
    """Each function, class and method that the reference shows, by its path."""
    text = "".join(page.read_text("utf-8") for page in sorted(DOCS.glob("reference/*.md")))
    for path, members in re.findall(r"^::: (.*)(?:\n +options:\n +members: \[(.*)\])?", text, re.M):
        for name in [path, *(f"{path}.{member}" for member in re.findall(r"\w+", members))]:
            yield name, resolve_name(name)


ENTRIES = dict(entries())
EXAMPLES = [path for path, entry in ENTRIES.items() if ">>>" in (entry.__doc__ or "")]


def listed(entry, section):
    found = re.search(rf"^{section}\n-+\n(.*?)(\n\n|\Z)", inspect.getdoc(entry), re.S | re.M)
    heads = re.findall(r"^\S.*", found[1], re.M) if found else []
    return {name.strip("*") for head in heads for name in head.split(", ")}


class NearlyEqual(doctest.OutputChecker):
    """Decimals may differ by 3%, and by one in their last place."""

    def check_output(self, want, got, optionflags):
        if NUMBER.sub("#", want).split() != NUMBER.sub("#", got).split():
            return False
        return all(
            abs(float(a) - float(b)) <= 0.03 * abs(float(a)) + 1.01 * 0.1 ** places(a, b)
            for a, b in zip(NUMBER.findall(want), NUMBER.findall(got), strict=True)
        )


def places(*numbers):
    return max(len(number.split(".")[1]) for number in numbers)


@pytest.mark.parametrize("name", gv.__all__)
def test_a_public_name_has_an_entry_and_an_example(name):
    assert f"geovcov.{name}" in EXAMPLES and f"`gv.{name}`" in INDEX
    if inspect.isfunction(function := getattr(gv, name)):
        returned = inspect.signature(function, eval_str=True).return_annotation
        assert returned is None or listed(function, "Returns")
        if getattr(returned, "__module__", "").startswith("geovcov"):
            assert returned in ENTRIES.values()


@pytest.mark.parametrize("path", [path for path in ENTRIES if path.startswith("geovcov.")])
def test_an_entry_describes_what_there_is(path):
    entry = ENTRIES[path]
    assert entry.__doc__
    if inspect.isclass(entry):
        fields = getattr(entry, "__dataclass_fields__", ())
        assert listed(entry, "Attributes") <= {*dir(entry), *fields}
    else:
        assert listed(entry, "Parameters") == set(inspect.signature(entry).parameters) - {"self"}


@pytest.mark.parametrize("path", EXAMPLES)
def test_example(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "registered", {})
    names = {}
    exec(re.search(r"```python\n(.*?)```", INDEX, re.S)[1], names)
    test = doctest.DocTestParser().get_doctest(ENTRIES[path].__doc__, names, path, None, 0)
    assert not doctest.DocTestRunner(NearlyEqual(), verbose=False).run(test).failed


def test_the_examples_are_compared_closely():
    same = NearlyEqual().check_output
    assert same("x 0.56 0.1", "x  0.57 0.11", 0)
    assert not same("x 0.56", "x 0.60", 0) and not same("x 0.56", "c 0.56", 0)


@pytest.mark.parametrize(
    ("row", "limits"),
    [
        ('approx="exact"', "gaussian_process.layout:MOST_EXACT_SITES"),
        ("matern_hac", "gaussian_process.layout:MOST_SITES,MOST_PERIODS,MOST_CELLS"),
        ("REML", "regression.fixed_effects:DIRECT_LEVELS"),
        ("scpc", "estimators.shared.principal_components:MOST_SITES"),
        ("tmo", "estimators.tmo.estimator:MOST_UNITS"),
        ("tmo", "estimators.tmo.residuals:_MOST_NUMBERS"),
        ("bch", "estimators.bch:_MOST_NUMBERS,_MOST_CLUSTERS"),
        ("unit_root", "procedures.persistence.spectrum:EXACT_SITES"),
        ("unit_root", "procedures.persistence.unit_root:MOST_SITES"),
        ("detrend", "procedures.detrending.differences:MOST_NUMBERS"),
        ("detrend", "procedures.detrending.operators:MOST_WHITENED_SITES,MOST_PAIRS"),
        ("covariogram", "procedures.mantel:MOST_ROWS"),
        ("covariogram", "procedures.covariogram:MOST_SITES"),
        ("Draws", "procedures.randomization.randomize:MOST_DRAWS"),
        ("Draws", "procedures.noise:_MOST_NUMBERS"),
    ],
)
def test_the_stated_limits_are_those_of_the_code(row, limits):
    table = (DOCS / "interface.md").read_text("utf-8").split("## Limits")[1]
    stated = re.search(rf"^\|[^|\n]*{row}[^|\n]*\|(.*)", table, re.M)[1]
    module, names = limits.split(":")
    for name in names.split(","):
        limit = resolve_name(f"geovcov.{module}:{name}")
        assert (f" {limit / 1e6:g} million" if limit >= 1e6 else f" {limit:,.0f}") in stated


@pytest.mark.parametrize("latex", [r"\betta", r"\frac{a}{b", "x^"])
def test_maths_with_a_mistake_is_not_typeset(latex):
    to_mathml = runpy.run_path(DOCS / "hooks/maths.py")["to_mathml"]
    assert "<mfrac>" in to_mathml(r"\frac{\beta}{2}", "inline")
    with pytest.raises(ValueError):
        to_mathml(latex, "inline")
