"""Running the draws, and what they show."""

import html
import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from geovcov.core.distributions import pseudo_t
from geovcov.core.inference import Figure, Text, detail_lines
from geovcov.errors import GeovcovError
from geovcov.procedures.randomization.statistics import RobustWald
from geovcov.procedures.randomization.surrogates import MaternNoise, Permutations
from geovcov.procedures.results import Result
from geovcov.utils.arrays import Array, reuse_freed_memory
from geovcov.utils.options import choice, count
from geovcov.utils.workers import BATCH_SIZE, batches, run_tasks


@dataclass(frozen=True, eq=False)
class Side:
    """The test that redraws the regressor, or the one that redraws the outcome."""

    test: RobustWald
    source: MaternNoise | Permutations
    observed: float
    null: Array

    @classmethod
    def run(
        cls,
        name: str,
        test: RobustWald,
        source: MaternNoise | Permutations,
        draws: int,
        seed: int,
        n_jobs: Any,
    ) -> Self:
        size = int(np.clip(BATCH_SIZE // test.raw.size, 8, 1_000))
        task = partial(_statistics, test, source, (seed, "xy".index(name[-1])))
        reuse_freed_memory()
        null = run_tasks(task, batches(draws, size), n_jobs, "threads", f"Redrawing {name}")
        return cls(test, source, float(test(test.raw.T[:, :, None])[0]), np.concatenate(null))

    @property
    def p(self) -> float:
        """Ties count as extreme, and so does a draw whose statistic is not defined."""
        milder = np.abs(self.null) < abs(self.observed) * (1 - 1e-9)
        return float((1 + (~milder).sum()) / (1 + len(self.null)))

    @property
    def title(self) -> str:
        verb = "permuted" if isinstance(self.source, Permutations) else "redrawn"
        return f"{', '.join(self.test.names)} {verb} {self.test.description}".strip()

    def details(self) -> dict[str, Any]:
        p, error = self.p, math.sqrt(self.p * (1 - self.p) / len(self.null))
        found = {"statistic": self.observed, "p": p, "mc_error": error}
        return found | {"pseudo_t": float(pseudo_t(p))} | self.source.details(self.test.names)


def _statistics(
    test: RobustWald, source: Any, seed: tuple[int, int], batch: tuple[int, int]
) -> Array:
    return test(source.draw(np.random.default_rng([*seed, batch[0]]), batch[1]))


@dataclass(frozen=True, eq=False, repr=False)
class Randomization(Result):
    """What `randomize` returns.

    The tests are those of Kelly (2021), *Persistence, Randomization, and Spatial Noise*.

    Attributes
    ----------
    p_x, p_y
        From redrawing the regressor, and the outcome. One that was not run is NaN.
    p
        The larger of the two or, for an endogenous term, of the two in the reduced form.
    terms
        The terms that were tested.
    details
        A dict with each side's statistic, its Monte Carlo error and its fitted noise.
    """

    terms: tuple[str, ...]
    _sides: dict[str, Side]
    _headline: tuple[str, ...]
    """The sides that test the terms themselves."""
    _seed: int
    _n_jobs: int | None
    _notes: tuple[str, ...]
    estimates: tuple[float, ...]
    """Those of the terms, by which a table recognizes the fit."""
    facts: dict[str, Any]
    """What `cite` needs, and the details lack."""

    @property
    def p_x(self) -> float:
        return self._sides["x"].p if "x" in self._sides else math.nan

    @property
    def p_y(self) -> float:
        return self._sides["y"].p if "y" in self._sides else math.nan

    @property
    def p(self) -> float:
        """The larger of the two or, for an endogenous term, of the two in the reduced form."""
        return max((self._sides[name].p for name in self._headline), default=math.nan)

    @property
    def details(self) -> dict[str, Any]:
        found: dict[str, Any] = {"draws": len(self._side(None)[1].null), "seed": self._seed}
        for name, side in self._sides.items():
            found |= {f"{key}_{name}": value for key, value in side.details().items()}
        return found

    def sensitivity(self, side: str | None = None) -> pd.DataFrame:
        """p with the structure moved by ±0.1 (rows) and the range by ±20% (columns).

        Every cell uses the same random numbers.

        Parameters
        ----------
        side
            By default ``"x"``, unless that was not run, and for an endogenous term ``"reduced_x"``.
        """
        name, chosen = self._side(side)
        noise = _noise_of(chosen)
        shifts = pd.Index([-0.1, 0.0, 0.1], name="structure +")
        stretches = pd.Index([0.8, 1.0, 1.2], name="range ×")

        def p_at(stretch: float, shift: float) -> float:
            if (stretch, shift) == (1, 0):
                return chosen.p
            source = replace(noise, fields=[f.altered(stretch, shift) for f in noise.fields])
            return Side.run(name, chosen.test, source, len(chosen.null), self._seed, self._n_jobs).p

        return pd.DataFrame([[p_at(a, b) for a in stretches] for b in shifts], shifts, stretches)

    def summary(self) -> str:
        """The p-values and the figures behind them, as text."""
        lines = [f"Randomization test of {', '.join(self.terms)}: p = {self.p:.4g}"]
        lines[0] += ", from the reduced form" * any(n.startswith("reduced") for n in self._headline)
        for name, side in self._sides.items():
            lines += ["", f"p_{name}: {side.title}, {side.test.kind} statistic"]
            lines += [f"  {line}" for line in detail_lines(side.details())]
        ending = f"{self.details['draws']:,} draws, seed {self._seed}."
        return Text("\n".join([*lines, "", ending, *self._notes]))

    def plot(self) -> Figure:
        """The null distributions behind `p`, with the observed statistic."""
        from geovcov.plotting.figures import BLUE, ORANGE, panels, plain

        shown = [self._sides[name] for name in self._headline or self._sides]
        figure, axes = panels(len(shown), size=(5.2, 3.6))
        for axis, side in zip(axes, shown, strict=True):
            null = side.null[np.isfinite(side.null)]
            axis.hist(null, 60, range=np.quantile(null, [0.0005, 0.9995]), color=BLUE, alpha=0.6)
            axis.axvline(side.observed, color=ORANGE, label=f"Observed: {side.observed:.2f}")
            if side.test.terms == 1:  # the test is two-sided, and the null need not be centred
                axis.axvline(-side.observed, color=ORANGE, linestyle=":", label="As extreme")
            axis.set(xlabel=f"{side.test.kind} statistic", ylabel="Draws")
            axis.set_title(plain(f"{side.title}: p = {side.p:.3g}", 54), fontsize="medium")
            axis.margins(y=0.3)
            axis.legend(frameon=False, loc="best")
        return figure

    def maps(self, side: str | None = None, draws: int = 3) -> Figure:
        """The real variable beside some draws, all net of the controls.

        Parameters
        ----------
        side
            As for `sensitivity`.
        draws
            How many to show.
        """
        from geovcov.plotting.figures import draw_map, panel_grid

        chosen = self._side(side)[1]
        noise, test = _noise_of(chosen), chosen.test
        drawn = noise.draw(np.random.default_rng(self._seed), count("draws", draws, 1, 11))[0]
        shown = replace(test, raw=np.column_stack([test.raw[:, 0], drawn])).variables
        figure, axes = panel_grid(draws + 1, 2 if draws == 3 else 3)
        for number, (axis, values) in enumerate(zip(axes, shown.T, strict=True)):
            title = f"Draw {number}" if number else f"{test.names[0]}, net of the controls"
            draw_map(axis, noise.sites, noise.sites.mean(values[noise.shown], noise.shown), title)
        return figure

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.summary())}</pre>"

    def _side(self, name: str | None) -> tuple[str, Side]:
        name = choice("side", name, (None, *self._sides)) or (*self._headline, *self._sides)[0]
        return str(name), self._sides[str(name)]


def _noise_of(side: Side) -> MaternNoise:
    if not isinstance(side.source, MaternNoise):
        raise GeovcovError("A test with assignment= draws no noise to vary or to map.")
    return side.source
