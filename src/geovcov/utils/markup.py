"""Text that is already in a table's own language."""

import re
from collections.abc import Callable, Iterable
from typing import Any

from geovcov.errors import GeovcovError


class Marked(str):
    """Text of which some parts are not to be escaped. `+` keeps them apart."""

    parts: tuple[tuple[str, bool], ...] = ()
    """Each with whether it is raw."""

    def __add__(self, other: str) -> str:
        return joined("", [self, other]) if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> str:
        return joined("", [other, self]) if isinstance(other, str) else NotImplemented


def raw(text: str) -> str:
    r"""Mark a label, title or note that `esttab` must not escape, such as LaTeX maths.

    Parameters
    ----------
    text
        Already in the table's format.

    Returns
    -------
    str
        The same text, marked. It may be added to other text, which is still escaped.

    Examples
    --------
    >>> labels = {"x": gv.raw(r"$\log N$") + " (%)"}
    >>> r"$\log N$ (\%)" in gv.esttab([pf.feols("y ~ x", towns)], format="latex", labels=labels)
    True
    """
    if not isinstance(text, str):
        raise GeovcovError(f"gv.raw takes text, not {text!r}.")
    if re.search(r"[\a\b\f\v]|[\t\r][a-z]", text):
        raise GeovcovError(
            f"{text!r} holds a control character, which is what Python makes of \\beta or "
            '\\times. Put an r before the quotes: gv.raw(r"...").'
        )
    return _marked([(str(text), True)])


def joined(between: str, texts: Iterable[str]) -> str:
    parts = [part for text in texts for part in ((between, False), *_parts(text))][1:]
    return _marked(parts)


def escaped(text: str, escape: Callable[[str], str]) -> str:
    return "".join(part if is_raw else escape(part) for part, is_raw in _parts(text))


def text_of(value: Any) -> str:
    """As `str` does, but marks stay."""
    return value if isinstance(value, Marked) else str(value)


def _parts(text: str) -> tuple[tuple[str, bool], ...]:
    return text.parts if isinstance(text, Marked) else ((text, False),)


def _marked(parts: list[tuple[str, bool]]) -> str:
    whole = "".join(text for text, _ in parts)
    if not any(is_raw for _, is_raw in parts):
        return whole
    found = Marked(whole)
    found.parts = tuple(parts)
    return found
