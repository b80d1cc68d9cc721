"""Sketches that count: different keys, each key, and the spread of numbers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from . import _native
from ._base import Comparable, Estimate, Key, Sketch

if TYPE_CHECKING:
    from typing_extensions import Self


class DistinctCounter(Comparable):
    """What the sketches that count different keys share."""

    def __new__(cls, precision: int = 14, *, seed: int = 0) -> Self:
        return cls._adopt(_native.counter(cls._KIND, precision, seed))

    def estimate(self) -> Estimate[float]:
        """How many different keys it has seen, with 95% bounds."""
        return Estimate(*self._distinct())

    query = estimate

    def intersection(self, other: Self) -> Estimate[float]:
        """How many keys both have seen. The error follows the size of the union."""
        if other.kind != self.kind:
            raise TypeError(f"a sketch of kind {self.kind} cannot be intersected with another kind")
        return self.compare(other).both


class HyperLogLog(DistinctCounter):
    """The distinct counter that other systems know: 0.81% error at precision 14.

    >>> visitors = HyperLogLog.for_redis()
    >>> visitors.update_many(["ann", "bob", "ann"])
    >>> HyperLogLog.from_redis(visitors.to_redis()).estimate().value
    2.0
    """

    _KIND = "hll"

    @classmethod
    def for_redis(cls) -> Self:
        """An empty counter that hashes and counts as Redis does."""
        return cls._adopt(_native.from_redis(None))

    @classmethod
    def from_redis(cls, value: bytes) -> Self:
        """Reads what GET gives for a Redis HyperLogLog."""
        return cls._adopt(_native.from_redis(bytes(value)))

    def to_redis(self) -> bytes:
        """The value to SET in Redis, for a counter with Redis's hash."""
        return self._to_redis()


class UltraLogLog(DistinctCounter):
    """The more accurate distinct counter: 0.59% error at precision 14.

    >>> visitors = UltraLogLog()
    >>> visitors.update_many(["ann", "bob", "ann"])
    >>> visitors.estimate().value
    2.0
    """

    _KIND = "ultraloglog"


class _FrequencySketch(Sketch):
    def estimate(self, key: Key) -> Estimate[int]:
        """How often the key came. The upper bound is certain."""
        return Estimate(*self._frequency(key))

    query = estimate


class CountMin(_FrequencySketch):
    """Any key's count, never too low, and over by at most `error` of the total.

    >>> traffic = CountMin()
    >>> traffic.update("192.0.2.7", weight=1500)
    >>> traffic.estimate("192.0.2.7").upper
    1500
    """

    _KIND = "count-min"

    def __new__(
        cls,
        error: float = 0.001,
        confidence: float = 0.99,
        *,
        conservative: bool = False,
        seed: int = 0,
    ) -> Self:
        return cls._adopt(_native.count_min(error, confidence, conservative, seed))

    def decay(self, factor: float) -> None:
        """Multiplies every count by a factor from 0 to 1."""
        self._decay(factor)


@dataclass(frozen=True)
class Ranked:
    """A key's bytes, and how often it came.

    >>> pages = TopK(1)
    >>> pages.update_many(["/", "/docs", "/"])
    >>> first = pages.top().items[0]
    >>> first.text, first.count.value
    ('/', 2)
    """

    key: bytes
    count: Estimate[int]

    @property
    def text(self) -> str:
        """The key as text, with U+FFFD for bytes that are not UTF-8."""
        return self.key.decode(errors="replace")


@dataclass(frozen=True)
class Ranking:
    """The heaviest keys, the most that any other can have, and the sum of all weights.

    >>> pages = TopK(1)
    >>> pages.update_many(["/", "/docs", "/"])
    >>> ranking = pages.top()
    >>> len(ranking.items), ranking.unlisted_max, ranking.total
    (1, 1, 3)
    """

    items: list[Ranked]
    unlisted_max: int
    total: int


class TopK(_FrequencySketch):
    """The keys that came most often, with certain bounds.

    >>> pages = TopK(1)
    >>> pages.update_many(["/docs", "/", "/docs"])
    >>> [(item.text, item.count.value) for item in pages.top().items]
    [('/docs', 2)]
    """

    _KIND = "top"

    def __new__(cls, k: int = 10, *, capacity: int | None = None, seed: int = 0) -> Self:
        return cls._adopt(_native.top(k, capacity, seed))

    def top(self, n: int | None = None) -> Ranking:
        """The `n` heaviest keys; `k` unless given."""
        return self._ranking(n, None)

    def above(self, share: float) -> Ranking:
        """Every held key that may have this share of the total."""
        return self._ranking(None, share)

    def _ranking(self, n: int | None, share: float | None) -> Ranking:
        items, unlisted_max, total = self._top(n, share)
        return Ranking([Ranked(key, Estimate(*count)) for key, count in items], unlisted_max, total)


class Quantiles(Sketch):
    """Any percentile of a stream of numbers, off by at most `error` of its value.

    >>> latency = Quantiles()
    >>> latency.update_many([0.012, 0.048, 2.31])
    >>> latency.quantile(0.5).value
    0.048
    """

    _KIND = "quantiles"

    def __new__(cls, error: float = 0.001) -> Self:
        return cls._adopt(_native.quantiles(error))

    def quantile(self, share: float) -> Estimate[float] | None:
        """The least value that this share of the values do not exceed; None while empty."""
        if not 0 <= share <= 1:
            raise ValueError(f"share must be from 0 to 1, not {share}")
        found = self._quantile(share)
        return Estimate(*found) if found else None

    query = quantile

    def count(self) -> int:
        """How many values it holds."""
        return self._count_and_mean()[0]

    def rejected(self) -> int:
        """How many values it could not hold, such as NaN."""
        return int(self.parameters["rejected"])

    def mean(self) -> float | None:
        """The mean; None while empty."""
        return self._count_and_mean()[1]
