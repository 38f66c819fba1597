"""Variances that follow the weights or a GLM's fitted mean.

The regressors are no candidates: the answer would depend on how they were written.
"""

import numpy as np
from scipy import optimize

from geovcov.core.design import Design
from geovcov.data.panel import Panel
from geovcov.estimators.matern import tuning
from geovcov.utils.arrays import Array

_NO_INFORMATION = 1e-6
"""A working weight below this share of the mean, as of a row that is predicted perfectly."""


def variance_drivers(design: Design) -> dict[str, Array]:
    given = {"the weights": design.weights, "the fitted mean": design.curvature}
    return {name: values for name, values in given.items() if values is not None}


def fit_relative_sd(design: Design, panel: Panel | None) -> Array:
    """From a gamma regression of the squared residuals on the logs of the drivers.

    A panel's unit has one variance, so that its effect stays a constant.
    """
    if not (drivers := variance_drivers(design)):
        return np.ones(design.nobs)
    unit = np.arange(design.nobs) if panel is None else panel.unit_of_row
    counted = np.ones(design.nobs)
    if design.curvature is not None:  # such a row has no variance, and says nothing of the others'
        floor = _NO_INFORMATION * design.curvature.mean()
        counted = np.minimum(design.curvature / floor, 1) ** 2
        drivers["the fitted mean"] = np.maximum(design.curvature, floor)
    shares, squares, *logs = (
        np.bincount(unit, values) / np.bincount(unit)
        for values in (counted, counted * design.residuals**2, *map(np.log, drivers.values()))
    )
    terms = np.column_stack([log - np.average(log, weights=shares) for log in logs])

    def deviance(slopes: Array) -> tuple[float, Array]:
        """With the intercept profiled out, and its gradient."""
        scaled, half = squares * np.exp(-terms @ slopes), shares.sum() / 2
        penalty = slopes / tuning.SKEDASTIC_PRIOR_SD**2
        value = half * np.log(scaled.sum() / squares.sum()) + slopes @ penalty / 2
        return value, penalty - half * scaled @ terms / scaled.sum()

    start = np.zeros(len(drivers))
    slopes = optimize.minimize(deviance, start, jac=True, method="BFGS", tol=1e-8).x
    variances = np.exp(terms @ slopes)[unit]
    return np.sqrt(variances / variances.mean())
