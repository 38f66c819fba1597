"""Shocks that hit all of a panel's members at once, where no period effects take them out.

A slow band is one field, which cannot tell such a shock from a regressor that moves with time
alone. The series of period means can, so an AR(1) is fitted to it, and sets a floor for each path.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize

from geovcov.estimators.matern.layers import Layer
from geovcov.gaussian_process.covariance import Covariance
from geovcov.gaussian_process.parameters import Parameters
from geovcov.utils.arrays import Array

_NATIONAL = 0.05
"""The share of a regressor's variation that must lie in its period means for REML to remove it."""
_HIGHEST = 0.99


@dataclass(frozen=True, eq=False)
class Series:
    """The members' mean, along each path that moves."""

    paths: Array
    times: Array | None
    values: Array
    regressors: Array
    """The same means of orthonormal regressors, times the root of the number of rows a period."""

    def variances(self) -> tuple[Array, list[Array]] | None:
        """Of each path's mean, and how a standard deviation of each parameter moves them."""
        left, sizes, _ = np.linalg.svd(self.regressors, full_matrices=False)
        contrasts = linalg.null_space(left[:, sizes**2 > _NATIONAL].T)
        seen, dof = contrasts.T @ self.values, contrasts.shape[1]
        if not seen.any():
            return None

        def fitted(rho: float) -> tuple[float, Array]:
            shape = self._shape(rho)
            among = contrasts.T * shape @ contrasts
            scale = seen @ linalg.solve(among, seen, assume_a="pos") / dof
            return (np.linalg.slogdet(among)[1] + dof * np.log(scale)) / 2, scale * shape

        if self.times is None or dof < 3:
            variances = fitted(0.0)[1]
            return variances, [variances * np.sqrt(2 / dof)]
        rho = optimize.minimize_scalar(lambda rho: fitted(rho)[0], bounds=(0, _HIGHEST)).x
        variances, step = fitted(rho)[1], np.sqrt((1 - rho**2) / dof)
        above, below = (fitted(np.clip(rho + one, 0, _HIGHEST))[1] for one in (step, -step))
        return variances, [variances * np.sqrt(2 / dof), variances * np.log(above / below) / 2]

    def _shape(self, rho: float) -> Array:
        if self.times is None:
            return np.ones(len(self.values))
        lags = np.abs(self.times[:, None] - self.times) / np.diff(self.times).min()
        return np.einsum("ij,ij->j", self.paths, rho**lags @ self.paths)


def common_layer(series: Series, bands: list[Layer]) -> Layer | None:
    """What the bands lack of the series' variance, as one field that is equal everywhere."""
    if (found := series.variances()) is None:
        return None
    variances, doubts = found
    layout = bands[0].covariance.layout
    mean = np.full((len(layout), 1, 1), 1 / len(layout))
    implied = [band.times(mean.repeat(len(band.scales), axis=1)).mean(axis=0) for band in bands]
    lacking = variances - np.concatenate(implied).ravel()[-len(variances) :]
    short = lacking > 0
    if not short.any():
        return None
    everywhere = replace(layout, groups=(np.zeros(len(layout), dtype=np.int64),))
    covariance = Covariance(everywhere, Parameters(groups=(1.0,)), 1.0)
    changes = tuple(doubt[short] for doubt in doubts)
    layer = Layer(covariance, None, series.paths[:, short], lacking[short], changes=changes)
    return layer.without_nugget()
