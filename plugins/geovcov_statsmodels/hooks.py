"""The functions that geovcov calls. Heavy imports wait until one is called."""

from typing import Any

from geovcov.hosts.discovery import comes_from


def owns(fit: Any) -> bool:
    return comes_from(fit, "statsmodels")


def design(fit: Any, data: Any = None) -> Any:
    from geovcov_statsmodels.designs import read_design

    return read_design(fit, data)


def summary(fit: Any, level: float) -> Any:
    from geovcov_statsmodels.designs import read_summary

    return read_summary(fit, level)
