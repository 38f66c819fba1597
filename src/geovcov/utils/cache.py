"""Work that depends only on the sites, shared between models within a bound on memory."""

import dataclasses
import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from geovcov.utils.arrays import Array

T = TypeVar("T")


class Cache:
    """Keeps the most recently used results whose arrays fit in `limit` bytes."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()
        self.size = 0

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The stored result, or a new one. Callers must not write to it."""
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
                return self._entries[key][0]
        value = compute()
        size = 1024 + _bytes_in(value)
        with self._lock:
            if size <= self._limit and key not in self._entries:
                self._entries[key] = (value, size)
                self.size += size
                while self.size > self._limit:
                    self.size -= self._entries.popitem(last=False)[1][1]
        return value

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self.size = 0


def fingerprint(array: Array) -> bytes:
    """A key that stands for an array's content."""
    digest = hashlib.sha256(np.ascontiguousarray(array).data)
    digest.update(repr((array.shape, array.dtype)).encode())
    return digest.digest()


def _bytes_in(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, tuple | list):
        return sum(map(_bytes_in, value))
    if dataclasses.is_dataclass(value):
        return sum(map(_bytes_in, vars(value).values()))
    return 0


geometry = Cache(limit=384 * 2**20)
