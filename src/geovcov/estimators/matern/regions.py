"""The areas over which scores are summed, to be compared with what the model expects."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist, squareform

from geovcov.estimators.matern.borders import are_areas
from geovcov.regression.fixed_effects import dummies, nested
from geovcov.spatial.ordering import compact_cells
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array, Codes
from geovcov.utils.cache import geometry

_REGIONS, _FEWEST_AREAS = 64, 20
_NEAR, _BROAD = 0.05, 0.2
"""The share of the other regions that lie within each kernel's bandwidth."""


@dataclass(frozen=True, eq=False)
class Regions:
    of_row: Codes
    near: Array
    broad: Array
    """Kernels between the regions: positive semidefinite, and 1 on the diagonal."""
    site_of_row: Codes

    @classmethod
    def of(cls, sites: Sites, groups: tuple[Codes, ...]) -> Regions:
        """Equally many sites in each, or whole groups if those are areas."""
        areas = [
            codes
            for codes in groups
            if codes.max() + 1 >= _FEWEST_AREAS
            and nested(sites.of_row, codes)
            and are_areas(sites, codes)
        ]
        count = min(len(sites), _REGIONS)
        if areas:
            area = np.empty(len(sites), dtype=np.int64)
            area[sites.of_row] = min(areas, key=np.max)
            places = _centres(sites.points, area)
            of_site = compact_cells(places, min(len(places), _REGIONS))[area]
        else:
            key = ("cells", sites.key, count)
            of_site = geometry.get(key, lambda: compact_cells(sites.points, count))
        distances = squareform(pdist(_centres(sites.points, of_site)))
        kernels = _kernel(distances, _NEAR), _kernel(distances, _BROAD)
        return cls(of_site[sites.of_row], *kernels, sites.of_row)


def _kernel(distances: Array, share: float) -> Array:
    """The overlap of bells around each region, so that no border between them matters much."""
    bandwidths = np.quantile(distances, share, axis=1, keepdims=True).clip(1e-300)
    bells = np.exp(-2 * np.minimum(distances / bandwidths, 10) ** 2)
    bells /= np.linalg.norm(bells, axis=1, keepdims=True)
    return bells @ bells.T


def _centres(points: Array, codes: Codes) -> Array:
    return dummies(codes).T @ points / np.bincount(codes)[:, None]
