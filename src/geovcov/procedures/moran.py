"""Moran's test, for any host's fit."""

from typing import Any

from geovcov.hosts.bridge import design_of
from geovcov.models.moran import MoranTest, moran_of
from geovcov.pipeline.validate import locations_for, require_supported
from geovcov.utils.options import count
from geovcov.utils.progress import clocked


@clocked("Testing")
def moran(fit: Any, data: Any = None, *, neighbours: int = 5, **location: Any) -> MoranTest:
    """Test a fit's residuals for spatial correlation, on row-standardized nearest neighbours.

    Rows at one site are averaged. For a panel the periods' statistics are averaged, which is
    conservative whatever the serial correlation.
    """
    design = design_of(fit, data)
    require_supported(design, "moran")
    where = locations_for(design, location, fit, "moran")
    return moran_of(design, where, count("neighbours", neighbours, 1, 200))
