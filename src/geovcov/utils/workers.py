"""Independent tasks through joblib, so that `parallel_config` can send them anywhere."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

from geovcov.errors import GeovcovError
from geovcov.utils.options import count
from geovcov.utils.progress import progress
from geovcov.utils.threads import single_blas

T = TypeVar("T")

BATCH_SIZE = 2**19
"""Random numbers in a batch of draws. Each batch has a seed, so a change moves seeded results."""


def run_tasks(
    task: Callable[[Any], T],
    items: Sequence[Any],
    n_jobs: int | None,
    prefer: str,
    description: str,
    *,
    alone: bool = False,
) -> list[T]:
    """The results in order.

    Without `n_jobs` or a joblib configuration, every core is used, or one if `alone`.
    """
    if n_jobs is not None and count("n_jobs", n_jobs, -64) == 0:
        raise GeovcovError("n_jobs=0 leaves no worker. Use 1, or -1 for every core.")
    backend, configured = get_active_backend()
    workers = n_jobs or configured or (backend.default_n_jobs if alone else -1)
    jobs = map(delayed(partial(_on_one_thread, task)), items)
    with single_blas():
        pool = Parallel(workers if len(items) > 1 else 1, prefer=prefer, return_as="generator")
        return list(progress(description, pool(jobs), len(items)))


def batches(total: int, size: int) -> list[tuple[int, int]]:
    """Numbered batches of draws. They never depend on the workers, so neither does a result."""
    return list(enumerate(min(size, total - start) for start in range(0, total, size)))


def _on_one_thread(task: Callable[[Any], T], item: Any) -> T:
    with single_blas():
        return task(item)
