"""Sketches by group and over time. A time is a datetime, or seconds from the Unix epoch."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

from . import _native
from ._base import Key, Sketch

if TYPE_CHECKING:
    from typing_extensions import Self


class Groups(Sketch):
    """A sketch like `template` for each group, updated with `(group, item)`."""

    _KIND = "groups"

    def __new__(cls, template: Sketch) -> Self:
        return cls._adopt(_native.groups(template))

    def keys(self) -> list[bytes]:
        """The groups' keys, in order."""
        return self._group_keys()

    def query(self, group: Key) -> Sketch | None:
        """A copy of a group's sketch."""
        found = self._group(group)
        return None if found is None else Sketch._adopt(found)


@dataclass(frozen=True)
class Window:
    """A window's span in seconds from the epoch, and the sketch of its items."""

    start: float
    end: float
    sketch: Sketch


class Windows(Sketch):
    """A sketch like `template` for each window of `size` seconds, updated with `(time, item)`."""

    _KIND = "windows"

    def __new__(cls, template: Sketch, size: float, slide: float | None = None) -> Self:
        return cls._adopt(_native.windows(template, size, size if slide is None else slide))

    def query(self) -> list[Window]:
        """A copy of each window that has items, in time order."""
        return [
            Window(start / 1000, end / 1000, Sketch._adopt(part))
            for start, end, part in self._windows()
        ]


class Expiring(Sketch):
    """A filter, updated with `(time, key)`, that keeps a key for 1 to 1.25 `lifetime` seconds."""

    _KIND = "expiring"

    def __new__(cls, lifetime: float, rate: float = 1e-6, *, seed: int = 0) -> Self:
        return cls._adopt(_native.expiring(lifetime, rate, seed))

    def insert_if_absent(self, time: datetime | float, key: Key) -> bool:
        """Adds the key unless it is remembered. Returns whether it was new."""
        return self._is_new_at(time, key, True)

    def query(self, time: datetime | float, key: Key) -> bool:
        """Whether the key is probably remembered at that time. `in` asks about now."""
        return not self._is_new_at(time, key, False)
