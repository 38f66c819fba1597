"""Finding a fit's rows in a frame that the user passes later."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from geovcov.data.formula_terms import by_ranks, namesakes, recovered
from geovcov.data.labels import comparable, counts_rows
from geovcov.data.rows import Rows
from geovcov.errors import GeovcovError, listing, warn
from geovcov.utils.arrays import Array, Codes
from geovcov.utils.frames import as_frame

_ENOUGH_COLUMNS = 3


def match_rows(data: Any, known: pd.DataFrame, positions: Codes | None = None) -> Rows:
    """Find the estimation rows in the user's frame, by the content of the columns in `known`.

    `positions` says where they should be. If they are not there, each must occur exactly once.
    """
    frame = as_frame(data)
    unique = frame.columns[~frame.columns.duplicated(keep=False)]
    known = known.loc[:, ~known.columns.duplicated()]
    shared = [name for name in known.columns if name in unique]
    if not any(known[name].astype(str).nunique() > 1 for name in shared):
        raise GeovcovError(
            "data= cannot be matched to the fit, as it has none of the fit's variables "
            f"({listing(known.columns)}). Pass the frame that the model was estimated on."
        )

    def content(table: pd.DataFrame) -> Array:
        hashes = pd.DataFrame({i: comparable(table[name]) for i, name in enumerate(shared)})
        return pd.util.hash_pandas_object(hashes, index=False).to_numpy()

    wanted, offered = content(known), pd.Index(content(frame))
    if positions is None and len(frame) == len(known):
        positions = np.arange(len(frame))
    in_place = positions is not None and positions.max() < len(frame)
    if not (in_place and np.array_equal(offered[positions], wanted)):
        single = np.flatnonzero(~offered.duplicated(keep=False))
        found = offered[single].get_indexer(wanted)
        if (found < 0).any() or len(np.unique(found)) < len(found):
            raise GeovcovError(
                f"data= does not match the fit: compared on {listing(shared)}, some of the fit's "
                "rows are absent from it or cannot be told apart. Pass the frame that the model "
                "was estimated on, in the same order."
            )
        positions = single[found]
    return Rows(frame.iloc[positions], positions, len(frame))


def match_terms(data: Any, known: pd.DataFrame, positions: Codes | None, formula: str) -> Rows:
    """The same, where `known` may hold the formula's transformations of the frame's columns."""
    frame = as_frame(data)
    found = match_rows(_with(frame, recovered(known, frame, formula)), known, positions)
    if _comes_in_runs(known):
        warn(
            "The data's rows were matched to the fit's by position, which could not be verified: "
            "the fit kept only its outcome, whose equal values stand together. If the frame was "
            "sorted after fitting, the standard errors are wrong. Fit without store_data=False."
        )
    return Rows(frame.iloc[found.positions], found.positions, len(frame))


def match_labelled(data: Any, known: pd.DataFrame, kept: Array, formula: str | None) -> Rows:
    """For a host that keeps its rows' labels: `known` has them, and `kept` masks its input.

    A frame with none of the model's variables must have the input's labels.
    """
    positions, known = np.flatnonzero(kept), known.loc[:, ~known.columns.duplicated()]
    if data is None:
        return Rows(known, positions, len(kept))
    frame = as_frame(data)
    in_place = len(frame) == len(kept) and frame.index[positions].equals(known.index)
    by_label = None if in_place else _by_label(frame.index, known.index)
    expected = positions if by_label is None else by_label
    likely = expected if expected.max() < len(frame) else None
    # Labels that are mere positions on either side say nothing about which row is which.
    counted = known.index.equals(pd.Index(positions)) or counts_rows(frame.index)

    offered, ranked = _recognized(known, frame, likely, formula)
    likely = likely if ranked is None else ranked
    if _shared(known, offered):
        if likely is None or differing(known, offered.iloc[likely], bool(formula)):
            # Without a formula, np.log(df.y) is still called y.
            ranked = None if formula else by_ranks(known, frame, likely, every=True)
            likely = match_rows(offered, known, positions).positions if ranked is None else ranked
    elif ranked is None and not (in_place or (by_label is not None and not counted)):
        raise GeovcovError(
            "data= cannot be matched to the fit: it has neither the model's variables nor its row "
            "labels in their order. Pass the frame that the model was estimated on."
        )
    if counted and ranked is None and not _identifies_rows(known, offered):
        warn(
            "The data's rows were matched to the fit's by position, which could not be verified: "
            "too few of the model's variables can be recognized in them. If the frame was sorted "
            "after fitting, the standard errors are wrong. Keep the outcome in it as a column."
        )
    return Rows(frame.iloc[likely], likely, len(frame))


def _comes_in_runs(known: pd.DataFrame) -> bool:
    """Whether equal rows stand together, so that a sort among them would go unseen."""
    rows = pd.util.hash_pandas_object(known, index=False)
    runs = (np.diff(rows) != 0).sum() + 1
    return bool(2 * runs <= min(len(rows), 4 * rows.nunique()))


def _by_label(offered: pd.Index, wanted: pd.Index) -> Codes | None:
    usable = offered.is_unique and wanted.is_unique and offered.nlevels == wanted.nlevels
    return offered.get_indexer(wanted) if usable and wanted.isin(offered).all() else None


def _recognized(
    known: pd.DataFrame, frame: pd.DataFrame, likely: Codes | None, formula: str | None
) -> tuple[pd.DataFrame, Codes | None]:
    """The frame with more of the model's variables, and the rows if their ranks reveal them.

    Each way of recognizing variables is tried only if those so far cannot tell the rows apart.
    """
    offered = frame
    if formula and not _identifies_rows(known, offered):
        offered = _with(offered, recovered(known, frame, formula))
    if _identifies_rows(known, offered):
        return offered, None
    if (ranked := by_ranks(known, frame, likely)) is not None:
        return offered, ranked
    return _with(offered, namesakes(known, frame, likely)), None


def _with(frame: pd.DataFrame, columns: dict[str, Array]) -> pd.DataFrame:
    if not columns:
        return frame
    return pd.concat([pd.DataFrame(frame), pd.DataFrame(columns, frame.index)], axis=1)


def _shared(known: pd.DataFrame, frame: pd.DataFrame) -> list[str]:
    return [n for n, v in known.items() if n in frame.columns and (v != v.iloc[0]).any()]


def _identifies_rows(known: pd.DataFrame, frame: pd.DataFrame) -> bool:
    """Whether the shared variables tell rows apart. A year alone survives a sort within years."""

    def patterns(table: pd.DataFrame) -> int:
        return pd.util.hash_pandas_object(table, index=False).nunique()

    shared = _shared(known, frame)
    if not shared or len(shared) == known.shape[1]:
        return bool(shared)
    seen = patterns(known[shared[:_ENOUGH_COLUMNS]])
    return 2 * seen > len(known) or 2 * patterns(known[shared]) > patterns(known)


def differing(known: pd.DataFrame, frame: pd.DataFrame, formula: bool) -> list[str]:
    """The model's variables that have other values in a frame of supposedly the same rows.

    Without a formula, ``np.log(df.y)`` is still called y. So if some variable is the same, another
    may differ as long as it ranks the rows alike.
    """
    same, reshaped, others = [], [], []
    for name, column in known.items():
        own = frame.get(name)
        if isinstance(own, pd.Series) and own.dtype.kind == "O":
            with suppress(TypeError, ValueError):  # numbers stored as text or as categories
                own = pd.to_numeric(own.astype(object))
        if isinstance(own, pd.Series) and own.dtype.kind in "biuf" and column.nunique() > 1:
            ours, theirs = (part.to_numpy(float, na_value=np.nan) for part in (column, own))
            if np.allclose(ours, theirs, rtol=1e-6, atol=0):
                same.append(name)
            elif not formula and (np.diff(ours[np.lexsort((ours, theirs))]) >= 0).all():
                reshaped.append(name)
            else:
                others.append(name)
    return list(map(str, others if same else others + reshaped))
