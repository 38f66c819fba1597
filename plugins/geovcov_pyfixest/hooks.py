"""The functions that geovcov calls. Heavy imports wait until one is called."""

from typing import Any

from geovcov.hosts.discovery import comes_from


def install() -> None:
    import wrapt

    wrapt.register_post_import_hook(_patch, "pyfixest")


def _patch(pyfixest: Any) -> None:
    from geovcov_pyfixest.versions import HOST

    HOST.patch(_plan)


def _plan(patches: Any) -> None:
    from geovcov_pyfixest.patches import plan

    plan(patches)


def owns(fit: Any) -> bool:
    return comes_from(fit, "pyfixest")


def design(fit: Any, data: Any = None) -> Any:
    from geovcov_pyfixest.internals.reading import read_design

    return read_design(fit, data)


def summary(fit: Any, level: float) -> Any:
    from geovcov_pyfixest.internals.reading import read_summary

    return read_summary(fit, level)


def estimate(*arguments: Any) -> Any:
    from geovcov_pyfixest.estimation import estimate

    return estimate(*arguments)
