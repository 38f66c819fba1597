"""One option of a method: its type, its default and its help."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

import numpy as np

from geovcov.errors import GeovcovError
from geovcov.utils.options import choice, count, flag, limits_in_words, names, number

KINDS = {
    "flag": "True or False",
    "number": "a number",
    "count": "a whole number",
    "length": "a length",
    "duration": "a duration",
    "choice": "",
    "column": "a column",
    "columns": "columns",
    "clusters": "a column or a whole number",
    "term": "a term",
    "matrix": "a matrix",
    "table": "a data frame or a file",
    "shares": "columns, a pattern or a frame",
    "sectors": "a Series or a dict, by share column",
    "any": "any value",
}
"""Each kind of value, and the words for it."""


@dataclass(frozen=True)
class When:
    """A condition on a method's options, and the words for it, such as ``with cutoff=``."""

    words: str
    holds: Callable[[Mapping[str, Any]], Any]


@dataclass(frozen=True)
class Option:
    """Declares an option of your own estimator, for `register`.

    Attributes
    ----------
    name, help
        The keyword, and what it means.
    kind
        ``"flag"``, ``"number"``, ``"count"``, ``"length"``, ``"duration"``, ``"choice"``,
        ``"column"``, ``"columns"``, ``"clusters"`` (a column or a count), ``"term"``, ``"matrix"``,
        ``"table"`` (a frame or a path), ``"shares"`` (columns or a frame), ``"sectors"`` (a value
        for each of those) or ``"any"``. It decides how a value is checked, and how it is read from
        text.
    default
        What the estimator gets if the option is left out, or is None.
    choices
        The values of a choice, or words such as ``"auto"`` that another kind also takes.
    within, strict
        The limits of a number, and whether they are themselves excluded.
    required
        Whether it must be given.
    unit
        That of a number, for the help.

    Examples
    --------
    >>> def near(design, where, cutoff):
    ...     kernel = gv.PairKernel.distance(where.sites, cutoff, "bartlett")
    ...     return gv.Inference.sandwich(design, kernel, label="Near")
    >>> cutoff = gv.Option("cutoff", "length", "The reach of correlation", default=100)
    >>> gv.register("near", near, options=[cutoff], needs=["sites"])
    >>> gv.fit("y ~ x", towns, vcov="near").spatial.options["cutoff"]
    100
    """

    name: str
    kind: str
    help: str
    default: Any = None
    _: KW_ONLY
    required: bool = False
    choices: Sequence[Any] = ()
    within: tuple[float, float] = (-math.inf, math.inf)
    strict: bool = False
    unit: str = ""
    by_axis: bool = False
    """Whether a length may be a list, with one for each coordinate."""
    default_words: str = ""
    """For the help, if `default` is None because the estimator works the value out."""
    acts: When | None = None
    """If it does not always have an effect. The pipeline warns when it is given in vain."""

    def __post_init__(self) -> None:
        choice("kind", self.kind, list(KINDS))
        if self.kind == "choice" and not self.choices:
            raise GeovcovError(f"The option {self.name} is a choice, so give its choices=.")

    def checked(self, value: Any) -> Any:
        """The value as the estimator gets it. Columns and lengths are looked up later."""
        if value is None and not self.required:
            return self.default
        if np.isscalar(value) and value in self.choices:
            return value
        if self.kind == "choice" or (self.kind == "matrix" and isinstance(value, str)):
            return choice(self.name, value, self.choices)
        if self.kind == "flag":
            return flag(self.name, value)
        if self.kind == "number" or (self.kind == "duration" and not isinstance(value, str)):
            return number(self.name, value, *self.within, strict=self.strict)
        if self.kind == "count" or (self.kind == "clusters" and isinstance(value, Real)):
            return count(self.name, value, *self.within)
        if self.kind == "length" and np.ndim(value) == 1 and self.by_axis:
            return tuple(number(self.name, one, 0, strict=True) for one in value)
        if self.kind == "length" and not isinstance(value, str):
            return number(self.name, value, 0, strict=True)
        if self.kind == "columns":
            return names(self.name, value)
        if self.kind == "term" and not isinstance(value, str):
            raise GeovcovError(f"{self.name}= takes the name of a term.")
        return value

    def is_default(self, value: Any) -> bool:
        return value is None or (np.isscalar(value) and bool(value == self.default))

    @property
    def allowed(self) -> str:
        """The values that it takes, in words."""
        limits = limits_in_words(*self.within, strict=self.strict)
        unit = self.unit or ("km" if self.kind == "length" else "")
        kind = " ".join(filter(None, [KINDS[self.kind], limits, unit and f"({unit})"]))
        *others, last = filter(None, [kind, *map(repr, self.choices)])
        return f"{', '.join(others)} or {last}" if others else last


LOCATION = (
    Option("lat", "column", "Latitudes", unit="degrees", default_words="found by its name"),
    Option(
        "lon",
        "column",
        "Longitudes, from -180 or from 0",
        unit="degrees",
        default_words="found by its name",
    ),
    Option(
        "coords",
        "columns",
        "Coordinates on a plane, in any number of dimensions and any unit; or a column of shapes",
    ),
    Option(
        "locations",
        "table",
        "A table of each place's coordinates, or one of the built-in tables 'us_counties', "
        "'us_states', 'us_zips' and 'countries'",
    ),
    Option("on", "columns", "The key that matches rows to that table, such as fips or fips=GEOID"),
    Option("unit", "column", "The units of a panel: a column, or several as in county^sector"),
    Option("time", "column", "The periods of a panel, or of repeated cross-sections"),
)
"""The pipeline turns these into the `Where` that an estimator gets."""

REPAIR = Option(
    "repair", "flag", "Set any negative eigenvalues of the covariance matrix to zero", True
)
CLUSTER = Option(
    "cluster",
    "columns",
    "Rows that share a value of any of these, such as industry or state^year, may be correlated "
    "at any distance",
)
