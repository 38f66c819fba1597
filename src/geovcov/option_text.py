"""Options that arrive as text, from the command line or from Stata."""

import ast
import math
import re
from typing import Any

_COLUMNS = {"lat", "lon", "unit", "time", "cluster", "treatment", "assignment", "sheet", "sep"}
_LISTS = {"coords", "groups", "outcomes", "methods", "keep", "drop", "order", "mtitles", "stats"}
_WORDS = {"true": True, "false": False, "none": None, "inf": math.inf}


def parse_value(name: str, text: str) -> Any:
    """A number, True, False, None or a Python literal if it reads as one, or else the text."""
    if name in _COLUMNS or name in ("decimal", "encoding", "title"):
        return "\t" if text == r"\t" else text
    text = text.strip()
    if name in _LISTS and not text.startswith(("[(", "['", '["', "{")):
        words = text.removeprefix("[").removesuffix("]") if text.startswith("[") else text
        return [word.strip() for word in re.split("," if "," in words else r"\s+", words) if word]
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return text
