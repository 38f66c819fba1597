"""Method names, and the one path by which every door reaches an estimator."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

from geovcov.errors import GeovcovError, suggestion

if TYPE_CHECKING:
    from geovcov.design import Design
    from geovcov.inference import Inference

Estimator = Callable[..., "Inference"]

BUILT_IN = (
    *("matern", "matern_hac", "components", "conley", "scpc"),
    *("tmo", "bch", "im", "crs", "neyman"),
)
LOCATION_OPTIONS = ("lat", "lon", "coords", "unit", "time")
_HOSTS_OWN = frozenset(
    {"iid", "hetero", "hc0", "hc1", "hc2", "hc3", "crv1", "crv3", "nw", "dk", "nid"}
    | {"unadjusted", "homoskedastic", "homo", "conventional", "robust", "heteroskedastic"}
    | {"clustered", "one-way", "kernel", "driscoll-kraay", "autocorrelated"}
)
_registered: dict[str, Estimator] = {}


def register(name: str, estimator: Estimator) -> None:
    """Make ``estimator(design, **options) -> Inference`` available as ``vcov=name`` in every host.

    Registering a name again replaces it. Built-in names and the hosts' own cannot be taken.
    """
    if not isinstance(name, str) or not name.isidentifier() or not callable(estimator):
        raise GeovcovError("register takes a one-word name and a function of a Design.")
    if name.lower() in BUILT_IN or name.lower() in _HOSTS_OWN:
        raise GeovcovError(f"The name {name!r} belongs to geovcov or to a host. Choose another.")
    _registered[name] = estimator


def is_method(name: object) -> bool:
    return isinstance(name, str) and (name in BUILT_IN or name in _registered)


def estimator_for(method: str) -> Estimator:
    if not is_method(method):
        known = [*BUILT_IN, *_registered]
        raise GeovcovError(
            f"{method!r} is not a geovcov method.{suggestion(method, known)} "
            f"The methods are {', '.join(known)}."
        )
    if method in _registered:
        return _registered[method]
    return getattr(import_module(f"geovcov.estimators.{method}"), method)


def check_options(method: str, options: Mapping[str, Any]) -> None:
    """Refuse an unknown method or option before any work is done."""
    parameters = list(inspect.signature(estimator_for(method)).parameters.values())[1:]
    if not isinstance(options, Mapping):
        raise GeovcovError(f"The options of {method} must be a dict, not {options!r}.")
    known = [p.name for p in parameters if p.name != "where"]
    if _takes_locations(method):
        known += LOCATION_OPTIONS
    if not any(p.kind is p.VAR_KEYWORD for p in parameters):
        for name in options:
            if name not in known:
                raise GeovcovError(
                    f"{method} has no option {name!r}.{suggestion(name, known)} "
                    f"Its options are {', '.join(known) or 'none'}."
                )
    for p in parameters:
        named = p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD) and p.name in known
        if named and p.default is p.empty and p.name not in options:
            raise GeovcovError(f"{method} needs the option {p.name}=.")


def run(design: Design, method: str, options: Mapping[str, Any]) -> Inference:
    """Apply a method to a design."""
    from geovcov.inference import Inference
    from geovcov.space.where import Where

    check_options(method, options)
    design.permit(method)
    estimator = estimator_for(method)
    notes: tuple[str, ...] = ()
    if _takes_locations(method):
        where, own = Where.split(design, options)
        result = estimator(design, where, **own)
        notes = where.notes
    else:
        result = estimator(design, **options)
    if not isinstance(result, Inference):
        raise GeovcovError(f"The estimator {method!r} must return a gv.Inference.")
    return dataclasses.replace(
        result, method=method, _options=dict(options), _notes=(*notes, *result._notes)
    )


def _takes_locations(method: str) -> bool:
    return method in BUILT_IN
