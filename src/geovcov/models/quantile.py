"""Quantile regression: row i's influence is H⁻¹x_i(τ − 1[e_i ≤ 0]), where H = Σ f_i x_i x_i'."""

from collections.abc import Sequence
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
from scipy import optimize, special

from geovcov.core.design import Design
from geovcov.core.option import Option
from geovcov.errors import GeovcovError, warn
from geovcov.models.verification import require_optimum
from geovcov.regression.collinear import IndependentColumns
from geovcov.utils.arrays import Array, Codes
from geovcov.utils.prose import by, see

_SOURCES = {
    "gaussian": f"a Gaussian kernel {see('powell1991')}",
    "uniform": f"a uniform kernel {see('parente2016')}",
}
_RULES = {
    "gaussian": "Powell's Gaussian kernel",
    "uniform": "Parente and Santos Silva's uniform kernel",
}
DENSITY = Option(
    "density", "choice", "The rule for the errors' density at zero", "uniform", choices=[*_RULES]
)
_ROUNDING, _MOST_TIED, _FEWEST_BEYOND = 1e-7, 0.05, 10
_OVERSMOOTHED = 1.15
"""The mean density by the Gaussian kernel, over that by the uniform one."""


def quantile_design(
    y: Array,
    x: Array,
    estimates: Array,
    names: Sequence[str],
    tau: float,
    density: str,
    **rest: Any,
) -> Design:
    columns = IndependentColumns.among(x, x)
    columns.report(names)
    x, estimates = x[:, columns.kept], columns.folded(estimates)
    # The hosts' solvers stop near the solution, where k residuals are zero and count as negative.
    own = y - x @ estimates
    shift = _solution(own, x, tau)
    (n, k), errors = x.shape, own - x @ shift
    rounding = _ROUNDING * np.abs(errors).mean() + 1e-13 * np.abs(y).max()
    zero, width = np.abs(errors) <= rounding, _bandwidth(errors, tau, density)
    if not width > rounding:
        raise GeovcovError(
            "Half of the rows or more lie on the fitted quantile, so the errors have no density "
            "there. Model an outcome with so many ties by a count or an ordered model."
        )
    u = errors / width
    kernel = np.exp(-(u**2) / 2) / np.sqrt(2 * np.pi) if density == "gaussian" else (abs(u) < 1) / 2
    basis, triangle = np.linalg.qr(x)
    hessian = basis.T * (kernel / width) @ basis
    design = Design(
        names=list(compress(names, columns.kept)),
        estimates=estimates,
        influence=np.linalg.solve(triangle, np.linalg.solve(hessian, basis.T)).T,
        residuals=tau - (zero | (errors < 0)),
        regressors=x,
        outcome=y,
        family="quantile",
        verified=True,
        refitter=partial(_refit, y, x, tau, estimates),
        description=f"quantile {tau:g}, with the density by {_RULES[density]}",
        sentences=[
            f"The estimates are those of a regression for quantile {tau:g} {see('koenker1978')}, "
            f"whose errors' density is estimated by {_SOURCES[density]}, with the bandwidth of "
            f"{by('hall1988')}."
        ],
        **rest,
    )
    # Where the solution is not unique, only the part of the shift that lowers the loss counts.
    gain = own @ (tau - (own < 0)) - errors @ (tau - (errors < 0))
    quadratic = (x @ shift) ** 2 @ (kernel / width) / 2
    require_optimum(
        design, shift * np.clip(gain / (quadratic + 1e-300), 0, 1) ** 0.5, searched=True
    )
    if density == "gaussian":
        _report_oversmoothing(errors, tau, kernel.mean() / width)
    if (tied := (zero.sum() - k) / n) > _MOST_TIED:
        warn(
            f"{tied:.0%} of the rows are tied on the fitted quantile. The standard errors assume a "
            "continuous outcome, and may be far off. Use a count or an ordered model."
        )
    # Counting k zero residuals as negative moves the scores' variance by k(1/2 − τ)/nτ(1 − τ).
    if (beyond := n * min(tau, 1 - tau)) < max(_FEWEST_BEYOND, 4 * k * abs(2 * tau - 1)):
        warn(
            f"Only about {beyond:.0f} rows lie beyond the quantile {tau:g}, for {k} coefficients. "
            "Tests then reject too often, under any method. Use more rows, fewer regressors or a "
            "more central quantile."
        )
    return design


def _report_oversmoothing(errors: Array, tau: float, gaussian: float) -> None:
    """That kernel is the wider by far. In a tail it reaches the bulk of the errors."""
    width = _bandwidth(errors, tau, "uniform")
    if (ratio := gaussian * 2 * width / np.mean(np.abs(errors) <= width)) > _OVERSMOOTHED:
        warn(
            f"The Gaussian kernel puts the density at the quantile {tau:g} {ratio - 1:.0%} above "
            "the uniform kernel's, so the standard errors are probably too small. Use "
            "density='uniform'."
        )


def _bandwidth(errors: Array, tau: float, density: str) -> float:
    """Hall and Sheather's, on the scale of the errors."""
    u = special.ndtri(tau)
    shape = 1.5 * np.exp(-(u**2)) / (2 * np.pi) / (2 * u**2 + 1)
    h = (special.ndtri(0.975) ** 2 * shape / len(errors)) ** (1 / 3)
    while h >= min(tau, 1 - tau):
        h /= 2
    scale = np.median(np.abs(errors - np.median(errors)))
    if density == "gaussian":
        scale = min(errors.std(ddof=1), np.ptp(np.quantile(errors, [0.25, 0.75])) / 1.34)
    return float(scale * (special.ndtri(tau + h) - special.ndtri(tau - h)))


def _solution(y: Array, x: Array, tau: float) -> Array:
    """An exact one, by the dual linear program. Rows far from zero keep their side, if they can."""
    order = np.lexsort([*x.T, y, np.abs(y)])  # which settles the choice among several solutions
    scale, (basis, triangle) = np.abs(y).mean() or 1.0, np.linalg.qr(x[order])
    y, count = y[order] / scale, 100 + 10 * x.shape[1]
    while True:
        total = (1 - tau) * basis.sum(axis=0) - (y[count:] > 0) @ basis[count:]
        solved = optimize.linprog(-y[:count], A_eq=basis[:count].T, b_eq=total, bounds=(0, 1))
        if solved.success:
            found = -solved.eqlin.marginals
            left = y[count:] - basis[count:] @ found
            if (np.where(y[count:] > 0, left, -left) >= -_ROUNDING).all():
                return np.linalg.solve(triangle, found) * scale
        elif count >= len(y):
            raise GeovcovError(f"The quantile regression could not be solved: {solved.message}")
        count *= 4


def _refit(y: Array, x: Array, tau: float, estimates: Array, rows: Codes) -> Array:
    columns, found = IndependentColumns.among(x[rows], x[rows]), np.full(x.shape[1], np.nan)
    if columns.kept.any():
        shift = _solution(y[rows] - x[rows] @ estimates, x[rows][:, columns.kept], tau)
        found[columns.kept] = np.where(columns.shares.any(axis=1), np.nan, shift)
    return estimates + found
