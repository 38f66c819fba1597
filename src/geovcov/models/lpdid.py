"""Local projections: a regression for each horizon, of a change in the outcome on a treatment.

They become one Design on the panel's rows, with an index for each horizon, so that their estimates
have a joint covariance. Each estimate is also linear in the outcome's levels, whose errors, unlike
overlapping changes, can be modelled.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import sparse

from geovcov.core.design import Design
from geovcov.data.rows import Rows
from geovcov.errors import warn
from geovcov.models.verification import require_estimates
from geovcov.regression import fitting
from geovcov.regression.collinear import IndependentColumns
from geovcov.regression.fixed_effects import Absorber
from geovcov.regression.residual_maker import ResidualMaker
from geovcov.utils.arrays import Array, Codes
from geovcov.utils.prose import by

_NO_REDRAWS = {"randomize": "its samples change with the treatment."}


@dataclass(frozen=True, eq=False)
class Horizon:
    name: str
    design: Design
    """Its first term is the treatment."""
    rows: Codes
    """Among the panel's."""
    steps: Sequence[int]
    """The outcome is the mean of the levels this many rows on, less the level in the row before."""

    def change(self, length: int) -> sparse.csr_array:
        same = sparse.eye_array(length, format="csr")
        later = sum(same[self.rows + step] for step in self.steps) / len(self.steps)
        return later - same[self.rows - 1]


class SubsampleResidualMaker(ResidualMaker):
    """A regression's R, which passes on the errors of the rows that it leaves out."""

    def __init__(self, design: Design, rows: Codes, length: int, reported: int = 1) -> None:
        self._own, self._rows, self._length = design.residual_maker, rows, length
        self.controls = len(design.names) - reported

    def __call__(self, columns: Array) -> Array:
        found = np.array(columns, dtype=float)
        found[self._rows] = self._own(found[self._rows])
        return found

    def transposed(self, columns: Array) -> Array:
        found = np.array(columns, dtype=float)
        found[self._rows] = self._own.transposed(found[self._rows])
        return found

    @cached_property
    def regressors(self) -> Array:
        return self.padded(self._own.regressors)

    def span(self) -> Array:
        return self.padded(self._own.span())

    def padded(self, values: Array) -> Array:
        whole = np.zeros((self._length, *values.shape[1:]))
        whole[self._rows] = values
        return whole


def joined(
    horizons: Sequence[Horizon],
    panel: Rows,
    outcome: str,
    place: Mapping[str, str],
    event_time: Array,
) -> Design:
    """`panel` is sorted by the unit and time in `place`. The never treated have no finite time."""
    used = np.unique(np.concatenate([horizon.rows for horizon in horizons]))
    count, pairs, makers = len(horizons), [], []
    regressors = np.empty((len(used), count))
    for column, horizon in enumerate(horizons):
        own, rows = horizon.design, np.searchsorted(used, horizon.rows)
        makers.append(maker := SubsampleResidualMaker(own, rows, len(used)))
        entries = own.influence[:, 0], (rows, np.full(len(rows), column))
        pairs.append((sparse.coo_array(entries, regressors.shape), maker.padded(own.residuals)))
        regressors[:, column] = maker.padded(own.regressors[:, 0])
    first, refusals = horizons[0], dict(_NO_REDRAWS)
    if count > 1:
        refusals["outcomes"] = "each horizon has an outcome and a sample of its own."
    change, time = first.change(len(panel)), place["time"]
    design = replace(
        first.design,
        names=[horizon.name for horizon in horizons],
        estimates=np.array([horizon.design.estimates[0] for horizon in horizons]),
        influence=pairs[0][0].toarray(),
        residuals=pairs[0][1],
        further=pairs[1:],
        regressors=regressors,
        outcome=makers[0].padded(np.asarray(first.design.outcome)),
        outcome_name=outcome,
        sentences=[f"The estimates are the local projections of {by('dube2025')}."],
        effects={time: panel.frame[time].to_numpy()[used]},
        refitter=partial(_refit, horizons, used),
        transform=lambda name: change @ panel.numbers(name, "outcomes", allow_missing=True),
        defaults=place,
        refusals=refusals,
        residual_makers=makers,
        **panel.part(used).fields,
    )
    return replace(design, untransformed=_in_levels(design, horizons, panel, event_time))


def _refit(horizons: Sequence[Horizon], used: Codes, rows: Codes) -> Array:
    each = [(one.design, np.flatnonzero(np.isin(one.rows, used[rows]))) for one in horizons]
    return np.array([own.refit(part)[0] if len(part) else np.nan for own, part in each])


def _in_levels(
    design: Design, horizons: Sequence[Horizon], panel: Rows, event_time: Array
) -> Design:
    """The errors are what unit, period and event-time effects leave.

    The controls stay in them: a lagged outcome among the regressors would hide their persistence.
    """
    values = panel.numbers(design.outcome_name, "outcome", allow_missing=True)
    rows = np.flatnonzero(~np.isnan(values))
    values, since = values[rows], event_time[rows]
    influence = [one.change(len(panel)).T @ one.design.influence[:, 0] for one in horizons]
    effects = {
        name: pd.factorize(panel.frame[name].to_numpy()[rows], sort=True)[0]
        for name in design.defaults.values()
    }
    _report_gaps(*(pd.factorize(panel.frame[n], sort=True)[0] for n in design.defaults.values()))
    reported = np.column_stack([np.isin(since, one.steps) for one in horizons]).astype(float)
    lags = np.unique(since[np.isfinite(since) & (since >= 0)])
    dummies = np.hstack([reported, since[:, None] == lags])
    kept = IndependentColumns.among(
        Absorber(effects.values(), np.ones(len(rows)))(dummies), dummies
    ).kept
    kept[: len(horizons)] = True
    dummies = dummies[:, kept]
    solution = fitting.estimate(values, dummies, effects=list(effects.values()))
    levels = replace(
        design,
        influence=np.column_stack(influence)[rows],
        residuals=solution.residuals,
        regressors=reported,
        outcome=values,
        effects=effects,
        further=(),
        transform=None,
        residual_makers=(),
        **panel.part(rows).fields,
    )
    require_estimates(levels, values)
    names, estimates = list(map(str, range(kept.sum()))), np.zeros(kept.sum())
    whole = replace(
        levels, names=names, estimates=estimates, influence=solution.influence, regressors=dummies
    )
    maker = SubsampleResidualMaker(whole, np.arange(len(rows)), len(rows), len(horizons))
    return replace(levels, residual_makers=[maker])


def _report_gaps(units: Codes, periods: Codes) -> None:
    skipping = np.unique(units[1:][(np.diff(units) == 0) & (np.diff(periods) > 1)])
    if len(skipping):
        warn(
            f"{len(skipping):,} units skip a period, and local projections step by rows. Their "
            "changes span other periods than their neighbours', which the period effects miss. "
            "Add the absent rows, with a missing outcome."
        )
