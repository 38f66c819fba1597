"""The moments of a sum over pairs, from the covariance Ω of the cells' scores.

With the weights K between cells, the mean is tr KΩ, and half the variance is tr (KΩ)².
"""

import numpy as np
from scipy import sparse

from geovcov.core.design import Design
from geovcov.core.pair_kernel import PairKernel
from geovcov.utils.arrays import Array, Codes, Mask

_MOST_CELLS, _MOST_NUMBERS, _MOST_PRODUCTS = 1_200, 400_000, 5e8


def affordable(design: Design, kernel: PairKernel, cells: int) -> bool:
    rank, dense = design.parameters, 0 if kernel.between is None else cells
    products = len(design.names) * rank * (dense**2 + cells * rank) + 10 * design.nobs * rank**2
    small = dense <= _MOST_CELLS and design.nobs * rank <= _MOST_NUMBERS
    return small and products <= _MOST_PRODUCTS


class AllPairs:
    """The rows in `order`, in which each cell begins at one of the `starts`."""

    def __init__(self, kernel: PairKernel, order: Codes, starts: Codes) -> None:
        self._order, self._edges = order, np.append(starts, len(order))
        first = order[starts]
        self._kernel = None
        if kernel.between is not None:
            weights = kernel.weights(first[:, None], first)
            self._kernel = (weights + weights.T) / 2

    def share(self) -> float:
        """The mean weight on two different rows."""
        sizes, count = np.diff(self._edges), len(self._order)
        own = count if self._kernel is None else np.diag(self._kernel) @ sizes
        return float((sizes @ self._times(sizes) - own) / (count * (count - 1)))

    def moments(self, components: list[Design], wanted: Mask) -> Array:
        """The true variance, the mean and half the variance, of every term, wanted or not."""
        return np.sum([self._moments(index) for index in components], axis=0)

    def _moments(self, design: Design) -> Array:
        removed, span = design.residual_maker.factors()
        oblique = removed - span  # the residuals' covariance is I − span·span' + oblique·oblique'
        basis, signs = span, np.full(span.shape[1], -1.0)
        if np.abs(oblique).max() > 1e-9:
            basis, signs = np.hstack([span, oblique]), np.append(signs, -signs)
        squared = None if self._kernel is None else self._kernel**2
        own = 1.0 if self._kernel is None else np.diag(self._kernel)
        found = []
        for a in design.influence.T:
            # Ω = diag(squares) + loads·diag(signs)·loads'
            adding = sparse.csr_array((a[self._order], self._order, self._edges))
            squares, loads = adding @ a, adding @ basis
            reached = self._times(loads)
            among = signs[:, None] * (loads.T @ reached)
            square = squares @ (squares if squared is None else squared @ squares)
            square += 2 * squares @ reached**2 @ signs + (among * among.T).sum()
            found.append([squares.sum(), (own * squares).sum() + np.trace(among), square])
        return np.transpose(found)

    def _times(self, columns: Array) -> Array:
        return columns if self._kernel is None else self._kernel @ columns
