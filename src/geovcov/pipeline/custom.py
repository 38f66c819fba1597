"""The declaration of an estimator that comes from outside geovcov."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from geovcov.core.method import DEFAULT, Method
from geovcov.core.option import LOCATION, Option
from geovcov.errors import GeovcovError, GeovcovWarning, warn
from geovcov.utils.options import names


def declare(
    name: str,
    estimator: Callable[..., Any],
    options: Sequence[Option] | None,
    summary: str | None,
    needs: Iterable[str],
    can: Mapping[str, bool],
    fields: Mapping[str, Any],
) -> Method:
    wanted = dict.fromkeys(names("needs", needs), True)
    signature = list(inspect.signature(estimator).parameters.values())[1:]
    if options is None and wanted.keys() & {"sites", "panel"}:
        raise GeovcovError("To be told where the rows are, give options= too, even if it is [].")
    taken = [option.name for option in LOCATION]
    if not all(isinstance(one, Option) and one.name not in taken for one in options or ()):
        raise GeovcovError(f"options= takes a list of gv.Option, none named {', '.join(taken)}.")
    return Method(
        name=name,
        estimator=partial(_capture_warnings, estimator),
        summary=summary or (inspect.getdoc(estimator) or "Your own estimator").splitlines()[0],
        options=_from_signature(signature) if options is None else tuple(options),
        needs=wanted,
        declared=options is not None,
        any_options=options is None and any(p.kind is p.VAR_KEYWORD for p in signature),
        can={"panels": "panel" in wanted, **can},
        fallback=DEFAULT if "sites" in wanted and not fields["remedy"] else "",
        **fields,
    )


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
