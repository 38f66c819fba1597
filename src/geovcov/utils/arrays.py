"""The array types that pass between modules, and how much of an array is handled at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
"""64-bit floats."""

Codes = NDArray[Any]
"""Integers: positions, or group numbers from zero without gaps."""

Mask = NDArray[np.bool_]

CHUNK_SIZE = 2**23
"""Numbers in a temporary array, where work is cut into pieces to bound its memory."""
SAMPLE_ROWS = 2_000
"""Rows that are looked at first, to rule a column out without a pass over all of it."""


def flat(values: Any) -> Array:
    return np.asarray(values, dtype=float).ravel()


def reuse_freed_memory() -> None:
    """For a loop whose temporaries have a few megabytes each.

    glibc hands those back to the system, and fetching them again can take half of the time. It
    stops once it has freed a block this large.
    """
    np.empty(30 * 2**20, np.uint8)
