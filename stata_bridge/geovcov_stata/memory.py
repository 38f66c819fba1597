"""Reading the data that Stata has in memory."""

from collections.abc import Iterable
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd
from sfi import Data

from geovcov.errors import GeovcovError, suggestion


def variables() -> list[str]:
    return [Data.getVarName(j) for j in range(Data.getVarCount())]


def expand(patterns: Iterable[str]) -> list[str]:
    """Names, wildcards and ranges such as ``a-z``, as in a varlist. Wildcards skip tempvars."""
    known, found = variables(), []
    for pattern in patterns:
        first, _, last = pattern.partition("-")
        if first in known and last in known:
            matches = known[known.index(first) : known.index(last) + 1]
        else:
            matches = [
                n for n in known if n == pattern or (fnmatchcase(n, pattern) and n[:2] != "__")
            ]
        if not matches:
            raise GeovcovError(f"There is no variable {pattern}.{suggestion(pattern, known)}")
        found += matches
    return list(dict.fromkeys(found))


def read(names: list[str], where: str | None) -> pd.DataFrame:
    """Indexed by observation number, from 1 as in Stata, so that messages name the right rows."""
    rows = np.arange(Data.getObsTotal())
    if where is not None and len(rows):
        marks = np.array(Data.getAsDict(expand([where]), missingval=0.0)[where], dtype=float)
        rows = np.flatnonzero(marks)
    if not len(rows):
        raise GeovcovError("There are no observations. Check if, in and missing values.")
    columns, chosen = {}, rows.tolist()
    for name in names:  # one at a time, as Python lists are many times the size of arrays
        values = Data.getAsDict([name], chosen, missingval=np.nan)[name]
        text = isinstance(values[0], str)
        columns[name] = (
            [value or None for value in values] if text else np.array(values, dtype=float)
        )
    frame = pd.DataFrame(columns, index=rows + 1)
    frame.attrs["variable_labels"] = {n: label for n in names if (label := Data.getVarLabel(n))}
    return frame
