"""Finding, and flooring, the negative eigenvalues of a covariance matrix.

They are relative to the heteroskedasticity-robust matrix, so that neither the test nor the repair
depends on the units or the centring of the regressors.
"""

from collections.abc import Callable

import numpy as np

from geovcov.errors import warn
from geovcov.utils.arrays import Array, Mask

ROUNDING = 1e-9
REPAIRED = "The covariance matrix was not positive semidefinite, and has been repaired."


def semidefinite(
    vcov: Array, robust: Array, repair: bool | None, leading: Callable[[], Mask]
) -> tuple[Array, bool]:
    """The matrix, with its eigenvalues floored if `repair`, and whether any was negative.

    The `leading` terms are repaired as if they were alone, and the others made to fit them.
    """
    if not robust.any() or (floored := _floored(vcov, robust)) is vcov:
        return vcov, False
    message = (
        "The covariance matrix is not positive semidefinite. It was kept, so joint tests are "
        "unreliable."
    )
    if repair:
        first = leading()
        first = first if first.any() else ~first
        if not first.all():
            floored = _floored_in_turn(vcov, robust, first)
        before, vcov = np.diag(vcov), floored
        usable = (before > ROUNDING * np.diag(robust)) & first
        rise = np.sqrt(np.diag(vcov)[usable] / before[usable]).max(initial=1.0) - 1
        which = "" if first.all() else ", other than those of the intercept and the dummies,"
        message = (
            f"{REPAIRED} Its negative eigenvalues were set to zero, which raised standard "
            f"errors{which} by up to {rise:.1%}; repair=False keeps it."
        )
    warn(message)
    return vcov, True


def _floored(vcov: Array, robust: Array) -> Array:
    """The same object if nothing is negative."""
    errors = np.sqrt(np.diag(robust)).clip(1e-300)
    values, vectors = np.linalg.eigh(robust / errors / errors[:, None])
    kept = values > 1e-13 * values[-1]
    there = vectors[:, kept] / np.sqrt(values[kept]) / errors[:, None]
    back = vectors[:, kept] * np.sqrt(values[kept]) * errors[:, None]
    relative, axes = np.linalg.eigh(there.T @ vcov @ there)
    # Whitening magnifies rounding along nearly collinear directions.
    sizes = ((errors[:, None] * there @ axes) ** 2).sum(axis=0)
    negative = relative < -relative.max(initial=1.0) * (ROUNDING + 1e-14 * sizes)
    if not negative.any():
        return vcov
    lift = back @ axes[:, negative]
    return vcov - (lift * relative[negative]) @ lift.T


def _floored_in_turn(vcov: Array, robust: Array, first: Mask) -> Array:
    """The whole is floored, and then mapped linearly so that one block is that block floored."""
    block, whole = np.ix_(first, first), _floored(vcov, robust)
    errors = np.sqrt(np.diag(robust)[first]).clip(1e-300)

    def root(matrix: Array) -> Array:
        values, vectors = np.linalg.eigh(matrix / errors / errors[:, None])
        return vectors * np.sqrt(values.clip(0)) @ vectors.T

    alone, change = _floored(vcov[block], robust[block]), np.eye(len(vcov))
    shrink = root(alone) @ np.linalg.pinv(root(whole[block]), rtol=1e-7, hermitian=True)
    change[block] = errors[:, None] * shrink / errors
    whole = change @ whole @ change.T
    whole[block] = alone
    return (whole + whole.T) / 2
