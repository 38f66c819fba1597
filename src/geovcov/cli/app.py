"""The command line. It only turns words into calls, and results into text."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from cyclopts import App, CycloptsError

from geovcov import __version__
from geovcov.cli import commands
from geovcov.errors import GeovcovError, GeovcovWarning


def build_app() -> App:
    app = App(
        name="geovcov",
        help="Standard errors that survive spatial correlation.",
        version=__version__,
    )
    for command in commands.ALL:
        app.command(command)
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. An error is one line on stderr, and exit status 2."""
    app = build_app()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy console must not fail on an accent
            stream.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", GeovcovWarning)
        warnings.showwarning = _show_warning
        try:
            command, bound, _ = app.parse_args(arguments, exit_on_error=False, print_error=False)
            return command(*bound.args, **bound.kwargs) or 0
        except (GeovcovError, CycloptsError) as error:
            _say("error", error)
            return 2
        except BrokenPipeError:  # as after `| head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except KeyboardInterrupt:
            return 130


def _show_warning(message: Any, *details: Any, **more: Any) -> None:
    _say("warning", message)


def _say(kind: str, message: Any) -> None:
    print(f"geovcov: {kind}: {' '.join(str(message).split())}", file=sys.stderr)
