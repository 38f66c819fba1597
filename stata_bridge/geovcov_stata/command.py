"""The steps that geovcov.ado calls, in their order. They talk to it through its local macros.

Nothing heavy is imported until a step needs it, so that `geovcov doctor` runs in a broken Python.
"""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from sfi import Macro, SFIToolkit

from geovcov.errors import GeovcovError, GeovcovWarning, WarningLog
from geovcov_stata import grammar, installation, output, parse_check

if TYPE_CHECKING:
    from geovcov_stata.job import Job
    from geovcov_stata.results import Estimates
    from geovcov_stata.workspace import Workspace

pending: list[Estimates] = []
"""What `geovcov_stata.post` has left for the ado-file to collect."""


@dataclass
class _Call:
    """What one call of the command keeps between its steps. Nothing outlives it."""

    job: Job | None = None
    space: Workspace | None = None
    warned: set[str] = field(default_factory=set)

    def workspace(self) -> Workspace:
        if self.space is None:
            raise GeovcovError(
                "geovcov.ado does not match the Python package. In a terminal, type geovcov "
                "stata-install. Then restart Stata."
            )
        return self.space


_call = _Call()


def _step(function: Callable[[], str | None]) -> Callable[[], None]:
    """Show a step's warnings, and then its text or its error. The ado-file stops if it failed."""

    @functools.wraps(function)
    def guarded() -> None:
        fault = text = None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GeovcovWarning)
            try:
                text = function()
            except GeovcovError as error:
                fault = error
        for message in [str(w.message) for w in caught if issubclass(w.category, UserWarning)]:
            if message not in _call.warned:
                _call.warned.add(message)
                output.complain(f"Warning: {message}")
        if text:
            output.show(text)
        if fault is not None:
            _call.job = _call.space = None
            output.complain(str(fault))
        Macro.setLocal("failed", "" if fault is None else str(getattr(fault, "return_code", 498)))

    return guarded


@_step
def begin() -> None:
    """Read the raw command line, and say what Stata must lay out."""
    global _call
    _call, line = _Call(), Macro.getLocal("line")
    if line.strip() in ("doctor", "_post"):
        Macro.setLocal("doctor", "1" * (line.strip() == "doctor"))
        return
    from geovcov_stata import citation, job

    _call.job = None if citation.is_asked(line) else job.read(line)
    if _call.job is not None:
        Macro.setLocal("request", _call.job.request)
        Macro.setLocal("needs_data", "1")


@_step
def receive() -> None:
    """Refuse unless Stata marked the sample from all that was typed."""
    from geovcov_stata.workspace import Workspace

    if (job := _call.job) is not None:
        parse_check.confirm(grammar.CommandLine.read(job.request))
        weights = Macro.getLocal("weights") if job.model.weight else None
        _call.space = Workspace(job, Macro.getLocal("touse"), weights)
        for part, text in job.parts.items():
            Macro.setLocal(part, text)
        Macro.setLocal("parts", " ".join(part for part, text in job.parts.items() if text))


@_step
def read_terms() -> None:
    """Take the expanded terms, and list those that need a time-series operator applied."""
    space = _call.workspace()
    if space.job.parts:
        names = {part: Macro.getLocal(f"{part}_terms").split() for part in space.job.parts}
        if any(text and not names[part] for part, text in space.job.parts.items()):
            raise GeovcovError("A list of variables stands for no term in this sample. Check it.")
        space.job = replace(space.job, model=space.job.model.expanded(names))
    Macro.setLocal("operated", " ".join(space.lacking()))
    Macro.setLocal("columns", "")


@_step
def settle() -> None:
    space = _call.workspace()
    space.operated |= zip(space.lacking(), Macro.getLocal("columns").split(), strict=True)
    space.settle()
    Macro.setLocal("unsettled", "" if space.settled else "1")


@_step
def run() -> str:
    line = Macro.getLocal("line").strip()
    if line == "doctor":
        return _doctor()
    from geovcov_stata import citation, job, long_work, tasks
    from geovcov_stata.results import Estimates

    if line == "_post":
        if not pending:
            raise GeovcovError("There is nothing to post. Call geovcov_stata.post(fit) in Python.")
        pending[0].post()
        return pending.pop().report()
    if citation.is_asked(line):
        return citation.shown(line)
    if _call.job is None:
        return Estimates.posted().report(job.replay_style(line))
    space = _call.workspace()
    _call.job = _call.space = None
    with long_work.attended():
        return tasks.carry_out(space)


def _doctor() -> str:
    healthy, lines = installation.doctor(Macro.getGlobal("r(execpath)"))
    output.show("\n".join(lines))
    if not healthy:
        raise GeovcovError("geovcov cannot run in this Python.")
    from geovcov_stata import long_work

    output.say("The trial now runs inside Stata. If Stata crashes, see help geovcov, on set-up.")
    SFIToolkit.pollnow()
    with long_work.attended(), WarningLog():
        installation.try_in_this_process()
    return "It ran there too."
