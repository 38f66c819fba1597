"""Matérn noise at the rows' locations."""

from typing import Any

import numpy as np

from geovcov.data.locations import Where
from geovcov.data.rows import Rows
from geovcov.errors import GeovcovError
from geovcov.estimators.shared.matern_options import given_parameters
from geovcov.gaussian_process.covariance import Covariance
from geovcov.gaussian_process.layout import Layout
from geovcov.utils.arrays import Array
from geovcov.utils.frames import as_frame
from geovcov.utils.options import checked, count, random_seed
from geovcov.utils.progress import clocked

_MOST_NUMBERS = 5e8


@clocked("Drawing noise")
@checked
def noise(
    data: Any,
    range: float | str,
    structure: float = 1.0,
    smoothness: float = 0.5,
    draws: int = 1,
    seed: int | None = None,
    *,
    autocorrelation: float = 0.0,
    approx: str = "auto",
    lat: Any = None,
    lon: Any = None,
    coords: Any = None,
    locations: Any = None,
    on: Any = None,
    unit: Any = None,
    time: Any = None,
) -> Array:
    """Draw Gaussian noise with unit variance and correlation sM + (1−s)I: an array, rows × draws.

    Parameters
    ----------
    data
        A frame with coordinates.
    range, structure, smoothness
        The effective range √(8κ)·θ, the spatial share s of the variance, and κ.
    autocorrelation
        Between successive periods of the panel that `unit` and `time` declare.
    approx
        ``"auto"`` draws exactly up to 1,200 sites, and by Vecchia's approximation above.

    Examples
    --------
    >>> import pandas as pd
    >>> towns = pd.DataFrame({"lat": [48.9, 48.8, 43.3], "lon": [2.3, 2.1, 5.4]})
    >>> noise(towns, range=300, structure=0.9, draws=5, seed=1).shape
    (3, 5)
    """
    where = Where(Rows(as_frame(data)), lat, lon, coords, unit, time, locations, on)
    layout = Layout(where.sites, where.panel, approx=approx)
    p = given_parameters(layout, range, structure, smoothness, autocorrelation)
    if len(layout) * count("draws", draws) > _MOST_NUMBERS:
        raise GeovcovError(
            f"{draws:,} draws at {len(layout):,} rows would not fit in memory. "
            "Draw them in batches, each with its own seed."
        )
    rng = np.random.default_rng(random_seed(seed))
    return Covariance.with_variance(layout, p).draw(rng, int(draws), layout.ranks())
