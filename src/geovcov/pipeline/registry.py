"""The methods there are: one for each module of `geovcov.estimators`, and those registered."""

import pkgutil
from collections.abc import Iterable
from importlib import import_module
from typing import Any

from geovcov import estimators
from geovcov.core.method import DEFAULT, Method
from geovcov.errors import GeovcovError, suggestion

BUILT_IN = [m.name for m in pkgutil.iter_modules(estimators.__path__) if m.name != "shared"]
registered: dict[str, Method] = {}
_USUAL_WAY = (
    " The usual errors are your library's own. In gv.fit and pyfixest they are vcov='hetero', and "
    "vcov={'CRV1': 'state'} for clusters by state."
)


def names() -> list[str]:
    return list(dict.fromkeys([*BUILT_IN, *registered]))


def is_method(name: object) -> bool:
    """It imports no estimator, so a host's own vcov types pay nothing for it."""
    return isinstance(name, str) and name in names()


def find(name: Any) -> Method:
    if not is_method(name):
        usual = _USUAL_WAY if str(name).lower() in ("cluster", "clustered", "robust", "hc1") else ""
        raise GeovcovError(
            f"{name!r} is not a geovcov method.{usual or suggestion(name, names())} "
            f"The methods are {', '.join(names())}."
        )
    return registered.get(name) or import_module(f"{estimators.__name__}.{name}").METHOD


def every_method() -> list[Method]:
    return sorted(map(find, names()), key=lambda method: method.rank)


def default_first() -> list[Method]:
    return sorted(every_method(), key=lambda method: method.name != DEFAULT)


def sources_of(names: Iterable[str]) -> dict[str, str]:
    """For those that are methods, and have one."""
    return {name: find(name).source for name in names if is_method(name) and find(name).source}
