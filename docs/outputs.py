"""Runs the worked examples, and puts their output in the pages: python docs/outputs.py [PAGE].

A `text` block straight after a `python` block holds its output, and then its warnings. To show
the output of a new example, put an empty one there.
"""

import contextlib
import io
import re
import runpy
import sys
import tempfile
import textwrap
import warnings
from pathlib import Path

DOCS = Path(__file__).resolve().parent
PAGES = [DOCS / "index.md", DOCS / "tutorial.md", *sorted(DOCS.glob("designs/*.md"))]
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n(?:\n```text\n(?P<shown>.*?)^```\n)?", re.S | re.M
)
WIDTH = 100


def write_data(folder):
    runpy.run_path(DOCS / "example_data.py")["write"](Path(folder))


def run(code, names):
    """What the code prints, and the warnings that a reader would see."""
    with (
        contextlib.redirect_stdout(io.StringIO()) as printed,
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        for hidden in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):
            warnings.simplefilter("ignore", hidden)
        exec(code, names)
    warned = dict.fromkeys(f"{one.category.__name__}: {one.message}\n" for one in caught)
    # The references that follow gv.cite's paragraph would be much the same on every page.
    shortened = re.sub(r"(?s)(\n\nReferences\n).*", r"\1…\n", printed.getvalue())
    return shortened, "".join(warned)


def wrapped(output):
    """Paragraphs are broken into lines. Tables and their notes are short enough."""
    lines = (
        line
        if len(line) <= WIDTH
        else textwrap.fill(line, WIDTH, break_long_words=False, break_on_hyphens=False)
        for line in output.strip("\n").splitlines()
    )
    return "".join(f"{line.rstrip()}\n" for line in lines)


def updated(page):
    names = {}

    def with_output(example):
        printed, warned = run(example["code"], names)
        if example["shown"] is None and not warned:
            return example[0]
        return f"```python\n{example['code']}```\n\n```text\n{wrapped(printed + warned)}```\n"

    return EXAMPLE.sub(with_output, page.read_text("utf-8"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        write_data(scratch)
        for page in [DOCS / name for name in sys.argv[1:]] or PAGES:
            page.write_text(updated(page), "utf-8")
