"""From a test at each angle to the set of those that it keeps."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import linalg, optimize, special

from geovcov.core.inference import Inference
from geovcov.errors import WarningLog
from geovcov.procedures.weak_instruments.regression import ARRegression
from geovcov.utils.arrays import Array
from geovcov.utils.workers import run_tasks

EDGE = np.pi / 2
_SCANNED, _DRAWN = 36, 180
_TOLERANCE = 1e-6

Inverted = tuple[list[tuple[float, float]], dict[float, float]]
"""The arcs that are not rejected, and p at each angle that was tried. A missing p rejects none."""


def solved(regression: ARRegression, alpha: float, model: Inference) -> Inverted:
    """For a variance that is a quadratic form, whose critical values are those of the `model`.

    With t = tan φ, the ends are real roots of det(w·V(t) − π(t)π(t)') and of det V(t).
    """
    (a, a_a), (b, b_b), (_, both) = (_moments(regression, at) for at in (0.0, EDGE, EDGE / 2))
    variances = np.array([a_a, 2 * both - a_a - b_b, b_b])
    squares = np.array([np.outer(a, a), np.outer(a, b) + np.outer(b, a), np.outer(b, b)])

    def p_at(angle: float) -> float:
        cos, sin = np.cos(angle), np.sin(angle)
        matrix = np.tensordot([cos**2, cos * sin, sin**2], variances, axes=1)
        return regression.test(replace(model, centres=cos * a + sin * b, raw_vcov=matrix))[1]

    own = np.ix_(range(3), regression.columns, regression.columns)
    sizes = np.sqrt(np.diag(np.abs(variances[own]).sum(axis=0))).clip(1e-150)
    forms = variances, _critical_value(regression, model, alpha) * variances - squares
    roots = np.concatenate([_roots(form[own] / np.outer(sizes, sizes)) for form in forms])
    edges = np.unique([-EDGE, EDGE, *np.arctan(roots[np.abs(roots) < 1e12])])
    tried = np.concatenate([edges[:-1] + np.diff(edges) / 2, np.linspace(-EDGE, EDGE, _DRAWN)])
    p_values = {angle: p_at(angle) for angle in tried}
    kept = [not p_values[angle] < alpha for angle in tried[: len(edges) - 1]]
    return _joined(edges, kept), p_values


def scanned(
    regression: ARRegression, alpha: float, known: dict[float, float], n_jobs: int | None
) -> Inverted:
    """For any method, which is run anew at each angle. `known` has the p-value at the edge."""
    p_at, found = partial(_p_at, regression), known | {-EDGE: known[EDGE]}

    def each(task: Callable[..., object], items: list, description: str) -> list:
        return run_tasks(task, items, n_jobs, "processes", description, alone=True)

    angles = [a for a in np.linspace(-EDGE, EDGE, _SCANNED + 1) if a not in found]
    found |= zip(angles, each(p_at, angles, "Scanning"), strict=True)
    if len({p < alpha for p in found.values()}) == 1:
        found |= _near_critical(p_at, found, alpha)
    ordered = sorted(found.items())
    gaps = [pair for pair in pairwise(ordered) if (pair[0][1] < alpha) != (pair[1][1] < alpha)]
    crossings = each(partial(_crossing, p_at, alpha), gaps, "Refining")
    arcs = alternating(crossings, kept=not ordered[0][1] < alpha)
    return arcs, found | dict.fromkeys(crossings, alpha)


def alternating(crossings: Iterable[float], kept: bool) -> list[tuple[float, float]]:
    """Every other arc between the crossings, from the first if the edge is `kept`."""
    arcs = list(pairwise(map(float, [-EDGE, *crossings, EDGE])))
    return arcs[0::2] if kept else arcs[1::2]


def _moments(regression: ARRegression, angle: float) -> tuple[Array, Array]:
    """The coefficients and their covariance, which is zero where the fit is exact."""
    with WarningLog():
        found = regression.infer(angle)
    if found is not None:
        return found.centres, found.raw_vcov
    estimates = regression.design(angle).estimates
    return estimates, np.zeros((len(estimates),) * 2)


def _p_at(regression: ARRegression, angle: float) -> float:
    with WarningLog():  # what a fit warns of is said at the value that the user tests
        return regression.test(regression.infer(angle))[1]


def _margin(p: float, alpha: float) -> float:
    """Positive for a value that is kept, and nearly linear in it."""
    z = special.ndtri(np.clip([np.nan_to_num(p, nan=1.0), alpha], 1e-300, 1) / 2)
    return float(z[0] - z[1]) or 1e-300


def _crossing(
    p_at: Callable[[float], float], alpha: float, gap: tuple[tuple[float, float], ...]
) -> float:
    known = dict(gap)

    def margin(angle: float) -> float:
        return _margin(known[angle] if angle in known else p_at(angle), alpha)

    return float(optimize.brentq(margin, *known, xtol=_TOLERANCE))


def _near_critical(
    p_at: Callable[[float], float], found: dict[float, float], alpha: float
) -> dict[float, float]:
    """Before the set is called empty or the whole line, look between the angles for a sliver."""
    nearest = min(found, key=lambda angle: abs(_margin(found[angle], alpha)))
    sign, step, tried = np.sign(_margin(found[nearest], alpha)), np.pi / _SCANNED, {}

    def distance(angle: float) -> float:
        angle = (angle + EDGE) % np.pi - EDGE
        tried[angle] = p_at(angle)
        return sign * _margin(tried[angle], alpha)

    bounds = nearest - step, nearest + step
    optimize.minimize_scalar(distance, bounds=bounds, options={"xatol": step / 20})
    return tried


def _critical_value(regression: ARRegression, model: Inference, alpha: float) -> float:
    """Of the Wald statistic, by whatever test the method has."""
    unit = np.eye(len(model.names))

    def margin(log: float) -> float:
        centres = np.exp(log / 2) * unit[regression.columns[0]]
        return _margin(regression.test(replace(model, centres=centres, raw_vcov=unit))[1], alpha)

    return float(np.exp(optimize.brentq(margin, -40, 40, xtol=1e-13)))


def _roots(terms: Array) -> Array:
    """Of det(A + tB + t²C). The real parts of complex ones do no harm, as each gap is tested."""
    a, b, c = terms
    one, zero = np.eye(len(a)), np.zeros_like(a)
    found = linalg.eigvals(np.block([[zero, one], [-a, -b]]), np.block([[one, zero], [zero, c]]))
    return found[np.isfinite(found)].real


def _joined(edges: Array, kept: list[bool]) -> list[tuple[float, float]]:
    changes = np.flatnonzero(np.diff([0, *map(int, kept), 0]))
    return [(float(low), float(high)) for low, high in edges[changes].reshape(-1, 2)]
