"""Recognizing a model's transformed or unnamed variables in a frame."""

import re
import warnings
from collections.abc import Iterator
from itertools import combinations, product

import numpy as np
import pandas as pd

from geovcov.utils.arrays import SAMPLE_ROWS, Array, Codes

_MOST_TERMS = 12
_DUMMY = re.compile(r"(?:C\((\w+)(?:, *Treatment.*)?\)|(\w+))\[(?:T\.)?([^\]]*)\]")


def recovered(known: pd.DataFrame, frame: pd.DataFrame, formula: str) -> dict[str, Array]:
    """The formula's terms that are no columns, such as np.log(y), worked out on the frame.

    One counts only if it has all the fit's values: a name may have meant another function there.
    """
    found, written, tried = {}, "".join(formula.split()), 0
    for name, column in _varying(known):
        if name in frame.columns or not isinstance(name, str):
            continue
        term, values = name.removesuffix("[T.True]"), None
        if (dummy := _DUMMY.fullmatch(name)) and (source := dummy[1] or dummy[2]) in frame.columns:
            values = (frame[source].astype(str) == dummy[3]).to_numpy(dtype=float)
        # Only the user's own formula is run, and never a level's name, which comes from the data.
        elif tried < _MOST_TERMS and all(p in written for p in "".join(term.split()).split(":")):
            values, tried = _row_by_row(term, frame), tried + 1
        if values is not None and (values := _snapped(values, column)) is not None:
            found[name] = values
    return found


def namesakes(known: pd.DataFrame, frame: pd.DataFrame, likely: Codes | None) -> dict[str, Array]:
    """The columns of the frame that are the model's variables under other names.

    Agreement on the `likely` rows comes first, since a regressor may be a shuffled column.
    """
    wanted = {name: values for name, values in _varying(known) if name not in frame.columns}
    offered = [values for _, values in _varying(frame)]
    found = {
        name: values
        for name, column in wanted.items()
        for values in offered
        if likely is not None
        and np.array_equal(values[likely[:SAMPLE_ROWS]], column[:SAMPLE_ROWS])
        and np.array_equal(values[likely], column)
    }
    if not any(_is_continuous(wanted[name]) for name in found):
        for name, column in wanted.items():
            # Any column may hold 1, 2, 3, …
            for values in offered if (column % 1).any() and _is_continuous(column) else ():
                if column[0] in values and np.isin(column, values).all():
                    return {name: values}
    return found


def by_ranks(
    known: pd.DataFrame, frame: pd.DataFrame, likely: Codes | None, *, every: bool = False
) -> Codes | None:
    """The rows on which terms such as f(y) rise or fall with the one column that they name.

    Unless `every`, some of them may be functions that turn.
    """
    columns = dict(_varying(frame))
    continuous: list[tuple[str, Array]] = []
    coarse: list[tuple[str, Array]] = []
    for name, values in _varying(known):
        named = [word for word in dict.fromkeys(re.findall(r"\w+", str(name))) if word in columns]
        if len(named) == 1:
            (continuous if _is_continuous(values) else coarse).append((named[0], values))

    def agree(rows: Codes) -> bool:
        each = [_monotone(values, columns[name][rows]) for name, values in continuous]
        return all(each) if every else any(each)

    if likely is not None and continuous and agree(likely):
        return likely
    # Any one term can be made to rank alike, so another has to confirm its order.
    for (name, first), (other, second) in combinations([*continuous, *coarse][:4], 2):
        if name != other and _is_continuous(first):
            ours, theirs = np.array([first, second]), np.array([columns[name], columns[other]])
            if (rows := _ranked_alike(ours, theirs)) is not None and agree(rows):
                return rows
    return None


def _ranked_alike(ours: Array, theirs: Array) -> Codes | None:
    """The one order of their complete rows in which our two terms follow their two columns."""
    complete = np.flatnonzero(np.isfinite(theirs).all(axis=0))
    if not len(complete) == ours.shape[1] == np.unique(ours, axis=1).shape[1]:
        return None
    ranks = theirs[:, complete].argsort().argsort()
    for signs in product((1, -1), repeat=2):
        wanted = ours * np.array(signs)[:, None]
        offered = np.take_along_axis(np.sort(wanted), ranks, axis=1)
        rows = np.lexsort(offered)[np.lexsort(wanted).argsort()]
        if np.array_equal(offered[:, rows], wanted):
            return complete[rows]
    return None


def _varying(table: pd.DataFrame) -> Iterator[tuple[str, Array]]:
    for name, column in table.items():
        if column.dtype.kind in "biuf" and column.notna().any() and column.min() < column.max():
            yield name, column.to_numpy(dtype=float, na_value=np.nan)


def _is_continuous(values: Array) -> bool:
    return 2 * len(np.unique(values)) > len(values)


def _row_by_row(term: str, frame: pd.DataFrame) -> Array | None:
    """None for a term such as a lag or a z score, whose value depends on the other rows."""
    whole, part = _evaluated(term, frame), _evaluated(term, frame.iloc[::-2])
    if whole is None or part is None:
        return None
    return whole if np.allclose(whole[::-2], part, 1e-12, 0, equal_nan=True) else None


def _evaluated(term: str, frame: pd.DataFrame) -> Array | None:
    """With nothing but the frame and numpy in reach: an outside array would match any order."""
    from formulaic import model_matrix

    try:
        with warnings.catch_warnings(action="ignore"):
            rows = frame.reset_index(drop=True)
            found = model_matrix(f"0 + {term}", rows, context={"numpy": np}, na_action="ignore")
            values = found.to_numpy(dtype=float)
    except Exception:  # the user's own functions, and whatever their code may raise
        return None
    return values[:, 0] if values.shape == (len(frame), 1) else None


def _snapped(values: Array, wanted: Array) -> Array | None:
    """With rounding undone, if every wanted value is among them."""
    distinct = np.unique(wanted)
    nearest = np.searchsorted((distinct[1:] + distinct[:-1]) / 2, values)
    close = np.abs(distinct[nearest] - values) <= 1e-12 * np.abs(distinct).max()
    complete = len(np.unique(nearest[close])) == len(distinct)
    return np.where(close, distinct[nearest], values) if complete else None


def _monotone(ours: Array, theirs: Array) -> bool:
    steps = np.diff(ours[np.argsort(theirs)])
    return bool((steps >= 0).all() or (steps <= 0).all())
