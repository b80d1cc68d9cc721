"""What every sketch shares."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from ipaddress import IPv4Address, IPv6Address
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeAlias, TypeVar
from uuid import UUID

from . import _native

if TYPE_CHECKING:
    from typing_extensions import Self

_Plain: TypeAlias = (
    str | bytes | bytearray | int | Decimal | UUID | date | IPv4Address | IPv6Address
)
Key: TypeAlias = "_Plain | tuple[Key, ...] | list[Key]"
"""A str is its UTF-8 bytes. An int differs from its digits: 42 is not "42"."""

_Number = TypeVar("_Number", int, float)
_Kind = TypeVar("_Kind", bound="Sketch")


@dataclass(frozen=True)
class Estimate(Generic[_Number]):
    """An answer: the truth is from `lower` to `upper` with probability `confidence`.

    >>> visitors = UltraLogLog()
    >>> visitors.update_many(["ann", "bob", "ann"])
    >>> count = visitors.estimate()
    >>> count.lower <= 2 <= count.upper
    True
    """

    value: _Number
    lower: _Number
    upper: _Number
    confidence: float


@dataclass(frozen=True)
class Overlap:
    """The keys that two sketches, A and B, do and do not share, and `both` / `either`.

    >>> may, june = FingerprintSet(), FingerprintSet()
    >>> may.update_many(["ann", "bob"])
    >>> june.update("bob")
    >>> round(may.compare(june).jaccard.value, 2)
    0.5
    """

    both: Estimate[float]
    only_a: Estimate[float]
    only_b: Estimate[float]
    either: Estimate[float]
    jaccard: Estimate[float]


class Sketch(_native.Sketch):
    """A small summary of a large stream. Any sketch may be used from several threads.

    >>> Sketch.deserialize(TopK(10).serialize()).kind
    'top'
    """

    _KIND: ClassVar[str]
    _BY_KIND: ClassVar[dict[str, type[Sketch]]] = {}

    def __init_subclass__(cls) -> None:
        if hasattr(cls, "_KIND"):
            cls._BY_KIND.setdefault(cls._KIND, cls)

    @classmethod
    def _adopt(cls, made: _native.Sketch) -> Self:
        """A native sketch as an instance of this class or, if it has no kind, of the kind's."""
        wanted = cls if hasattr(cls, "_KIND") else cls._BY_KIND[made.kind]
        if made.kind != wanted._KIND or not issubclass(wanted, cls):
            raise ValueError(f"the saved sketch is of kind {made.kind}, not a {cls.__name__}")
        return _native.Sketch.__new__(wanted, made)

    @classmethod
    def deserialize(cls, data: bytes) -> Self:
        """Reads and checks what `serialize` gave."""
        return cls._adopt(_native.deserialize(bytes(data)))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Loads a file that `save`, the Rust library or the command wrote."""
        return cls._adopt(_native.load(path))

    @property
    def key_type(self) -> str:
        """What its keys are said to be: "text", "int", or "any" for one from DataSketches.

        Each key is hashed by its own type, whatever this says. Set it to "int" if the keys are
        integers, to merge with what the command built with `--key-type int`.
        """
        return self.labels.get("key_type", "text")

    @key_type.setter
    def key_type(self, name: str) -> None:
        if name not in ("text", "int", "any"):
            raise ValueError(f"key_type must be text, int or any, not {name!r}")
        self._label("key_type", None if name == "text" else name)

    def empty_like(self) -> Self:
        """An empty sketch that merges with this one."""
        return self._adopt(self._empty_like())

    def columns(self) -> dict[str, list[Any]]:
        """Its answers as a table, which the DataFrame of pandas or Polars takes as it is."""
        columns = dict(self._columns())
        epoch = datetime.fromtimestamp(0, timezone.utc)
        for name in columns.keys() & {"start", "end"}:
            times = {at: epoch + timedelta(milliseconds=at) for at in set(columns[name])}
            columns[name] = [times[at] for at in columns[name]]
        return columns

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...], dict[str, Any] | None]:
        return _unpickle, (type(self), self.serialize()), self.__dict__ or None

    def __repr__(self) -> str:
        shape = ", ".join(f"{name}={value}" for name, value in self.parameters.items())
        return f"<{type(self).__name__} {shape}>"


class Comparable(Sketch):
    """A sketch that can tell how it overlaps with another of its kind."""

    def compare(self, other: Self) -> Overlap:
        """How many keys the two share, and how many each has alone, with 95% bounds."""
        return Overlap(*(Estimate(*part) for part in self._compare(other)))


# Pickles refer to this function, and to each class, by module and name, so those may not change.
def _unpickle(kind: type[_Kind], data: bytes) -> _Kind:
    return kind.deserialize(data)
