"""What becomes of a sandwich that is not positive semidefinite, or has nothing to go on."""

from typing import Any

import numpy as np

from geovcov.arrays import Array
from geovcov.design import Design
from geovcov.errors import listing, warn
from geovcov.options import flag

_ROUNDING = 1e-9


def repaired(
    design: Design,
    vcov: Array,
    repair: bool,
    advice: str = "Use vcov='matern' or 'scpc'.",
) -> tuple[Array, dict[str, Any]]:
    """Floor the eigenvalues, and say so. A variance that is not positive becomes missing.

    The eigenvalues are relative to the heteroskedasticity-robust matrix, so that neither the test
    nor the repair depends on the units or the centring of the regressors.
    """
    flag("repair", repair)
    robust = design.scores.T @ design.scores
    spread = np.sqrt(np.diag(robust)).clip(1e-300)
    values, vectors = np.linalg.eigh(robust / spread / spread[:, None])
    kept = values > 1e-13 * values[-1]
    there = vectors[:, kept] / np.sqrt(values[kept]) / spread[:, None]
    back = vectors[:, kept] * np.sqrt(values[kept]) * spread[:, None]
    relative, axes = np.linalg.eigh(there.T @ (vcov + vcov.T) @ there / 2)
    # Whitening magnifies rounding along nearly collinear directions.
    sizes = ((spread[:, None] * there @ axes) ** 2).sum(axis=0)
    negative = relative < -max(relative[-1], 1.0) * (_ROUNDING + 1e-14 * sizes)
    lacking = np.diag(vcov) <= _ROUNDING * spread**2
    if lacking.any():
        warn(
            f"The variance of {listing(np.array(design.names)[lacking])} is negative or zero, so "
            f"the standard error is missing. {advice}"
        )
    _warn_of_exact_fits(design)
    if negative.any():
        before, lift = np.diag(vcov), back @ axes[:, negative]
        outcome = "It was kept, so joint tests are unreliable."
        if repair:
            vcov = vcov - (lift * relative[negative]) @ lift.T
            rise = np.sqrt(np.diag(vcov)[~lacking] / before[~lacking]).max(initial=1.0) - 1
            outcome = (
                "Its negative eigenvalues were set to zero, which raised standard errors by up to "
                f"{rise:.1%}; repair=False keeps it."
            )
        warn(f"The covariance matrix is not positive semidefinite. {outcome}")
    vcov = np.where(lacking | lacking[:, None], np.nan, vcov)
    return vcov, {"indefinite": bool(negative.any()), "repaired": bool(negative.any() and repair)}


def _warn_of_exact_fits(design: Design) -> None:
    """A row with a dummy of its own has a residual of zero, however large its error was."""
    exact = np.abs(design.residuals) < 1e-8 * design.residuals.std()
    if exact.any():
        squares = design.influence**2
        resting = squares[exact].sum(axis=0) > squares.sum(axis=0) / 4
        if resting.any():
            warn(
                f"The standard error of {listing(np.array(design.names)[resting])} is too small: "
                "it rests on rows that the model fits exactly. Use vcov='matern' for such a term."
            )
