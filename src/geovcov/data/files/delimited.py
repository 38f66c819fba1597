"""Text files with a separator between their cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import pandas as pd

from geovcov.data.files.archives import text_bytes
from geovcov.data.files.cells import typed_frame
from geovcov.data.files.encodings import decode
from geovcov.data.files.grid import Line, cells_below_header
from geovcov.errors import GeovcovError

_SEPARATORS = ("\t", ";", ",", "|")


def read_delimited(
    path: Path,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
) -> pd.DataFrame:
    content = text_bytes(path)
    if content.startswith(
        (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"<stata_dta>", b"PAR1")
    ):
        raise GeovcovError("it is not a text file. Give it the extension of its real format.")
    text = decode(content, encoding).rstrip("\x1a\x00")
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE):  # Excel's own hint
        sep, text = sep or declared[1], text[declared.end() :]
    sep = sep or _separator(text[:1_000_000])
    if not isinstance(sep, str) or len(sep) != 1:
        raise GeovcovError(f"sep={sep!r} must be a single character.")
    return typed_frame(cells_below_header(_lines(text, sep), header), decimal, sep)


def _lines(text: str, sep: str) -> Iterator[Line]:
    source = io.StringIO(text, newline=None)
    reader, line = csv.reader(source, delimiter=sep, skipinitialspace=sep != "\t"), 1
    try:
        for cells in reader:
            # An unclosed quote swallows the rows after it, which look like rows still.
            if reader.line_num > line and any(_swallows(cell, sep, len(cells)) for cell in cells):
                raise csv.Error("a quotation mark is not closed")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise GeovcovError(f"line {line:,} cannot be read ({error}). Check its quotes.") from None


def _swallows(cell: str, sep: str, width: int) -> bool:
    return "\n" in cell and cell.count(sep) >= max(width - 1, 1) * cell.strip().count("\n") > 0


def _separator(text: str) -> str:
    """The one that gives most lines the same number of cells, and then the most cells."""

    def merit(sep: str) -> tuple[float, int]:
        try:
            rows = list(islice(csv.reader(io.StringIO(text, newline=None), delimiter=sep), 200))
        except csv.Error:
            return 0, 0
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return widths.most_common(1)[0][::-1] if widths else (0, 0)

    return max(_SEPARATORS, key=merit)
