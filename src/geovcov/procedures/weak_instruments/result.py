"""The Anderson–Rubin test at one value, and the set of values that it does not reject."""

import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geovcov.core.inference import Figure, Text, detail_lines
from geovcov.procedures.results import Result

_READINGS = {
    "interval": "",
    "two rays": "The instruments are too weak to bound the effect.",
    "whole line": "The instruments are too weak to rule out any value.",
    "union": "The set is in several pieces. Report them all.",
    "empty": "No value fits all the instruments at once. That rejects the instruments, or an "
    "effect that is the same everywhere: it is not precision.",
}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class AndersonRubin(Result):
    """What `anderson_rubin` returns.

    Attributes
    ----------
    term, estimate
        The endogenous term, and the fit's own estimate.
    value, statistic, p
        The coefficient under the null, and the instruments' F test there.
    level, intervals
        The confidence set at that level, as a list of pairs whose ends may be infinite.
    shape
        ``"interval"``, ``"two rays"``, ``"whole line"``, ``"union"`` or ``"empty"``.
    first_stage_f
        Under the same covariance.
    details, label, warnings
        The figures as a dict, a line that names the method, and what was warned of.
    """

    term: str
    estimate: float
    value: float
    level: float
    statistic: float
    p: float
    first_stage_f: float
    label: str
    warnings: tuple[str, ...] = ()
    _intervals: tuple[tuple[float, float], ...]
    _curve: pd.Series
    """The p-value at each of many values."""
    _scale: float
    _notes: tuple[str, ...] = ()
    searched: bool = False
    variance: tuple[str, ...] = ()
    """For `cite`: whether the set's ends came from a search, and the method's sentences."""

    @property
    def intervals(self) -> list[tuple[float, float]]:
        return list(self._intervals)

    @property
    def shape(self) -> str:
        counts = len(self._intervals), int(np.isinf(self._intervals).sum())
        known = {(0, 0): "empty", (1, 0): "interval", (1, 2): "whole line", (2, 2): "two rays"}
        return known.get(counts, "union")

    @property
    def details(self) -> dict[str, Any]:
        names = ("estimate", "value", "statistic", "p", "first_stage_f", "level", "shape")
        return {name: getattr(self, name) for name in names}

    def summary(self) -> str:
        """The set, what its shape means, and the test."""
        head = [f"Anderson–Rubin inference for {self.term}", self.label, ""]
        remarks = [*self._notes, *(f"Warning: {message}" for message in self.warnings)]
        sentence = textwrap.fill(self.sentence, 100)
        return Text("\n".join([*head, sentence, "", *detail_lines(self.details), *remarks]))

    def plot(self) -> Figure:
        """The p-value against the value that is tested, with the set shaded."""
        from geovcov.plotting.figures import BLUE, GREY, ORANGE, panels, plain

        ends = np.append(self._intervals, self.estimate + self._scale * np.array([-2, 2]))
        ends = ends[np.isfinite(ends)]
        left, right = ends.min() - np.ptp(ends) / 3, ends.max() + np.ptp(ends) / 3
        figure, (axis,) = panels(size=(7, 4))
        axis.plot(self._curve.index, self._curve, color=BLUE)
        for piece in self._intervals:
            axis.axvspan(*np.clip(piece, left, right), color=BLUE, alpha=0.12, linewidth=0)
        axis.axhline(1 - self.level, color=GREY, linestyle="--", linewidth=0.8)
        axis.axvline(self.estimate, color=ORANGE, linewidth=1, label="The estimate")
        axis.set(xlim=(left, right), ylim=(0, None), xlabel=plain(self.term), ylabel="p-value")
        axis.legend(frameon=False)
        figure.suptitle(plain(self.sentence, 80), fontsize="medium")
        return figure

    @property
    def sentence(self) -> str:
        """The confidence set, and what its shape means."""
        pieces = " and ".join(_written(*piece) for piece in self._intervals) or "empty"
        return f"The {100 * self.level:g}% set is {pieces}. {_READINGS[self.shape]}".strip()


def _written(low: float, high: float) -> str:
    left = "(-infinity" if np.isinf(low) else f"[{low:.5g}"
    return f"{left}, infinity)" if np.isinf(high) else f"{left}, {high:.5g}]"
