"""What the panel estimators do to their data, as linear maps of its rows."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from geovcov.hosts.toolkit import dummies
from geovcov.utils.arrays import Array


def entity_means(index: pd.Index, weights: Array, entities: pd.Index) -> sparse.csr_array:
    entity = entities.get_indexer(index.get_level_values(0))
    return sparse.csr_array(dummies(entity).T * (weights / np.bincount(entity, weights)[entity]))


def differences(index: pd.Index, later: pd.Index, periods: pd.Index) -> sparse.csr_array:
    """Each of the `later` rows less its entity's row in the period before."""
    before = periods[periods.get_indexer(later.get_level_values(1)) - 1]
    earlier = pd.MultiIndex.from_arrays([later.get_level_values(0), before])
    rows = sparse.eye_array(len(index), format="csr")
    return rows[index.get_indexer(later)] - rows[index.get_indexer(earlier)]


def quasi_demeaning(index: pd.Index, weights: Array, shares: pd.Series) -> Any:
    """Each row less a share of its entity's mean."""
    spreading = dummies(shares.index.get_indexer(index.get_level_values(0))) * shares.to_numpy()
    parts = sparse.eye_array(len(index)), spreading, entity_means(index, weights, shares.index)
    same, spread, means = map(aslinearoperator, parts)
    return same - spread @ means
