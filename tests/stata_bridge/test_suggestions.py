"""Advice that works: typing the option that a message suggests makes the message go away."""

import ast
import re
from pathlib import Path

import pandas as pd
import pytest

import geovcov_stata
from samples import towns
from stata_interpreter import Stata, StataError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FRAME = towns(40)[["y", "x", "c", "z", "d", "w", "count", "lat", "lon"]]
BANDS = {f"band{count}": pd.qcut(FRAME.lat, count, labels=False) for count in range(3, 11)}
SHARES = {f"s{j}": one / 9 for j, one in enumerate([FRAME.x, FRAME.c, FRAME.z, FRAME.w])}
SHOCKED = "x, vce(shift_share) shares(s?) sector_clusters"
ADVICE = {
    # The message's words: the line that draws it, and the line that follows its advice.
    "Give offset() or exposure()": (
        "count x, family(poisson) offset(c) exposure(w) vce(robust)",
        "count x, family(poisson) exposure(w) vce(robust)",
    ),
    "goes with family(poisson)": (
        "count x, exposure(w) vce(robust)",
        "count x, family(poisson) exposure(w) vce(robust)",
    ),
    "needs a family()": (
        "count x, offset(c) vce(robust)",
        "count x, family(poisson) offset(c) vce(robust)",
    ),
    "Give shares()": (
        "y x, vce(shift_share) sector_clusters(a a b c)",
        f"y {SHOCKED}(a a b c)",
    ),
    "add preset(acreg)": ("y x, dist(100) bartlett", "y x, dist(100) bartlett preset(acreg)"),
    "call for vce(robust)": ("y x [pw = w], vce(ols)", "y x [pw = w], vce(robust)"),
    "type vce(robust)": ("y x, robust nogroups", "y x, vce(robust)"),
    "such as vce(scpc)": (
        "y x, vce(robust)\ngeovcov cite",
        "y x, vce(scpc)\ngeovcov cite",
    ),
    "Name in groups()": ("y x", "y x, groups(band3 band4 band5)"),
}
_SUGGESTS = re.compile(
    r"(?i)\b(add|give|name|needs|type|use|call for|goes with)\b[^.:]*\b[a-z_]+\("
)


def run(line):
    stata = Stata(FRAME.assign(**BANDS, **SHARES))
    try:
        return stata.run(f"geovcov {line}").said, True
    except StataError as error:
        return str(error), False


@pytest.mark.parametrize("words", ADVICE)
def test_the_advice_of_a_message_is_followed(words):
    before, after = ADVICE[words]
    assert words in run(before)[0]
    assert re.findall(r"\w+\(\w*", words)[-1] in after
    said, ran = run(after)
    assert ran and words not in said, said


def test_every_message_that_suggests_an_option_is_followed():
    messages = []
    for path in Path(geovcov_stata.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            name = getattr(getattr(node, "func", None), "id", "")
            if name in ("warn", "say", "complain", "GeovcovError"):
                parts = [one for one in ast.walk(node) if isinstance(one, ast.Constant)]
                parts.sort(key=lambda one: (one.lineno, one.col_offset))
                messages.append("…".join(one.value for one in parts if isinstance(one.value, str)))
    suggesting = list(filter(_SUGGESTS.search, messages))
    assert len(suggesting) >= len(ADVICE)
    assert not [text for text in suggesting if not any(words in text for words in ADVICE)]
