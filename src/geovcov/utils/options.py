"""Checks on option values, worded alike for every method."""

import functools
import inspect
import math
import re
from collections.abc import Callable, Iterable, Sequence
from numbers import Real
from typing import Any, TypeVar, cast

import numpy as np

from geovcov.errors import GeovcovError, suggestion

Function = TypeVar("Function", bound=Callable[..., Any])


def choice(name: str, value: Any, allowed: Sequence[Any]) -> Any:
    """The value, if it is one of those allowed."""
    if not (value is None or np.isscalar(value)) or value not in allowed:
        raise GeovcovError(f"{name}={value!r} is not one of {', '.join(map(repr, allowed))}.")
    return value


def flag(name: str, value: Any) -> bool:
    """A true boolean: the text "False" must not count as true."""
    if not isinstance(value, bool | np.bool_):
        raise GeovcovError(f"{name}={value!r} must be True or False.")
    return bool(value)


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, strict: bool = False
) -> float:
    """A finite number between the limits, which `strict` excludes."""
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        found = float(value)
        if low < found < high if strict else low <= found <= high:
            return found
    limits = limits_in_words(low, high, strict=strict) or "finite"
    raise GeovcovError(f"{name}={value!r} must be a number, {limits}.")


def limits_in_words(low: float, high: float, *, strict: bool = False) -> str:
    words = ("above", "below") if strict else ("at least", "at most")
    pairs = zip(words, (low, high), strict=True)
    return " and ".join(f"{word} {limit:,.10g}" for word, limit in pairs if math.isfinite(limit))


def count(name: str, value: Any, low: float = 1, high: float = math.inf) -> int:
    """A whole number between the limits."""
    found = number(name, value, low, high)
    if not found.is_integer():
        raise GeovcovError(f"{name}={value!r} must be a whole number.")
    return int(value)


def duration(name: str, text: str, units: Sequence[str]) -> tuple[float, str]:
    """The number and the unit of text such as "4 weeks"."""
    parts = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z-]+?)s?\s*", text.lower())
    if not parts or parts[2] not in units:
        raise GeovcovError(
            f"{name}={text!r} is not a number, or a duration like '4 weeks'. The units are "
            f"{', '.join(f'{unit}s' for unit in units)}."
        )
    return float(parts[1]), parts[2]


def random_seed(value: Any) -> int:
    """The user's seed, or a fresh one that can be reported so that the run can be repeated."""
    if value is None:
        return int(np.random.default_rng().integers(2**31))
    return count("seed", value, 0)


def names(name: str, value: Any) -> list[str]:
    """One name or several, as a list."""
    found = [value] if isinstance(value, str) else list(value) if np.iterable(value) else [value]
    if getattr(value, "ndim", 1) > 1 or not all(isinstance(item, str) for item in found):
        raise GeovcovError(f"{name}= takes a column name or a list of column names.")
    return found


def check_keywords(function: Callable[..., Any], given: Iterable[str]) -> None:
    """Refuse a keyword that the function lacks, in the user's terms and not with a TypeError."""
    known = list(inspect.signature(function).parameters)
    for name in given:
        if name not in known:
            raise GeovcovError(
                f"{function.__name__} has no option {name!r}.{suggestion(name, known)} "
                f"Its options are {', '.join(known)}."
            )


def checked(function: Function) -> Function:
    """Apply `check_keywords` to every call."""

    @functools.wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        check_keywords(function, options)
        return function(*arguments, **options)

    return cast(Function, call)
