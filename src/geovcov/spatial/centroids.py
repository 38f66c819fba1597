"""Centroids of shapes on the sphere, where neither the date line nor a pole is an edge."""

from collections.abc import Callable

import numpy as np
import shapely

from geovcov.utils.arrays import Array, Codes

Transform = Callable[[Array], Array]
"""From a reference system's x and y to longitude and latitude."""


def spherical_centroids(shapes: Array, to_degrees: Transform, step: float) -> Array:
    """Longitude and latitude of each shape's centre of area; failing that, of length or points.

    An edge is straight in the shapes' own system, so it is cut into pieces no longer than `step`,
    about a degree.
    """
    parts, owner = shapes, np.arange(len(shapes))
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, within = shapely.get_parts(parts, return_index=True)
        owner = owner[within]
    # The widest parts may step across the date line, and must not be led the long way round.
    bounds = shapely.bounds(parts)
    cut = (bounds[:, 2] - bounds[:, 0] <= 180 * step) & (shapely.length(parts) > step)
    parts = parts.copy()
    parts[cut] = shapely.segmentize(parts[cut], step)

    rings, polygon = shapely.get_rings(parts, return_index=True)
    signs = np.where(np.diff(polygon, prepend=-1) > 0, 1, -1)  # a shell, and then its holes
    moments = signs[:, None] * _area_moments(rings, to_degrees)
    centres = _totals(moments, owner[polygon], len(shapes))
    flat = np.linalg.norm(centres, axis=1) < 1e-18
    if flat.any():
        others = flat[owner]
        centres[flat] = _thin_moments(parts[others], owner[others], len(shapes), to_degrees)[flat]
    x, y, z = np.where(centres.any(axis=1, keepdims=True), centres, np.nan).T
    return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))


def _area_moments(rings: Array, to_degrees: Transform) -> Array:
    """∫ r dA over each ring's inside: half the sum of its edges' angles times their normals."""
    points, ring = _vertices(rings, to_degrees)
    edges = np.flatnonzero(ring[1:] == ring[:-1])
    start, end = points[edges], points[edges + 1]
    normals = np.cross(start, end - start)  # the difference keeps a house's few metres exact
    sines = np.linalg.norm(normals, axis=1)
    stretch = np.arctan2(sines, (start * end).sum(axis=1)) / np.maximum(sines, 1e-300)
    moments = _totals(normals * stretch[:, None] / 2, ring[edges], len(rings))
    # Files wind their rings either way. The inside is the side on which the vertices lie.
    return moments * np.sign((moments * _totals(points, ring, len(rings))).sum(axis=1))[:, None]


def _thin_moments(parts: Array, owner: Codes, count: int, to_degrees: Transform) -> Array:
    points, part = _vertices(parts, to_degrees)
    edges = np.flatnonzero(part[1:] == part[:-1])
    start, end = points[edges], points[edges + 1]
    middles = (start + end) * np.linalg.norm(end - start, axis=1)[:, None]
    lines = _totals(middles, owner[part[edges]], count)
    return np.where(lines.any(axis=1, keepdims=True), lines, _totals(points, owner[part], count))


def _vertices(shapes: Array, to_degrees: Transform) -> tuple[Array, Codes]:
    places, shape = shapely.get_coordinates(shapes, return_index=True)
    lon, lat = np.radians(to_degrees(places)).T
    ring = np.cos(lat)
    return np.column_stack([ring * np.cos(lon), ring * np.sin(lon), np.sin(lat)]), shape


def _totals(vectors: Array, groups: Codes, count: int) -> Array:
    return np.column_stack([np.bincount(groups, axis, count) for axis in vectors.T]).astype(float)
