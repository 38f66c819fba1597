"""The methods paper takes its figures from the manual's tables, and stops without them."""

import json
import runpy
from pathlib import Path

import pytest

typst = pytest.importorskip("typst")
PAPER = runpy.run_path(str(Path(__file__).parents[1] / "docs" / "paper" / "build.py"))


def test_tables_are_read_by_title_row_and_column():
    page = "Text.\n\n| Designs | A | B |\n|---|---|---|\n| one | 0.050 (1.10) |  |\n\nMore.\n"
    assert PAPER["tables"](page) == {"Designs": {"one": {"A": "0.050 (1.10)", "B": ""}}}


def test_rows_of_one_name_are_both_kept():
    page = "| Designs | Law | A |\n|---|---|---|\n| one | state | 1 |\n| one | region | 2 |\n"
    assert list(PAPER["tables"](page)["Designs"]) == ["one, state", "one, region"]


def test_it_builds(tmp_path):
    PAPER["build"](target := tmp_path / "paper" / "geovcov.pdf")
    assert target.read_bytes().startswith(b"%PDF")


def test_a_missing_row_stops_the_build(tmp_path, monkeypatch):
    inputs = PAPER["inputs"]()
    tables = json.loads(inputs["tables"])
    del tables["Beyond the model"]["varying slopes"]
    without = inputs | {"tables": json.dumps(tables)}
    monkeypatch.setitem(PAPER["build"].__globals__, "inputs", lambda: without)
    with pytest.raises(typst.TypstError, match="varying slopes"):
        PAPER["build"](tmp_path / "geovcov.pdf")
