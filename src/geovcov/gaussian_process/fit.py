"""Fitting a covariance, by the approximation of the likelihood that suits it."""

from dataclasses import replace
from typing import Any

import numpy as np

from geovcov.errors import GeovcovError, warn
from geovcov.gaussian_process.coarse_fit import FINE, FLAT, CoarseFit, Fitted
from geovcov.gaussian_process.likelihood import Likelihood
from geovcov.gaussian_process.parameter_space import FixedParameters
from geovcov.utils.arrays import reuse_freed_memory
from geovcov.utils.progress import progress

_WEAK, _VERY_WEAK = 0.6, 0.3
"""The structures below which Vecchia's approximation may be imprecise, and below which it is."""
_RESOLVED = 6
"""Cells lose little of a field whose range is this many times their width."""


def fit_covariance(
    likelihood: Likelihood,
    fixed: FixedParameters,
    start: Fitted | None = None,
    *,
    rough: bool = False,
) -> Fitted:
    """The most likely parameters. A `rough` fit, from a `start`, only shows where they tend."""
    reuse_freed_memory()
    with progress("Fitting the covariance") as bar:
        coarse = CoarseFit.of(likelihood, fixed, start, bar)
        if coarse.initial.parameters.structure < _WEAK and fixed.structure != 0 and not rough:
            coarse = _refit_weak_field(coarse, bar)
        best = coarse.initial if rough else replace(coarse.refine(), fixed=fixed)
    if not np.isfinite(best.minimum.value):
        raise GeovcovError(
            "The covariance is singular at these parameters. Allow a nugget, with a structure "
            "below 1, or lower the smoothness or the range."
        )
    if not (best.converged or rough):
        warn(
            "The search for the covariance parameters did not converge, so the standard errors "
            "may be off. Fix range= or smoothness=, and compare with another method."
        )
    return best


def _refit_weak_field(first: CoarseFit, bar: Any) -> CoarseFit:
    """Look for far-reaching correlation on cells, then go on to the closest approximation."""
    best, likelihood, fixed = first, first.initial.likelihood, first.fixed
    for other, width in likelihood.coarse_approximations():
        found = CoarseFit.of(other, fixed, None, bar)
        # Each approximation is a density of the data, so the likelier tends to be the closer.
        p = found.initial.parameters
        resolved = p.spatial and p.range > _RESOLVED * width
        if found.value < best.value + (FLAT if resolved else -FINE):
            best = found
        elif best.initial.parameters.spatial:
            break
    p = best.initial.parameters
    imprecise = p.spatial and (best is not first or p.structure < _VERY_WEAK)
    if imprecise and (latent := likelihood.latent()):
        return CoarseFit.of(latent, replace(fixed, smoothness=p.smoothness), best.initial, bar)
    return best
