"""The functions that geovcov calls. Heavy imports wait until one is called."""

from typing import Any

from geovcov_statsmodels.versions import HOST

owns = HOST.owns


def design(fit: Any, data: Any = None) -> Any:
    from geovcov_statsmodels.designs import read_design

    return read_design(fit, data)


def summary(fit: Any, level: float) -> Any:
    from geovcov_statsmodels.designs import read_summary

    return read_summary(fit, level)
