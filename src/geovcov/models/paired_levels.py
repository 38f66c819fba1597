"""The fixed effects that a small-sample factor leaves out of K, as it does nested ones."""

from collections.abc import Sequence

import numpy as np

from geovcov.core.design import Design
from geovcov.core.pair_kernel import PairKernel
from geovcov.regression.fixed_effects import nested
from geovcov.utils.arrays import SAMPLE_ROWS, Array, Codes

_MOST_PAIRS = 4_000_000
_FEWEST_LEVELS, _LEAST_SHARE = 20, 0.05
"""Where only some levels are paired, they count if they are so many, and this share of the rows.
Border pairs are such a case. A few small states are not, and leave n/(n−K) as other tools have it.
"""


def paired_levels(design: Design, kernel: PairKernel, whole: Sequence[Codes] = ()) -> float:
    """The levels whose rows are all paired with each other, less one for each effect.

    Sweeping out such a level costs the variance nothing, or under a taper only what the weights
    lack of one. `whole` has groups whose pairs are known to have full weight.
    """
    total, enough = 0.0, max(_FEWEST_LEVELS, _LEAST_SHARE * design.nobs)
    for codes in (*design.counted_effects, *(factor.of_row for factor in design.factors)):
        levels = int(codes.max()) + 1
        needed = min(levels, enough)
        if any(nested(codes, groups) for groups in (*whole, kernel.cells)):
            total += levels - 1
        elif kernel.between is not None and _might_be_paired(codes, kernel) >= needed:
            weights = _weights_within(codes, kernel)
            if np.count_nonzero(weights) >= needed:
                total += (levels - 1) * float(weights.mean())
    return total


def _might_be_paired(codes: Codes, kernel: PairKernel) -> float:
    """About how many levels have their first and last rows paired, which is quick to tell."""
    levels, rows = codes.max() + 1, np.arange(len(codes))
    first, last = np.full(levels, len(codes)), np.zeros(levels, dtype=np.int64)
    np.minimum.at(first, codes, rows)
    np.maximum.at(last, codes, rows)
    some = slice(None, None, max(levels // SAMPLE_ROWS, 1))
    return float(levels * (kernel.weights(first[some], last[some]) > 0).mean())


def _weights_within(codes: Codes, kernel: PairKernel) -> Array:
    """For each level, the mean weight on its pairs, or zero if any has none."""
    order, sizes = np.lexsort((kernel.cells, codes)), np.bincount(codes)
    level, starts = codes[order], np.cumsum(sizes) - sizes
    # Each row meets every other of its level or, in large levels, some that are evenly spaced.
    partners = np.minimum(sizes - 1, max(_MOST_PAIRS // len(codes), 2))
    totals, intact = np.zeros(len(sizes)), np.ones(len(sizes), dtype=bool)
    for turn in range(partners.max()):
        if not len(at := np.flatnonzero((intact & (partners > turn))[level])):
            break
        size, start = sizes[level[at]], starts[level[at]]
        shift = 1 + (2 * turn + 1) * (size - 1) // (2 * partners[level[at]])
        weights = kernel.weights(order[at], order[start + (at - start + shift) % size])
        totals += np.bincount(level[at], weights, len(sizes))
        intact[level[at][weights == 0]] = False
    return np.where(sizes == 1, 1.0, intact * totals / (sizes * partners).clip(1))
