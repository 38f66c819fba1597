"""Stata's .dta files. Numbers always load; labels are metadata."""

import re
import struct
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyreadstat

from geovcov.data.files.encodings import decode, find_encoding
from geovcov.errors import GeovcovError, listing, warn
from geovcov.utils.frames import TIME_UNITS

_MILLISECONDS = {"%td": 86_400_000, "%d": 86_400_000, "%tc": 1, "%tC": 1}
_COUNTS = {"%tw": "week", "%tm": "month", "%tq": "quarter", "%th": "half-year", "%ty": "year"}
_FORMATS = (102, 103, 104, 105, 108, 110, 111, 113, 114, 115, 117, 118, 119, 120, 121)
_ALIAS = 65_525
_MOST_MILLISECONDS = 2.5e14


def read_stata(path: Path, encoding: str | None = None) -> pd.DataFrame:
    if (version := _checked_format(path)) >= 120:
        return _read_with_aliases(path, version, encoding)
    # pandas 2 refuses format 110, and in the other old ones takes a byte over 100 for missing.
    too_old = 104 <= version <= 111 and pd.__version__.startswith("2.")
    try:
        frame, labels, sets = (_by_pyreadstat if too_old else _by_pandas)(path)
    except (
        struct.error,
        StopIteration,
        OverflowError,
        MemoryError,
        pyreadstat.ReadstatError,
    ) as error:
        raise GeovcovError("it is empty, cut short or not a Stata file. Save it again.") from error
    formats, set_of = _formats_and_label_sets(path)
    texts = [name for name in frame if frame[name].dtype.kind == "O"]
    written = [*frame, *labels.values(), *(text for one in sets.values() for text in one.values())]
    mend = _mender(
        path, written + [text for name in texts for text in frame[name].unique()], encoding
    )
    for name in texts:
        mended = {text: mend(text) if text else np.nan for text in frame[name].unique()}
        frame[name] = frame[name].map(mended)
    for name, written_as in zip(list(frame), formats, strict=False):
        step = next((ms for start, ms in _MILLISECONDS.items() if written_as.startswith(start)), 0)
        if step and name not in texts:
            frame[name] = _dates(frame[name], step)
    units = {
        mend(name): _COUNTS[written_as[:3]]
        for name, written_as in zip(frame, formats, strict=False)
        if written_as[:3] in _COUNTS
    }
    values = {
        mend(name): {int(code): mend(text) for code, text in sets[which].items()}
        for name, which in zip(frame, set_of, strict=False)
        if which in sets
    }
    frame = frame.rename(columns=mend)
    frame.attrs["variable_labels"] = {
        mend(name): mend(text) for name, text in labels.items() if text
    }
    frame.attrs["value_labels"] = values
    frame.attrs |= {TIME_UNITS: units} if units else {}
    return frame


def _by_pandas(path: Path) -> tuple[pd.DataFrame, dict, dict]:
    """The values, the variables' labels and the sets of value labels."""
    with (
        warnings.catch_warnings(action="ignore", category=UnicodeWarning),
        pd.read_stata(
            path, iterator=True, convert_categoricals=False, convert_dates=False
        ) as reader,
    ):
        return reader.read(), reader.variable_labels(), reader.value_labels()


def _by_pyreadstat(path: Path) -> tuple[pd.DataFrame, dict, dict]:
    frame, meta = pyreadstat.read_dta(
        str(path), disable_datetime_conversion=True, encoding="iso-8859-1"
    )
    labels = {name: text or "" for name, text in meta.column_names_to_labels.items()}
    numbers = [name for name, kind in meta.readstat_variable_types.items() if kind != "string"]
    frame[numbers] = frame[numbers].apply(pd.to_numeric)  # integers with gaps come as objects
    return frame, labels, meta.value_labels


def _checked_format(path: Path) -> int:
    with path.open("rb") as file:
        head = file.read(40)
    tagged = re.match(rb"<stata_dta><header><release>(\d+)<", head)
    if not tagged and not (len(head) > 3 and 100 < head[0] < 117 and head[1] <= 2 and head[2] == 1):
        raise GeovcovError(
            "it is empty, cut short or not a Stata file. Save it again, or give it the extension "
            "of its real format."
        )
    if (version := int(tagged[1]) if tagged else head[0]) not in _FORMATS:
        raise GeovcovError(
            f"it is in Stata's format {version}, which geovcov cannot read. "
            "In Stata, save it again with: saveold NAME, version(14)."
        )
    return version


def _read_with_aliases(path: Path, version: int, encoding: str | None) -> pd.DataFrame:
    """Formats 120 and 121 are 118 and 119 with one more type, which has no bytes in the data."""
    content = bytearray(path.read_bytes())
    content[28:31] = b"%d" % (version - 2)
    start = content.index(b"</map><variable_types>") + len(b"</map><variable_types>")
    length = (content.index(b"</variable_types>", start) - start) // 2
    types = np.frombuffer(content, ">u2" if content[52:55] == b"MSF" else "<u2", length, start)
    aliases = types == _ALIAS
    types[aliases] = 0  # text of no length
    with tempfile.TemporaryDirectory() as folder:
        (older := Path(folder, "older.dta")).write_bytes(content)
        frame = read_stata(older, encoding)
    if aliases.any():
        warn(
            f"Left out {listing(frame.columns[aliases])}: the values of an alias variable are in "
            "another frame. In Stata, frunalias copies them."
        )
    return frame.loc[:, ~aliases]


def _formats_and_label_sets(path: Path) -> tuple[list[str], list[Any]]:
    """pandas does not tell these. Without them dates stay numbers, and values unlabelled."""
    try:
        _, meta = pyreadstat.read_dta(str(path), metadataonly=True, encoding="iso-8859-1")
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError):
        return [], []
    formats = [
        (meta.original_variable_types[name] or "").replace("-", "") for name in meta.column_names
    ]
    return formats, [meta.variable_to_label.get(name) for name in meta.column_names]


def _mender(path: Path, texts: list[str], encoding: str | None) -> Callable[[str], str]:
    """pandas reads old files as Latin-1, whatever code page they were written in."""
    with path.open("rb") as file:
        head = file.read(31)
    if head.startswith(b"<stata_dta>") and not head.endswith(b"117") and encoding is None:
        return str

    def raw(text: str) -> bytes | None:
        return None if max(text, default="") > "\xff" else text.encode("latin-1")

    chosen = encoding or find_encoding(b"\n".join(filter(None, map(raw, texts))))

    def mend(text: str) -> str:
        content = raw(text)
        try:
            return text if content is None else content.decode(chosen)
        except UnicodeDecodeError:
            return text

    decode(b"a", encoding or "ascii")  # refuses an unknown encoding by name
    return mend


def _dates(column: pd.Series, step: int) -> pd.Series:
    """A column with an impossible date stays as Stata's numbers."""
    elapsed = column.astype(float) * step
    if elapsed.abs().max() > _MOST_MILLISECONDS or elapsed.min() < -_MOST_MILLISECONDS / 5:
        return column
    moments = np.datetime64("1960-01-01", "ms") + elapsed.to_numpy().round().astype(
        "timedelta64[ms]"
    )
    return pd.Series(moments, column.index)
