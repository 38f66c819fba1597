"""The shares as a sparse matrix on the fit's rows, and what is given for each of their columns."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from geovcov.data.keys import first_places, key_codes, levels
from geovcov.data.rows import Rows
from geovcov.errors import GeovcovError, listing, suggestion
from geovcov.utils.options import names


def read_shares(rows: Rows, given: Any) -> tuple[sparse.csc_array, pd.Index]:
    """Rows × sectors, and the sectors' labels. A bare matrix is read by position."""
    if isinstance(given, pd.DataFrame):
        entries = rows.column(pd.Series(np.arange(len(given)), given.index), "shares").to_numpy()
        matrix, sectors = _matrix(given)[entries], given.columns
    elif getattr(given, "ndim", 1) == 2:
        matrix = sparse.csc_array(given) if sparse.issparse(given) else _matrix(pd.DataFrame(given))
        matrix, sectors = (
            matrix[rows.select(given.shape[0], "shares")],
            pd.RangeIndex(given.shape[1]),
        )
    else:
        frame = rows.frame[_matching(rows.frame, names("shares", given))]
        matrix, sectors = _matrix(frame), frame.columns
    if not sectors.is_unique:
        twice = listing(sectors[sectors.duplicated()])
        raise GeovcovError(f"shares= has several columns called {twice}. Rename them.")
    if (bad := ~np.isfinite(matrix.sum(axis=1))).any():
        raise GeovcovError(
            f"shares= is missing or infinite in {bad.sum():,} of the fit's rows (rows "
            f"{listing(rows.frame.index[bad], 5)}). Write zero where a row has none of a sector."
        )
    matrix = sparse.csc_array(matrix, dtype=float)
    matrix.eliminate_zeros()
    return matrix, sectors


def by_sector(given: Any, sectors: pd.Index, role: str) -> pd.Series:
    if not isinstance(given, pd.Series | Mapping):
        raise GeovcovError(f"{role}= takes a Series or a dict, labelled by the share columns.")
    values, found = pd.Series(given).dropna(), np.full(len(sectors), -1)
    if not values.index.is_unique:
        twice = listing(values.index[values.index.duplicated()].unique(), 5)
        raise GeovcovError(f"{role}= has several entries for {twice}. Give one for each column.")
    if len(values) and values.index.nlevels == sectors.nlevels:
        found = first_places(*key_codes(levels(sectors), levels(values.index)))
    if (found < 0).any():
        raise GeovcovError(
            f"{role}= has no value for the share columns {listing(sectors[found < 0], 5)}. Its "
            f"labels are {listing(values.index, 3) or 'none'}. Give one for each column."
        )
    return values.iloc[found].rename(role)


def _matching(frame: pd.DataFrame, patterns: list[str]) -> list[str]:
    known, found = dict.fromkeys(name for name in frame if isinstance(name, str)), []
    for pattern in patterns:
        matches = [pattern] if pattern in known else [c for c in known if fnmatchcase(c, pattern)]
        if not matches:
            advice = suggestion(pattern, known) or " Give names, a pattern or a frame."
            raise GeovcovError(f"shares: no column of the data matches {pattern!r}.{advice}")
        found += matches
    return list(dict.fromkeys(found))


def _matrix(frame: pd.DataFrame) -> sparse.csc_array:
    """Column by column, so that sparse shares are never dense all at once."""
    values, places, starts = [np.empty(0)], [np.empty(0, dtype=int)], [0]
    for name, column in frame.items():
        if column.dtype.kind not in "biuf":
            raise GeovcovError(f"shares: column {name!r} is not numeric. Leave it out.")
        if isinstance(column.dtype, pd.SparseDtype) and pd.isna(column.dtype.fill_value):
            column = column.fillna(0)  # pandas fills a sparse matrix's zeros in with NaN
        dense = column.to_numpy(dtype=float, na_value=np.nan)
        places.append(np.flatnonzero(dense))
        values.append(dense[places[-1]])
        starts.append(starts[-1] + len(places[-1]))
    return sparse.csc_array((np.concatenate(values), np.concatenate(places), starts), frame.shape)
