"""Compressed files."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import Any

from geovcov.errors import GeovcovError, listing

TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt")
OPENERS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
MOST_TEXT_MIB = 2_048


def members(path: Path, suffixes: tuple[str, ...]) -> list[str]:
    """A .zip's files of these types, without the hidden copies that macOS adds."""
    with zipfile.ZipFile(path) as archive:
        names = map(PurePosixPath, archive.namelist())
    return [str(n) for n in names if n.suffix.lower() in suffixes and not n.name.startswith(".")]


def text_bytes(path: Path) -> bytes:
    """A text file's content, whether or not it is compressed."""
    suffix, pieces = path.suffix.lower(), list[bytes]()
    if suffix != ".zip" and suffix not in OPENERS:
        return path.read_bytes()
    try:
        with ExitStack() as stack:
            if suffix == ".zip":
                archive = stack.enter_context(zipfile.ZipFile(path))
                source = stack.enter_context(archive.open(_only_table(path)))
            else:
                source = stack.enter_context(OPENERS[suffix](path))
            while piece := source.read(2**20):
                pieces.append(piece)
                if len(pieces) > MOST_TEXT_MIB:
                    raise GeovcovError(
                        f"it holds more than the {MOST_TEXT_MIB:,} MiB of text that geovcov "
                        "reads. Save only the columns that you need, as .parquet or .dta."
                    )
    except (EOFError, RuntimeError, lzma.LZMAError, zlib.error) as error:
        raise GeovcovError(f"it cannot be unpacked ({error}). Unpack it yourself.") from None
    return b"".join(pieces)


def _only_table(path: Path) -> str:
    """A .txt beside a .csv is its description."""
    found = members(path, TEXT_SUFFIXES[:-1]) or members(path, TEXT_SUFFIXES)
    if len(found) != 1:
        content = f"several tables: {listing(found)}" if found else "no text table and no shapefile"
        raise GeovcovError(f"it holds {content}. Unpack the file that you need.")
    return found[0]
