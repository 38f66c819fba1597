"""The manual's examples run, and its links lead somewhere."""

import os
import re
import runpy
import subprocess
import sys
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest

import geovcov as gv
from geovcov.pipeline.registry import BUILT_IN, find
from samples import everything

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
# test_worked_examples.py runs these pages, on the example data.
WORKED = ("docs/index.md", "docs/tutorial.md", "docs/designs/")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def prose(page):
    return re.sub(r"^```.*?^```|<!--.*?-->", "", page.read_text("utf-8"), flags=re.S | re.M)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if blocks(p, "python") and not name_of(p).startswith(WORKED)],
    ids=name_of,
)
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


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links(page):
    """As plain files. The site's build checks them again, with those that only the site has."""
    for target, anchor in re.findall(r"\]\(([\w./-]*)#?([\w.-]*)\)", prose(page)):
        linked = page.parent / (target or page.name)
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(linked), re.M)
            anchors = [re.sub(r"[^\w-]", "", one.lower().replace(" ", "-")) for one in headings]
            anchors += chain(*re.findall(r'^::: (.*)|<a (?:id|name)="(.*?)"', prose(linked), re.M))
            assert anchor in anchors, f"{target}#{anchor}"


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
