"""The squared residuals that a model of the errors expects."""

import numpy as np

from geovcov.core.design import Design
from geovcov.estimators.matern.layers import ErrorModel
from geovcov.utils.arrays import CHUNK_SIZE, Array

_EXACT_NUMBERS, _EXACT_FLOPS = 2e7, 2e8


def expected_squares(design: Design, model: ErrorModel) -> tuple[Array, int]:
    """diag(RΣR'), and the number of draws if the model is too large for algebra."""
    n, size = design.nobs, design.parameters
    if n * size > _EXACT_NUMBERS or n * size**2 > _EXACT_FLOPS:
        return _simulated(design, model)
    removed, span = design.residual_maker.factors()
    covariances = model.times(span)
    change = np.einsum("ij,ij->i", removed, removed @ (span.T @ covariances) - 2 * covariances)
    return np.maximum(model.variances + change, 0), 0


def _simulated(design: Design, model: ErrorModel) -> tuple[Array, int]:
    """Only what estimation takes from each square is simulated, which leaves little noise."""
    draws = int(np.clip(3e6 // design.nobs, 16, 128))
    batch = max(CHUNK_SIZE // design.nobs, 1)
    rng, lost = np.random.default_rng(0), np.zeros(design.nobs)
    for done in range(0, draws, batch):
        errors = model.draw(rng, min(batch, draws - done), np.abs(design.residuals))
        residuals = design.residualize(errors)
        lost += np.einsum("ij,ij->i", errors - residuals, errors + residuals)
    return model.variances - lost / draws, draws
