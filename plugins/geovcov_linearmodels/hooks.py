"""The functions that geovcov calls. Heavy imports wait until one is called."""

from functools import partial
from typing import Any

from geovcov_linearmodels.versions import HOST

owns = HOST.owns
install = partial(HOST.patch_on_import, "geovcov_linearmodels.patches")


def design(fit: Any, data: Any = None) -> Any:
    from geovcov_linearmodels.internals import read_design

    return read_design(fit, data)


def summary(fit: Any, level: float) -> Any:
    from geovcov_linearmodels.internals import read_summary

    return read_summary(fit, level)
