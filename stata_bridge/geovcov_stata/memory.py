"""Reading the data and the results that Stata has in memory."""

import math
from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd
from sfi import Data, Macro, Matrix, Missing, Scalar, ValueLabel

from geovcov.errors import GeovcovError, listing, suggestion
from geovcov.utils.arrays import Array, Codes


def variables() -> list[str]:
    return [Data.getVarName(j) for j in range(Data.getVarCount())]


def own_variables() -> list[str]:
    """Without the temporary ones."""
    return [name for name in variables() if name[:2] != "__"]


def expand(patterns: Iterable[str]) -> list[str]:
    """Names, abbreviations, wildcards and ranges, as in a varlist. Only a name finds a tempvar."""
    known, found = variables(), []
    for pattern in patterns:
        first, dash, last = pattern.partition("-")
        if dash and first and last:
            matches = known[known.index(variable(first)) : known.index(variable(last)) + 1]
        else:
            matches = [pattern] if pattern in known else _matches(pattern, known)
        if not matches:
            raise GeovcovError(f"There is no variable {pattern}.{suggestion(pattern, known)}")
        found += matches
    return list(dict.fromkeys(found))


def variable(pattern: str) -> str:
    first, *others = expand(pattern.split() or [pattern])
    if others:
        raise GeovcovError(f"{pattern} stands for {listing([first, *others])}. Name one variable.")
    return first


def _matches(pattern: str, known: list[str]) -> list[str]:
    several = bool(set(pattern) & set("*?"))
    wild = pattern.replace("~", "*")
    if wild == pattern and not several and Macro.getGlobal("c(varabbrev)") != "off":
        wild += "*"
    found = [name for name in known if pattern and fnmatchcase(name, wild) and name[:2] != "__"]
    if len(found) > 1 and not several:
        raise GeovcovError(f"{pattern} could be any of {listing(found)}. Write it in full.")
    return found


def marked(marker: str | None) -> Codes:
    """The observations, counted from 0, in which this variable is nonzero."""
    rows = np.arange(Data.getObsTotal())
    if marker is None or not len(rows):
        return rows
    name = variable(marker)
    return np.flatnonzero(np.array(Data.getAsDict([name], missingval=0.0)[name], dtype=float))


def read(names: Iterable[str], rows: Codes) -> pd.DataFrame:
    """Indexed by observation number, from 1 as in Stata, so that messages name the right rows."""
    if not len(rows):
        raise GeovcovError("There are no observations. Check if, in and missing values.")
    # sfi checks a list of rows twice for each variable.
    columns, chosen = dict[str, Any](), None if len(rows) == Data.getObsTotal() else rows.tolist()
    for name in dict.fromkeys(names):  # one at a time: lists are many times the size of arrays
        if Data.isVarTypeString(name):
            columns[name] = [text or None for text in Data.getAsDict([name], chosen)[name]]
        else:
            values = Data.getAsDict([name], chosen, missingval=np.nan)[name]
            columns[name] = np.array(values, dtype=float)
    frame = pd.DataFrame(columns, index=rows + 1)
    frame.attrs["variable_labels"] = {n: label for n in columns if (label := Data.getVarLabel(n))}
    return frame


def decoded(frame: pd.DataFrame) -> pd.DataFrame:
    """Variables that were encoded one by one, as their labels, so that they share their values."""
    sets = {
        name: "" if Data.isVarTypeString(name) else ValueLabel.getVarValueLabel(name)
        for name in frame
    }
    if not all(sets.values()) or len(set(sets.values())) == 1:
        return frame
    labels = {name: frame[name].map(ValueLabel.getValueLabels(one)) for name, one in sets.items()}
    return frame if any(one.isna().any() for one in labels.values()) else frame.assign(**labels)


def vector(name: str) -> pd.Series:
    """A matrix of one row or one column, by its names."""
    try:
        values = np.array(Matrix.get(name), dtype=float)
    except ValueError:
        raise GeovcovError(f"There is no matrix {name}.") from None
    if 1 not in values.shape or (values >= Missing.getValue()).any():
        raise GeovcovError(f"The matrix {name} must be one row or one column, with none missing.")
    names = Matrix.getColNames(name) if len(values) == 1 else Matrix.getRowNames(name)
    return pd.Series(values.ravel(), names)


def macro(name: str) -> str:
    return str(Macro.getGlobal(f"e({name})")).strip()


def scalar(name: str) -> float:
    """NaN if e() lacks it."""
    value = Scalar.getValue(f"e({name})")
    return math.nan if value is None or value >= Missing.getValue() else float(value)


def matrix(name: str) -> Array:
    values = np.array(Matrix.get(f"e({name})"), dtype=float)
    return np.where(values < Missing.getValue(), values, np.nan)
