"""Moran's test, for any host's fit."""

from dataclasses import replace
from typing import Any

from geovcov.hosts.bridge import design_of
from geovcov.models.moran import MoranTest, moran_of
from geovcov.pipeline.validate import locations_for, require_supported
from geovcov.utils.options import count
from geovcov.utils.progress import clocked


@clocked("Testing")
def moran(fit: Any, data: Any = None, *, neighbours: int = 5, **location: Any) -> MoranTest:
    """Test a fit's residuals for spatial correlation, by Moran's I.

    Rows at one site are averaged. For a panel the periods' statistics are averaged, which is
    conservative whatever the serial correlation.

    Parameters
    ----------
    fit
        A fitted model.
    data
        The frame that the model was fitted on, if the fit does not keep it.
    neighbours
        How many of the nearest sites each is compared with, all with the same weight.
    **location
        ``lat``, ``lon``, ``coords``, ``locations``, ``on``, ``unit`` and ``time``; by default those
        of the fit's spatial standard errors.

    Returns
    -------
    MoranTest
        The statistic and its p-value.

    Examples
    --------
    >>> test = gv.moran(pf.feols("y ~ x + c", towns))
    >>> round(test.statistic, 2), round(test.z, 1)
    (0.29, 6.5)
    """
    design = design_of(fit, data)
    require_supported(design, "moran")
    where = locations_for(design, location, fit, "moran")
    neighbours = count("neighbours", neighbours, 1, 200)
    return replace(moran_of(design, where, neighbours), neighbours=neighbours)
