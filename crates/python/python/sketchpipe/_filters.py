"""Sketches that answer "have I seen this?"."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from . import _native
from ._base import Estimate, Key, Sketch

if TYPE_CHECKING:
    from typing_extensions import Self


class Filter(Sketch):
    """A set that never misses a member, and claims other keys at a known, small rate."""

    def __new__(cls, capacity: int, rate: float, *, seed: int = 0) -> Self:
        return cls._adopt(_native.filter(cls._KIND, capacity, rate, seed))

    def query(self, key: Key) -> bool:
        """False if the key is certainly absent, as `in` gives."""
        return key in self

    def query_many(self, keys: Iterable[Key | None]) -> list[bool]:
        """`query` for each key of an iterable or an Arrow array. A null is absent."""
        return list(map(bool, self._contains_many(keys)))

    def insert_if_absent(self, key: Key) -> bool:
        """Adds the key unless the filter already claims it. Returns whether it was new."""
        return self._insert_if_absent(key)

    def false_positive_rate(self) -> float:
        """The chance, as the filter stands now, that it claims a key it never saw."""
        return self._false_positive_rate()

    def estimated_len(self) -> Estimate[float]:
        """About how many keys it holds."""
        return Estimate(*self._distinct())


class _RemovingFilter(Filter):
    def remove(self, key: Key) -> bool:
        """Takes out one copy of a key that was added. Returns False if it is absent."""
        return self._remove(key)


class BloomFilter(Filter):
    """The textbook filter, and the smallest."""

    _KIND = "bloom"


class BlockedBloom(Filter):
    """The fastest filter."""

    _KIND = "blocked-bloom"


class ConcurrentBloom(BlockedBloom):
    """A `BlockedBloom`: in Python every sketch may be shared between threads."""


class CountingBloom(_RemovingFilter):
    """A filter that counts copies of its keys, and can remove them."""

    _KIND = "counting-bloom"


class CuckooFilter(_RemovingFilter):
    """A compact filter with removal. Full, or at eight copies of a key, it raises OverflowError."""

    _KIND = "cuckoo"


class ScalableBloom(Filter):
    """A filter that grows as needed from `capacity`, and keeps its rate."""

    _KIND = "scalable"

    def __new__(cls, rate: float = 1e-6, *, capacity: int = 4096, seed: int = 0) -> Self:
        return super().__new__(cls, capacity, rate, seed=seed)
