"""How much each row moves the estimates."""

import numpy as np

from geovcov.core.design import Design
from geovcov.utils.arrays import Array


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
