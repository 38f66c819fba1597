"""Sharing the cores between compiled loops and BLAS."""

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import cache
from typing import Any, TypeVar

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

from geovcov.utils.progress import progress

T = TypeVar("T")
_cores = cache(cpu_count)


def thread_count() -> int:
    """numba's own setting, which joblib lowers in its workers, or else every core."""
    return max(int(os.environ.get("NUMBA_NUM_THREADS") or _cores()), 1)


def in_threads(
    work: Callable[[int, int], T], count: int, piece: int, description: str = ""
) -> list[T]:
    """Call work(start, stop) on fixed pieces of a range, so that threads cannot change a sum.

    With a `description`, a long run shows its progress.
    """
    starts = range(0, count, piece)
    stops = [min(start + piece, count) for start in starts]

    def gathered(results: Iterator[T]) -> list[T]:
        return list(progress(description, results, len(starts)) if description else results)

    if len(starts) < 2 or thread_count() < 2:
        return gathered(map(work, starts, stops))
    pool = ThreadPoolExecutor(thread_count())
    try:
        return gathered(pool.map(work, starts, stops))
    finally:
        pool.shutdown(cancel_futures=True)  # Ctrl-C waits only for the pieces under way


def even_piece(count: int, most: int) -> int:
    """The size, up to `most`, that cuts a range into pieces which two cores share evenly."""
    pieces = 2 * math.ceil(count / max(most, 1) / 2)
    return math.ceil(count / pieces) if count else 1


def single_blas(dense_size: int = 0) -> Any:
    """A context for many small products: numpy's and scipy's idle threads starve each other.

    It changes nothing if the work is in factoring a dense matrix of a large size.
    """
    if dense_size > 2_500:
        return nullcontext()
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  # its BLAS must be loaded to be found

    return ThreadpoolController()
