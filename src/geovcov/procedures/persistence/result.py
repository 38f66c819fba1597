"""What the two tests found."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geovcov.core.inference import Figure, Text, detail_lines
from geovcov.errors import GeovcovError, WarningLog
from geovcov.procedures.persistence.half_life import half_life
from geovcov.procedures.persistence.ratios import PointOptimalTest
from geovcov.procedures.persistence.spectrum import Spectrum
from geovcov.procedures.results import Result
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array

_ADVICE = {
    "stationary": "A regression of it may stay in levels.",
    "unit root": "A regression of it in levels may be spurious: use gv.detrend(fit, 'lbmgls').",
    "inconclusive": "A trend is not ruled out: report gv.detrend(fit, 'lbmgls') as well.",
}


@dataclass(frozen=True)
class UnitRootOptions:
    q: int
    alpha: float
    level: float
    draws: int
    seed: int
    n_jobs: int | None


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class UnitRoot(Result):
    """What `unit_root` returns: Müller and Watson's two tests of a variable, or of a fit's errors.

    Attributes
    ----------
    p_i1, p_i0
        The p-values for the null of a spatial unit root, and for that of weak correlation.
    verdict
        ``"stationary"``, ``"unit root"`` or ``"inconclusive"``.
    half_life
        A confidence interval for the distance at which correlation halves.
    outcome
        For a fit, the same tests of its outcome.
    details, warnings
        A dict of the figures behind the tests, and what was warned of.
    """

    name: str
    warnings: tuple[str, ...] = ()
    _z: Array
    _sites: Sites
    _spectrum: Spectrum
    _i1: PointOptimalTest
    _i0: PointOptimalTest
    _options: UnitRootOptions
    _notes: tuple[str, ...] = ()
    _of_outcome: Callable[[], UnitRoot] | None = None

    @cached_property
    def p_i1(self) -> float:
        return self._i1.p(self._z)

    @cached_property
    def p_i0(self) -> float:
        return self._i0.p(self._z)

    @property
    def verdict(self) -> str:
        i1, i0 = (p < self._options.alpha for p in (self.p_i1, self.p_i0))
        return "inconclusive" if i1 == i0 else "stationary" if i1 else "unit root"

    @cached_property
    def half_life(self) -> tuple[float, float]:
        c = self._options
        return half_life(self._spectrum, self._z, c.level, c.draws, c.seed, c.n_jobs)

    @cached_property
    def outcome(self) -> UnitRoot | None:
        if self._of_outcome is None:
            return None
        with WarningLog():  # they stay on the result
            try:
                return self._of_outcome()
            except GeovcovError:  # a constant on average: only the errors vary
                return None

    @property
    def details(self) -> dict[str, Any]:
        return {
            "q": self._options.q,
            "lfur": self._i1.statistic(self._z),
            "lfst": self._i0.statistic(self._z),
            "c_a": self._i1.parameter,
            "g": self._i0.parameter,
            "power_i1": self._i1.power,
            "power_i0": self._i0.power,
            "max_distance": self._spectrum.longest,
            "sites": len(self._sites),
        }

    def summary(self) -> str:
        """The verdict, what to do about it, and the figures behind it."""
        level = f"{100 * self._options.level:g}%"
        lines = [*self.findings, f"Half-life, {level} interval: {self._half_life_words}"]
        remarks = [*self._notes, *(f"Warning: {message}" for message in self.warnings)]
        wrapped = [textwrap.fill(line, 100, subsequent_indent="    ") for line in lines]
        title = "Spatial unit-root tests (Müller and Watson)"
        return Text("\n".join([title, "", *wrapped, "", *detail_lines(self.details), *remarks]))

    def plot(self) -> Figure:
        """The map of the lowest frequencies, and their sizes beside what each null expects."""
        from geovcov.plotting.figures import BLUE, GREY, ORANGE, draw_map, panels, plain

        figure, (left, right) = panels(2, size=(5.2, 3.8))
        draw_map(left, self._sites, self._spectrum.vectors @ self._z, "The slow part")
        order = np.arange(1, len(self._z) + 1)
        right.scatter(order, np.abs(self._z), color=GREY, label="Observed", zorder=3)
        for test, label, colour in ((self._i1, "Unit root", ORANGE), (self._i0, "Weak", BLUE)):
            scale = self._z @ np.linalg.solve(test.null, self._z) / len(order)
            right.plot(order, np.sqrt(scale * np.diag(test.null)), color=colour, label=label)
        right.set(xlabel="Component, from the slowest", ylabel="Size, and its sd", ylim=(0, None))
        right.locator_params(axis="x", integer=True)
        right.legend(frameon=False)
        figure.suptitle(plain(self.sentence, 110), fontsize="medium")
        return figure

    @property
    def findings(self) -> list[str]:
        """A sentence for each variable. The advice follows the outcome's verdict, as in SPUR."""
        *errors, main = [self] if self.outcome is None else [self, self.outcome]
        return [*(one.sentence for one in errors), f"{main.sentence} {_ADVICE[main.verdict]}"]

    @property
    def sentence(self) -> str:
        """The verdict and both p-values."""
        return (
            f"{self.name}: {self.verdict} at {100 * self._options.alpha:g}% (p = {self.p_i1:.3g} "
            f"for a unit root, and {self.p_i0:.3g} for weak correlation)."
        )

    @property
    def _half_life_words(self) -> str:
        least, greatest = self.half_life
        if np.isnan(least):
            return "empty, so no exponential decay describes it."
        end = "infinity" if np.isinf(greatest) else self._sites.written(greatest)
        return f"{self._sites.written(least)} to {end}."
