"""Standard errors that survive spatial correlation.

Importing geovcov adds its methods to pyfixest and linearmodels, in either import order.
"""

from importlib import import_module as _import_module
from typing import Any as _Any

from geovcov.errors import GeovcovError, GeovcovWarning
from geovcov.hosts import install_hosts as _install_hosts

__version__ = "0.1.0"

# Loaded on first use, so that importing geovcov costs almost nothing.
_HOMES = {
    "Design": "design",
    "Inference": "inference",
    "calibrate": "studies.calibration",
    "compare": "studies.comparison",
    "covariogram": "diagnostics.covariance_by_distance",
    "esttab": "output.tables",
    "fit": "api",
    "infer": "api",
    "mantel": "diagnostics.mantel_test",
    "moran": "diagnostics.moran_test",
    "noise": "covariance.simulation",
    "randomize": "randomization",
    "read": "files",
    "register": "registry",
    "report": "studies.page",
    "robustness": "studies.checks",
}

__all__ = ["GeovcovError", "GeovcovWarning"]
__all__ += _HOMES


def __getattr__(name: str) -> _Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'geovcov' has no attribute {name!r}")
    return getattr(_import_module(f"geovcov.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)


_install_hosts()
