"""The user's distance matrix: checking it, and matching its rows to those of the fit."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from geovcov.data.labels import (
    UNLABELLED,
    by_a_column,
    counts_rows,
    find_labels,
    labels_like,
    warn_of_spare_entries,
    warn_of_two_readings,
)
from geovcov.data.locations import Where
from geovcov.errors import GeovcovError, listing, warn
from geovcov.spatial.kernel_sums import METRICS, ByMatrix
from geovcov.utils.arrays import Codes


def read_distance_matrix(matrix: Any, where: Where) -> ByMatrix:
    shape = np.shape(matrix)
    if len(shape) != 2 or shape[0] != shape[1]:
        raise GeovcovError(
            f"distance= must be one of {listing(map(repr, METRICS))}, a square matrix, an edge "
            "list or libpysal's weights."
        )
    matrix = _with_columns_like_rows(matrix)
    chosen, of_row = _matrix_entries(matrix, where)
    try:
        matrix = (sparse.csr_array if sparse.issparse(matrix) else np.asarray)(matrix, dtype=float)
    except (TypeError, ValueError):
        raise GeovcovError("distance= must hold numbers.") from None
    matrix = (
        matrix[chosen][:, chosen] if sparse.issparse(matrix) else matrix[np.ix_(chosen, chosen)]
    )
    _check_distances(matrix)
    return ByMatrix(matrix, of_row)


def _with_columns_like_rows(matrix: Any) -> Any:
    """A frame with its columns in the order of its rows. Anything else is left as it is."""
    if not isinstance(matrix, pd.DataFrame):
        return matrix
    index, columns = matrix.index, matrix.columns
    if index.equals(columns):
        return matrix
    order = find_labels(index, columns) if index.nlevels == columns.nlevels else None
    if order is not None and index.is_unique:
        return matrix.iloc[:, order]
    if counts_rows(index):  # as a file with a header, but no column of labels, is read
        return matrix.set_axis(columns)
    raise GeovcovError("distance= must have the same labels on its rows and its columns.")


def _matrix_entries(matrix: Any, where: Where) -> tuple[Codes, Codes]:
    """The matrix's rows that are needed, and which of those each row of the fit has."""
    size = np.shape(matrix)[0]
    entries = _by_position(size, where)
    if isinstance(matrix, pd.DataFrame):
        bare = counts_rows(matrix.index) and counts_rows(matrix.columns)
        entries = by_label(matrix.index, bare, where, entries)
    elif entries is not None:
        _report_two_orders(size, where, entries)
    if entries is None:
        raise GeovcovError(
            f"distance= is {size:,} × {size:,}, but the fit has {len(where.rows):,} rows. Give it "
            "a row for each row of the data, or for each unit= in sorted order."
        )
    chosen, of_row = np.unique(entries, return_inverse=True)
    return chosen, of_row


def _by_position(size: int, where: Where) -> Codes | None:
    by_row = where.rows.in_order(size)
    if where.units is None or size != len(where.units[1]):
        return by_row
    return where.units[0] if size < len(where.rows) else by_row


def _report_two_orders(size: int, where: Where, entries: Codes) -> None:
    by_row = where.rows.in_order(size)
    if where.units is None or size != len(where.units[1]) or by_row is None:
        return
    if not np.array_equal(by_row, where.units[0]):
        taken = "the data's rows" if np.array_equal(entries, by_row) else "the sorted units"
        warn(
            "distance= has no labels, and could be in the order of the data's rows or in that of "
            f"the sorted units, which differ. It was read by {taken}. Label it, as in "
            "pd.DataFrame(matrix, index=units, columns=units)."
        )


def by_label(given: pd.Index, bare: bool, where: Where, in_order: Codes | None) -> Codes | None:
    """A `bare` frame has only the 0, 1, 2, … that pandas gives to an array."""
    frame, found = where.rows.frame, None
    if where.units is not None and given.nlevels == 1:
        of_row, units = where.units
        for_each_row = len(units) < len(frame) and where.rows.in_order(len(given)) is not None
        if not for_each_row and (of_unit := find_labels(units, given)) is not None:
            found = of_unit[of_row]
    by_unit = found is not None
    if found is None and (own := labels_like(given, frame, in_order is not None)) is not None:
        same = in_order is not None and given[in_order].equals(own)
        found = in_order if same else find_labels(own, given)
        if found is not None and not bare and given.name is None:
            _report_rival(given, frame, found)
    if found is None and not bare:
        found = by_a_column(given, frame)[0]
    if found is not None:
        if bare and in_order is not None and not np.array_equal(found, in_order):
            warn_of_two_readings("distance")
        if bare and in_order is None and (by_unit or where.rows.numbered):
            warn_of_spare_entries("distance", len(given))
        return found
    if not counts_rows(given):
        raise GeovcovError(
            f"The labels of distance= ({listing(given[:3])}, …) do not name each of the fit's rows "
            "or units once. Name the column that holds them with unit=, or pass an array in the "
            "order of the data."
        )
    if in_order is not None and frame.index.name == UNLABELLED:
        warn("distance= was matched by position, as the fit has not kept its rows' labels.")
    return in_order


def _report_rival(given: pd.Index, frame: pd.DataFrame, found: Codes) -> None:
    rival, name = by_a_column(given, frame)
    if rival is None or np.array_equal(rival, found):
        return
    either = f"The labels of distance= could be the data's index, or the column {name!r}."
    if not counts_rows(given) and frame.index.is_monotonic_increasing:
        raise GeovcovError(f"{either} Give unit={name!r}, or an array in the order of the data.")
    warn(f"{either} The index was taken: give unit={name!r} if that is wrong.")


def _check_distances(matrix: Any) -> None:
    if sparse.issparse(matrix):
        mirrored = sparse.csr_array(matrix.T)
        matrix.sort_indices()
        values, same = matrix.data, np.array_equal(matrix.indices, mirrored.indices)
        same = same and np.allclose(values, mirrored.data, rtol=1e-6, atol=0)
    else:
        values, same = matrix, np.allclose(matrix, matrix.T, rtol=1e-6, atol=0)
    if not (values >= 0).all():
        raise GeovcovError("distance= has missing or negative entries. Use inf for unrelated rows.")
    if not same:
        raise GeovcovError("distance= is not symmetric. Average it with its transpose.")
    if matrix.diagonal().max() > 1e-6 * values[np.isfinite(values)].max(initial=0.0):
        raise GeovcovError("distance= must be zero on its diagonal: give distances, not weights.")
