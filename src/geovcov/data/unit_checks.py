"""Degrees that are given as planar coordinates, and planar ones that are given as degrees."""

from typing import Any

import numpy as np
import pandas as pd

from geovcov.data.coordinate_names import axis_named
from geovcov.data.shapes import Shapes
from geovcov.errors import listing, warn
from geovcov.spatial.sites import EARTH_RADIUS
from geovcov.utils.arrays import Array

_KM_PER_DEGREE = EARTH_RADIUS * np.pi / 180
_OTHER_SCALE = 100
"""Coordinates that span this many times the geometry's extent are in another unit."""
_SLACK_KM, _SLACK_SHARE = 1.0, 0.02


def report_degrees_as_planar(values: Array, names: list[Any], shapes: Any = None) -> None:
    """Known by their names or, since a local grid starts near its origin, by where they lie."""
    if values.shape[1] != 2 or not len(values := _complete(values)):
        return
    low, high = _limits(values)
    if low.min() < -180 or high.max() > 360 or np.maximum(-low, high).min() > 90:
        return
    offset = np.maximum(low, -high) > np.maximum((high - low) / 2, 5)
    named = {axis_named(name) for name in names} == {"lat", "lon"}
    worldwide = low.min() < -70 and 110 < high.max() <= 180
    if named or ((offset.any() or worldwide) and (values[:1000] % 1).any()):
        what, way_out = "The values of coords=", "give them as lat= and lon="
        if shapes is not None:
            what, way_out = f"The shapes in {shapes!r}", "call set_crs(4326, allow_override=True)"
        warn(
            f"{what} look like degrees, but are taken as planar: lengths are then in degrees, not "
            f"km, and east counts as much as north. If they are degrees, {way_out}."
        )


def report_offsets_as_degrees(values: Array, names: list[str]) -> None:
    """A plot's metres start from a corner. On the globe, that corner is open sea."""
    if len(values := _complete(values)) < 20:
        return
    low, high = _limits(values)
    if low.min() < 0 or high.min() < 20 or (high > [90, 180]).any() or (low > high / 20).any():
        return
    if ((values < high / 8).all(axis=1) & values.any(axis=1)).any() and values.any(axis=1).all():
        warn(
            f"{' and '.join(names)} run from about zero to {high[0]:.3g} and {high[1]:.3g}, like "
            "metres from the corner of a plot, but are taken as degrees. If they are planar, give "
            "them as coords=[...]."
        )


def geometry_prevails(values: Array, names: list[str], column: pd.Series, *, named: bool) -> bool:
    """Warn if the columns contradict the geometry. It prevails only if they cannot be degrees.

    Columns that the user has `named` may well be another place, such as a trip's other end.
    """
    shapes = Shapes.of(column)
    both = np.flatnonzero(~np.isnan(values[:, 0] + values[:, 1] + shapes.bounds[:, 0]))
    if not len(both) or shapes.mislabelled:
        return False
    values, bounds, called = values[both], shapes.bounds[both], " and ".join(names)
    impossible = ((np.abs(values[:, 0]) > 90) | (np.abs(values[:, 1]) > 360)).mean() > 0.5
    if (convert := shapes.to_degrees) is not None:
        centres = convert((bounds[:, :2] + bounds[:, 2:]) / 2)[:, ::-1]
        wide = np.flatnonzero((bounds[:, :2] != bounds[:, 2:]).any(axis=1))
        radii = np.zeros(len(both))
        radii[wide] = _km_apart(centres[wide], convert(bounds[wide, :2])[:, ::-1])
        extent = np.median(_km_from_middle(centres) + radii[:: len(radii) // 1000 + 1])
        impossible |= np.median(_km_from_middle(values)) > _OTHER_SCALE * max(extent, 1e-9) > 1e-6
    if impossible:
        outcome = f"Give coords={column.name!r} to use it." if named else "It was used instead."
        warn(f"{called} cannot be degrees at the places of the geometry {shapes.name}. {outcome}")
        return not named
    if convert is None or named:
        return False
    apart = _km_apart(values, centres)
    # A box that is cut at the date line spans the globe, and says nothing.
    radii[(bounds[:, 2] - bounds[:, 0] > 180) & shapes.crs.is_geographic] = np.inf
    if (off := apart > 1.5 * radii + max(_SLACK_KM, _SLACK_SHARE * extent)).any():
        warn(
            f"{called} contradict the geometry {shapes.name} in {off.sum():,} rows, by up to "
            f"{apart[off].max():,.0f} km (rows {listing(column.index[both[off]], 5)}). The columns "
            f"were used. Name them with lat= and lon=, or give coords={column.name!r}."
        )
    return False


def _complete(values: Array) -> Array:
    missing = np.isnan(values[:, 0] + values[:, 1])
    return values[~missing] if missing.any() else values


def _limits(values: Array) -> tuple[Array, Array]:
    low, high = np.array([(axis.min(), axis.max()) for axis in values.T]).T
    return low, high


def _km_from_middle(places: Array) -> Array:
    """The distances of a sample from its middle."""
    some = places[:: len(places) // 1000 + 1]
    return _km_apart(some, np.median(some, axis=0)[None])


def _km_apart(one: Array, other: Array) -> Array:
    """On a locally flat Earth, which is near enough to tell a kilometre from a hundred."""
    east = (one[:, 1] - other[:, 1] + 180) % 360 - 180
    shrink = np.cos(np.radians(one[:, 0] + other[:, 0]) / 2)
    return _KM_PER_DEGREE * np.hypot(one[:, 0] - other[:, 0], east * shrink)
