"""geovcov inside Stata. In a ``python:`` block::

    import geovcov as gv, geovcov_stata
    fit = gv.fit("y ~ x | state", geovcov_stata.frame(), vcov="scpc")
    geovcov_stata.post(fit)

Importing this loads nothing heavy, and needs no Stata.
"""

from geovcov_stata.api import frame, post
from geovcov_stata.installation import doctor, install

__all__ = ["doctor", "frame", "install", "post"]
