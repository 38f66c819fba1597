"""Reading data files as people save them."""

import inspect
import textwrap
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

from geovcov.data.files.archives import MOST_TEXT_MIB, OPENERS, TEXT_SUFFIXES, members
from geovcov.data.files.delimited import read_delimited
from geovcov.data.files.geodata import as_geodata, read_geodata
from geovcov.data.files.packages import PACKAGE_READERS, read_package
from geovcov.data.files.parquet import read_parquet
from geovcov.data.files.stata import read_stata
from geovcov.data.files.workbook import read_workbook
from geovcov.errors import GeovcovError, listing, suggestion
from geovcov.utils.frames import active_geometry, widened

_READERS: dict[str, Any] = {
    ".dta": read_stata,
    **dict.fromkeys(TEXT_SUFFIXES, read_delimited),
    ".xlsx": read_workbook,
    **dict.fromkeys((".parquet", ".geoparquet"), read_parquet),
    **dict.fromkeys(PACKAGE_READERS, read_package),
    **dict.fromkeys((".gpkg", ".shp", ".geojson", ".json"), read_geodata),
}
_MOST_MIB: dict[Any, int] = {read_delimited: MOST_TEXT_MIB, read_workbook: 256}


def _reader_for(file: Path) -> Any:
    suffix = file.suffix.lower()
    if suffix == ".zip":
        return read_geodata if members(file, (".shp", ".gpkg")) else read_delimited
    if suffix in OPENERS and Path(file.stem).suffix.lower() in ("", *TEXT_SUFFIXES):
        return read_delimited
    if suffix not in _READERS:
        raise GeovcovError(
            f"geovcov cannot read this type of file. Save it as {listing(_READERS, 30)}. Text may "
            f"be compressed as {listing(OPENERS)} or .zip."
        )
    return _READERS[suffix]


def read(path: Any, **options: Any) -> pd.DataFrame:
    """Read Stata, SPSS, SAS, text, Excel, Parquet or geodata, with all numbers in 64 bits.

    Text may be compressed. A GeoPackage, a shapefile (zipped too), GeoJSON and GeoParquet need the
    ``geo`` extra, and give a GeoDataFrame.

    Parameters
    ----------
    path
        The file.
    **options
        ``encoding``, of a text file or of the text in a .dta file that is not UTF-8. ``sep`` and
        ``decimal``, a text file's separator and decimal mark. ``header``, the line, from 1, that
        holds the column names of a text file or a sheet. ``sheet``, a workbook's sheet by name.
        ``layer``, a GeoPackage's layer or one of the shapefiles in a .zip, by name.

    Returns
    -------
    DataFrame
        Labels are kept in its ``attrs``, as ``variable_labels`` and ``value_labels``.

    Examples
    --------
    >>> towns.to_stata("towns.dta", variable_labels={"x": "Schooling"})
    >>> gv.read("towns.dta").attrs["variable_labels"]["x"]
    'Schooling'
    """
    file = Path(path).expanduser()
    if not file.is_file():
        near = suggestion(file.name, (f.name for f in file.parent.glob("*")))
        raise GeovcovError(f"There is no file {file}.{near}")
    try:
        frame = _checked_reader(file, options)(file, **options)
    except GeovcovError as error:
        raise GeovcovError(f"{file.name}: {error}") from None
    except (OSError, ValueError, LookupError, zipfile.BadZipFile) as error:
        reason = textwrap.shorten(str(error), 300, placeholder=" …").rstrip(".")
        raise GeovcovError(
            f"{file.name} cannot be read as a {file.suffix} file: {reason}. Check that it is whole "
            "and of that type."
        ) from error
    if frame.empty:
        raise GeovcovError(f"{file.name} has no rows of data.")
    wide, shapes = widened(frame), active_geometry(frame)
    return wide if shapes is None else as_geodata(wide, shapes)


def _checked_reader(file: Path, options: dict[str, Any]) -> Any:
    reader = _reader_for(file)
    if file.stat().st_size > (most := _MOST_MIB.get(reader, 16_384)) * 2**20:
        raise GeovcovError(
            f"it is larger than the {most:,} MiB that geovcov reads in this format. Save only the "
            "columns that you need, as .parquet or .dta."
        )
    known = list(inspect.signature(reader).parameters)[1:]
    if unknown := [name for name in options if name not in known]:
        raise GeovcovError(
            f"a {file.suffix} file takes no option {listing(unknown)}. Its options are "
            f"{listing(known) or 'none'}."
        )
    return reader
