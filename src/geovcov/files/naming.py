"""Matching a file's columns to the names in a model."""

import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from geovcov.errors import GeovcovError
from geovcov.files.cells import MIXED


def for_model(frame: pd.DataFrame, formula: str, options: Iterable[Any]) -> pd.DataFrame:
    """The frame, with columns renamed to the letter case in which the model spells them."""
    # Names that are called, or follow a dot, are functions.
    variables = re.findall(r"`([^`]+)`|(?<![\w.])([^\W\d]\w*)\b(?![(.])", str(formula))
    wanted = ["".join(parts) for parts in variables]
    for value in options:
        wanted += [v for v in (value if isinstance(value, list) else [value]) if isinstance(v, str)]
    renamed = {}
    for name in wanted:
        alike = [column for column in frame if str(column).casefold() == name.casefold()]
        if len(alike) == 1 and alike[0] not in wanted:
            renamed[alike[0]] = name
    # Only the fixed effects, the one part without a tilde, may be text.
    numeric = "|".join(part for part in str(formula).split("|") if "~" in part)
    for column, fault in frame.attrs.get(MIXED, {}).items():
        name = renamed.get(column, column)
        if re.search(rf"(?<![\w.])(?<!C\(){re.escape(name)}\b", numeric):
            raise GeovcovError(f"The {fault}. Correct it, or write C({name}) if it is a category.")
    found = frame.rename(columns=renamed)
    if labels := frame.attrs.get("variable_labels"):
        found.attrs["variable_labels"] = {renamed.get(k, k): v for k, v in labels.items()}
    return found
