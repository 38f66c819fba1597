"""How well the fitted Σ predicts the residuals that it was fitted to."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geovcov.core.design import Design
from geovcov.core.inference import Figure, Inference
from geovcov.data.locations import Where
from geovcov.errors import GeovcovError
from geovcov.gaussian_process.covariance import Covariance
from geovcov.gaussian_process.layout import Layout
from geovcov.gaussian_process.parameters import Parameters
from geovcov.gaussian_process.solvers.cross_section import solve_cross_section
from geovcov.models.moran import moran_of
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Array, Codes


@dataclass(frozen=True, eq=False)
class MaternDiagnostics:
    _sites: Sites
    _shown: tuple[Codes, str]
    _parameters: Parameters
    _residuals: Array
    _left_out: Array

    def plot(self, inference: Inference) -> Figure:
        """The residual map, the empirical and fitted correlation, and the predicted residuals."""
        from geovcov.estimators.shared.matern_plots import diagnostic_figure

        parts = self._sites, self._shown, self._parameters, self._residuals, self._left_out
        return diagnostic_figure(*parts, inference)


def diagnose_fit(
    design: Design, where: Where, covariance: Covariance, residuals: Array
) -> tuple[dict[str, Any], MaternDiagnostics]:
    """The details that describe Σ and its fit, and the diagnostics that plots them."""
    layout, p = covariance.layout, covariance.parameters
    solved, diagonal = _solve_in_space(layout, p, residuals)
    left_out = residuals - solved / diagonal
    try:
        test = moran_of(design, where)
        z, moran_p = test.z, test.p
    except GeovcovError:
        z = moran_p = math.nan
    details = describe(covariance) | {
        "residual_fit": _squared_correlation(residuals, residuals - solved),
        "loo_fit": _squared_correlation(residuals, left_out),
        "moran_z": z,
        "moran_p": moran_p,
        "max_cook": cooks_distances(design).max(),
    }
    return details, MaternDiagnostics(layout.sites, where.cross_section, p, residuals, left_out)


def describe(covariance: Covariance) -> dict[str, Any]:
    layout, p = covariance.layout, covariance.parameters
    details = {
        "smoothness": p.smoothness,
        "effective_range": p.range,
        "structure": p.structure,
        "variance": covariance.variance,
    }
    if layout.panel is not None:
        details |= {"autocorrelation": p.autocorrelation, "time_step": layout.step}
    if p.permanent:
        details["permanent"] = p.permanent
    return details


def _solve_in_space(layout: Layout, p: Parameters, values: Array) -> tuple[Array, Array]:
    """Each period is predicted from itself alone: it is the spatial fit that is being checked."""
    if layout.panel is None:
        solved, diagonal = solve_cross_section(layout, p, values[:, None])
        return solved[:, 0], diagonal
    rows = np.full((len(layout.lags), len(layout.panel.unit_labels)), -1)
    rows[layout.panel.periods.of_row, layout.panel.unit_of_row] = np.arange(len(values))
    solved, diagonal = np.empty(len(values)), np.empty(len(values))
    patterns, pattern_of = np.unique(rows >= 0, axis=0, return_inverse=True)
    for number, present in enumerate(patterns):
        cells = rows[pattern_of == number][:, present].T
        part = layout.part(cells[:, 0])
        alone = p if len(part.sites) > 1 else replace(p, spatial=0.0)
        solved[cells], own = solve_cross_section(part, alone, values[cells])
        diagonal[cells] = own[:, None]
    return solved, diagonal


def _squared_correlation(actual: Array, predicted: Array) -> float:
    if predicted.std() <= 1e-12 * actual.std():
        return 0.0
    return float(np.corrcoef(actual, predicted)[0, 1] ** 2)


def cooks_distances(design: Design) -> Array:
    """Cook's distance for the reported coefficients.

    Leverage counts the largest fixed effect and no other. A row that is fitted exactly gets zero.
    """
    weights = design.working_weights
    reported = design.residual_maker.regressors[:, : len(design.names)]
    own = np.einsum("ij,ij->i", design.influence, reported) * design.error_scale
    leverage = own
    if design.effects:
        codes = design.absorb.effects[0]
        leverage = own + weights / np.bincount(codes, weights)[codes]
    squares = weights * (design.residuals / design.error_scale) ** 2
    scale = len(design.names) * squares.sum() / design.residual_df
    room = np.where(leverage < 1 - 1e-8, 1 - leverage, np.inf)
    return squares * own / (scale * room**2)
