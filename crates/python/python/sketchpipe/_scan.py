"""Reading files into a sketch, as the command does."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from os import PathLike
from typing import Any, Literal

from . import _native
from ._base import Sketch
from ._urls import UrlRules


class ScanWarning(UserWarning):
    """Something that may make a scan's answer other than expected, such as skipped records.

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ScanWarning)  # A skipped record now raises.
    ...     visitors = scan("samples/access.log", distinct="client")
    """


def _names(fields: str | Sequence[str] | None) -> list[str]:
    return [fields] if isinstance(fields, str) else list(fields or ())


@dataclass(frozen=True)
class Survey:
    """A file's format, each field with its first value, and the fields with no single reading.

    >>> survey = fields("samples/access.log")
    >>> survey.format, survey.fields["method"], survey.unclear
    ('access', 'GET', [])
    """

    format: str
    fields: dict[str, str | None]
    unclear: list[str]


def _seconds(span: float | timedelta | str | None) -> float | str | None:
    return span.total_seconds() if isinstance(span, timedelta) else span


def fields(
    path: str | PathLike[str],
    *,
    format: str | None = None,
    log_format: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    header: bool = True,
) -> Survey:
    """What `scan` can ask of a file, as its first records show it."""
    unset = dict.fromkeys(["tz", "time_format", "decimal", "threads", "max_memory"])
    reading = {
        "paths": [path],
        "format": format,
        "log_format": log_format,
        "encoding": encoding,
        "delimiter": delimiter,
        "header": header,
        "strict": False,
        "tests": [],
        **unset,
    }
    name, values, unclear = _native.survey(reading)
    texts = {
        field: None if value is None else value.decode(errors="backslashreplace")
        for field, value in values
    }
    return Survey(name, texts, unclear)


def scan(
    paths: str | PathLike[str] | Iterable[str | PathLike[str]],
    *,
    distinct: str | Sequence[str] | None = None,
    top: str | Sequence[str] | None = None,
    quantiles: str | Sequence[str] | None = None,
    like: Sketch | None = None,
    key: str | Sequence[str] | None = None,
    key_type: Literal["text", "int"] = "text",
    weight: str | None = None,
    url: UrlRules | bool = False,
    by: str | Sequence[str] | None = None,
    where: str | Sequence[str] | None = None,
    time: str | Sequence[str] | None = None,
    window: float | timedelta | str | None = None,
    slide: float | timedelta | str | None = None,
    tz: str | None = None,
    format: str | None = None,
    log_format: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    header: bool = True,
    strict: bool = False,
    time_format: str | None = None,
    decimal: str | None = None,
    threads: int | None = None,
    max_memory: int | None = None,
) -> Any:
    """Reads files, plain or compressed, into a new sketch, on all cores and without the GIL.

    Give the fields as `distinct`, `top` or `quantiles`; or as `key`, for an empty sketch `like`
    another. No fields, `()`, are the whole line. With `by` the result is a `Groups`, and with
    `window` and `time` a `Windows`; a window may be months, as `"1mo"`. The other arguments are the
    command's options.

    >>> scan("samples/access.log", top="path").top().items[0].text
    '/'
    """
    choices = {"ultraloglog": distinct, "top": top, "quantiles": quantiles}
    chosen = [(kind, names) for kind, names in choices.items() if names is not None]
    if like is not None:
        chosen.append((like.kind, () if key is None else key))
    if len(chosen) != 1 or (key is not None and like is None):
        raise TypeError("scan takes one of distinct, top, quantiles and like; key goes with like")
    if (window is None) != (time is None):
        raise TypeError("window and time go together")
    files = [paths] if isinstance(paths, (str, PathLike)) else list(paths)
    if not files:
        raise ValueError("there are no paths to scan")
    rules = UrlRules() if url is True else url
    [(kind, names)] = chosen
    reading = {
        "paths": files,
        "format": format,
        "log_format": log_format,
        "tests": _names(where),
        "tz": tz,
        "encoding": encoding,
        "delimiter": delimiter,
        "header": header,
        "strict": strict,
        "time_format": time_format,
        "decimal": decimal,
        "threads": threads,
        "max_memory": max_memory,
    }
    counting = {
        "template": like,
        "kind": kind,
        "key": _names(names),
        "key_type": key_type,
        "url": rules.label if rules else None,
        "weight": weight,
        "by": _names(by),
        "time": _names(time),
        "window": _seconds(window),
        "slide": _seconds(slide),
    }
    made, doubts = _native.scan(reading, counting)
    for doubt in doubts:
        warnings.warn(doubt, ScanWarning, stacklevel=2)
    return Sketch._adopt(made)
