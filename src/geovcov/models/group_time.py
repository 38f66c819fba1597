"""Callaway and Sant'Anna's effects, as another package estimated them, on a row for each unit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geovcov.core.cohorts import STAGGERED, Cohorts
from geovcov.core.design import Design
from geovcov.core.fit_summary import FitSummary
from geovcov.core.inference import Inference
from geovcov.core.option import Option
from geovcov.data.keys import key_codes
from geovcov.data.rows import Rows
from geovcov.data.units import unit_rows
from geovcov.errors import GeovcovError, listing, warn, warn_about
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array, Mask
from geovcov.utils.prose import by

_KINDS = ("event", "cohort", "time")
AGGREGATE = Option(
    "aggregate",
    "choice",
    "The effects to report: those of each cohort and period, or the package's averages of them",
    choices=("cells", "simple", *_KINDS, *(f"{kind}_overall" for kind in _KINDS)),
)
_SMALL_AREA = 0.1
"""A cohort in one small area has at most this share of the variance of all units' locations."""
_EXACT_AGREEMENT, _ROUGH_AGREEMENT, _ROUGH_ROWS = 0.9, {1: 0.5, -1: 0.15}, 30
"""The least rank correlation of an influence with the outcome's change. With covariates the test is
rough, most of all for the controls (−1), whom they weight unevenly, and it needs so many rows."""


class Effect(NamedTuple):
    """A cell has a cohort and a time. An average has one of them, an event time, or neither."""

    estimate: float
    influence: Any
    """φ, whose mean over the units is about the estimation error."""
    cohort: float | None = None
    time: float | None = None
    event: float | None = None
    base: float | None = None
    """The period with which a cell is compared."""

    @property
    def name(self) -> str:
        if self.cohort is not None and self.time is not None:
            return f"ATT({self.cohort:.12g},{self.time:.12g})"
        given = [(kind, value) for kind in _KINDS if (value := getattr(self, kind)) is not None]
        return "{}::{:.12g}".format(*given[0]) if given else "ATT"

    def averages(self, cell: "Effect") -> bool:
        assert cell.cohort is not None and cell.time is not None
        if self.event is not None:
            return cell.time - cell.cohort == self.event
        same = self.cohort in (None, cell.cohort) and self.time in (None, cell.time)
        return same and (cell.time >= cell.cohort or None not in (self.cohort, self.time))


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows that the package used, indexed by unit and period. Its units are in sorted order."""

    outcome: pd.Series
    cohort: pd.Series
    """Missing for the never treated."""
    weights: pd.Series
    covariates: pd.DataFrame


def group_time_design(
    sample: Sample,
    cells: Sequence[Effect],
    effects: Sequence[Effect],
    data: Rows,
    keys: pd.Series,
    cluster: str | None,
) -> Design:
    """`effects` are those to report. `keys` has the sample's unit for each row of the data."""
    cohort = sample.cohort.groupby(level=0).first().fillna(np.inf)
    if lost := [one.name for one in effects if not _is_finite(one)]:
        warn(f"The package could not estimate {listing(lost)}, which geovcov leaves out.")
    cells, effects = _estimated(cells), _estimated(effects)
    if any(len(one.influence) != len(cohort) for one in effects):
        raise _misordered()
    _require_order(sample, cohort, cells)

    rows = Rows(unit_rows(data.frame, keys, cohort.index))
    _require_outcomes(sample.outcome, data.frame, keys)
    firsts, of_row = np.unique(cohort.to_numpy(dtype=float), return_inverse=True)
    treated = [
        np.isin(firsts, np.array([c.cohort for c in cells if one.averages(c)])) for one in effects
    ]
    named = [cluster] if cluster and cluster != cohort.index.name and rows.has(cluster) else []
    return Design(
        names=[one.name for one in effects],
        estimates=np.array([one.estimate for one in effects]),
        influence=np.column_stack([one.influence for one in effects]) / len(cohort),
        outcome_name=str(sample.outcome.name),
        family=STAGGERED,
        verified=True,
        sentences=[
            f"The estimates are those of {by('callaway2021')}, and the method is applied to their "
            "influence function, with one observation for each unit."
        ],
        cohorts=Cohorts(tuple(f"cohort {g:.12g}" for g in firsts), of_row, np.array(treated)),
        clusters=rows.clusterings(named, "cluster"),
        refusals=dict.fromkeys(
            ("refits", "residuals", "residualize"),
            "Callaway and Sant'Anna's estimator gives only each unit's influence.",
        ),
        **rows.fields,
    )


def group_time_summary(outcome: str, effects: Sequence[Effect], level: float) -> FitSummary:
    """With the usual standard errors, to which the packages' bootstraps tend."""
    effects = _estimated(effects)
    influence = np.column_stack([one.influence for one in effects])
    design = Design(
        names=[one.name for one in effects],
        estimates=np.array([one.estimate for one in effects]),
        influence=influence / len(influence),
        data=pd.DataFrame(index=range(len(influence))),
        family=STAGGERED,
    )
    usual = Inference.student(design, design.scores.T @ design.scores, label="clustered by unit")
    table = usual.table.assign(**usual.conf_int(level))
    return FitSummary(outcome, design.nobs, table, usual.vcov, label=usual.label)


def _estimated(effects: Sequence[Effect]) -> list[Effect]:
    """Without those that failed, or are zero by definition, as a base period's is."""
    if not (found := [one for one in effects if _is_finite(one) and one.influence.any()]):
        raise GeovcovError("The fit has no effect with an influence function. Estimate it again.")
    return found


def _is_finite(effect: Effect) -> bool:
    known = effect.influence is not None and np.isfinite(effect.estimate)
    return bool(known and np.isfinite(effect.influence).all())


def _require_outcomes(outcome: pd.Series, frame: pd.DataFrame, keys: pd.Series) -> None:
    """Units that were renumbered since the fit would match, but not have its outcomes."""
    if outcome.name not in frame or len(frame) < len(outcome):
        return
    ours, theirs = (pd.to_numeric(y, errors="coerce") for y in (outcome, frame[outcome.name]))
    wanted, offered = key_codes(
        [outcome.index.get_level_values(0), ours.astype("float32")],
        [keys, theirs.astype("float32")],
    )
    if not np.isin(wanted, offered).all():
        raise GeovcovError(
            f"data= does not match the fit: its units have other values of {outcome.name}. Pass "
            "the frame that the model was estimated on."
        )


def _require_order(sample: Sample, cohort: pd.Series, cells: Sequence[Effect]) -> None:
    """A wrong order keeps the usual standard errors, so the outcomes have to vouch for it.

    Given its covariates, a unit's influence on a cell rises with the change in its outcome if it is
    in the cell's cohort, and falls with it if it is never treated.
    """
    known = pd.concat([sample.outcome, sample.weights, sample.covariates], axis=1)
    periods = {
        time: rows.droplevel(1).reindex(cohort.index).to_numpy(dtype=float)
        for time, rows in known.groupby(level=1)
    }
    pairs: dict[int, list[Array]] = {1: [], -1: []}
    for cell in cells:
        before, after = periods[cell.base], periods[cell.time]
        # Where weights change, it is the package that chooses among them.
        seen = (before[:, 1] > 0) & (before[:, 1] == after[:, 1])
        for sign, first in ((1, cell.cohort), (-1, np.inf)):
            rows = seen & (cohort.to_numpy() == first)
            x = np.column_stack([np.ones(len(rows)), before[:, 0], before[:, 2:]])[rows]
            if len(x) > x.shape[1] + 1:
                both = np.column_stack(
                    [sign * cell.influence[rows] / before[rows, 1], after[rows, 0]]
                )
                left = both - x @ np.linalg.lstsq(x, both)[0]
                if (left.std(axis=0) > 1e-8 * np.abs(both).max(axis=0)).all():
                    pairs[sign].append(pd.DataFrame(left).rank(pct=True).to_numpy() - 0.5)
    rough = (sample.covariates.nunique() > 1).any()
    for sign, found in pairs.items():
        if not found or (rough and max(map(len, found)) < _ROUGH_ROWS):
            continue
        # A control's weight may be negative, which leaves the sizes to agree.
        ranks = np.vstack(found).T
        agreement = max(np.corrcoef(one)[0, 1] for one in (ranks, np.abs(ranks)))
        if agreement < (_ROUGH_AGREEMENT[sign] if rough else _EXACT_AGREEMENT):
            raise _misordered()


def _misordered() -> GeovcovError:
    return GeovcovError(
        "The fit's influence functions do not follow its units' outcomes, so geovcov cannot tell "
        "which unit each row is. Estimate it again, or label the rows and use "
        "gv.Design.from_influence."
    )


def report_compact_cohorts(design: Design, sites: Sites) -> None:
    """A shock to such a cohort's area passes for its effect, and leaves no trace in its scores."""
    if (cohorts := design.cohorts) is None:
        return
    points = sites.points[sites.of_row]

    def is_compact(rows: Mask) -> bool:
        return bool(points[rows].var(axis=0).sum() < _SMALL_AREA * points.var(axis=0).sum())

    treated = np.flatnonzero(cohorts.treated.any(axis=0))
    if not (compact := [cohorts.labels[g] for g in treated if is_compact(cohorts.of_row == g)]):
        return
    terms = np.array(design.names)[[is_compact(one[cohorts.of_row]) for one in cohorts.treated]]
    where = "One small area holds" if len(compact) == 1 else "A small area holds each of"
    outcome = (
        f"The influence on {listing(terms)} cancels there, so a sandwich's standard error is too "
        "small, and matern's rests on the covariance of the other units."
        if len(terms)
        else "A shock to such an area passes for an effect, though no term here rests on one alone."
    )
    warn_about(terms, f"{where} {listing(compact)}. {outcome}")
