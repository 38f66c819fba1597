"""A matrix with sparse columns for dummies, followed by dense ones."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from geovcov.utils.arrays import Array

DENSE_GRAM = 2_000
"""Most dummies whose cross-products are held as a dense matrix."""
_FEW_DUMMIES, _FEW_NUMBERS = 100, 4_000_000


@dataclass(frozen=True, eq=False)
class Columns:
    dummies: sparse.csr_array
    dense: Array

    @classmethod
    def of(cls, dense: Array) -> Columns:
        return cls(sparse.csr_array((len(dense), 0)), dense)

    @property
    def count(self) -> int:
        return self.dummies.shape[1] + self.dense.shape[1]

    @cached_property
    def array(self) -> Array:
        return np.asfortranarray(np.hstack([self.dummies.toarray(), self.dense]))

    def compact(self) -> Columns:
        """All dense if they are few, since sparse products then cost more than they save."""
        rows, levels = self.dummies.shape
        if levels > _FEW_DUMMIES or rows * levels > _FEW_NUMBERS:
            return self
        return Columns.of(np.hstack([self.dummies.toarray(), self.dense]))

    def mapped(self, matrix: Any) -> Columns:
        """A sparse matrix times these columns."""
        if not self.dummies.shape[1]:
            return Columns.of(matrix @ self.dense)
        return Columns(sparse.csr_array(matrix @ self.dummies), matrix @ self.dense)

    def scaled(self, factors: Array) -> Columns:
        if not self.dummies.shape[1]:
            return Columns(self.dummies, factors[:, None] * self.dense)
        return self.mapped(sparse.diags_array(factors, format="csr"))

    def combined(self, coefficients: Array) -> Array:
        split = self.dummies.shape[1]
        return self.dummies @ coefficients[:split] + self.dense @ coefficients[split:]

    def gram(self) -> Any:
        """The cross-products: an array, or a sparse matrix if there are very many dummies."""
        corner = self.dense.T @ self.dense
        if not self.dummies.shape[1]:
            return corner
        across = self.dummies.T
        top, side = across @ self.dummies, across @ self.dense
        if self.dummies.shape[1] > DENSE_GRAM:
            return sparse.block_array([[top, side], [side.T, corner]], format="csc")
        return np.block([[top.toarray(), side], [side.T, corner]])
