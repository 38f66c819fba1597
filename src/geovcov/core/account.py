"""What a result keeps so that `cite` can say how it was computed."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geovcov.utils.bibliography import joined
from geovcov.utils.prose import columns, figure, literal, see

Sentences = list[str]
"""The first names the method. None may start with a name, since it may follow "In column 2,"."""


@dataclass(frozen=True)
class Account:
    describe: Callable[[Any], Sentences] | None = None
    """The method's own, which takes the Inference. A host's standard errors have none."""
    facts: Mapping[str, Any] = field(default_factory=dict)
    """Whatever that needs and the options and details lack. The estimator gives them."""
    label: str = ""
    """The estimator's own, before anything was added to it."""
    spherical: bool = True
    sample: str = ""
    untested: tuple[str, ...] = ()
    """Terms whose degrees of freedom are of no interest, such as the intercept."""
    before: tuple[str, ...] = ()
    after: tuple[str, ...] = ()
    """What the model and the procedures have to say, on either side of the method."""

    def sentences(self, found: Any) -> Sentences:
        """Those for the Inference that has this account."""
        own = (self.describe or usual_errors)(found)
        said = [*self.before, *own, _repair(found.details), *self.after, self.sample]
        return list(filter(None, said))

    def length(self, value: float) -> str:
        """A fitted one."""
        return figure(value) + (" km" if self.spherical else " in the units of the coordinates")


def usual_errors(found: Any) -> Sentences:
    return [
        f"Standard errors are of the usual kind: {literal(found.account.label or found.label)}."
    ]


def given_length(given: Any, written: str) -> str:
    """A length in the user's own unit, if it had one, and as the label has it."""
    typed = (
        re.fullmatch(r"([\d.,]+) *([a-zA-Z]+)", given.strip()) if isinstance(given, str) else None
    )
    if typed and typed[2].lower() != "km":
        return f"{typed[1]} {typed[2]} ({written})"
    return written if written.endswith("km") else f"{written} in the units of the coordinates"


def critical_values(found: Any, source: str = "") -> str:
    """For a method that uses the t table. `source` ends the sentence."""
    df = np.asarray(found.reference.nominal_df)
    known = ~np.isnan(found.standard_errors * df)
    tested = known & ~np.isin(found.names, found.account.untested)
    df = df[tested if tested.any() else known]
    if np.isinf(df).all():
        return "Tests and confidence intervals use normal critical values."
    count = "1 degree" if (df == 1).all() else f"{figure(*df[np.isfinite(df)])} degrees"
    return f"Tests and confidence intervals use the t distribution with {count} of freedom{source}."


def clusterings(counts: Mapping[str, int]) -> str:
    """As in "the same state (48 clusters) or year (20 clusters)"."""
    each = [f"{columns([name])} ({figure(count)} clusters)" for name, count in counts.items()]
    return "the same " + joined(each, "or")


def approximation(vecchia: bool) -> str:
    """For a method that fits a likelihood."""
    if not vecchia:
        return ""
    return f"The likelihood is approximated by conditioning on nearby sites {see('vecchia1988')}."


def _repair(details: Mapping[str, Any]) -> str:
    if not details.get("indefinite"):
        return ""
    outcome = "and was left as it is"
    if details.get("repaired"):
        outcome = (
            "so its negative eigenvalues, taken relative to the heteroskedasticity-robust matrix, "
            "were set to zero"
        )
    return f"The estimated covariance matrix was not positive semidefinite, {outcome}."
