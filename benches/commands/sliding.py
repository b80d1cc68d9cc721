"""Sliding windows, beside release 1.0.0. It runs in the inputs' folder."""

from functools import partial

from timing import command, head, in_turn, row, shell

JOBS = [
    "top -k path --time time --window 1h --slide 1m",
    "distinct -k client --time time --window 24h --slide 10s",
    "distinct -k client --time time --window 1h --slide 10s",
    "distinct -k client --by path --time time --window 5m --slide 10s",
]

if __name__ == "__main__":
    shell("awk 'NR % 5 == 0' access.log > fifth.log; awk 'NR % 50 == 0' access.log > fiftieth.log")
    head("Job", "Seconds", "1.0.0", "Against a tenth of the input")
    for job in JOBS:
        calls = [partial(command, f"{job} {file}") for file in ("fifth.log", "fiftieth.log")]
        ours, tenth = in_turn(calls, 3)
        released = command(f"{job} fifth.log", "bin/sketchpipe-1.0.0")
        row(
            f"`{job}`",
            f"{ours.seconds:.2f}",
            f"{released.seconds:.1f}",
            f"{ours.seconds / tenth.seconds:.1f}×",
        )
