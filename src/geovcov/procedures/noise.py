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
    """Draw spatially correlated noise at your rows' locations, for placebos and simulations.

    It is Gaussian with unit variance and the correlation sM + (1−s)I, where M is Matérn's.

    Parameters
    ----------
    data
        A frame with coordinates.
    range
        The effective range √(8κ)·θ, at which M has fallen to about 0.14. In km for latitudes and
        longitudes, or text such as ``"200mi"``.
    structure
        s, the spatial share of the variance.
    smoothness
        κ. At 0.5, correlation falls exponentially with distance.
    draws
        The number of independent variables.
    seed
        For the random numbers.
    autocorrelation
        Between successive periods of the panel that `unit` and `time` declare.
    approx
        ``"auto"`` draws exactly up to 1,200 sites, and by Vecchia's approximation above.
    lat, lon, coords, locations, on
        Where the rows are, as for any method. Columns called ``lat`` and ``lon`` are found.
    unit
        The column of a panel's units.
    time
        The column of its periods.

    Returns
    -------
    ndarray
        Rows × draws.

    Examples
    --------
    >>> gv.noise(towns, range=300, structure=0.9, draws=5, seed=1).shape
    (150, 5)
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
    return Covariance.with_variance(layout, p).draw(rng.standard_normal, int(draws), layout.ranks())
