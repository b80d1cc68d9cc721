"""Sketches by group and over time. A time is a datetime, or seconds from the Unix epoch."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Literal

from . import _native
from ._base import Key, Sketch

if TYPE_CHECKING:
    from typing_extensions import Self


class Groups(Sketch):
    """A sketch like `template` for each group, updated with `(group, item)`.

    >>> pages = Groups(UltraLogLog())
    >>> pages.update_many([("/docs", "ann"), ("/docs", "bob"), ("/", "ann")])
    >>> pages.query("/docs").estimate().value
    2.0
    """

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


class SketchTuple(Sketch):
    """Several sketches as the command `stats` saves them. It is loaded and merged, not updated.

    After `sketchpipe stats --distinct client --top path --state site.sketch samples/access.log`:

    >>> [member.kind for member in SketchTuple.load("site.sketch").query()]
    ['ultraloglog', 'top']
    """

    _KIND = "tuple"

    def query(self) -> list[Sketch]:
        """A copy of each. The labels `measure 1`, `measure 2` and so on have their fields."""
        return [Sketch._adopt(member) for member in self._members()]


@dataclass(frozen=True)
class Window:
    """A window's span in seconds from the epoch, and the sketch of its items.

    >>> minutes = Windows(UltraLogLog(), 60)
    >>> minutes.update((90, "ann"))
    >>> [(window.start, window.end, window.items) for window in minutes.query()]
    [(60.0, 120.0, 1)]
    """

    start: float
    end: float
    sketch: Sketch
    items: int = field(default=0, compare=False)
    is_closed: bool = field(default=False, compare=False)


def _window(start: int, end: int, part: _native.Sketch, items: int, is_closed: bool) -> Window:
    return Window(start / 1000, end / 1000, Sketch._adopt(part), items, is_closed)


class _Timed(Sketch):
    """Each source of items, such as a partition, has its own time, and the slowest decides.

    A source that is silent while the others go on for `idle_timeout` seconds stops counting. A
    jump ahead is believed if it agrees with the clock, or when it lasts.
    """

    @property
    def watermark(self) -> float | None:
        """The time that every source has reached, once there is one."""
        millis = self._watermark()
        return None if millis is None else millis / 1000

    def advance_to(self, now: datetime | float) -> None:
        """Moves the time of every source on without an item, as a clock does."""
        self._advance_to(now)

    def open_source(self, source: Key, start: datetime | float | None = None) -> None:
        """Holds the watermark at `start`, or altogether, until this source has an item."""
        self._open_source(source, start)

    def close_source(self, source: Key) -> None:
        """Says that a source has ended, so that it holds nothing back."""
        self._close_source(source)


class Windows(_Timed):
    """A sketch like `template` for each window of `size` seconds, updated with `(time, item)`.

    With a `lateness`, a window closes when the watermark has passed its end by that much.

    >>> minutes = Windows(UltraLogLog(), 60, lateness=0)
    >>> minutes.update_many([(0, "ann"), (30, "bob"), (61, "ann")])
    >>> minutes.pop_closed().sketch.estimate().value
    2.0
    """

    _KIND = "windows"

    def __new__(
        cls,
        template: Sketch,
        size: float,
        slide: float | None = None,
        *,
        lateness: float | None = None,
        idle_timeout: float | None = None,
    ) -> Self:
        slide = size if slide is None else slide
        return cls._adopt(_native.windows(template, size, slide, lateness, idle_timeout))

    def query(self) -> list[Window]:
        """A copy of each window that has items and was not taken out, in time order."""
        return [_window(*parts) for parts in self._windows()]

    def pop_closed(self) -> Window | None:
        """Takes out the earliest closed window, if there is one."""
        parts = self._pop_closed()
        return None if parts is None else _window(*parts)

    @property
    def late(self) -> int:
        """How many items came after one of their windows was taken out."""
        return int(self.parameters["late"])


class Expiring(_Timed):
    """A filter, updated with `(time, key)`, that keeps a key for 1 to 1.25 `lifetime` seconds.

    >>> recent = Expiring(60)
    >>> [recent.insert_if_absent(second, "disk full") for second in (0, 10, 20)]
    [True, False, False]
    """

    _KIND = "expiring"

    def __new__(
        cls,
        lifetime: float,
        rate: float = 1e-6,
        *,
        kind: Literal["scalable", "set"] = "scalable",
        seed: int = 0,
        idle_timeout: float | None = None,
    ) -> Self:
        return cls._adopt(_native.expiring(kind, lifetime, rate, seed, idle_timeout))

    def insert_if_absent(
        self, time: datetime | float, key: Key, *, source: Key | None = None
    ) -> bool:
        """Adds the key unless it is remembered. Returns whether it was new."""
        return self._is_new_at(time, key, True, source)

    def query(self, time: datetime | float, key: Key) -> bool:
        """Whether the key is probably remembered at that time. `in` asks about now."""
        return not self._is_new_at(time, key, False, None)
