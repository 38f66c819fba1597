"""The shocks net of the controls, ĝ: recovered from the instrument, or from those given."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from geovcov.errors import GeovcovError, listing, warn
from geovcov.regression.fixed_effects import dummies
from geovcov.utils.arrays import CHUNK_SIZE, Array, Codes, Mask

_COLLINEAR = 1e-11
"""The share of a column's sum of squares that must be its own."""
_ROUNDED = 1e-4
"""The same share for a sum of shares, which are often stored to three or four digits."""
_SECTORS_PER_PERIOD = 10
_NOTED, _REFUSED = 0.01, 0.5
"""Shares of the instrument's variance, net of the controls, that the sectors fail to explain."""


@dataclass(frozen=True, eq=False)
class Exposure:
    """The shares S and the instrument z. Rows are multiplied by the roots of their weights."""

    shares: sparse.csc_array
    sectors: pd.Index
    sizes: Array
    """Each sector's weighted total of shares."""
    instrument: Array
    name: str
    partial: Callable[[Array], Array]
    """Takes the controls and the effects out of some columns."""

    @cached_property
    def blocks(self) -> Codes:
        """Sets of sectors that have no row in common, as a panel's periods are."""
        graph = sparse.block_array([[None, self.shares.T], [self.shares, None]])
        return pd.factorize(connected_components(graph)[1][: len(self.sectors)])[0]

    def recovered(self) -> tuple[Array, bool]:
        """Adão, Kolesár and Morales regress the partialled instrument on the shares.

        It also says whether any of those were collinear.
        """
        rows, count = self.shares.shape
        if count >= rows:
            raise GeovcovError(
                f"There are {count:,} sectors for {rows:,} rows, so the shocks cannot be recovered "
                "from the instrument. Give them as shocks=, or use coarser sectors."
            )
        z, net = self.instrument, self.partial(self.instrument)
        both, kept = _least_squares(self.shares, np.column_stack([net, z]), lambda x: x)
        if not kept.all():
            warn(
                f"{count - kept.sum():,} of {count:,} share columns are collinear with earlier "
                f"ones and were dropped ({listing(self.sectors[~kept], 5)}). The standard error "
                "depends on which go: merge those sectors, or give shocks=."
            )
        left = z - self.shares @ both[:, 1]
        if left @ left > 1e-6 * (net @ net):  # it may have been centred, or swept of the effects
            shocks, used = _least_squares(self.shares, net[:, None], self.partial)
            left = net - self.partial(self.shares @ shocks[:, 0])
            # Many sectors explain their share of anything by chance.
            self._require_explained(left @ left / (net @ net) / (1 - used.sum() / rows), "shocks")
        return both[:, 0], not kept.all()

    def residualized(self, shocks: Array) -> Array:
        """Borusyak, Hull and Jaravel take from the shocks their mean, weighted by size.

        That needs the sum of shares among the controls. Each period has its own mean if it can.
        """
        if (self.sizes <= 0).any():
            raise GeovcovError(
                "With shocks=, each sector's shares must have a positive total, unlike those of "
                f"{listing(self.sectors[self.sizes <= 0], 5)}. Correct them, or leave out shocks=."
            )
        blocks = dummies(self.blocks)
        sums = sparse.csc_array(self.shares @ blocks)
        values, vectors = linalg.eigh(_gram(sums, self.partial), (sums.T @ sums).toarray())
        # The constants whose share-weighted sums the controls absorb, up to the rounding of shares.
        constants, root = blocks @ vectors[:, values < _ROUNDED], np.sqrt(self.sizes)
        basis = np.linalg.qr(root[:, None] * constants)[0]
        shocks = shocks - basis @ (basis.T @ (root * shocks)) / root
        net, built = self.partial(self.instrument), self.partial(self.shares @ shocks)
        scale = built @ net / max(built @ built, 1e-300)  # the instrument may be in other units
        self._require_explained(np.sum((net - scale * built) ** 2) / (net @ net), "these shocks")
        if blocks.shape[1] > len(shocks) / _SECTORS_PER_PERIOD:  # then they are no periods
            blocks = dummies(np.zeros_like(self.blocks))
        means = blocks.T @ (self.sizes * shocks) / (blocks.T @ self.sizes)
        if self.sizes @ (blocks @ means) ** 2 > 1e-3 * (self.sizes @ shocks**2):
            periods = " times each period's dummy" * (len(means) > 1)
            warn(
                f"The sum of shares{periods} is not among the controls, and the shocks' mean is "
                "not zero. The estimate then rests on that sum too. Add it as a control."
            )
        return scale * shocks

    def _require_explained(self, unexplained: float, shocks: str) -> None:
        fault = (
            f"{self.name} is outside the span of the shares: net of the controls, "
            f"{min(unexplained, 1):.0%} of its variance is not a share-weighted sum of {shocks}"
        )
        advice = "Check that shares= has every sector, on the right rows, and that term= is right."
        if unexplained > _REFUSED:
            raise GeovcovError(f"{fault}. {advice}")
        if unexplained > _NOTED:
            warn(f"{fault}, and the standard error leaves that part out. {advice}")


def _gram(matrix: sparse.csc_array, partial: Callable[[Array], Array]) -> Array:
    rows, count = matrix.shape
    pieces = np.array_split(np.arange(count), min(1 + rows * count // CHUNK_SIZE, count))
    return np.hstack([matrix.T @ partial(matrix[:, piece].toarray()) for piece in pieces])


def _least_squares(
    matrix: sparse.csc_array, targets: Array, partial: Callable[[Array], Array]
) -> tuple[Array, Mask]:
    """On the partialled columns, and which were kept: of two collinear ones the later goes."""
    gram, squares = _gram(matrix, partial), matrix.power(2).sum(axis=0)
    lower, kept = np.zeros_like(gram), np.zeros(len(gram), dtype=bool)
    for j in range(len(gram)):  # Cholesky's, since LAPACK's cannot skip a column in its order
        column = gram[j:, j] - lower[j:, :j] @ lower[j, :j]
        if column[0] > _COLLINEAR * squares[j]:
            lower[j:, j], kept[j] = column / np.sqrt(column[0]), True
    found, factor = np.zeros((len(gram), targets.shape[1])), (lower[np.ix_(kept, kept)], True)
    for _ in range(2):  # the second pass takes out what squaring lost
        found[kept] += linalg.cho_solve(
            factor, (matrix.T @ partial(targets - matrix @ found))[kept]
        )
    return found, kept
