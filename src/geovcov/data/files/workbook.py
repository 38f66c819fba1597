"""Excel workbooks."""

import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from geovcov.data.files.cells import typed_frame
from geovcov.data.files.grid import cells_below_header
from geovcov.errors import GeovcovError, listing, warn


def read_workbook(
    path: Path, sheet: str | None = None, decimal: str | None = None, header: int | None = None
) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles
        sheets = pd.read_excel(
            path, None, header=None, dtype=object, na_filter=False, engine="openpyxl"
        )
    filled = [name for name, cells in sheets.items() if cells.size]
    if sheet is None and filled:
        sheet = max(filled, key=lambda name: sheets[name].size)
        if len(filled) > 1:
            warn(
                f"Of the sheets {listing(filled)}, the largest was read: {sheet}. sheet= picks one."
            )
    if str(sheet) not in filled:
        raise GeovcovError(f"sheet= must be one of those with data: {listing(filled) or 'none'}.")
    rows = ([_as_text(value) for value in row] for row in sheets[str(sheet)].to_numpy())
    return typed_frame(cells_below_header(enumerate(rows, 1), header), decimal, "\t")


def _as_text(value: Any) -> str:
    """Real numbers get an exponent, so that none is taken for a whole one with a thousands mark."""
    if isinstance(value, float):
        return f"{value:.17e}"
    return str(value).removesuffix(" 00:00:00")
