"""The options that fix parameters of Σ, checked."""

from typing import Any

import numpy as np

from geovcov.covariance.kernel import ROUGHEST, SMOOTHEST
from geovcov.covariance.layout import Layout
from geovcov.covariance.search import Request
from geovcov.covariance.simulation import checked_autocorrelation
from geovcov.errors import GeovcovError
from geovcov.options import flag, number


def read_request(
    layout: Layout,
    *,
    smoothness: Any,
    range: Any,
    structure: Any,
    autocorrelation: Any,
    anisotropy: Any = False,
) -> Request:
    if flag("anisotropy", anisotropy):
        _check_flat(layout)
    if smoothness is not None:
        smoothness = number("smoothness", smoothness, ROUGHEST, SMOOTHEST)
    if structure is not None and number("structure", structure, 0, 1) == 1 and layout.shares_sites:
        raise GeovcovError(
            "structure=1 would make the rows at one site identical. Use a value below 1."
        )
    if autocorrelation is not None:
        autocorrelation = checked_autocorrelation(layout, autocorrelation)
    return Request(
        smoothness=smoothness,
        range=None if range is None else layout.sites.length("range", range),
        structure=structure,
        autocorrelation=autocorrelation,
        anisotropy=anisotropy,
    )


def _check_flat(layout: Layout) -> None:
    points = layout.sites.points
    if layout.sites.spherical and (points @ points.mean(axis=0)).min() <= 0:
        raise GeovcovError(
            "The sites span more than a hemisphere, where one direction has no meaning. "
            "Leave out anisotropy=True."
        )
    flat = points.shape[1] == 2 + layout.sites.spherical
    if not flat or np.linalg.matrix_rank((points - points[0]) @ layout.plane, rtol=1e-6) < 2:
        raise GeovcovError("anisotropy=True needs sites that spread in exactly two dimensions.")
