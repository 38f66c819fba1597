"""The units' standardized residuals, across many outcomes."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from geovcov.core.design import Design
from geovcov.data.panel import Panel
from geovcov.errors import GeovcovError, listing, warn
from geovcov.regression import fitting
from geovcov.utils.arrays import Array, Codes, Mask
from geovcov.utils.options import names

FEWEST_OUTCOMES = 5
_MOST_NUMBERS = 100_000_000
_LIMIT = "max_missing= sets that limit."


@dataclass(frozen=True, eq=False)
class UnitResiduals:
    values: Array
    """Units × outcome-periods, with NaN where one is missing."""
    unit_of_row: Codes
    labels: pd.Index
    used: list[str]
    dropped: list[str]

    @cached_property
    def cells(self) -> Codes:
        """Each row's unit, numbered in an order that does not depend on that of the rows."""
        ranks = np.argsort(np.argsort(np.nansum(self.values**2, axis=1)))
        return ranks[self.unit_of_row]


def unit_residuals(
    design: Design,
    panel: Panel | None,
    outcomes: Any,
    max_missing: float,
    *,
    controlled: bool = True,
) -> UnitResiduals:
    """Unless `controlled`, the auxiliary outcomes lose only their means and fixed effects."""
    dropped: list[str] = []

    def drop(columns: pd.DataFrame, bad: Any, reason: str) -> pd.DataFrame:
        if bad.any():
            dropped.extend(columns.columns[bad])
            warn(f"tmo dropped {listing(columns.columns[bad], 30)}: {reason}")
        return columns.loc[:, ~bad]

    def read(name: str) -> Array:
        values = design.rows.numbers(name, "outcomes", allow_missing=True)
        return values if design.transform is None else design.transform(name)

    columns = _matching(design, outcomes)
    cells = design.nobs if panel is None else len(panel.unit_labels) * len(panel.periods)
    if cells * len(columns) > _MOST_NUMBERS:
        raise GeovcovError(
            f"tmo takes {_MOST_NUMBERS:,} units × periods × outcomes, and there are "
            f"{cells * len(columns):,}. Use fewer outcomes, or coarser periods."
        )
    raw = pd.DataFrame({name: read(name) for name in columns})
    period_of_row = np.zeros(design.nobs, dtype=int) if panel is None else panel.periods.of_row
    gaps = raw.isna().groupby(period_of_row).mean().min()
    too_many = (
        f"missing in more than {max_missing:.0%} of the rows{' of each period' * bool(panel)}"
    )
    raw = drop(raw, (gaps > max_missing) | (gaps == 1), f"{too_many}. {_LIMIT}")
    raw = drop(raw, raw.min() == raw.max(), "constant. Leave such columns out of outcomes=.")
    found = pd.DataFrame(_residualized(design, raw.to_numpy(), controlled), columns=raw.columns)
    explained = "the same as a regressor, or wholly explained by the model. Leave it out."
    found = drop(found, ~(found.std() > 1e-6 * raw.std()), explained)
    found.insert(0, design.outcome_name, design.residuals, allow_duplicates=True)
    filled = found.fillna(0).to_numpy()
    filled = filled / np.linalg.norm(filled, axis=0)
    twins = np.triu(np.abs(filled.T @ filled) > 1 - 1e-9, 1).any(axis=0)
    found = drop(found, twins, "a duplicate of an earlier outcome. Leave it out.")

    if panel is None:
        values, unit_of_row, labels = found.to_numpy(), np.arange(design.nobs), design.data.index
    else:
        unit_of_row, labels = panel.unit_of_row, panel.unit_labels
        values, lost = _by_period(design, panel, raw, found, max_missing)
        usable = ~np.isnan(values).all(axis=(0, 1))
        values, found, dropped = values[..., usable], found.loc[:, usable], dropped + lost
    table = pd.DataFrame(values.reshape(len(labels), -1))
    # Without period effects, a trend that all units share would correlate every pair.
    table = (table - table.mean()).loc[:, table.std() > 1e-9 * table.abs().max()]
    if table.shape[1] < FEWEST_OUTCOMES or found.shape[1] < 2:
        raise GeovcovError(
            f"tmo has only {found.shape[1] - 1} usable auxiliary outcomes, too few to correlate "
            "units across. Give dozens, or use vcov='matern'."
        )
    standard = (table / np.sqrt((table**2).mean())).to_numpy()
    return UnitResiduals(standard, unit_of_row, labels, list(found.columns), dropped)


def _by_period(
    design: Design, panel: Panel, raw: pd.DataFrame, found: pd.DataFrame, max_missing: float
) -> tuple[Array, list[str]]:
    """Units × periods × outcomes, without the outcome-periods that are of no use; and those."""
    values = np.full((len(panel.unit_labels), len(panel.periods), found.shape[1]), np.nan)
    values[panel.unit_of_row, panel.periods.of_row] = found.to_numpy()
    gappy = f"missing for more than {max_missing:.0%} of the units. {_LIMIT}"
    rules = {gappy: _complete_enough(values, panel, max_missing)}
    if not design.residual_maker.absorbs(panel.unit_of_row):
        # What is left of a constant is a copy of the regressors, which would pair like units.
        periods = raw[found.columns[1:]].groupby(panel.periods.of_row)
        varies = periods.min() != periods.max()
        rules["the same for all units."] = np.insert(varies.to_numpy(), 0, True, axis=1)
    dropped = []
    for reason, kept in rules.items():
        if lost := _dropped_periods(values, kept, found.columns, panel):
            dropped += lost
            warn(f"tmo dropped {listing(lost)}: {reason}")
        values[:, ~kept] = np.nan
    return values, dropped


def _complete_enough(values: Array, panel: Panel, max_missing: float) -> Mask:
    """Periods × outcomes. A unit that is absent from a period is missing, as in tmo.ado."""
    counts = (~np.isnan(values)).sum(axis=0)
    complete = ((len(values) - counts) / len(values) <= max_missing) & (counts > 0)
    if complete[:, 1:].sum() >= FEWEST_OUTCOMES - 1:
        return complete
    present = np.bincount(panel.periods.of_row)[:, None]
    if (present < len(values)).any():
        warn(
            f"Too few outcome-periods are known for {1 - max_missing:.0%} of all units, so each "
            "was judged on the units that its period has."
        )
    return ((present - counts) / present <= max_missing) & (counts > 0)


def _dropped_periods(values: Array, complete: Mask, names: pd.Index, panel: Panel) -> list[str]:
    """In words. An outcome loses nothing in a period in which it was never observed."""
    lost, found = ~complete & ~np.isnan(values).all(axis=0), []
    for label, row, kept in zip(panel.periods.labels, lost, complete, strict=True):
        outcomes = ["every outcome"] if row.any() and not kept.any() else names[row]
        found += [f"{name} in {label}" for name in outcomes]
    return found


def _matching(design: Design, outcomes: Any) -> list[str]:
    """The named columns, with patterns expanded. The fit's own outcome is added later."""
    known, found = [name for name in design.data.columns if isinstance(name, str)], []
    for pattern in names("outcomes", outcomes):
        matches = [pattern] if pattern in known else [c for c in known if fnmatchcase(c, pattern)]
        if not matches and set(pattern) & set("*?["):
            raise GeovcovError(f"outcomes={pattern!r} matches no column of the data.")
        found += matches or [pattern]
    return [name for name in dict.fromkeys(found) if name != design.outcome_name]


def _residualized(design: Design, columns: Array, controlled: bool) -> Array:
    """Each column through the fit's regression on its own rows, one batch per pattern of gaps."""
    used = ("weights", "instruments", "controls") if controlled else ("weights",)
    found, batches = np.full(columns.shape, np.nan), dict[bytes, list[int]]()
    for place, column in enumerate(columns.T):
        batches.setdefault(np.isnan(column).tobytes(), []).append(place)
    for batch in map(np.array, batches.values()):
        rows = np.flatnonzero(~np.isnan(columns[:, batch[0]]))
        solution = fitting.estimate(
            columns[np.ix_(rows, batch)],
            design.regressors[rows] if controlled else np.ones((len(rows), 1)),
            effects=[pd.factorize(codes[rows])[0] for codes in design.effects.values()],
            slopes=[slope.on(rows) for slope in design.slopes],
            **{name: x[rows] for name in used if (x := getattr(design, name)) is not None},
        )
        found[np.ix_(rows, batch)] = solution.residuals
    return found
