"""A model's columns, averaged within the sites."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from geovcov.errors import GeovcovError, warn
from geovcov.regression.fitting import orthonormal
from geovcov.regression.fixed_effects import Absorber, Slope, dummies, nested
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array, Codes

_MOST_NUMBERS = 5e7


class SiteControls:
    """The residual maker of a constant, and of the site means of columns and effects' dummies.

    Only the `chosen` sites take part.
    """

    def __init__(
        self,
        sites: Sites,
        chosen: Codes,
        columns: Array,
        effects: Iterable[Codes],
        slopes: Iterable[Slope] = (),
    ) -> None:
        first = np.unique(sites.of_row, return_index=True)[1][chosen]
        absorbed, means = [np.zeros(len(chosen), dtype=np.int64)], [site_means(sites, columns)]
        varying = [slope.columns() for slope in slopes]
        for codes in effects:
            if nested(sites.of_row, codes):
                absorbed.append(pd.factorize(codes[first])[0])
            else:
                varying.append(dummies(codes))
        for block in varying:
            if len(sites) * block.shape[1] > _MOST_NUMBERS:
                raise GeovcovError(
                    f"A fixed effect with {block.shape[1]:,} levels varies within the sites, or "
                    "has slopes, which is too many to average. Leave it out of this test."
                )
            means.append(site_means(sites, block))
        dense = np.hstack(means)[chosen]
        self._absorb = Absorber(absorbed, np.ones(len(chosen)))
        self._basis = orthonormal(self._absorb(dense), np.linalg.norm(dense, axis=0))
        self.rank = self._basis.shape[1] + self._absorb.basis().shape[1]

    def __call__(self, columns: Array) -> Array:
        left = self._absorb(columns)
        return left - self._basis @ (self._basis.T @ left)


def site_means(sites: Sites, columns: Array) -> Array:
    totals = sites.total(columns)
    totals = totals if isinstance(totals, np.ndarray) else totals.toarray()
    return (totals.T / sites.counts).T


def report_averaging(rows: int, sites: int, user: str, way_out: str = "") -> None:
    if sites < rows:
        warn(
            f"Several rows share a site, and {user} uses the sites' means: {rows:,} rows became "
            f"{sites:,}. The variation within sites is lost. {way_out}".strip()
        )
