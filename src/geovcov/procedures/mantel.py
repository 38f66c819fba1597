"""A permutation test of whether near places have similar values."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from geovcov.data.locations import Where
from geovcov.data.rows import Rows
from geovcov.errors import GeovcovError, listing
from geovcov.utils.arrays import Array
from geovcov.utils.frames import as_frame
from geovcov.utils.options import checked, choice, count, random_seed
from geovcov.utils.progress import clocked
from geovcov.utils.workers import BATCH_SIZE, batches, run_tasks

MOST_ROWS = 10_000
_COUNTED = 2e7
"""Most rows × arrangements that are listed in full."""


@dataclass(frozen=True)
class MantelTest:
    """What `mantel` returns.

    Attributes
    ----------
    statistic, p
        The observed sum, and the share of permutations with a sum at or below it.
    exact
        Whether every permutation was counted.
    permutations, mc_error, seed
        Their number, the Monte Carlo error of `p`, and the seed that was used.
    """

    statistic: float
    p: float
    exact: bool
    permutations: int
    mc_error: float
    seed: int


@clocked("Testing")
@checked
def mantel(
    data: Any,
    variable: Any,
    proximity: Any = "distance",
    *,
    half_distance: float | str | None = None,
    group: Any = None,
    id: Any = None,
    draws: int = 100_000,
    seed: int | None = None,
    n_jobs: int | None = None,
    lat: Any = None,
    lon: Any = None,
    coords: Any = None,
    locations: Any = None,
    on: Any = None,
) -> MantelTest:
    """Test whether a variable is more alike in nearby rows, by permuting it.

    The statistic is Σ (y_s − y_t)² · w_st, over pairs of rows.

    Parameters
    ----------
    data
        A frame.
    variable
        The column to test.
    proximity
        w: ``"distance"`` (minus the distance), ``"exponential"`` with `half_distance`, ``"group"``
        with `group`, or a list of neighbouring pairs.
    half_distance
        The distance at which an exponential proximity halves.
    group
        The column whose groups count as near.
    id
        The column that the pairs' labels refer to. By default the index, or the one column that
        holds them all.
    draws
        The number of permutations, unless all can be counted.
    seed
        For the random numbers.
    n_jobs
        The number of workers: every core by default.
    lat, lon, coords, locations, on
        Where the rows are, as for any method. Columns called ``lat`` and ``lon`` are found.

    Returns
    -------
    MantelTest
        A small `p` says that nearby rows are alike.

    References
    ----------
    Barrios, Diamond, Imbens and Kolesár (2012), *Clustering, Spatial Correlations, and
    Randomization Inference*.

    Examples
    --------
    >>> gv.mantel(towns, "y", "exponential", half_distance=50, draws=999, seed=1).p
    0.001
    """
    where = Where(Rows(as_frame(data)), lat, lon, coords, locations=locations, on=on)
    values = where.rows.numbers(variable, "variable")
    draws, seed = count("draws", draws, 19, 1e9), random_seed(seed)
    if not 3 <= len(values) <= MOST_ROWS or np.ptp(values) == 0:
        raise GeovcovError(
            f"mantel needs 3 to {MOST_ROWS:,} rows and a variable that varies. "
            "Average individual data by place first."
        )
    weights = _proximities(where, proximity, half_distance, group, id)
    form, values = np.diag(weights.sum(axis=1)) - weights, values - values.mean()
    statistic = float(values @ form @ values)
    limit = statistic + 1e-11 * np.abs(form).sum() * values.var()
    levels, sizes = np.unique(values, return_counts=True)
    log_count = special.gammaln(len(values) + 1) - special.gammaln(sizes + 1).sum()
    if log_count <= math.log(_COUNTED / len(values)):
        every = _arrangements(levels, sizes)
        return MantelTest(
            statistic, _hits(every, form, limit) / len(every), True, len(every), 0.0, seed
        )
    order = np.lexsort((form @ values, form.diagonal(), values))  # whatever the rows' order
    task = partial(_sampled_hits, values[order], form[np.ix_(order, order)], limit, seed)
    pieces = batches(draws, BATCH_SIZE // len(values))
    p = (1 + sum(run_tasks(task, pieces, n_jobs, "threads", "Permuting"))) / (1 + draws)
    return MantelTest(statistic, p, False, draws, math.sqrt(p * (1 - p) / draws), seed)


def _hits(arrangements: Array, form: Array, limit: float) -> int:
    return int((np.einsum("ij,ij->i", arrangements @ form, arrangements) <= limit).sum())


def _sampled_hits(
    values: Array, form: Array, limit: float, seed: int, batch: tuple[int, int]
) -> int:
    keys = np.random.default_rng([seed, batch[0]]).random((batch[1], len(values)))
    return _hits(values[keys.argsort(axis=1)], form, limit)


def _arrangements(levels: Array, sizes: Array) -> Array:
    """Every distinct order of a multiset."""
    length = int(sizes.sum())
    if len(levels) == 1:
        return np.full((1, length), levels[0])
    rest = _arrangements(levels[1:], sizes[1:])
    places = np.array(list(combinations(range(length), rest.shape[1])))
    found = np.full((len(places), len(rest), length), levels[0])
    np.put_along_axis(found, places[:, None], rest, axis=2)
    return found.reshape(-1, length)


def _proximities(where: Where, proximity: Any, half_distance: Any, group: Any, id: Any) -> Array:
    kind = "pairs"
    if isinstance(proximity, str):
        kind = choice("proximity", proximity, ("distance", "exponential", "group"))
    for name, value, owner in (
        ("half_distance", half_distance, "exponential"),
        ("group", group, "group"),
    ):
        if (value is None) == (kind == owner):
            raise GeovcovError(
                f"{name}= and proximity={owner!r} go together. Give both, or neither."
            )
    if kind == "pairs":
        return _neighbours(where.rows, proximity, id)
    if kind == "group":
        codes = where.rows.groups(group, "group")[0]
        return (codes[:, None] == codes).astype(float)
    sites = where.sites
    distances = sites.distances(sites.of_row, sites.of_row)
    if kind == "distance":
        return -distances
    return 0.5 ** (distances / sites.length("half_distance", half_distance))


def _neighbours(rows: Rows, pairs: Any, id: Any) -> Array:
    ends = np.array(pairs if isinstance(pairs, pd.DataFrame) else list(pairs), dtype=object)
    if ends.ndim != 2 or ends.shape[1] != 2:
        raise GeovcovError("proximity= must be a name, or a list of pairs of labels.")
    named = pd.Index(ends.ravel().tolist())
    labels = rows.frame.index if id is None else pd.Index(rows.column(id, "id"))
    if id is None and not named.isin(labels).all():
        holders = [
            pd.Index(c) for _, c in rows.frame.items() if c.is_unique and named.isin(c).all()
        ]
        labels = holders[0] if len(holders) == 1 else labels
    if not labels.is_unique or not named.isin(labels).all():
        raise GeovcovError(
            f"The pairs' labels ({listing(named[~named.isin(labels)].unique(), 4) or 'repeated'}) "
            "do not each name one row. Give the column that holds them as id=."
        )
    first, second = labels.get_indexer(named).reshape(-1, 2).T
    weights = np.zeros((len(rows), len(rows)))
    weights[first, second] = weights[second, first] = 1.0
    return weights
