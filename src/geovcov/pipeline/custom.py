"""Registering an estimator that comes from outside geovcov."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any

from geovcov.core.account import (
    Sentences,
    critical_values,
)
from geovcov.core.distributions import Student
from geovcov.core.inference import Inference
from geovcov.core.method import DEFAULT, Method
from geovcov.core.option import LOCATION, Option
from geovcov.errors import GeovcovError, GeovcovWarning, warn
from geovcov.pipeline import registry
from geovcov.utils.options import names
from geovcov.utils.prose import literal

_RESERVED = frozenset(
    {"matern", "matern_hac", "components", "conley", "scpc", "tmo", "bch", "im", "crs", "neyman"}
)
"""The first release's methods. A program may have taken any later name, and then keeps it."""
_HOSTS_OWN = frozenset(
    {"iid", "hetero", "hc0", "hc1", "hc2", "hc3", "crv1", "crv3", "nw", "dk", "nid"}
    | {"unadjusted", "homoskedastic", "homo", "conventional", "robust", "heteroskedastic"}
    | {"clustered", "one-way", "kernel", "driscoll-kraay", "autocorrelated"}
)


def register(
    name: str,
    estimator: Callable[..., Inference],
    *,
    options: Sequence[Option] | None = None,
    summary: str | None = None,
    source: str = "",
    needs: Iterable[str] = (),
    can: Mapping[str, bool] | None = None,
    quadratic: bool = False,
    remedy: str = "",
    compare: Sequence[Mapping[str, Any]] = (),
) -> None:
    """Add your own estimator, so that ``vcov=name`` works wherever a built-in method does.

    Registering a name again replaces it. The names of the libraries' own standard errors cannot be
    taken, nor the built-in ones, except that your own ``dyadic`` or ``shift_share`` replaces ours.

    Parameters
    ----------
    name
        What to give as ``vcov=``.
    estimator
        A function that returns an `Inference`. It is called as ``estimator(design, **given)``.
    options
        A list of `Option`. With it, the function is called as
        ``estimator(design, where, **options)`` with every option checked, and the method takes the
        options of location, such as ``lat`` and ``unit``.
    summary
        A line for `methods`; by default the first of the function's docstring.
    source
        The paper behind it, for `methods` and `cite`.
    needs
        Any of ``"sites"``, ``"panel"``, ``"residuals"``, ``"residualize"``, ``"refits"`` and
        ``"outcomes"``.
    can
        Departures from the usual abilities, such as ``{"weights": False, "panels": True}``.
    quadratic
        Whether the variance is a quadratic form in the residuals. If so, the design is checked on
        noise however long that takes.
    remedy
        A sentence for the warnings, on what to do where the variance is biased or negative.
    compare
        The options of each of its rows in the usual grid of `compare` and `calibrate`.

    Examples
    --------
    >>> def by_group(design, group):
    ...     kernel = gv.PairKernel.clusters(design.data[group])
    ...     return gv.Inference.sandwich(design, kernel, df=9, label=f"By {group}")
    >>> gv.register("by_group", by_group)
    >>> gv.fit("y ~ x", towns, vcov="by_group", group="region").se().round(2).tolist()
    [0.12, 0.09]
    """
    if not isinstance(name, str) or not name.isidentifier() or not callable(estimator):
        raise GeovcovError("register takes a one-word name and a function of a Design.")
    if name.lower() in _RESERVED or name.lower() in _HOSTS_OWN:
        raise GeovcovError(f"The name {name!r} belongs to geovcov or to a host. Choose another.")
    wanted = dict.fromkeys(names("needs", needs), True)
    signature = list(inspect.signature(estimator).parameters.values())[1:]
    if options is None and wanted.keys() & {"sites", "panel"}:
        raise GeovcovError("To be told where the rows are, give options= too, even if it is [].")
    taken = [option.name for option in LOCATION]
    if not all(isinstance(one, Option) and one.name not in taken for one in options or ()):
        raise GeovcovError(f"options= takes a list of gv.Option, none named {', '.join(taken)}.")
    registry.registered[name] = Method(
        name=name,
        estimator=partial(_capture_warnings, estimator),
        title=(title := f"the estimator {name}" + f" ({literal(source)})" * bool(source)),
        describe=partial(_describe, title),
        summary=summary or (inspect.getdoc(estimator) or "Your own estimator").splitlines()[0],
        options=_from_signature(signature) if options is None else tuple(options),
        needs=wanted,
        declared=options is not None,
        any_options=options is None and any(p.kind is p.VAR_KEYWORD for p in signature),
        can={"panels": "panel" in wanted, **(can or {})},
        fallback=DEFAULT if "sites" in wanted and not remedy else "",
        remedy=remedy,
        source=source,
        quadratic=quadratic,
        checked_on_noise=True,
        compare=compare,
    )


def _describe(title: str, found: Inference) -> Sentences:
    """geovcov knows no more of it than its label and its options."""
    own = found.options.keys() - {option.name for option in LOCATION}
    shown = {k: v for k, v in found.options.items() if k in own and isinstance(v, str | Real)}
    settings = ", ".join(f"{name} = {literal(value)}" for name, value in shown.items())
    settings = settings and f", with {settings}"
    return [
        f"Standard errors come from {title}, which was added to geovcov by its user and is not "
        "part of it.",
        f'It describes them as "{literal(found.account.label)}"{settings}.',
        critical_values(found) if isinstance(found.reference, Student) else "",
    ]


def _from_signature(signature: list[inspect.Parameter]) -> list[Option]:
    return [
        Option(p.name, "any", "", required=True)
        if p.default is p.empty
        else Option(p.name, "any", "", p.default)
        for p in signature
        if p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD)
    ]


def _capture_warnings(estimator: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    """Call it so that its GeovcovWarnings reach the pipeline, as our own do."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GeovcovWarning)
            return estimator(*arguments, **options)
    finally:
        for one in caught:
            if one.category is GeovcovWarning:
                warn(str(one.message))
            else:
                warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
