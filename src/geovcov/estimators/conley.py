"""Conley's spatial HAC: V = Σ k(d_ij) ψ_i ψ_j'.

References
----------
Conley, *GMM Estimation with Cross Sectional Dependence*.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from geovcov.arrays import Array, Codes
from geovcov.design import Design
from geovcov.errors import GeovcovError, listing, warn
from geovcov.estimators.repair import repaired
from geovcov.inference import Inference, assemble, student
from geovcov.model.absorb import dummies
from geovcov.options import choice, flag, names, number
from geovcov.space.neighbourhoods import KERNELS, METRICS, ByCoordinates, ByMatrix
from geovcov.space.panel import Panel, Periods
from geovcov.space.where import Where
from geovcov.threads import single_blas

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DISTANCE_NAMES = {
    "spherical": "great circle",
    "triangular": "fixest's flat distance",
    "acreg": "acreg's flat distance",
}
_TOO_MANY_PAIRS = 1 / 3


def conley(
    design: Design,
    where: Where,
    *,
    cutoff: float | str,
    kernel: str = "uniform",
    lag: float | None = None,
    time_kernel: str | None = None,
    distance: Any = None,
    small_sample: bool | None = None,
    repair: bool = True,
    preset: str | None = None,
) -> Inference:
    acreg = choice("preset", preset, (None, "fixest", "acreg")) == "acreg"
    choice("kernel", kernel, KERNELS)
    small_sample = not acreg if small_sample is None else flag("small_sample", small_sample)
    if distance is None:
        distance = {None: "spherical", "fixest": "triangular", "acreg": "acreg"}[preset]
    near, metric = _neighbourhood(where, distance)
    if preset == "fixest" and lag is not None:
        raise GeovcovError("preset='fixest' pools the periods, so it takes no lag=.")
    timing = _Timing() if preset == "fixest" else _Timing.read(where, lag, time_kernel, acreg)
    automatic = isinstance(cutoff, str) and cutoff == "auto"
    cutoff = _fitted_range(design, where, near) if automatic else near.length("cutoff", cutoff)

    factor = design.small_sample_factor if small_sample else 1.0
    pairs = _Pairs(design.scores * np.sqrt(factor), near, kernel, timing)
    with single_blas():
        vcov, share = pairs._total(cutoff)
    _judge_cutoff(share, near.written(cutoff), automatic)
    vcov, outcome = repaired(design, vcov, repair, "Try kernel='bartlett' or a shorter cutoff.")

    parts = [f"{kernel} kernel", near.written(cutoff) + " (fitted range)" * automatic, metric]
    parts += [timing.rule, "n/(n−K)" if small_sample else "no small-sample factor"]
    details = {"cutoff": cutoff, "kernel": kernel, "distance": metric, "panel_rule": timing.rule}
    details |= {"lag": timing.lag} if timing.panel else {}
    details |= {"factor": factor, "share_of_pairs": share, **outcome}
    return assemble(
        design,
        vcov,
        student(design, np.inf if acreg else design.residual_df),
        label=f"Conley ({', '.join(parts + ['repaired'] * outcome['repaired'])})",
        details=details,
        exhibit=pairs,
    )


def _neighbourhood(where: Where, distance: Any) -> tuple[ByCoordinates | ByMatrix, str]:
    if not isinstance(distance, str):
        return ByMatrix.read(distance, where), "own distances"
    choice("distance", distance, METRICS)
    sites = where.sites
    sites.require(2, "conley")
    if not sites.spherical and distance != "spherical":
        raise GeovcovError("The distances of fixest and acreg need lat= and lon=, not coords=.")
    return ByCoordinates(sites, distance), _DISTANCE_NAMES[
        distance
    ] if sites.spherical else "planar"


def _fitted_range(design: Design, where: Where, near: ByCoordinates | ByMatrix) -> float:
    from geovcov.estimators.matern import matern

    if isinstance(near, ByMatrix):
        raise GeovcovError("cutoff='auto' needs coordinates. With distance=, give a number.")
    place = (
        where
        if where.unit is not None and where.time is not None
        else replace(where, unit=None, time=None)
    )
    # Without spatial structure the range is zero, and each site pairs with itself alone.
    return max(float(near.sites.arc(matern(design, place).details["effective_range"])), 1e-9)


def _judge_cutoff(share: float, cutoff: str, automatic: bool) -> None:
    if share == 0 and not automatic:
        warn(f"No two sites are within {cutoff}, so no correlation between sites is allowed for.")
    if share > _TOO_MANY_PAIRS:
        warn(
            f"A cutoff of {cutoff} takes in {share:.0%} of all pairs. Scores sum to zero, so the "
            "standard errors shrink towards zero as that share grows. Use a shorter cutoff, or "
            "vcov='matern' or 'scpc'."
        )


@dataclass(frozen=True, eq=False)
class _Timing:
    periods: Periods | None = None
    panel: Panel | None = None
    lag: float = 0.0
    tapered: bool = True

    @classmethod
    def read(cls, where: Where, lag: Any, time_kernel: str | None, acreg: bool) -> _Timing:
        choice("time_kernel", time_kernel, (None, *KERNELS))
        if where.unit is None or where.time is None:
            if lag is not None or time_kernel is not None:
                raise GeovcovError("lag= and time_kernel= need both unit= and time=.")
            return cls(where.periods)
        if lag is None:  # ignoring serial correlation is the unsafe default, though it is acreg's
            lag = 0.0 if acreg else math.inf
        lag = math.inf if lag == math.inf else number("lag", lag, 0)
        tapered = time_kernel == "bartlett" or (time_kernel is None and not acreg)
        return cls(where.periods, where.panel, lag, tapered)

    @property
    def rule(self) -> str:
        if self.panel is None:
            return "all rows pooled" if self.periods is None else "pairs within a period"
        own = f"{'Bartlett' if self.tapered else 'uniform'} lag {self.lag:g}"
        return f"pairs within a period, {'all lags' if math.isinf(self.lag) else own} within a unit"

    def serial_sum(self, scores: Array) -> Array:
        """Each unit with itself in other periods."""
        total = np.zeros((scores.shape[1],) * 2)
        if self.panel is None:
            return total
        unit, periods = self.panel.unit_of_row, self.panel.periods
        order = np.lexsort((periods.of_row, unit))
        unit, time, scores = unit[order], periods.times[periods.of_row[order]], scores[order]
        for shift in range(1, len(periods)):
            gaps = np.where(unit[shift:] == unit[:-shift], time[shift:] - time[:-shift], np.inf)
            near = np.flatnonzero(np.isfinite(gaps) & (gaps <= self.lag * (1 + 1e-12)))
            if not len(near):
                break
            weights = 1 - self.tapered * gaps[near] / (self.lag + 1)
            total += (scores[near].T * weights) @ scores[near + shift]
        return total + total.T


@dataclass(frozen=True, eq=False)
class _Pairs:
    _scores: Array
    _near: ByCoordinates | ByMatrix
    _kernel: str
    _timing: _Timing

    def _total(self, cutoff: float) -> tuple[Array, float]:
        """V, and the mean weight of two different sites."""
        width = self._scores.shape[1]
        total, within, possible = self._timing.serial_sum(self._scores), 0.0, 0.0
        for near, scores, period in self._cross_sections():
            cells = near.of_row * (period.max() + 1) + period
            adding = sparse.csr_array(dummies(cells))
            adding.resize(len(cells), len(near) * (period.max() + 1))
            totals = (adding.T @ scores).reshape(len(near), -1)
            sums = near.sums(np.column_stack([totals, np.ones(len(near))]), cutoff, self._kernel)
            total += totals.reshape(-1, width).T @ sums[:, :-1].reshape(-1, width)
            within += sums[:, -1].sum() - len(near)
            possible += len(near) * (len(near) - 1)
        return (total + total.T) / 2, max(within, 0.0) / max(possible, 1)

    def _cross_sections(self) -> list[tuple[ByCoordinates | ByMatrix, Array, Codes]]:
        """Periods that mostly share their sites are summed in one pass, side by side."""
        periods, together = self._timing.periods, np.zeros(len(self._scores), dtype=int)
        if periods is None or len(self._near) * len(periods) <= 3 * len(self._scores):
            return [(self._near, self._scores, together if periods is None else periods.of_row)]
        each = np.split(np.argsort(periods.of_row), np.cumsum(np.bincount(periods.of_row))[:-1])
        return [(self._near.part(rows), self._scores[rows], together[rows]) for rows in each]

    def plot(self, inference: Inference, terms: Any = None, cutoffs: Any = None) -> Figure:
        """The unrepaired standard errors against the cutoff. A gap marks a negative variance."""
        from geovcov.output.figures import BLUE, GREY, panel_grid, plain

        known, chosen = list(inference.table.index), inference.details["cutoff"]
        terms = known[:9] if terms is None else names("terms", terms)
        if unknown := [term for term in terms if term not in known]:
            raise GeovcovError(f"No term {listing(unknown)} among {listing(known, 30)}.")
        cutoffs = chosen * np.linspace(0.02, 3, 24) if cutoffs is None else cutoffs
        cutoffs = sorted({chosen, *(self._near.length("cutoffs", value) for value in cutoffs)})
        variances = np.array([np.diag(self._total(cutoff)[0]) for cutoff in cutoffs])
        errors = np.sqrt(np.where(variances > 0, variances, np.nan))
        figure, axes = panel_grid(len(terms))
        unit = " (km)" if self._near.written(1).endswith("km") else ""
        for axis, term in zip(axes, terms, strict=True):
            axis.plot(cutoffs, errors[:, known.index(term)], color=BLUE, marker=".")
            axis.axvline(chosen, color=GREY, linestyle="--", linewidth=0.8)
            axis.set(xlabel=f"Cutoff{unit}", ylabel="Standard error", ylim=(0, None))
            axis.set_title(plain(term, 40), fontsize="medium")
        figure.suptitle(plain(inference.label, 48 * min(len(terms), 3)), fontsize="medium")
        return figure
