"""Terms of a GLM that separate its outcome."""

import numpy as np

from geovcov.core.design import Design
from geovcov.utils.arrays import Mask


def separated_terms(design: Design) -> Mask:
    """Those whose estimates would grow without bound.

    Such a term is identified by perfectly predicted rows alone: its variance rests on them, and
    along its direction the linear index of the other rows stands still.
    """
    if design.curvature is None or design.outcome is None or design.lacks("residuals"):
        return np.zeros(len(design.names), dtype=bool)
    small = 0.05 * max(1.0, design.residuals.std())
    perfect = np.maximum(design.error_scale, np.abs(design.residuals)) < small
    perfect &= (design.outcome == 0) | (design.outcome == 1)
    squares = design.influence**2
    direction = np.abs(design.influence) * (design.error_scale / design.working_weights)[:, None]
    separated = squares[perfect].sum(axis=0) > 0.9 * squares.sum(axis=0)
    separated &= direction[~perfect].max(axis=0, initial=0) < 0.02 * direction.max(axis=0)
    return separated
