"""The functions that geovcov calls. Heavy imports wait until one is called."""

from typing import Any

from geovcov.hosts.discovery import comes_from


def install() -> None:
    import wrapt

    wrapt.register_post_import_hook(_patch, "linearmodels")


def _patch(linearmodels: Any) -> None:
    from geovcov_linearmodels.versions import HOST

    HOST.patch(_plan)


def _plan(patches: Any) -> None:
    from geovcov_linearmodels.patches import plan

    plan(patches)


def owns(fit: Any) -> bool:
    return comes_from(fit, "linearmodels")


def design(fit: Any, data: Any = None) -> Any:
    from geovcov_linearmodels.internals import read_design

    return read_design(fit, data)


def summary(fit: Any, level: float) -> Any:
    from geovcov_linearmodels.internals import read_summary

    return read_summary(fit, level)
