"""The one error and the one warning that a user can cause, and helpers to word them."""

from __future__ import annotations

import difflib
import re
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from types import FrameType

MISFIT, TREND, WEAK_INSTRUMENTS = "misfit", "trend", "weak instruments"
"""The troubles that a verdict looks for."""
OTHERS_PASS = " The other terms pass, so this matters only if you report one named here."
"""Ends a warning that concerns only some of the slopes."""
_LIBRARIES = ("geovcov", "pyfixest", "linearmodels", "functools", "contextlib", "wrapt")
_open_log: ContextVar[WarningLog | None] = ContextVar("open_log", default=None)
attached_warnings: ContextVar[tuple[str, ...]] = ContextVar("attached_warnings", default=())


class GeovcovError(ValueError):
    """The request cannot be answered. The message names the cause and the way out.

    It is a ValueError, and is raised for all that a user's input can cause.

    Examples
    --------
    >>> try:
    ...     gv.fit("y ~ x", towns, vcov="conly")
    ... except gv.GeovcovError as error:
    ...     print("conley" in str(error))
    True
    """


class GeovcovWarning(UserWarning):
    """The result stands, but something about it deserves a look.

    It is a UserWarning. A result keeps the sentences in its `warnings`.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=gv.GeovcovWarning):
    ...     fit = gv.fit("y ~ x", towns, vcov="conley", cutoff=1000)
    >>> len(fit.spatial.warnings) > 0
    True
    """


class TermWarning(str):
    """A warning that knows its subject, so that a table or a verdict need not read its words."""

    terms: tuple[str, ...] = ()
    trouble: str = ""


def warn_about(terms: Iterable[object], message: str, trouble: str = "") -> None:
    found = TermWarning(message)
    found.terms, found.trouble = tuple(map(str, terms)), trouble
    warn(found)


def warn(message: str) -> None:
    """Warn at the user's own line, however deep inside a host we are."""
    if (log := _open_log.get()) is not None:
        if message not in log:
            log.append(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(_LIBRARIES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GeovcovWarning, stacklevel=level)


class WarningLog(list[str]):
    """Collects the warnings of a `with` block in place of showing them. It is safe in threads.

    With `replay` they are passed on when the block ends. With `catch`, a GeovcovError that ends
    the block becomes the first of them, so that one row of a study fails alone.
    """

    def __init__(self, *, replay: bool = False, catch: bool = False) -> None:
        self._replays, self._catches, self._shown = replay, catch, False

    def __enter__(self) -> WarningLog:
        self._token = _open_log.set(self)
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> bool | None:
        _open_log.reset(vars(self).pop("_token"))  # a token cannot be pickled
        if caught := self._catches and isinstance(error, GeovcovError):
            self.insert(0, str(error))
        if self._replays:
            self.replay()
        return caught

    def replay(self) -> None:
        """Warn again: to any log that is open, but directly to the user only once."""
        logged = _open_log.get() is not None
        if logged or not self._shown:
            self._shown |= not logged
            for message in self:
                warn(message)

    @contextmanager
    def attached(self) -> Iterator[None]:
        """Replay these, and keep them on every Inference that is computed within the block."""
        self.replay()
        token = attached_warnings.set((*attached_warnings.get(), *self))
        try:
            yield
        finally:
            attached_warnings.reset(token)


def first_sentence(message: str) -> str:
    """Without its full stop. In a warning it has the fault, and the rest is advice."""
    return re.split(r"\.\s(?![^(\[]*[)\]])", message)[0].rstrip(".")


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, for a message."""
    every = items if isinstance(items, Collection) else list(items)
    shown = ", ".join(map(str, islice(every, most)))
    return shown if len(every) <= most else f"{shown} and {len(every) - most:,} more"


def suggestion(word: object, known: Iterable[object]) -> str:
    """' Did you mean ...?' if a known name is close to the word, otherwise nothing."""
    by_lower = {str(name).lower(): name for name in known}
    close = difflib.get_close_matches(str(word).lower(), by_lower, n=1)
    return f" Did you mean {by_lower[close[0]]!r}?" if close else ""
