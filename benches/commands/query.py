"""Runs one query of one engine into out.tsv, and prints the seconds of the query alone."""

import sys
import time
from collections.abc import Callable


def prepare(engine: str, query: str) -> Callable[[], object]:
    if engine == "duckdb":
        import duckdb

        duckdb.sql("set enable_progress_bar = false; set preserve_insertion_order = false")
        return lambda: duckdb.sql(f"copy ({query}) to 'out.tsv' (header false, delimiter '\t')")
    if engine == "chdb":
        from chdb import session

        opened = session.Session()
        opened.query(
            "set date_time_input_format = 'best_effort', engine_file_truncate_on_insert = 1"
        )
        return lambda: opened.query(f"insert into function file('out.tsv', TSV) {query}")
    import polars

    plan = eval(query, {"pl": polars})  # The text is from jobs.py.
    return lambda: plan.sink_csv("out.tsv", separator="\t", include_header=False)


if __name__ == "__main__":
    run = prepare(sys.argv[1], sys.argv[2])
    started = time.perf_counter()
    run()
    print(time.perf_counter() - started)
