"""The measures of fit that tables show, as Stata defines them."""

import numpy as np
from scipy import special

from geovcov.core.design import Design
from geovcov.utils.arrays import Array


def residual_sum(design: Design) -> float:
    return float(_weights(design) @ design.residuals**2)


def fit_statistics(design: Design, constant: bool) -> dict[str, float]:
    weights, outcome = _weights(design), design.outcome
    assert outcome is not None
    if design.family == "poisson":
        mean = design.error_scale**2
        each = special.xlogy(outcome, mean) - mean - special.gammaln(outcome + 1)
        return {"ll": float(weights @ each)}
    if not design.is_linear:  # a binary outcome's probability follows from Pearson's residual
        binary = np.isin(outcome, (0, 1)).all()
        return {"ll": float(-weights @ np.log1p(design.residuals**2))} if binary else {}
    rss, centred = residual_sum(design), constant or bool(design.effects)
    tss = weights @ (outcome - centred * np.average(outcome, weights=weights)) ** 2
    found = {"rss": rss, "rmse": np.sqrt(rss / design.residual_df), "r2": 1 - rss / tss}
    found["r2_a"] = 1 - rss / tss * (design.nobs - centred) / design.residual_df
    if design.effects:
        found["r2_within"] = 1 - rss / (weights @ design.absorb(outcome) ** 2)
    return found


def _weights(design: Design) -> Array:
    return (
        np.ones(design.nobs) if design.weights is None else design.weights / design.weights.mean()
    )
