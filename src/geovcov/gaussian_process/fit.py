"""Fitting a covariance, by whichever approximation of the likelihood can see it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from geovcov.errors import GeovcovError, warn
from geovcov.gaussian_process.coarse_fit import FINE, FLAT, CoarseFit, Fitted
from geovcov.gaussian_process.likelihood import Likelihood
from geovcov.gaussian_process.parameter_space import FixedParameters
from geovcov.utils.progress import progress

_WEAK, _FAINT = 0.6, 0.3
"""The structures below which noise may blur Vecchia's approximation, and below which it does."""
_RESOLVED = 6
"""Cells lose little of a field whose range is this many times their width."""


__all__ = ["Fitted", "fit_covariance"]


def fit_covariance(
    likelihood: Likelihood,
    request: FixedParameters,
    start: Fitted | None = None,
    *,
    rough: bool = False,
) -> Fitted:
    """The most likely parameters. A `rough` fit, from a `start`, only shows where they tend."""
    with progress("Fitting the covariance") as bar:
        draft = CoarseFit.of(likelihood, request, start, bar)
        if draft.rough.parameters.structure < _WEAK and request.structure != 0 and not rough:
            draft = _see_through_noise(draft, bar)
        best = draft.rough if rough else replace(draft.finished(), request=request)
    if not np.isfinite(best._minimum.value):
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


def _see_through_noise(first: CoarseFit, bar: Any) -> CoarseFit:
    """Look for far-reaching correlation on cells, then go on to the closest approximation."""
    best, likelihood, request = first, first.rough.likelihood, first.request
    for other, width in likelihood.further_seeing():
        found = CoarseFit.of(other, request, None, bar)
        # Each approximation is a density of the data, so the likelier tends to be the closer.
        p = found.rough.parameters
        resolved = p.spatial and p.range > _RESOLVED * width
        if found.value < best.value + (FLAT if resolved else -FINE):
            best = found
        elif best.rough.parameters.spatial:
            break
    p = best.rough.parameters
    blurred = p.spatial and (best is not first or p.structure < _FAINT)
    if blurred and (latent := likelihood.latent()):
        return CoarseFit.of(latent, replace(request, smoothness=p.smoothness), best.rough, bar)
    return best
