"""The pieces that every plot shares. Figures stay out of pyplot, so none is ever shown."""

import io
import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from geovcov.plotting.outlines import draw_outlines
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array

BLUE, ORANGE, GREY = "#1f5f99", "#d1600f", "#8c8c8c"
_MOST_MARKERS = 50_000


class NotebookFigure(Figure):
    """Displays itself in a notebook even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def plain(text: object, width: int = 200) -> str:
    """The user's text, wrapped, and safe from being typeset as mathematics."""
    return textwrap.fill(str(text), width).replace("$", r"\$")


def panels(
    columns: int = 1, rows: int = 1, size: tuple[float, float] = (4.4, 3.6)
) -> tuple[Figure, list[Any]]:
    """A figure, and its axes in reading order. `size` is that of one panel, in inches."""
    figure = NotebookFigure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).ravel())
    for axis in axes:
        axis.spines[["top", "right"]].set_visible(False)
    return figure, axes


def panel_grid(count: int, across: int = 3) -> tuple[Figure, list[Any]]:
    """Exactly `count` panels, in as many rows as they need."""
    figure, axes = panels(min(count, across), -(-count // across))
    for axis in axes[count:]:
        axis.remove()
    return figure, axes[:count]


def draw_map(
    axis: Any,
    sites: Sites,
    values: Array,
    title: str,
    *,
    groups: bool = False,
    centred: bool = True,
) -> None:
    """Colour the sites by one value each: by group number, around zero, or from low to high."""
    step = -(-len(sites) // _MOST_MARKERS)
    (east, north), values = sites.map_coordinates[::step].T, values[::step]
    style: dict[str, Any] = {"s": np.clip(9000 / len(east), 0.5, 45), "rasterized": True}
    if groups:
        palette = 10 if values.max() < 10 else 20
        colours = {"cmap": f"tab{palette}", "vmin": -0.5, "vmax": palette - 0.5}
        axis.scatter(east, north, c=values % palette, linewidths=0, **colours, **style)
    else:
        style |= {"edgecolors": "#00000040", "linewidths": 0.3 if len(east) < 1500 else 0}
        low, high = _colour_limits(values, centred)
        style |= {"cmap": "RdBu_r" if centred else "viridis", "vmin": low, "vmax": high}
        drawn = axis.scatter(east, north, c=values, **style)
        beyond = int(np.nanmin(values) < low) + 2 * int(np.nanmax(values) > high)
        ends, ticks = ("neither", "min", "max", "both")[beyond], MaxNLocator(5, symmetric=centred)
        axis.figure.colorbar(drawn, ax=axis, shrink=0.75, ticks=ticks, extend=ends)
    stretch = 1 / max(np.cos(np.radians(north.mean())), 0.2) if sites.spherical else 1.0
    axis.set_aspect(stretch, adjustable="datalim")
    axis.set_title(plain(title, 44), fontsize="medium")
    axis.locator_params(nbins=5)
    if sites.spherical:
        axis.set(xlabel="Longitude", ylabel="Latitude")
        draw_outlines(axis, east, north)


def _colour_limits(values: Array, centred: bool) -> tuple[float, float]:
    """A few extremes must not wash out the rest."""
    if centred:
        limit = np.nanquantile(np.abs(values), 0.98) or np.nanmax(np.abs(values)) or 1.0
        return -limit, limit
    low, high = np.nanquantile(values, [0.01, 0.99])
    return (low, high) if low < high else (np.nanmin(values), np.nanmax(values))


def draw_intervals(axis: Any, table: pd.DataFrame) -> None:
    """One line per row of a table with `estimate`, `lower` and `upper`, first row on top."""
    heights = np.arange(len(table))
    shown = table[["estimate", "lower", "upper"]].to_numpy(dtype=float)
    finite = np.append(shown[np.isfinite(shown)], 0.0)
    margin = 0.05 * (np.ptp(finite) or 1.0)
    left, right = finite.min() - margin, finite.max() + margin
    estimate, lower, upper = np.clip(shown, left, right).T
    colours = np.where((lower > 0) | (upper < 0), BLUE, GREY)
    axis.axvline(0, color="black", linewidth=0.6)
    axis.hlines(heights, lower, upper, colors=colours, linewidth=2)
    axis.scatter(estimate, heights, c=colours, s=22, zorder=3)
    axis.set_yticks(heights, [plain(name, 48) for name in table.index])
    axis.set(xlim=(left, right), ylim=(len(table) - 0.4, -0.6), xlabel="Estimate and 95% interval")


def interval_figure(table: pd.DataFrame, title: str) -> Figure:
    figure, (axis,) = panels(size=(8, 1.4 + 0.27 * len(table)))
    draw_intervals(axis, table)
    figure.suptitle(plain(title, 80), fontsize="medium")
    return figure


def heat_map(grid: pd.DataFrame, title: str) -> Figure:
    """Numbers on colours that turn at 1.96."""
    figure, (axis,) = panels(size=(3.8 + 0.9 * grid.shape[1], 1.6 + 0.27 * len(grid)))
    values = grid.to_numpy(dtype=float)
    axis.imshow(values, cmap="RdBu", vmin=1.96 - 4, vmax=1.96 + 4, aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        text = "" if np.isnan(value) else f"{value:.1f}"
        colour = "white" if value > 4.5 else "black"
        axis.text(column, row, text, ha="center", va="center", color=colour, fontsize="small")
    axis.set_xticks(
        range(grid.shape[1]), [plain(name, 24) for name in grid], rotation=30, ha="right"
    )
    axis.set_yticks(range(len(grid)), [plain(name, 48) for name in grid.index])
    figure.suptitle(plain(title, 60), fontsize="medium")
    return figure
