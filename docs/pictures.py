"""Draws the manual's pictures again, by running its examples: python docs/pictures.py [PAGE]."""

import contextlib
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from outputs import write_data
from PIL import Image, ImageOps

DOCS = Path(__file__).resolve().parent
EXAMPLE = r"```python\n(.*?)```\s*(?:```text\n[^`]*```\s*)?(?:!\[[^\]]*\]\((\S+)\))?"
PAGES = (
    "tutorial.md",
    "event-studies.md",
    *(f"designs/{name}.md" for name in ("cross-section", "staggered", "border", "rasters")),
)
PAPER = (
    r"\documentclass{article}\usepackage{booktabs}\pagestyle{empty}"
    r"\begin{document}\input{table}\end{document}"
)


def save_table(picture):
    Path("paper.tex").write_text(PAPER)
    for command in (
        "pdflatex -halt-on-error paper",
        "pdftoppm -gray -r 110 -singlefile paper.pdf p",
    ):
        subprocess.run(command.split(), check=True, capture_output=True)
    page = Image.open("p.pgm")
    ImageOps.expand(page.crop(ImageOps.invert(page).getbbox()), 12, 255).save(picture)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        write_data(scratch)
        for page in (DOCS / name for name in sys.argv[1:] or PAGES):
            names = {}
            for code, picture in re.findall(EXAMPLE, page.read_text("utf-8"), re.S):
                exec(code, names)
                if picture and "table.tex" in code:
                    save_table(page.parent / picture)
                elif picture:
                    names["figure"].savefig(page.parent / picture, dpi=80)
