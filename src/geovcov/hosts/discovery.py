"""Finding the plugin that understands a fit.

A plugin is a module named in the entry-point group ``geovcov.hosts``. It offers ``owns(fit)`` and
``design(fit, data)``, and may offer ``install()``, ``summary(fit, level)`` and ``estimate(...)``.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from importlib import metadata
from typing import TYPE_CHECKING, Any

from geovcov.errors import GeovcovError, warn

if TYPE_CHECKING:
    from geovcov.core.design import Design
    from geovcov.core.fit_summary import FitSummary
    from geovcov.core.inference import Inference


@cache
def plugins() -> dict[str, Any]:
    found = {}
    for entry in metadata.entry_points(group="geovcov.hosts"):
        try:
            found[entry.name] = entry.load()
        except Exception as error:  # one broken third-party plugin must not stop the others
            warn(f"The geovcov plugin {entry.name!r} could not be loaded: {error}")
    return found


def install_hosts() -> None:
    for plugin in plugins().values():
        if hasattr(plugin, "install"):
            plugin.install()


def design_of(fit: Any, data: Any = None) -> Design:
    """The Design of any host's fit, which is left unchanged."""
    from geovcov.core.design import Design
    from geovcov.utils.threads import single_blas

    if not isinstance(fit, Design):
        with single_blas():  # or its idle threads would spin through the work that follows
            return _plugin_for(fit).design(fit, data)
    if data is not None:
        raise GeovcovError("A Design carries its own data. Leave out data=.")
    return fit


def is_fit(source: Any) -> bool:
    from geovcov.core.design import Design

    return isinstance(source, Design) or any(one.owns(source) for one in plugins().values())


def summary_of(fit: Any, level: float = 0.95) -> FitSummary:
    """With intervals at this level."""
    from geovcov.core.inference import Inference

    if isinstance(fit, Inference):
        table = fit.table.assign(**fit.conf_int(level))
        return replace(fit.model, table=table, vcov=fit.vcov, df=fit.nearest_df, label=fit.label)
    plugin = _plugin_for(fit)
    if not hasattr(plugin, "summary"):
        raise GeovcovError(
            f"The plugin for {type(fit).__name__} does not describe its fits. "
            "Pass the result of gv.infer(fit, method) instead."
        )
    return plugin.summary(fit, level)


def inference_in(fit: Any) -> Inference | None:
    """The result itself, or the spatial inference that a host's fit now has."""
    from geovcov.core.inference import Inference

    return fit if isinstance(fit, Inference) else getattr(fit, "spatial", None)


def _plugin_for(fit: Any) -> Any:
    for plugin in plugins().values():
        if plugin.owns(fit):
            return plugin
    raise GeovcovError(
        f"A {type(fit).__name__} is not a fit that geovcov knows. Pass a fitted model from "
        f"{', '.join(plugins())}, or build a gv.Design from arrays."
    )
