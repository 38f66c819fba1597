"""A model with all its columns multiplied by H, period by period."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from geovcov.core.design import Design
from geovcov.data.locations import Where
from geovcov.errors import GeovcovError, warn
from geovcov.models.derived import subset
from geovcov.procedures.detrending.operators import Operator
from geovcov.procedures.detrending.refit import refitted
from geovcov.procedures.site_means import report_averaging
from geovcov.regression.fixed_effects import (
    Absorber,
    Slope,
    crossed,
    dummies,
    members,
    nested,
    slope_count,
)
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array, Codes
from geovcov.utils.progress import progress

MOST_NUMBERS = 100_000_000
_UNSEEN_OUTCOMES = "its other outcomes are not transformed."


@dataclass(frozen=True, eq=False)
class Differences:
    """H for all the rows. Averaging, if there is any, comes before it."""

    periods: list[tuple[Codes, Operator]]
    cells: Codes | None = None
    """The groups of rows whose means it takes out, if that is all it does."""

    @classmethod
    def of(cls, where: Where, build: Callable[[Sites, Codes], Operator]) -> Self:
        each = members(_period_of_row(where))
        sites, work = where.sites, progress("Transforming", each)
        found = cls([(rows, build(sites.part(rows), rows)) for rows in work])
        if isolated := sum(operator.isolated for _, operator in found.periods):
            warn(
                f"{isolated:,} sites have no other to be compared with"
                f"{', counting each period' * (len(each) > 1)}. They become zero, and add nothing."
            )
        return found

    def of_means(self, where: Where, clusters: Codes) -> Self:
        return replace(self, cells=crossed(clusters, _period_of_row(where)))

    def __call__(self, columns: Any) -> Array:
        """They may be sparse."""
        found = np.empty(columns.shape)
        for rows, operator in self.periods:
            part = columns[rows]
            found[rows] = operator.matmul(part if isinstance(part, np.ndarray) else part.toarray())
        return found


def differenced(
    design: Design, h: Differences, name: str, further: Mapping[str, Array] | None = None
) -> Design:
    """The regression after H. `further` has the dummies of effects that vary within a site."""
    assert design.outcome is not None
    absorbed, written = {}, list((further or {}).values())
    for effect, codes in design.effects.items():
        if _is_wiped_out(h, codes):
            continue
        if _commutes(h, Absorber([codes], design.working_weights)):
            absorbed[effect] = codes
        else:
            written.append(dummies(codes))
    slopes = design.absorb.slopes
    if slopes and not (
        absorbed and _commutes(h, Absorber(absorbed.values(), design.working_weights, slopes))
    ):
        slopes, written = [], [*written, *(slope.columns() for slope in slopes)]
    _require_room(design.nobs, sum(block.shape[1] for block in written))
    # Where H leaves no mean, a constant changes no estimate, and tells SCPC that it is gone.
    shares = design.working_weights / design.working_weights.sum()
    centres = abs(shares @ h(_random_column(design.nobs))[:, 0]) < 1e-10
    controls = np.hstack([np.ones((design.nobs, int(centres))), *map(h, written)])
    controls[:, np.einsum("ij,ij->j", controls, controls) < 1e-16] = 0.0  # or rounding would count
    outcome = design.net_outcome
    new = refitted(
        design,
        controls,
        f"the {name} transformation",
        outcome=h(outcome[:, None])[:, 0],
        offset=None,
        regressors=h(design.regressors),
        instruments=None if design.instruments is None else h(design.instruments),
        effects=absorbed,
        slopes=slopes,
        refusals={**design.refusals, "outcomes": _UNSEEN_OUTCOMES},
    )
    # K is that of the model in levels, whatever became of its effects and terms.
    effects, varying = list(design.effects.values()), (further or {}).values()
    others = len(design.names) - len(new.names) + sum(block.shape[1] - 1 for block in varying)
    others += slope_count(effects, design.slopes)
    if h.cells is not None and not any(nested(codes, h.cells) for codes in effects):
        others -= not effects and not design.varying.all()  # the means stand for the intercept
        effects = [h.cells, *(codes for codes in effects if not nested(h.cells, codes))]
    return replace(new, parameters_in_levels=(effects, others))


def dummy_count(design: Design, where: Where) -> int:
    """At most so many levels are written out as dummies. It is quick to count."""
    period, count = _period_of_row(where), 0
    for codes in design.effects.values():
        balanced = (int(codes.max()) + 1) * (period.max() + 1) == design.nobs
        exempt = balanced and design.weights is None and nested(codes, where.sites.of_row)
        count += 0 if exempt else int(codes.max()) + 1
    return count


def averaged(
    design: Design, where: Where, groupings: Mapping[str, Any]
) -> tuple[Design, Where, dict[str, Array]]:
    """One row for each site and period; and the mean dummies of the effects that vary within one.

    The options in `groupings` are read from each cell's first row, and so must not vary within it.
    """
    cells = crossed(where.sites.of_row, _period_of_row(where))
    first = np.unique(cells, return_index=True)[1]
    if len(first) == design.nobs:
        return design, where, {}
    for role, spec in groupings.items():
        if not nested(cells, design.rows.groups(spec, role)[0]):
            raise GeovcovError(
                f"{role}= varies within the sites, whose rows lbmgls averages. Use 'nn' instead."
            )
    report_averaging(design.nobs, len(first), "lbmgls", "'nn' keeps it.")
    means = dummies(cells).T / np.bincount(cells)[:, None]
    kept = {name: codes for name, codes in design.effects.items() if nested(cells, codes)}
    varying = {name: dummies(codes) for name, codes in design.effects.items() if name not in kept}
    slopes = []
    for number, slope in enumerate(design.absorb.slopes):
        if kept and nested(cells, slope.groups):
            slopes.append(Slope(slope.groups[first], means @ slope.values))
        else:
            varying[f"slope {number}"] = slope.columns()
    _require_room(len(first), sum(block.shape[1] for block in varying.values()))
    fields = ("outcome", "offset", "regressors", "instruments", "weights")
    columns = {name: means @ x for name in fields if (x := getattr(design, name)) is not None}
    # Its estimates are stale until it is refitted.
    found = subset(replace(design, effects=kept, slopes=()), first)
    found = replace(found, **columns, slopes=slopes, untransformed=None)
    unit = None if where.unit is None else where.sites.of_row[first]
    placed = replace(where, rows=found.rows, unit=unit)
    return found, placed, {name: means @ block for name, block in varying.items()}


def _period_of_row(where: Where) -> Codes:
    periods = where.periods
    return np.zeros(len(where.rows), dtype=np.int64) if periods is None else periods.of_row


def _is_wiped_out(h: Differences, codes: Codes) -> bool:
    return bool(np.abs(h(_random_column(codes.max() + 1)[codes])).max() < 1e-9)


def _commutes(h: Differences, absorb: Absorber) -> bool:
    """Then absorbing it after H equals transforming its dummies: a balanced panel's units."""
    column = _random_column(len(absorb.effects[0]))
    after = absorb(h(column))
    return bool(np.abs(after - h(absorb(column))).max() < 1e-9 * np.abs(after).max())


def _random_column(count: int) -> Array:
    return np.random.default_rng(0).normal(size=(count, 1))


def _require_room(rows: int, levels: int) -> None:
    if rows * levels > MOST_NUMBERS:
        raise GeovcovError(
            f"The fixed effects' {levels:,} dummies must be transformed too, and detrend takes "
            f"{MOST_NUMBERS:,} rows × dummies. Use coarser effects, or fewer rows. In a panel, "
            "keep the units that have every period, and use no weights: they need no dummies."
        )
