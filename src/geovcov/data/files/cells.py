"""From cells of text to typed columns."""

import re

import numpy as np
import pandas as pd

from geovcov.errors import GeovcovError, warn
from geovcov.utils.options import choice

TEXT = "string[pyarrow]"
MIXED = "mixed_columns"
"""The key in a frame's `attrs` for columns that are mostly numbers, each with its first fault."""
CODES = "code_columns"
"""The key for columns that could be numbers, and were kept as text."""

# Alternatives stand in a group, since the `fullmatch` of pandas 2.2 anchors only the outer two.
_MISSING = r"(?i:|\.[a-z]?|na|n/a|nan|null|none|<na>|#n/a|#null!|#num!|#div/0!|#value!|-+|–|—)"
_GAPS = " \xa0\u202f'’"


def _pattern(decimal: str) -> str:
    mark, other = re.escape(decimal), ",.".replace(decimal, "")
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_GAPS}]\d{{3}})+)"
    return rf"[-+−]?(?:(?:{whole}(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+]?\d+)?|[iI]nf)"


_NUMBER = {decimal: _pattern(decimal) for decimal in ".,"}
_CODE = r"\d+(?:\.\d{1,3}|[eE]\d+)?"
_DATE = r"(?:\d\d?\.\d\d?\.\d{4}|\d{4}\.\d\d?\.\d\d?)"
_DECORATED = r"[-+−(<>]?\s*[$€£¥]?\s*[-+−]?[\d.,' ０-９．]*[\d０-９]\s*[-%$€£¥°*)]*\s*[NSEW]?"


def looks_numeric(cell: str) -> bool:
    return any(re.fullmatch(pattern, cell.strip()) for pattern in _NUMBER.values())


def looks_decorated(cell: str) -> bool:
    """A number, or one with a sign of currency, a footnote's star or the like."""
    return looks_numeric(cell) or bool(re.fullmatch(_DECORATED, cell.strip()))


def looks_missing(cell: str) -> bool:
    return bool(re.fullmatch(_MISSING, cell.strip()))


def typed_frame(cells: pd.DataFrame, decimal: str | None, sep: str) -> pd.DataFrame:
    """A column's own values decide its decimal mark; failing that, the other columns' do."""
    marks = [choice("decimal", decimal, (".", ","))] if decimal is not None else [".", ","]
    present = {name: column[~column.str.fullmatch(_MISSING)] for name, column in cells.items()}
    fitting = {
        name: [mark for mark in marks if values.str.fullmatch(_NUMBER[mark]).all()]
        for name, values in present.items()
    }
    proven = {found[0] for found in fitting.values() if len(found) == 1}
    columns, mixed, codes = {}, {}, []
    for name, values in present.items():
        if fitting[name]:
            mark = _decimal_mark(name, values, fitting[name], proven, sep)
            columns[name] = _numbers(values, mark, cells[name])
            if merged := _merged_codes(values, columns[name]):
                codes.append(name)
                columns[name] = values.astype(object).reindex(cells.index).infer_objects()
                warn(
                    f"Column {name!r} was read as text, since as numbers its codes {merged} would "
                    "be the same."
                )
            continue
        columns[name] = _words(cells[name], values)
        if fault := _fault(values):
            mixed[name] = f"column {name!r} looks numeric, but {fault}"
            warn(f"The {mixed[name]}, so it was read as text.")
    frame = pd.DataFrame(columns).reset_index(drop=True)
    frame.attrs |= cells.attrs | {k: v for k, v in ((MIXED, mixed), (CODES, codes)) if v}
    return frame


def stray_word(column: pd.Series) -> str:
    """The fault in a measurement that a frame or a typed file holds as text, if it has one."""
    if not pd.api.types.is_string_dtype(column.dtype):
        return ""
    values = column.dropna().astype(str).drop_duplicates().astype(TEXT).str.strip()
    measured = values.str.contains(r"\d[.,]\d").any() or len(values) > 20
    if not measured or values.str.contains(r"\d").all() or values.str.match(r"0\d").any():
        return ""
    fault = _fault(values, "row")
    return fault and f"column {column.name!r} looks numeric, but {fault}"


def _decimal_mark(
    name: str, values: pd.Series, fitting: list[str], proven: set[str], sep: str
) -> str:
    ambiguous = values[values.str.contains("[.,]")] if len(fitting) > 1 else values[:0]
    if ambiguous.empty:
        return fitting[0]
    if len(proven) == 1:
        return next(iter(proven))
    if not proven and sep != ";" and not ambiguous.str.contains(",").any():
        return "."
    raise GeovcovError(
        f"{ambiguous.iloc[0]!r} in column {name!r}, line {ambiguous.index[0]:,}, could have a "
        "decimal mark or a thousands mark. Give decimal='.' or decimal=','."
    )


def _numbers(values: pd.Series, mark: str, cells: pd.Series) -> pd.Series:
    if values.str.contains(r"[^-\d.eE]" if mark == "." else r"[^-\d]").any():
        values = values.str.replace(f"[{',.'.replace(mark, '')}{_GAPS}]|^\\+", "", regex=True)
        values = values.str.replace(",", ".").str.replace("−", "-")
    if values.str.fullmatch(r"-?\d+").all():
        longest = values.str.len().max() if len(values) else 0
        if len(values) == len(cells) and longest <= 18:
            return values.astype("int64[pyarrow]").astype(np.int64)
        if longest > 15:  # identifiers that a float would merge
            return _words(cells, values)
    return values.astype("float64[pyarrow]").astype(float).reindex(cells.index)


def _merged_codes(values: pd.Series, numbers: pd.Series) -> str:
    """Two codes that are one number, such as 01 and 1, 1.1 and 1.10, or 1E2 and 100."""
    # Measurements have signs, many decimals or no such marks, and need no further look.
    if numbers.dtype.kind not in "if" or not values.head(1000).str.fullmatch(_CODE).all():
        return ""
    distinct = values.drop_duplicates()
    read = numbers.loc[distinct.index]
    twins = distinct[read.duplicated(keep=False)]
    marked = twins[twins.str.fullmatch(r"(?:0\d[\d.]*|\d+\.\d*[1-9]0+|\d+[eE]\d+)")]
    if marked.empty or not distinct.str.fullmatch(_CODE).all():
        return ""
    many = len(distinct) > max(20, len(values) / 2) and distinct.str.contains(r"\.").any()
    # Shares and prices, of which some were padded to two decimals.
    measured = many or distinct.str.match(r"0\.").any() or marked.str.fullmatch(r"\d+\.50").all()
    if measured and not marked.str.match(r"0\d").any():
        return ""
    return " and ".join(map(repr, distinct[read == read[marked.index[0]]].iloc[:2]))


def _words(cells: pd.Series, values: pd.Series) -> pd.Series:
    lowered = values.str.lower()
    if lowered.isin(["true", "false"]).all():
        return (
            (lowered == "true")
            .astype(bool if len(values) == len(cells) else float)
            .reindex(cells.index)
        )
    absent = ["", ".", "#N/A", "N/A"] + ["NA"] * bool(values.str.len().max() > 2)  # NA is Namibia
    return cells.astype(object).where(~cells.isin(absent), np.nan).infer_objects()


def _fault(values: pd.Series, place: str = "line") -> str:
    """Why a column of mostly numbers is not one of numbers, if it is such a column."""
    numeric = values.str.fullmatch(f"(?:{_DECORATED}|{_NUMBER['.']}|{_NUMBER[',']})")
    if numeric.mean() < 0.6 or values.str.fullmatch(_DATE).all():
        return ""
    faults = min((values[~values.str.fullmatch(pattern)] for pattern in _NUMBER.values()), key=len)
    return (
        f"{place} {faults.index[0]} holds {faults.iloc[0]!r}"
        if len(faults)
        else "its decimal mark differs"
    )
