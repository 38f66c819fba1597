"""The worked examples run by themselves, on the example data, and print what their pages show."""

import re
import runpy
import shutil
from decimal import Decimal
from pathlib import Path

import pytest

OUTPUTS = runpy.run_path(Path(__file__).parents[1] / "docs/outputs.py")
NUMBER = re.compile(r"(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?)")


def differences(printed, shown):
    """Words must be the same, and numbers within 2% or one unit of the last digit shown.

    The rules of a table, its spaces and its stars may change with a last digit, so are ignored.
    """
    ours, theirs = (NUMBER.split(re.sub(r"-{3,}|\*", "", text)) for text in (printed, shown))
    found = [
        (one, other)
        for one, other in zip(ours[::2], theirs[::2], strict=False)
        if "".join(one.split()) != "".join(other.split())
    ]
    for one, other in zip(ours[1::2], theirs[1::2], strict=False):
        value, expected = (Decimal(number.replace(",", "")) for number in (one, other))
        last_digit = Decimal(10) ** expected.as_tuple().exponent
        if abs(value - expected) > max(last_digit, abs(expected) / 50):
            found.append((one, other))
    return found + ours[len(theirs) :] + theirs[len(ours) :]


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    for package in ("mpl_toolkits.basemap_data", "countryinfo", "pyogrio", "shapely"):
        pytest.importorskip(package, reason="the example data need the places extra")
    folder = tmp_path_factory.mktemp("example_data")
    OUTPUTS["write_data"](folder)
    return folder


@pytest.mark.parametrize("page", OUTPUTS["PAGES"], ids=lambda page: page.name)
def test_a_page_prints_what_it_shows(page, data, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(data, tmp_path / "reader"))
    examples, names = list(OUTPUTS["EXAMPLE"].finditer(page.read_text("utf-8"))), {}
    assert any(example["shown"] for example in examples)
    for example in examples:
        printed, warned = OUTPUTS["run"](example["code"], names)
        if example["shown"] is None:
            assert not warned, example["code"]
        else:
            assert not differences(printed + warned, example["shown"]), (
                f"If this is right, run python docs/outputs.py:\n{printed}{warned}"
            )


@pytest.mark.parametrize(
    ("printed", "agrees"),
    [
        ("x  0.505**\n (0.04) 1,010 km", True),
        ("x 0.520* (0.03) 998 km", False),
        ("x -0.500* (0.03) 998 km", False),
        ("x 0.500* (0.05) 998 km", False),
        ("z 0.500* (0.03) 998 km", False),
        ("x 0.500* (0.03)", False),
        ("x 0.500* (0.03) 998 km GeovcovWarning: few rows", False),
    ],
)
def test_outputs_may_differ_only_a_little(printed, agrees):
    assert (not differences(printed, "x 0.500* (0.03) 998 km")) == agrees
