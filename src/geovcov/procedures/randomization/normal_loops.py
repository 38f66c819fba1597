"""Standard normals in single precision, several times faster than numpy's.

Each is the normal quantile of 32 random bits. The leading bits pick one of many equally likely
cells, within which the quantile is a parabola up to rounding. The tails are too curved for that.
"""

import math

import numpy as np
from scipy import special

from geovcov.utils.arrays import Array, Codes
from geovcov.utils.compiled import compiled

_CELL_BITS, _TAIL_CELLS = 19, 20


def normals(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    count = math.prod(shape)
    words = split_mix(rng.integers(2**64, dtype=np.uint64), (count + 1) // 2)
    return quantiles(words.view(np.uint32)[:count]).reshape(shape)


@compiled()
def split_mix(state: np.uint64, count: int) -> Codes:
    """Steele, Lea and Flood's SplitMix64, which is three times as fast as numpy's generators."""
    words = np.empty(count, np.uint64)
    for i in range(count):
        state += np.uint64(0x9E3779B97F4A7C15)
        z = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        words[i] = z ^ (z >> np.uint64(31))
    return words


def quantiles(bits: Codes) -> Array:
    """It overwrites the bits."""
    found = bits.view(np.float32)
    tails = _interpolate(bits, found, _PARABOLAS)
    found[tails] = _quantile(bits[tails])
    return found


def _quantile(bits: Array) -> Array:
    return special.ndtri((bits + 0.5) / 2**32)


@compiled(fastmath={"contract"})
def _interpolate(bits: Codes, found: Array, parabolas: Array) -> Codes:
    """It returns the places that it left alone."""
    tails, count = np.empty(len(bits), np.int64), 0
    for i in range(len(bits)):
        cell, step = bits[i] >> _CELL_BITS, np.float32(np.int32(bits[i] & (2**_CELL_BITS - 1)))
        if _TAIL_CELLS <= cell < len(parabolas) - _TAIL_CELLS:
            found[i] = (parabolas[cell, 0] * step + parabolas[cell, 1]) * step + parabolas[cell, 2]
        else:
            tails[count], count = i, count + 1
    return tails[:count]


def _parabolas() -> Array:
    steps = 2**_CELL_BITS * np.array([0.067, 0.5, 0.933])  # Chebyshev's nodes
    values = _quantile(steps[:, None] + np.arange(0, 2**32, 2**_CELL_BITS))
    return np.polyfit(steps, values, 2).T.astype(np.float32, order="C")


_PARABOLAS = _parabolas()
