"""The numba decorator for every compiled loop. Import it only where the problem is large."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(**flags: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """`numba.njit`, cached on disk wherever numba finds a folder that it may write to."""
    flags = {"nogil": True, "error_model": "numpy", **flags}

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        try:
            return numba.njit(cache=True, **flags)(function)
        except RuntimeError:  # a read-only install without a home folder
            return numba.njit(**flags)(function)

    return decorate
