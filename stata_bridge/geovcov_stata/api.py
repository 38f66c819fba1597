"""What a user calls from a ``python:`` block."""

from collections.abc import Sequence
from typing import Any


def frame(variables: str | Sequence[str] | None = None, where: str | None = None) -> Any:
    """The data in memory as a pandas frame, with NaN for every kind of missing value.

    `variables` may hold patterns and ranges. `where` names a variable that is nonzero in the rows
    to keep.
    """
    from geovcov_stata import memory

    patterns = variables.split() if isinstance(variables, str) else variables
    return memory.read(memory.expand(["*"] if patterns is None else patterns), memory.marked(where))


def post(fit: Any, level: float = 95) -> None:
    """Put any host's fit, or an Inference, into e() for esttab. It marks no e(sample)."""
    from sfi import SFIToolkit

    from geovcov_stata import command, results

    command.pending[:] = [results.Estimates.of(fit, level)]
    SFIToolkit.stata("geovcov _post")
