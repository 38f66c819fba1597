"""The files of SPSS and SAS. As with Stata's, values stay numbers and labels are metadata."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat

from geovcov.errors import GeovcovError

PACKAGE_READERS = {
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
}


def read_package(path: Path, encoding: str | None = None) -> pd.DataFrame:
    suffix = path.suffix.lower()
    if encoding and suffix == ".por":
        raise GeovcovError("a .por file takes no option encoding.")
    reader = getattr(pyreadstat, PACKAGE_READERS[suffix])
    given = {"encoding": encoding} if encoding else {}
    try:
        frame, meta = reader(str(path), dates_as_pandas_datetime=True, **given)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        raise GeovcovError(
            f"it cannot be read as a {suffix} file ({error}). Check that it is whole and of that "
            "type; if its text is the trouble, give encoding=."
        ) from None
    for name in [name for name in frame if pd.api.types.is_string_dtype(frame[name])]:
        frame[name] = frame[name].where(frame[name] != "", np.nan)
    labels = meta.column_names_to_labels.items()
    frame.attrs["variable_labels"] = {name: text for name, text in labels if text}
    frame.attrs["value_labels"] = dict(meta.variable_value_labels)
    return frame
