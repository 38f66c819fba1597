"""Which releases of pyfixest keep their internals where this plugin looks for them."""

import re
from importlib.metadata import version

from geovcov.errors import GeovcovError


def problem() -> str | None:
    """Why the installed pyfixest cannot be used, if it cannot."""
    installed = version("pyfixest")
    if (0, 50, 1) <= tuple(map(int, re.findall(r"\d+", installed)[:3])) < (0, 70):
        return None
    return (
        f"geovcov does not work with pyfixest {installed}, whose own features are unaffected. "
        'Install a release that it knows: pip install "pyfixest>=0.50.1,<0.70".'
    )


def require_supported() -> None:
    if message := problem():
        raise GeovcovError(message)
