"""The same moments for large data, from pairs of rows drawn in proportion to their influence.

The mean is Σ k_ii a_i² − Σ k_ij a_i a_j H_ij, where I − H is the residuals' covariance. H is taken
as a sum over the regressors and each absorbed effect or slope, and the variance allows only for the
term's own regressor. So where unit effects meet pairs within a period, the degrees of freedom come
out low, by up to half with two periods. The cost is a few passes over the rows for each term at
risk, however many pairs the method sums.
"""

import numpy as np

from geovcov.core.design import Design
from geovcov.core.pair_kernel import PairKernel
from geovcov.models.terms import control_factors
from geovcov.regression.fixed_effects import finest
from geovcov.utils.arrays import Array, Codes, Mask

_SCREENING_PAIRS, _FEWEST_PAIRS, _ALL_PAIRS = 1_024, 4_096, 32_768
_CONCENTRATED = 0.02
"""The mean weight on a term's influential pairs from which it is measured in full."""


class SampledPairs:
    def __init__(self, kernel: PairKernel, order: Codes) -> None:
        self._kernel, self._order = kernel, order
        self._rng = np.random.default_rng(0)

    def share(self) -> float:
        count = len(self._order)
        some, ahead = self._rng.integers([[0], [1]], count, (2, _FEWEST_PAIRS))
        return float(self._weights(some, (some + ahead) % count).mean())

    def moments(self, components: list[Design], wanted: Mask) -> Array:
        """The true variance, the mean and half the variance; NaN for terms that are not at risk."""
        influences = [index.influence.take(self._order, axis=0) for index in components]
        chosen = np.any([self._at_risk(influence, wanted) for influence in influences], axis=0)
        parts = [self._moments(*one, chosen) for one in zip(components, influences, strict=True)]
        return np.sum(parts, axis=0)

    def _at_risk(self, influence: Array, wanted: Mask) -> Mask:
        """The terms whose influential rows are often paired; failing any, the nearest to it."""
        overlap = np.full(len(wanted), -1.0)
        for j in np.flatnonzero(wanted & influence.any(axis=0)):
            pairs = self._draw(influence[:, j] ** 2, 2, _SCREENING_PAIRS)
            overlap[j] = self._weights(*pairs).mean()
        nearest = np.arange(len(wanted)) == overlap.argmax()
        return wanted & ((overlap >= _CONCENTRATED) | nearest)

    def _moments(self, design: Design, influence: Array, chosen: Mask) -> Array:
        truth = np.einsum("ij,ij->j", influence, influence)
        found = np.where(truth > 0, np.nan, np.zeros((3, 1)))
        if not len(terms := np.flatnonzero(chosen & (truth > 0))):
            return found
        pairs = max(_ALL_PAIRS // len(terms), _FEWEST_PAIRS)
        scale = design.error_scale[self._order]
        weights = design.working_weights[self._order] / scale
        groupings, slopes = _as_if_absorbed(design, chosen)
        regressors = _Regressors(
            influence if slopes.all() else influence[:, slopes], scale / weights
        )
        effects = [_Effect(codes[self._order], scale, weights) for codes in finest(groupings)]
        if len(effects) > 1:  # each of them has taken out the constant
            effects.append(_Effect(np.zeros_like(self._order), scale, weights, 1 - len(effects)))
        for groups, values in design.absorb.slopes:  # each is an effect that scales its rows
            by = values[self._order]
            effects.append(_Effect(groups[self._order], scale * by, weights * by))
        for j in terms:
            a = influence[:, j] / np.sqrt(truth[j])
            own, expected, half_variance = self._moments_alone(a, pairs)
            mean = own - self._lost_to_regressors(a, regressors, pairs)
            mean -= sum(self._lost_to_effect(a, effect, pairs) for effect in effects)
            found[:, j] = (
                truth[j],
                mean * truth[j],
                (mean * truth[j]) ** 2 * half_variance / expected**2,
            )
        return found

    def _moments_alone(self, a: Array, pairs: int) -> tuple[float, float, float]:
        """Σ k_ii a_i², then the mean and half the variance if a were the only regressor."""
        i, j, m, n = self._draw(a**2, 4, pairs)
        first, second = self._weights(i, j), self._weights(m, n)
        contrast = first + second - self._weights(i, n) - self._weights(m, j)
        own = self._weights(i, i).mean()
        expected = max(own - (first + second).mean() / 2, 1 / pairs)
        return own, expected, max((contrast**2).mean() / 4, expected / pairs)

    def _lost_to_regressors(self, a: Array, regressors: "_Regressors", pairs: int) -> float:
        mass = np.abs(a) * regressors.sizes
        i, j = self._draw(mass, 2, pairs)
        terms = self._weights(i, j) * a[i] * a[j] * regressors.leverage(i, j) / (mass[i] * mass[j])
        return float(mass.sum() ** 2 * terms.mean())

    def _lost_to_effect(self, a: Array, effect: "_Effect", pairs: int) -> float:
        edges, rising = effect.edges, np.append(0, np.cumsum(np.abs(a[effect.order])))
        totals, sizes = np.diff(rising[edges]), np.diff(edges)
        (level,) = self._draw(totals**2 / sizes, 1, pairs)
        level.sort()
        heights = rising[edges[level]] + totals[level] * self._rng.random((2, pairs))
        places = np.searchsorted(rising, heights).clip(edges[level] + 1, edges[level + 1])
        i, j = effect.order[places - 1]
        terms = self._weights(i, j) * np.sign(a[i] * a[j]) * effect.leverage(i, j, level)
        return float((totals**2 / sizes).sum() * (terms * sizes[level]).mean())

    def _draw(self, mass: Array, sets: int, count: int) -> list[Codes]:
        """Independent sets of places, each a systematic sample in a random order."""
        rising = np.cumsum(mass)
        heights = (np.arange(count) + self._rng.random((sets, 1))) * (rising[-1] / count)
        places = np.searchsorted(rising, heights).clip(max=len(mass) - 1)
        return list(self._rng.permuted(places, axis=1))

    def _weights(self, some: Codes, others: Codes) -> Array:
        return self._kernel.weights(self._order[some], self._order[others])


def _as_if_absorbed(design: Design, wanted: Mask) -> tuple[list[Codes], Mask]:
    """The effects, with those written as dummies, and the terms that are then left.

    A dummy acts only on the pairs within its level, which a draw from all rows would seldom hit.
    """
    groupings, slopes = list(design.effects.values()), np.ones(len(wanted), dtype=bool)
    for factor in control_factors(design):
        if not wanted[factor.columns].any():
            groupings.append(factor.of_row)
            slopes[factor.columns] = False
    return groupings, slopes if slopes.all() else slopes & (design.varying | wanted)


class _Regressors:
    """Their part of H. The fit removes FW', for an orthonormal basis W of the influence."""

    def __init__(self, influence: Array, stretch: Array) -> None:
        gram = influence.T @ influence
        lengths = np.sqrt(np.diag(gram)).clip(1e-300)
        values, vectors = np.linalg.eigh(gram / lengths / lengths[:, None])
        kept = values > 1e-13 * values[-1]
        self._basis = influence @ (vectors[:, kept] / np.sqrt(values[kept]) / lengths[:, None])
        self._removed = self._basis
        if np.ptp(stretch):
            stretched = stretch[:, None] * self._basis
            self._removed = stretched @ np.linalg.pinv(self._basis.T @ stretched)
        self.sizes = sum(np.sqrt(np.einsum("ij,ij->i", x, x)) for x in (self._basis, self._removed))

    def leverage(self, i: Codes, j: Codes) -> Array:
        """H = FW' + WF' − FF', on these pairs."""
        w, f = self._basis, self._removed
        f_j = f[j]
        return np.einsum("ij,ij->i", f[i], w[j] - f_j) + np.einsum("ij,ij->i", w[i], f_j)


class _Effect:
    """Its part of H, for pairs within a level."""

    def __init__(self, codes: Codes, scale: Array, weights: Array, times: int = 1) -> None:
        self.order = np.argsort(codes * len(codes) + np.arange(len(codes)))
        self.edges = np.append(0, np.cumsum(np.bincount(codes)))
        self._scale, self._times = scale, times
        self._shares = weights / np.bincount(codes, weights * scale)[codes].clip(1e-300)
        self._squares = np.bincount(codes, self._shares**2)

    def leverage(self, i: Codes, j: Codes, level: Codes) -> Array:
        u, v = self._scale, self._shares
        return self._times * (u[i] * v[j] + v[i] * u[j] - u[i] * u[j] * self._squares[level])
