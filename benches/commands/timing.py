"""Running a program and measuring it."""

import os
import statistics
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Run:
    seconds: float
    cpu_seconds: float
    megabytes: float
    printed: str = ""


def shell(line: str) -> Run:
    """Runs a shell line, which must succeed."""
    started = time.perf_counter()
    with subprocess.Popen(line, shell=True, stdout=subprocess.PIPE, text=True) as child:
        printed = child.stdout.read() if child.stdout else ""
        _, status, usage = os.wait4(child.pid, 0)
    if status != 0:
        raise RuntimeError(f"{line} failed")
    cpu = usage.ru_utime + usage.ru_stime
    return Run(time.perf_counter() - started, cpu, usage.ru_maxrss * 1024 / 1e6, printed)


def command(arguments: str, program: str = "bin/sketchpipe") -> Run:
    """Runs the command into a new out.tsv."""
    shell("rm -f out.tsv")
    return shell(f"exec {program} {arguments} > out.tsv 2> said.txt")


def in_turn(contenders: Sequence[Callable[[], Run]], rounds: int) -> list[Run]:
    """Each contender's medians. They take turns, so that a slow spell hits them alike."""
    runs = [[contender() for contender in contenders] for _ in range(rounds)]
    return [
        replace(
            own[0],
            seconds=statistics.median(run.seconds for run in own),
            cpu_seconds=statistics.median(run.cpu_seconds for run in own),
        )
        for own in zip(*runs, strict=True)
    ]


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def head(first: str, *others: str) -> None:
    print()
    row(first, *others)
    print("|---|" + "--:|" * len(others))
