"""The fits of a table, each under its own inference and under those of `also`."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from geovcov.core.fit_summary import FitSummary
from geovcov.core.inference import Inference
from geovcov.data.locations import PANEL
from geovcov.errors import GeovcovError, TermWarning, WarningLog
from geovcov.hosts.bridge import is_fit, summary_of
from geovcov.models.term_names import CONSTANT_KEY, Key, dummied, effect_key, key_of, keys_of
from geovcov.pipeline.combination import combine
from geovcov.pipeline.settings import Setting, method_named, read_settings
from geovcov.pipeline.validate import require_spatial
from geovcov.procedures.own_method import Rerun, own_inference
from geovcov.procedures.quantities.multiple_tests import MultipleTests
from geovcov.procedures.randomization.randomize import randomize


@dataclass(frozen=True, eq=False)
class Column:
    summary: FitSummary
    names: dict[Key, str]
    """Its own spelling of each term."""
    warnings: tuple[str, ...]
    result: Inference | None = None
    """Its own inference, whether ours or its host's."""
    exponentiated: bool = False
    only_p: bool = False
    unheard: tuple[str, ...] = ()
    """The warnings that arose as the table computed it, which the user has yet to see."""

    @classmethod
    def of(cls, fit: Any, level: float) -> Self:
        summary = summary_of(fit, level)
        names = dict(zip(keys_of(map(str, summary.table.index)), summary.table.index, strict=True))
        result = own_inference(fit) if names else None
        return cls(summary, names, () if result is None else result.warnings, result)

    @property
    def details(self) -> Mapping[str, Any]:
        return {} if self.result is None else self.result.details

    def figures(self, term: Key) -> pd.Series:
        """t and p are the same for an exponentiated coefficient, whose null is 1."""
        row = self.summary.table.loc[self.names[term]].copy()
        if self.exponentiated:
            with np.errstate(over="ignore", invalid="ignore"):
                row[["estimate", "lower", "upper"]] = np.exp(row[["estimate", "lower", "upper"]])
                row["se"] *= row["estimate"]
        return row

    def has_effect(self, name: str) -> bool:
        """Absorbed, or as dummies."""
        return effect_key(name) in {
            *map(effect_key, self.summary.effects),
            *map(dummied, self.names),
        }

    def has_estimates(self, terms: Iterable[str], estimates: Iterable[float]) -> bool:
        own = self.summary.table["estimate"].reindex(
            [self.names.get(key) for key in keys_of(terms)]
        )
        return bool(np.allclose(own, list(estimates), 1e-5, 0))

    def hidden(self, shown: Collection[Key]) -> set[str]:
        return {name for key, name in self.names.items() if key not in shown}

    def bearing_on(self, shown: Collection[Key], warnings: Iterable[str]) -> list[str]:
        """All but those that are only about terms that the table leaves out."""
        hidden = self.hidden(shown)
        return [w for w in warnings if not (isinstance(w, TermWarning) and set(w.terms) <= hidden)]


Layer = list[Column | None]


def as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | pd.Series | np.ndarray) else [value]


def one_each(name: str, value: Any, count: int) -> list[Any]:
    if len(found := as_list(value)) != count:
        raise GeovcovError(f"{name}= has {len(found)} entries for {count} fits. Give one each.")
    return found


def read_also(also: Any, count: int) -> list[Setting | list[Any]]:
    """For each further row, a method, or the results that the user has brought."""
    entries = list(also.items()) if isinstance(also, Mapping) else as_list(also or [])
    entries = [_adjusted(one) if isinstance(one, MultipleTests) else one for one in entries]
    rows = [entries] if entries and _is_one_row(entries, count) else entries
    if len(rows) > 2:
        raise GeovcovError("esttab has room for two also= rows. Use gv.compare for more.")
    return [
        read_settings([row], ("randomize",))[0]
        if _names_a_method(row)
        else one_each("also", row, count)
        for row in rows
    ]


class _Adjusted(NamedTuple):
    tests: MultipleTests
    place: int


def _adjusted(tests: MultipleTests) -> list[_Adjusted]:
    return [_Adjusted(tests, place) for place in range(len(tests.terms))]


def _is_one_row(entries: list[Any], count: int) -> bool:
    """A lone (name, options) pair, or a result for each fit, without a list around it."""
    if len(entries) == 2 and isinstance(entries[0], str) and isinstance(entries[1], Mapping):
        return True
    return count > 1 and all(e is None or isinstance(e, Inference) or is_fit(e) for e in entries)


def _names_a_method(row: Any) -> bool:
    return isinstance(row[0] if isinstance(row, list | tuple) and row else row, str)


def further_column(source: Any, own: Column, shown: Collection[Key], level: float) -> Column | None:
    """`source` is a method, another inference on the same fit, or its adjusted p-value."""
    if source is None or own.result is None:
        return None
    if isinstance(source, _Adjusted):
        return _adjusted_column(*source, own)
    if not isinstance(source, Setting):
        return replace(_of_same_fit(Column.of(source, level), own), exponentiated=own.exponentiated)
    with WarningLog() as warned:
        found = _computed(source, own, shown, level)
    return replace(found, unheard=tuple(own.bearing_on(shown, warned)))


def _computed(source: Setting, own: Column, shown: Collection[Key], level: float) -> Column:
    assert own.result is not None
    (design, where), origin = Rerun.of(own.result, f"also={source.name!r}"), own.result.origin
    assert origin is not None
    if source.method is None:
        if origin.steps:
            raise GeovcovError(f"{source.name} tests a fit's terms, and no combination of them.")
        require_spatial(source.name, None, method_named(own.result.method or "iid"))
        given = dict(source.options)
        return where.with_optional_panel(
            lambda at: _randomized(design, at.options | given, own, shown)
        )
    again = replace(source.infer(design, where), origin=replace(origin, steps=()))
    located = source.method.has_need("sites", again.options)
    place = {name: value for name, value in where.options.items() if located or name in PANEL}
    again = replace(again, given_options=place | dict(again.given_options))
    found = Column.of(reduce(combine, origin.steps, again), level)
    return replace(found, exponentiated=own.exponentiated)


def _adjusted_column(tests: MultipleTests, place: int, own: Column) -> Column:
    term, row = tests.terms[place], tests.table.iloc[place]
    if not own.has_estimates([term], [row["estimate"]]):
        raise GeovcovError("also= holds the tests of other fits. Keep the fits' order.")
    whose = "Holm's" if tests.correlation.isna().any(axis=None) else "Romano and Wolf's"
    label = f"{whose} p-values, adjusted for {len(tests.terms)} tests"
    summary = replace(
        own.summary, table=pd.DataFrame({"p": {term: row["romano_wolf"]}}), label=label
    )
    return Column(summary, {key_of(term): term}, tests.warnings, only_p=True)


def _of_same_fit(other: Column, own: Column) -> Column:
    mine, theirs = (
        dict(zip(c.names, c.summary.table["estimate"], strict=True)) for c in (own, other)
    )
    # An Inference leaves out the constant that linearmodels reports beside fixed effects.
    pairs = [
        (theirs.get(key, np.inf), value)
        for key, value in mine.items()
        if key != CONSTANT_KEY or key in theirs
    ]
    if not all(np.isnan(a) or np.isclose(a, b, 1e-5, 0) for a, b in pairs):
        raise GeovcovError("also= holds the inference of another fit. Keep the fits' order.")
    return other


def _randomized(
    design: Any, options: dict[str, Any], own: Column, shown: Collection[Key]
) -> Column:
    """One test for each slope, with a fixed seed so that the table can be made again."""
    slopes = [key for key in shown if key != CONSTANT_KEY and own.names.get(key) in design.names]
    names, options = {key: own.names[key] for key in slopes}, {"seed": 0} | options
    with WarningLog(replay=True) as warned:
        p = {name: randomize(design, name, **options).p for name in names.values()}
    label = f"p-values from randomization against spatial noise, seed {options['seed']}"
    summary = replace(own.summary, table=pd.DataFrame({"p": p}), label=label)
    return Column(summary, names, tuple(warned), only_p=True)
