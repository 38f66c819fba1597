"""A column of shapes as coordinates, in any reference system or in none."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from geovcov.errors import GeovcovError, listing, warn
from geovcov.utils.arrays import Array
from geovcov.utils.extras import geo_module
from geovcov.utils.frames import active_geometry

_WRITTEN = ("POINT", "MULTI", "POLYGON", "LINESTRING", "GEOMETRYCOLLECTION")
_USUAL_NAMES = ("geometry", "geom", "the_geom", "wkt")


def holds_shapes(column: pd.Series) -> bool:
    """As geopandas keeps them, as shapely's objects, or as well-known text."""
    if column.dtype.name == "geometry":
        return True
    if column.dtype.kind not in "OU" or not (present := column.notna().to_numpy()).any():
        return False
    first = column.iloc[present.argmax()]
    return hasattr(first, "geom_type") or (isinstance(first, str) and first.startswith(_WRITTEN))


def geometry_columns(frame: pd.DataFrame) -> list[str]:
    """The one that the frame marks as its own, or else all that there are."""
    typed = [name for name, kind in frame.dtypes.items() if kind.name == "geometry"]
    if (active := active_geometry(frame)) in typed:
        return [active]
    usual = (name for name in frame.columns if str(name).lower() in _USUAL_NAMES)
    return typed or [name for name in usual if frame[name].ndim == 1 and holds_shapes(frame[name])]


@dataclass(frozen=True, eq=False)
class Shapes:
    name: str
    shapes: Array
    crs: Any

    @classmethod
    def of(cls, column: pd.Series) -> Self:
        shapely = geo_module("shapely", f"Using the shapes in {column.name!r}")
        if column.dtype.name == "geometry":
            return cls(repr(column.name), np.asarray(column.array), column.array.crs)
        shapes = column.to_numpy(dtype=object, na_value=None, copy=True)
        written = np.array([isinstance(shape, str) for shape in shapes])
        shapes[written] = shapely.from_wkt(shapes[written], on_invalid="ignore")
        if (bad := column.notna().to_numpy() & ~shapely.is_geometry(shapes)).any():
            raise GeovcovError(
                f"Column {column.name!r} holds values that are not shapes (rows "
                f"{listing(column.index[bad], 5)}). Correct them, or give lat= and lon=."
            )
        return cls(repr(column.name), shapes, None)

    def centroids(self) -> tuple[Array, bool]:
        """Latitude and longitude, or else x and y; and whether they are the former."""
        import shapely

        from geovcov.spatial.centroids import spherical_centroids

        convert = self.to_degrees
        if convert is None and self.crs is None and _fit_degrees(self.bounds):
            warn(
                f"The geometry {self.name} has no coordinate reference system, and was taken to "
                "be in degrees, as its values allow. Call set_crs on the frame to settle it."
            )
            convert = np.asarray
        if self.mislabelled:
            warn(
                f"The shapes in {self.name} look like degrees, but their reference system is "
                f"{self.crs.name}, which puts them all next to its origin. If they are degrees, "
                "call set_crs(4326, allow_override=True)."
            )
        # A panel repeats each shape, and some have thousands of vertices.
        others = np.flatnonzero(shapely.get_type_id(self.shapes) > 0)
        identities = [id(shape) for shape in self.shapes[others]]
        _, first, of_row = np.unique(identities, return_index=True, return_inverse=True)
        distinct = self.shapes[others[first]]
        if convert is None:
            found = self.bounds[:, :2].copy()
            found[others] = shapely.bounds(shapely.centroid(distinct))[of_row, :2]
            return found, False
        found = np.array(convert(self.bounds[:, :2]))
        if len(others):
            step = 1e5 if self.is_projected else 1.0
            with np.errstate(invalid="ignore"):  # a vertex outside its projection is infinite
                found[others] = spherical_centroids(distinct, convert, step)[of_row]
        return np.where(np.isfinite(found), found, np.nan)[:, ::-1], True

    @property
    def is_projected(self) -> bool:
        return self.crs is not None and self.crs.is_projected

    @cached_property
    def mislabelled(self) -> bool:
        """Degrees under the name of a projection. One without a name may well be a plot's own."""
        return self.is_projected and self.crs.name != "unknown" and _fit_degrees(self.bounds)

    @cached_property
    def bounds(self) -> Array:
        import shapely

        return shapely.bounds(self.shapes)

    @cached_property
    def to_degrees(self) -> Callable[[Array], Array] | None:
        """From x and y to longitude and latitude, if the system is tied to the Earth."""
        if self.crs is None or not (self.crs.is_geographic or self.crs.is_projected):
            return None
        pyproj = geo_module("pyproj", f"Using the shapes in {self.name}")
        try:
            change = pyproj.Transformer.from_crs(self.crs, 4326, always_xy=True)
        except pyproj.exceptions.ProjError:
            return None
        return lambda places: np.column_stack(change.transform(*places.T))


def _fit_degrees(bounds: Array) -> bool:
    east, north = bounds[:, ::2], bounds[:, 1::2]
    return not ((east < -180.001) | (east > 360.001) | (np.abs(north) > 90.001)).any()
