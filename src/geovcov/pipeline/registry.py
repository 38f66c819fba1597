"""The methods there are: one for each module of `geovcov.estimators`, and those registered."""

from __future__ import annotations

import pkgutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

from geovcov import estimators
from geovcov.errors import GeovcovError, suggestion

if TYPE_CHECKING:
    from geovcov.core.inference import Inference
    from geovcov.core.method import Method
    from geovcov.core.option import Option

BUILT_IN = [m.name for m in pkgutil.iter_modules(estimators.__path__) if m.name != "shared"]
_HOSTS_OWN = frozenset(
    {"iid", "hetero", "hc0", "hc1", "hc2", "hc3", "crv1", "crv3", "nw", "dk", "nid"}
    | {"unadjusted", "homoskedastic", "homo", "conventional", "robust", "heteroskedastic"}
    | {"clustered", "one-way", "kernel", "driscoll-kraay", "autocorrelated"}
)
_registered: dict[str, Method] = {}


def register(
    name: str,
    estimator: Callable[..., Inference],
    *,
    options: Sequence[Option] | None = None,
    summary: str | None = None,
    source: str = "",
    needs: Iterable[str] = (),
    can: Mapping[str, bool] | None = None,
    quadratic: bool | None = None,
    remedy: str = "",
    compare: Sequence[Mapping[str, Any]] = (),
) -> None:
    """Make an estimator available under this name in every host, study and table.

    Registering a name again replaces it. Built-in names and the hosts' own cannot be taken.

    Parameters
    ----------
    estimator, options
        With a list of `Option`, it is called as ``estimator(design, where, **options)`` with every
        option checked, and the method takes the options of location, such as ``lat`` and ``unit``.
        Without, it is called as ``estimator(design, **given)``. It returns an `Inference`.
    summary, source
        For `methods`. The summary is the first line of the docstring by default.
    needs
        Any of ``"sites"``, ``"panel"``, ``"residuals"``, ``"residualize"``, ``"refits"`` and
        ``"outcomes"``.
    can
        Departures from the usual abilities, such as ``{"weights": False, "panels": True}``.
    quadratic
        Whether the variance is a quadratic form in the residuals. Unless this is False, or the
        result comes from `Inference.sandwich`, the design is checked by up to 200 runs on noise.
    remedy
        A sentence for the warnings, on what to do where the variance is biased or negative.
    compare
        The options of each of its rows in the usual grid of `compare` and `calibrate`.
    """
    from geovcov.pipeline.custom import declare

    if not isinstance(name, str) or not name.isidentifier() or not callable(estimator):
        raise GeovcovError("register takes a one-word name and a function of a Design.")
    if name.lower() in BUILT_IN or name.lower() in _HOSTS_OWN:
        raise GeovcovError(f"The name {name!r} belongs to geovcov or to a host. Choose another.")
    fields: dict[str, Any] = {"source": source, "remedy": remedy, "compare": compare}
    fields |= {"quadratic": bool(quadratic), "checked_on_noise": quadratic is not False}
    _registered[name] = declare(name, estimator, options, summary, needs, can or {}, fields)


def names() -> list[str]:
    return [*BUILT_IN, *_registered]


def is_method(name: object) -> bool:
    """It imports no estimator, so a host's own vcov types pay nothing for it."""
    return isinstance(name, str) and name in names()


def find(name: Any) -> Method:
    if not is_method(name):
        raise GeovcovError(
            f"{name!r} is not a geovcov method.{suggestion(name, names())} "
            f"The methods are {', '.join(names())}."
        )
    return _registered.get(name) or import_module(f"{estimators.__name__}.{name}").METHOD


def every_method() -> list[Method]:
    return sorted(map(find, names()), key=lambda method: method.rank)


def default_first() -> list[Method]:
    from geovcov.core.method import DEFAULT

    return sorted(every_method(), key=lambda method: method.name != DEFAULT)


def sources_of(names: Iterable[str]) -> dict[str, str]:
    """For those that are methods, and have one."""
    return {name: find(name).source for name in names if is_method(name) and find(name).source}
