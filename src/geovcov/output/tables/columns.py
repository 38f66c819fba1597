"""The fits of a table, each under its own inference and under those of `also`."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from geovcov.core.fit_summary import FitSummary
from geovcov.core.inference import Inference
from geovcov.errors import GeovcovError, TermWarning, WarningLog
from geovcov.hosts.bridge import design_of, inference_in, is_fit, summary_of
from geovcov.models.term_names import CONSTANT_KEY, Key, dummied, effect_key, keys_of
from geovcov.pipeline.settings import Setting, read_settings
from geovcov.pipeline.validate import locations_for, require_spatial
from geovcov.procedures.randomization.randomize import randomize


@dataclass(frozen=True, eq=False)
class Column:
    summary: FitSummary
    names: dict[Key, str]
    """Its own spelling of each term."""
    details: Mapping[str, Any]
    warnings: tuple[str, ...]
    exponentiated: bool = False
    only_p: bool = False

    @classmethod
    def of(cls, fit: Any, level: float) -> Self:
        summary, spatial = summary_of(fit, level), inference_in(fit)
        names = dict(zip(keys_of(map(str, summary.table.index)), summary.table.index, strict=True))
        if spatial is None:
            return cls(summary, names, {}, ())
        return cls(summary, names, spatial.details, spatial.warnings)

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

    def warnings_on(self, shown: Collection[Key]) -> list[str]:
        """All but those that are only about terms that the table leaves out."""
        hidden = {name for key, name in self.names.items() if key not in shown}
        return [
            w for w in self.warnings if not (isinstance(w, TermWarning) and set(w.terms) <= hidden)
        ]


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
    rows = [entries] if entries and _is_one_row(entries, count) else entries
    if len(rows) > 2:
        raise GeovcovError("esttab has room for two also= rows. Use gv.compare for more.")
    return [
        read_settings([row], ("randomize",))[0]
        if _names_a_method(row)
        else one_each("also", row, count)
        for row in rows
    ]


def _is_one_row(entries: list[Any], count: int) -> bool:
    """A lone (name, options) pair, or a result for each fit, without a list around it."""
    if len(entries) == 2 and isinstance(entries[0], str) and isinstance(entries[1], Mapping):
        return True
    return count > 1 and all(e is None or isinstance(e, Inference) or is_fit(e) for e in entries)


def _names_a_method(row: Any) -> bool:
    return isinstance(row[0] if isinstance(row, list | tuple) and row else row, str)


def further_column(
    source: Any, fit: Any, own: Column, shown: Collection[Key], level: float
) -> Column | None:
    """`source` is a method, or another inference on the same fit."""
    if source is None or not own.names:
        return None
    if not isinstance(source, Setting):
        found = _of_same_fit(Column.of(source, level), own)
    elif isinstance(fit, Inference):
        raise GeovcovError(
            f"also= cannot run {source.name} on a result of gv.infer or gv.detrend, which keeps no "
            "data. Give the fit itself, or a list with a second result for each column."
        )
    else:
        design = design_of(fit)
        where = locations_for(design, {}, fit, "esttab")
        if source.method is None:
            require_spatial(source.name, fit)
            given = dict(source.options)
            return where.with_optional_panel(
                lambda at: _randomized(design, at.options | given, own, shown)
            )
        found = Column.of(source.infer(design, where), level)
    return replace(found, exponentiated=own.exponentiated)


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
    return Column(summary, names, {}, tuple(warned), only_p=True)
