"""Finding and installing the plugins. It is all that `import geovcov` loads.

A plugin is a module named in the entry-point group ``geovcov.hosts``. It offers ``owns(fit)`` and
``design(fit, data)``, and may offer ``install()``, ``summary(fit, level)`` and ``estimate(...)``.
"""

from functools import cache
from importlib import metadata
from typing import Any

from geovcov.errors import warn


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
