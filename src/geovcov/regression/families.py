"""The generalized linear models that geovcov can estimate itself."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from geovcov.utils.arrays import Array


class GlmFamily(NamedTuple):
    moments: Callable[[Array], tuple[Array, Array, Array]]
    """Maps the index to the mean, its slope and the variance."""
    start: Callable[[Array], Array] = np.zeros_like
    """Maps the outcome to a first index."""
    largest_outcome: float = 1.0


def _poisson(index: Array) -> tuple[Array, Array, Array]:
    mean = np.exp(np.clip(index, -60, 300))
    return mean, mean, mean


def _logit(index: Array) -> tuple[Array, Array, Array]:
    index = np.clip(index, -30, 30)
    variance = special.expit(index) * special.expit(-index)
    return special.expit(index), variance, variance


def _probit(index: Array) -> tuple[Array, Array, Array]:
    index = np.clip(index, -7.5, 7.5)
    density = np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi)
    return special.ndtr(index), density, special.ndtr(index) * special.ndtr(-index)


FAMILIES: dict[str, GlmFamily | None] = {
    "linear": None,
    "poisson": GlmFamily(_poisson, lambda y: np.log((y + (y.mean() or 1.0)) / 2), np.inf),
    "logit": GlmFamily(_logit),
    "probit": GlmFamily(_probit),
}
