"""Draws the tutorial's pictures again, by running its examples: python docs/pictures.py."""

import contextlib
import re
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parent
EXAMPLE = r"```python\n(.*?)```\s*(?:!\[[^\]]*\]\((\S+)\))?"

if __name__ == "__main__":
    names = {}
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for code, picture in re.findall(EXAMPLE, (DOCS / "tutorial.md").read_text("utf-8"), re.S):
            exec(code, names)
            if picture:
                names["figure"].savefig(DOCS / picture, dpi=80)
