"""Sketches that answer "have I seen this?"."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from . import _native
from ._base import Estimate, Key, Sketch

if TYPE_CHECKING:
    from typing_extensions import Self


class Filter(Sketch):
    """A set that never misses a member, and claims other keys at a known, small rate.

    >>> seen = Filter.deserialize(BloomFilter(1000, 0.01).serialize())
    >>> "/docs" in seen
    False
    """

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
    """The textbook filter, and the smallest.

    >>> words = BloomFilter(1000, 0.01)
    >>> words.update_many(["a", "sketch"])
    >>> words.query_many(["sketch", "skech"])
    [True, False]
    """

    _KIND = "bloom"


class BlockedBloom(Filter):
    """The fastest filter.

    >>> seen = BlockedBloom(1_000_000, 1e-6)
    >>> seen.insert_if_absent("/docs"), "/docs" in seen
    (True, True)
    """

    _KIND = "blocked-bloom"


class ConcurrentBloom(BlockedBloom):
    """A `BlockedBloom`: in Python every sketch may be shared between threads.

    >>> ConcurrentBloom(1000, 0.01).insert_if_absent("/docs")
    True
    """


class CountingBloom(_RemovingFilter):
    """A filter that counts copies of its keys, and can remove them.

    >>> open_files = CountingBloom(1000, 0.001)
    >>> open_files.update_many(["a.log", "a.log"])
    >>> open_files.remove("a.log"), "a.log" in open_files
    (True, True)
    """

    _KIND = "counting-bloom"


class CuckooFilter(_RemovingFilter):
    """A compact filter with removal. Full, or at eight copies of a key, it raises OverflowError.

    >>> blocked = CuckooFilter(1000, 0.001)
    >>> blocked.update("spam.example")
    >>> blocked.remove("spam.example"), "spam.example" in blocked
    (True, False)
    """

    _KIND = "cuckoo"


class ScalableBloom(Filter):
    """A filter that grows as needed from `capacity`, and keeps its rate.

    >>> seen = ScalableBloom(1e-6)
    >>> seen.update_many(range(100_000))
    >>> seen.false_positive_rate() < 1e-6
    True
    """

    _KIND = "scalable"

    def __new__(cls, rate: float = 1e-6, *, capacity: int = 4096, seed: int = 0) -> Self:
        return super().__new__(cls, capacity, rate, seed=seed)
