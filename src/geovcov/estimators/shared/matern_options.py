"""The options that fix parameters of Σ."""

from typing import Any

import numpy as np

from geovcov.core.option import Option, When
from geovcov.errors import GeovcovError
from geovcov.gaussian_process.kernel import ROUGHEST, SMOOTHEST
from geovcov.gaussian_process.layout import AUTO_EXACT_SITES, Layout
from geovcov.gaussian_process.parameter_space import FixedParameters
from geovcov.gaussian_process.parameters import Parameters, spatial_ratio
from geovcov.utils.options import number

SPATIAL = When("when structure= is not 0", lambda o: o["structure"] != 0)
SMOOTHNESS = Option(
    "smoothness",
    "number",
    "The Matérn smoothness κ. At 0.5 the correlation falls exponentially with distance",
    0.5,
    within=(ROUGHEST, SMOOTHEST),
    acts=SPATIAL,
)
RANGE = Option(
    "range",
    "length",
    "The distance at which the spatial correlation has fallen to about 0.14",
    default_words="fitted",
    acts=SPATIAL,
)
STRUCTURE = Option(
    "structure",
    "number",
    "The share of the errors' variance that is spatially correlated",
    within=(0, 1),
    default_words="fitted",
)
AUTOCORRELATION = Option(
    "autocorrelation",
    "number",
    "The correlation between successive periods of a panel",
    default_words="fitted",
    within=(-1, 1),
    strict=True,
)
APPROX = Option(
    "approx",
    "choice",
    f"How the likelihood is computed: 'auto' is exact up to {AUTO_EXACT_SITES:,} sites, and uses "
    "Vecchia's approximation above",
    "auto",
    choices=("auto", "exact", "vecchia"),
)
GROUPS = Option("groups", "columns", "Columns such as state, whose groups share a random shock")


def read_fixed_parameters(
    layout: Layout,
    *,
    smoothness: Any,
    range: Any,
    structure: Any,
    autocorrelation: Any,
    anisotropy: Any = False,
) -> FixedParameters:
    if anisotropy:
        _check_flat(layout)
    if structure == 1 and layout.shares_sites:
        raise GeovcovError(
            "structure=1 would make the rows at one site identical. Use a value below 1."
        )
    if autocorrelation is not None:
        autocorrelation = checked_autocorrelation(layout, autocorrelation)
    return FixedParameters(
        smoothness=smoothness,
        range=None if range is None else layout.sites.length("range", range),
        structure=structure,
        autocorrelation=autocorrelation,
        anisotropy=anisotropy,
    )


def given_parameters(
    layout: Layout, range: Any, structure: Any, smoothness: Any, autocorrelation: Any
) -> Parameters:
    """The user's own parameters, checked."""
    return Parameters(
        range=layout.sites.length("range", range),
        smoothness=number("smoothness", smoothness, ROUGHEST, SMOOTHEST),
        spatial=spatial_ratio(number("structure", structure, 0, 1)),
        autocorrelation=checked_autocorrelation(layout, autocorrelation) if autocorrelation else 0,
    )


def checked_autocorrelation(layout: Layout, value: Any) -> float:
    if layout.panel is None:
        raise GeovcovError("autocorrelation= needs a panel. Give unit= and time= too.")
    found = number("autocorrelation", value, -1, 1, strict=True)
    if found < 0 and (layout.lags % 1).any():
        raise GeovcovError("With unevenly spaced periods, autocorrelation= cannot be negative.")
    return found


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
