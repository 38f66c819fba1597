"""The procedures that cannot use a spatial vcov, and say so."""

import functools
from contextlib import ExitStack
from importlib import import_module
from typing import Any

from geovcov.core.distributions import SupportsWald
from geovcov.errors import GeovcovError, warn
from geovcov.hosts.patching import Function, Patches, arguments
from geovcov_pyfixest import members
from geovcov_pyfixest.internals import state


def plan(patches: Patches, feols: type) -> None:
    wrap = functools.partial(patches.wrap, when=state.is_spatial)
    for name in members.RESAMPLING:
        wrap(feols, name, _resampling)
    wrap(feols, "predict", _predict, takes=("se_fit", "interval"))
    wrap(feols, "update", _update, takes=("inplace",))
    for cls in _family(feols):
        for name in members.REFUSED:
            if name in vars(cls):
                wrap(cls, name, _refuse)
    module = import_module("pyfixest.estimation.post_estimation.multcomp")
    patches.wrap(module, "_multcomp_resample", _correction, takes=("type", "models"))


def _family(cls: type) -> list[type]:
    children: list[type] = cls.__subclasses__()
    return [cls, *(one for child in children for one in _family(child))]


def _warn(name: str, way_out: str, clusters: Any = None) -> None:
    units = f"the clusters of {clusters}" if clusters else "the rows"
    warn(f"{name} does not use the spatial vcov: it takes {units} to be independent. {way_out}")


def _resampling(original: Function, fit: Any, *args: Any, **kwargs: Any) -> Any:
    name, given = original.__name__, arguments(original, fit, *args, **kwargs)
    if given.get("only_coef"):
        return original(fit, *args, **kwargs)
    cluster = given.get("cluster")
    _warn(name, members.RESAMPLING[name], cluster)
    vcov = {"CRV1": cluster} if isinstance(cluster, str) else "hetero"
    with state.native_twin(fit, vcov) as twin:
        return original(twin, *args, **kwargs)


def _correction(original: Function, *args: Any, **kwargs: Any) -> Any:
    given = arguments(original, *args, **kwargs)
    models = given["models"]
    models = models.to_list() if hasattr(models, "to_list") else models
    models = [models] if state.is_spatial(models) else models
    if not any(map(state.is_spatial, models if hasattr(models, "__len__") else ())):
        return original(*args, **kwargs)
    _warn(given["type"], f"Its table shows HC1 errors. {members.CORRECTIONS[given['type']]}")
    with ExitStack() as stack:
        twins = [
            stack.enter_context(state.native_twin(fit, "hetero")) if state.is_spatial(fit) else fit
            for fit in models
        ]
        return original(**(given | {"models": twins}))


def _predict(original: Function, fit: Any, *args: Any, **kwargs: Any) -> Any:
    given, found = arguments(original, fit, *args, **kwargs), original(fit, *args, **kwargs)
    if given.get("interval"):
        warn(
            "predict's interval has the spatial covariance of the estimates, but the ordinary t "
            "table, and it takes a new row's error to be independent of the sample's."
        )
    elif given.get("se_fit") and isinstance(fit.spatial.reference, SupportsWald):
        warn(
            f"predict's se_fit is approximate: {fit.spatial.method} works out the variance of "
            "each combination of terms by itself. fit.spatial.wald does that for one."
        )
    return found


def _update(original: Function, fit: Any, *args: Any, **kwargs: Any) -> Any:
    if arguments(original, fit, *args, **kwargs).get("inplace"):
        _refuse(original)
    return original(fit, *args, **kwargs)


def _refuse(original: Function, *args: Any, **kwargs: Any) -> None:
    raise GeovcovError(
        f"{original.__name__} would change this fit, and leave its spatial standard errors "
        "describing the earlier one. Estimate the new model afresh."
    )
