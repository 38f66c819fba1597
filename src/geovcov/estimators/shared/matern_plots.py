"""The figure behind a fitted Σ."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

from geovcov.core.inference import Inference
from geovcov.gaussian_process.kernel import correlation
from geovcov.gaussian_process.parameters import Parameters
from geovcov.plotting.figures import BLUE, GREY, ORANGE, draw_map, panels, plain
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array, Codes

_MOST_ROWS, _BINS = 3_000, 20


def diagnostic_figure(
    sites: Sites,
    mapped: tuple[Codes, str],
    p: Parameters,
    residuals: Array,
    left_out: Array,
    inference: Inference,
) -> Figure:
    figure, (left, middle, right) = panels(3)
    rows, when = mapped
    draw_map(left, sites, sites.mean(residuals[rows], rows), f"Residuals{when}")
    _draw_correlation(middle, sites, p, residuals, _some(rows))
    shown = _some(np.arange(len(residuals)))
    right.scatter(left_out[shown], residuals[shown], s=7, color=BLUE, alpha=0.5, linewidths=0)
    right.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    right.set(xlabel="Predicted from the other rows", ylabel="Residual")
    right.set_title(f"Leave-one-out fit {inference.details['loo_fit']:.2f}", fontsize="medium")
    figure.suptitle(plain(inference.label, 150), fontsize="medium")
    return figure


def _some(rows: Codes) -> Codes:
    return np.random.default_rng(0).permutation(rows)[:_MOST_ROWS]


def _draw_correlation(axis: Any, sites: Sites, p: Parameters, values: Array, rows: Codes) -> None:
    distances, values = pdist(sites.points[sites.of_row[rows]]), values[rows]
    reach = distances.max() / 2
    if p.spatial:
        reach = min(reach, max(2 * p.range, np.quantile(distances, 0.05)))
    # Half the squared difference is untouched by the mean that the regression removed.
    halves = pdist(values[:, None], "sqeuclidean") / 2
    bins = np.minimum(distances / reach * _BINS, _BINS).astype(int)
    pairs = np.bincount(bins, minlength=_BINS + 1)[:_BINS]
    full = pairs >= 5

    def binned(of: Array) -> Array:
        return np.bincount(bins, of, minlength=_BINS + 1)[:_BINS][full] / pairs[full]

    def fitted(at: Array) -> Array:
        return p.structure * correlation(at, p.range, p.smoothness) if p.spatial else 0 * at

    variance = halves.mean() / (1 - fitted(distances).mean())
    axis.axhline(0, color=GREY, linewidth=0.6)
    axis.scatter(binned(distances), 1 - binned(halves) / variance, s=18, c=BLUE, label="Empirical")
    grid = np.linspace(0, reach, 200)
    axis.plot(grid, fitted(grid), color=ORANGE, label="Fitted")
    axis.set(xlabel="Distance" + (" (km)" if sites.spherical else ""), ylabel="Correlation")
    axis.set_title("Correlation by distance", fontsize="medium")
    axis.legend(frameon=False)
