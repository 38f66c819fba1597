"""Leaving out the columns that say nothing new, as pyfixest does: of two, the later one goes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geovcov.errors import GeovcovError, listing, warn
from geovcov.utils.arrays import Array, Mask

NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class IndependentColumns:
    kept: Mask
    shares: Array
    """Kept × dropped: each dropped column as a sum of the kept ones."""

    @classmethod
    def among(cls, swept: Array, raw: Array) -> "IndependentColumns":
        """A column counts if what is new in it, once swept, is not negligible beside its size."""
        lengths, count = np.linalg.norm(raw, axis=0).clip(1e-300), swept.shape[1]
        gram = swept.T @ swept / lengths / lengths[:, None]
        if not count or np.linalg.eigvalsh(gram)[0] > 1e-10:
            return cls(np.ones(count, dtype=bool), np.empty((count, 0)))
        small = np.asarray(np.linalg.qr(swept / lengths, mode="r"))
        basis, kept = np.empty((len(small), 0)), np.zeros(count, dtype=bool)
        for place, column in enumerate(small.T):
            for _ in range(2):  # once would leave rounding that passes for a direction
                column = column - basis @ (basis.T @ column)
            if (length := np.linalg.norm(column)) > NEGLIGIBLE:
                basis, kept[place] = np.column_stack([basis, column / length]), True
        shares = np.linalg.lstsq(small[:, kept], small[:, ~kept], rcond=None)[0]
        shares[np.abs(shares) < 100 * NEGLIGIBLE] = 0
        return cls(kept, shares * lengths[~kept] / lengths[kept, None])

    def folded(self, estimates: Array) -> Array:
        """The kept columns' estimates in the model without the others, which fits the same."""
        return estimates[self.kept] + self.shares @ estimates[~self.kept]

    def report(self, names: Sequence[str]) -> None:
        if not self.kept.any():
            raise GeovcovError(
                f"No coefficient is left: {listing(names)} is empty, or absorbed by the fixed "
                "effects. Add a regressor that varies."
            )
        if not self.kept.all():
            every = np.array(names)
            moved = every[self.kept][self.shares.any(axis=1)]
            change = f" That changes what {listing(moved)} measure, and so their estimates."
            warn(
                f"Dropped as empty or collinear: {listing(every[~self.kept], 30)}."
                + change * bool(len(moved))
            )
