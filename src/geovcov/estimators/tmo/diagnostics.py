"""What a TMO result can show: its plots, its kept pairs, and what predicts them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geovcov.core.inference import Figure, Inference
from geovcov.data.locations import Where
from geovcov.errors import GeovcovError, listing
from geovcov.estimators.tmo.pair_sum import STEPS, ThresholdedSum
from geovcov.estimators.tmo.threshold import Histogram
from geovcov.utils.arrays import Array, Codes
from geovcov.utils.options import names, number

_MOST_PAIRS = 50_000_000


@dataclass(frozen=True, eq=False)
class TmoDiagnostics:
    _pair_sum: ThresholdedSum
    _histogram: Histogram
    _null_sd: float
    _threshold: float
    _kept: int
    _labels: pd.Index
    _unit_of_row: Codes
    _where: Where

    def pairs(self) -> pd.DataFrame:
        """The pairs of units beyond the threshold, strongest first."""
        if self._kept > _MOST_PAIRS:
            raise GeovcovError(f"{self._kept:,} pairs are too many to list. Raise threshold=.")
        found = []
        for tile in self._pair_sum.correlations.tiles():
            i, j = np.nonzero(tile.beyond(self._threshold))
            found.append((i + tile.some.start, j + tile.others.start, tile.correlations[i, j]))
        first, second, values = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(-np.abs(values), kind="stable")
        ends = {"first": self._labels[first[order]], "second": self._labels[second[order]]}
        return pd.DataFrame(
            {name: list(end) for name, end in ends.items()} | {"correlation": values[order]}
        )

    def predictors(self, columns: Any = (), thresholds: Any = None) -> pd.DataFrame:
        """Among the pairs correlated above each threshold, the share in which one unit is among
        the tenth nearest to the other: in distance, and in each column. Chance gives 0.1."""
        thresholds = (
            (0.0, 0.2, self._threshold) if thresholds is None else np.atleast_1d(thresholds)
        )
        thresholds = [number("thresholds", value, 0, 1) for value in thresholds]
        traits = {name: self._trait(name)[:, None] for name in names("columns", columns)}
        if (sites := self._where.sites_if_any) is not None:
            traits["distance"] = (
                pd.DataFrame(sites.points[sites.of_row])
                .groupby(self._unit_of_row)
                .mean()
                .to_numpy()
            )
        if not traits:
            raise GeovcovError("predictors needs columns to compare, or data with coordinates.")
        correlations = self._pair_sum.correlations
        hits, totals = np.zeros((len(traits) + 1, len(thresholds))), np.zeros(len(thresholds))
        for start in range(0, len(correlations), 128):
            some = slice(start, start + 128)
            found = correlations.between(some, slice(None))[0]
            np.fill_diagonal(found[:, start:], np.nan)
            near = [_nearest_tenth(trait, some) for trait in traits.values()]
            for place, threshold in enumerate(thresholds):
                above = found > threshold
                totals[place] += above.sum()
                hits[:, place] += [mask[above].sum() for mask in (*near, np.any(near, axis=0))]
        shares = hits / np.where(totals, totals, np.nan)
        return pd.DataFrame(shares, [*traits, "any"], pd.Index(thresholds, name="threshold"))

    def plot(self, inference: Inference, term: str | None = None) -> Figure:
        """The correlations against their null, the criterion, and the SE against the threshold."""
        from geovcov.plotting.figures import BLUE, GREY, ORANGE, panels, plain

        known = list(inference.table.index)
        term = term or next(
            (name for name in known if name not in ("Intercept", "const")), known[0]
        )
        if term not in known:
            raise GeovcovError(f"No term {term!r} among {listing(known, 30)}.")
        figure, axes = panels(3)
        sd, cut = self._null_sd, self._threshold
        edges = np.linspace(-6 * sd, 6 * sd, 121)
        density = np.diff(self._histogram.share_below(edges)) / np.diff(edges)
        axes[0].stairs(density, edges, fill=True, color=BLUE, alpha=0.5, label="Pairs")
        null = np.exp(-((edges / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))
        axes[0].plot(edges, null, color=ORANGE, label="Null")
        axes[0].set(xlabel="atanh(correlation)", ylabel="Density")
        axes[0].legend(frameon=False)
        thresholds, gains = self._histogram.criterion(sd)
        axes[1].plot(thresholds[::64], gains[::64], color=BLUE)
        peak = max(gains.max(), 1e-4)
        axes[1].set(xlabel="Threshold", ylabel="Excess share of pairs", ylim=(-peak, 1.3 * peak))
        variances = self._pair_sum.variances(known.index(term))
        errors = np.sqrt(np.where(variances > 0, variances, np.nan))
        axes[2].plot(np.arange(STEPS) / STEPS, errors, color=BLUE)
        axes[2].set(
            xlabel="Threshold", ylabel=plain(f"Standard error of {term}", 36), ylim=(0, None)
        )
        z = np.arctanh(min(cut, np.tanh(6 * sd)))
        for axis, at in ((axes[0], -z), (axes[0], z), (axes[1], cut), (axes[2], cut)):
            axis.axvline(at, color=GREY, linestyle="--", linewidth=0.8)
        figure.suptitle(plain(inference.label, 150), fontsize="medium")
        return figure

    def _trait(self, name: str) -> Array:
        values = pd.Series(self._where.rows.numbers(name, "columns", allow_missing=True))
        return values.groupby(self._unit_of_row).mean().to_numpy()


def _nearest_tenth(trait: Array, some: slice) -> Array:
    gaps = np.nan_to_num(((trait[some, None] - trait) ** 2).sum(axis=2), nan=np.inf)
    rank = max(len(trait) // 10, 1)
    return (gaps <= np.partition(gaps, rank, axis=1)[:, [rank]]) & np.isfinite(gaps)
