"""Builds the methods paper, whose figures are read from the manual's tables.

python docs/paper/build.py geovcov.pdf
"""

import json
import re
import sys
from pathlib import Path

import typst

ROOT = Path(__file__).resolve().parents[2]
TABLE = re.compile(r"^(\|.*\|)\n\|[-:| ]+\|\n((?:\|.*\|\n)+)", re.MULTILINE)
COMMAND = re.compile(r"^ *python benchmarks/(\w+)\.py --draws (\d+)", re.MULTILINE)


def cells(line):
    return [cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]]


def tables(page):
    """Each table under the first cell of its head, as {row: {column: text}}.

    Rows that share a name are told apart by their second cell, as "name, cell".
    """
    found = {}
    for head, body in TABLE.findall(page):
        title, *columns = cells(head)
        rows = [cells(line) for line in body.splitlines()]
        names, found[title] = [row[0] for row in rows], {}
        for name, *rest in rows:
            key = name if names.count(name) == 1 else f"{name}, {rest[0]}"
            found[title][key] = dict(zip(columns, rest, strict=True))
    return found


def inputs():
    """What results.typ looks up. Typst stops at a table, row or column that is not there."""
    validity, trends = (
        (ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("validity.md", "trends.md")
    )
    return {
        "tables": json.dumps(tables(trends) | tables(validity)),
        "draws": json.dumps({script: int(count) for script, count in COMMAND.findall(validity)}),
    }


def build(target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source = Path(__file__).with_name("paper.typ")
    typst.compile(source, target, root=ROOT, ignore_system_fonts=True, sys_inputs=inputs())


if __name__ == "__main__":
    build(Path(sys.argv[1] if sys.argv[1:] else "geovcov.pdf"))
