"""Nanoseconds a key for the package and its peers, which take turns on the same URLs."""

import random
import statistics
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import datasketches
import pyarrow as pa
import rbloom
import sketchpipe as sp

KEYS = 2_000_000
ROUNDS = 5

Feed = Callable[[Any, Any], object]


def urls() -> list[str]:
    draw = random.Random(1).randrange
    return [
        f"https://www.host{draw(50_000)}.example/{'a-long-page-name' * 3:.{draw(2, 42)}}/{n}"
        for n in range(KEYS)
    ]


def in_bulk(method: str) -> Feed:
    return lambda sketch, keys: getattr(sketch, method)(keys)


def singly(method: str) -> Feed:
    return lambda sketch, keys: deque(map(getattr(sketch, method), keys), maxlen=0)


def compare(
    title: str,
    contenders: dict[str, tuple[Callable[[], Any], Feed | None, Feed]],
    error: Callable[[Any], str],
) -> None:
    """A peer that takes no Arrow array gets it as a list, and the conversion counts."""
    array = pa.array(urls())
    times: dict[tuple[str, str], list[float]] = {}
    errors = {}
    for _ in range(ROUNDS):
        for name, (make, bulk, single) in contenders.items():
            for way in ("Arrow", "list", "single"):
                # New strings each time, since Python keeps a string's hash.
                sketch, keys = make(), array if way == "Arrow" else array.to_pylist()
                start = time.perf_counter()
                if way == "Arrow" and not isinstance(sketch, sp.Sketch):
                    keys = keys.to_pylist()
                (single if way == "single" else bulk or single)(sketch, keys)
                times.setdefault((name, way), []).append((time.perf_counter() - start) * 1e9 / KEYS)
            errors[name] = error(sketch)
    print(f"\n| {title} | Arrow array, ns | List, ns | Single calls, ns | Error |")
    print("|---|--:|--:|--:|--:|")
    for name in contenders:
        cells = [
            f"{statistics.median(times[name, way]):.0f}" for way in ("Arrow", "list", "single")
        ]
        print(f"| {name} | {' | '.join(cells)} | {errors[name]} |")


def estimate(counter: Any) -> float:
    return counter.estimate().value if isinstance(counter, sp.Sketch) else counter.get_estimate()


def main() -> None:
    ours = in_bulk("update_many"), singly("update")
    compare(
        "2M URLs at 1%",
        {
            "**BlockedBloom**, 10.5 bits a key": (lambda: sp.BlockedBloom(KEYS, 0.01), *ours),
            "**BloomFilter**, 9.6": (lambda: sp.BloomFilter(KEYS, 0.01), *ours),
            "rbloom, 9.6": (lambda: rbloom.Bloom(KEYS, 0.01), in_bulk("update"), singly("add")),
        },
        lambda seen: f"{sum(str(n) in seen for n in range(200_000)) / 200_000:.2%}",
    )
    compare(
        "2M URLs, precision 14",
        {
            "**HyperLogLog**": (sp.HyperLogLog, *ours),
            "datasketches, 8-bit registers": (
                lambda: datasketches.hll_sketch(14, datasketches.HLL_8),
                None,
                singly("update"),
            ),
        },
        lambda c: f"{estimate(c) / KEYS - 1:+.2%}",
    )


if __name__ == "__main__":
    main()
