"""The check that all that was typed came through Stata's own parser."""

import re

from sfi import Macro

from geovcov.errors import GeovcovError
from geovcov_stata.grammar import CommandLine


def confirm(typed: CommandLine) -> None:
    """Compare the line with the locals from which Stata has just marked the sample."""
    expected = {
        "anything": ("the list of variables", typed.anything),
        "if": ("the if condition", typed.condition and f"if {typed.condition}"),
        "in": ("the in range", typed.span and "in"),
        "weight": ("the weight", typed.weight_type),
        "exp": ("the weight", typed.weight and f"= {typed.weight}"),
        "options": ("the options", typed.options),
    }
    for local, (words, text) in expected.items():
        arrived = Macro.getLocal(local).strip()
        arrived = arrived[:2] if local == "in" else arrived  # Stata may write out 1/l
        if _essence(arrived) != _essence(text):
            raise GeovcovError(
                f"What was typed as {words} did not reach geovcov intact, so nothing was "
                "estimated. Install the Stata files again with geovcov stata-install in a "
                "terminal. If that does not help, use the command line: see help geovcov."
            )


def _essence(text: str) -> str:
    """Without what `syntax` might drop harmlessly: blanks, quotes and empty options."""
    return re.sub(r"\w+\s*\(\s*\)|[\s\"`']", "", text)
