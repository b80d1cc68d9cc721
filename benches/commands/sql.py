"""The command beside DuckDB, chdb and Polars. It runs in the folder of the inputs."""

import shlex
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

from jobs import JOBS
from timing import Run, command, head, in_turn, row, shell

ENGINES = {"duckdb": "DuckDB", "chdb": "chdb", "polars": "Polars"}
QUERY = str(Path(__file__).resolve().with_name("query.py"))
ROUNDS = 3


def query(engine: str, text: str) -> Run:
    shell("rm -f out.tsv")
    run = shell(shlex.join(["exec", sys.executable, QUERY, engine, text]))
    return replace(run, seconds=float(run.printed), printed="")


def main(*chosen: str) -> None:
    """Runs the jobs whose arguments contain any of these, or all."""
    head(
        "Job", "**sketchpipe**, s", *ENGINES.values(), "Lead", "Peak memory, ours and the fastest's"
    )
    for job in (job for job in JOBS if any(part in job.arguments for part in chosen or [""])):
        # Every form runs once. The rounds are between the command and the fastest of all.
        tried = {
            engine: min(
                ((query(engine, text), text) for text in getattr(job, engine)),
                key=lambda pair: pair[0].seconds,
            )
            for engine in ENGINES
        }
        fastest = min(ENGINES, key=lambda engine: tried[engine][0].seconds)
        contenders = [partial(command, job.arguments), partial(query, fastest, tried[fastest][1])]
        ours, theirs = in_turn(contenders, ROUNDS)
        seconds = [(theirs if name == fastest else tried[name][0]).seconds for name in ENGINES]
        row(
            f"`{job.arguments}`",
            *(f"{taken:.2f}" for taken in [ours.seconds, *seconds]),
            f"{min(seconds) / ours.seconds:.1f}×",
            f"{ours.megabytes:.0f} and {theirs.megabytes:.0f} MB",
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
