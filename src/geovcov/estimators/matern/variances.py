"""Unequal variances that the weights or a GLM's mean explain, where the data insist on them.

The regressors are no candidates: the answer would depend on how they were written.
"""

import numpy as np

from geovcov.core.design import Design
from geovcov.data.panel import Panel
from geovcov.utils.arrays import Array

_WIDEST_LOG_RATIO = np.log(30.0)


def relative_spread(design: Design, panel: Panel | None) -> tuple[Array, tuple[str, ...]]:
    """Each row's standard deviation relative to the others, and the names of what drives it.

    The log variance is linear in each term that passes a score test at BIC's threshold. A panel's
    unit has one variance, so that its effect stays a constant.
    """
    units = None if panel is None else panel.unit_of_row

    def pooled(values: Array) -> Array:
        return values if units is None else np.bincount(units, values) / np.bincount(units)

    squares = pooled(design.residuals**2)
    count, chosen = len(squares), []
    basis, log_variance = np.ones((count, 1)), np.full(count, np.log(squares.mean()))
    for name, values in (("the weights", design.weights), ("the fitted mean", design.curvature)):
        if values is None:
            continue
        logs = pooled(np.log(values))
        term = np.clip(logs, *np.quantile(logs, [0.01, 0.99]))
        term = term - basis @ (basis.T @ term) / count
        excess = squares / np.exp(log_variance) - 1
        if term.std() > 1e-6 and (term @ excess) ** 2 > np.log(count) * (term**2 @ excess**2):
            basis = np.column_stack([basis, term / term.std()])
            log_variance = _gamma_regression(squares, basis, log_variance)
            chosen.append(name)
    centred = np.clip(log_variance - np.log(squares.mean()), -_WIDEST_LOG_RATIO, _WIDEST_LOG_RATIO)
    spread = np.exp(centred / 2)
    return spread if units is None else spread[units], tuple(chosen)


def _gamma_regression(squares: Array, basis: Array, log_variance: Array) -> Array:
    """Fisher scoring on orthogonal columns of unit variance."""
    for _ in range(100):
        step = basis @ (basis.T @ (squares / np.exp(log_variance) - 1)) / len(squares)
        size = np.abs(step).max()
        log_variance = log_variance + 0.7 * step / max(size, 1.0)
        if size < 1e-9:
            break
    return log_variance
