"""The manual's examples run, and its links lead somewhere."""

import doctest
import os
import re
import runpy
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest

import geovcov as gv
from geovcov.pipeline.registry import BUILT_IN, find
from samples import everything

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {
        "pf": pf,
        "gv": gv,
        "np": np,
        "pd": pd,
        "df": everything(120),
        "panel": everything(40, 5),
    }
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        linked = page.parent / (target or page.name)
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings
            ]


@pytest.mark.parametrize(
    "module", ["core.design", "core.pair_kernel", "procedures.noise", "output.methods"]
)
def test_docstring_examples(module):
    outcome = doctest.testmod(import_module(f"geovcov.{module}"))
    assert outcome.attempted and not outcome.failed


def test_the_interface_page_lists_every_public_name():
    listed = re.findall(r"`gv\.(\w+)", (ROOT / "docs/interface.md").read_text("utf-8"))
    assert {*listed, "Inference"} == set(gv.__all__)
    assert all(getattr(gv, name) for name in gv.__all__)


def test_the_example_plugin_adds_a_host(tmp_path):
    page, record = ROOT / "docs/hosts.md", tmp_path / "my_plugin-1.dist-info"
    (tmp_path / "my_plugin.py").write_text(blocks(page, "py")[0])
    record.mkdir()
    (record / "METADATA").write_text("Name: my-plugin\nVersion: 1\n")
    entry = blocks(page, "toml")[0].replace("project.entry-points.", "").replace('"', "")
    (record / "entry_points.txt").write_text(entry)
    script = (
        "import geovcov as gv, pandas as pd; frame = pd.read_csv('towns.csv');"
        "fit = type('MyFit', (), {'y': frame.y, 'x': frame[['x']]})();"
        "print(gv.infer(fit, 'scpc', frame).table.se.item())"
    )
    everything().to_csv(tmp_path / "towns.csv")
    given = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    printed = subprocess.check_output([sys.executable, "-c", script], **given)
    assert float(printed) == pytest.approx(gv.fit("y ~ 0 + x", everything(), "scpc").se().item())


def test_the_tables_of_options_are_those_of_the_declarations():
    updated, tabled = runpy.run_path(ROOT / "docs/options.py")["updated"], []
    for page in PAGES[2:]:
        assert updated(page) == page.read_text("utf-8"), "run python docs/options.py"
        tabled += re.findall(r"<!-- options: (\w+)", updated(page))
    assert sorted(tabled) == sorted([*BUILT_IN, "location", "basis"])


def test_the_options_in_statas_help_are_those_of_the_declarations():
    script = runpy.run_path(ROOT / "docs/options.py")
    text = script["HELP"].read_text("utf-8")
    assert script["updated_help"]() == text, "run python docs/options.py"
    sections = dict(re.findall(r"\{syntab:vce\((\w+)\)\}(.*?)(?=\{syntab|\{\* end)", text, re.S))
    for name in BUILT_IN:
        assert re.findall(r"\{opt (\w+)", sections[name]) == [o.name for o in find(name).options]
    assert text.count("{") == text.count("}") and max(map(len, text.splitlines())) < 245
