import _thread
import gzip
import json
import os
import subprocess
import threading
from collections import Counter
from datetime import datetime, timedelta, timezone

import pandas as pd
import pytest
import sketchpipe as sp

EVENTS = [
    {"at": 1_700_000_000 + 7 * n, "user": f"u{n * n % 50}", "page": f"/{n % 7}", "ms": n % 90}
    for n in range(3000)
]


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "events.jsonl.gz"
    path.write_bytes(gzip.compress("".join(json.dumps(one) + "\n" for one in EVENTS).encode()))
    return path


@pytest.mark.parametrize(
    ("call", "arguments"),
    [
        ("distinct -k user", {"distinct": "user"}),
        ("top -k user -k page --weight ms", {"top": ["user", "page"], "weight": "ms"}),
        ("quantiles --value ms --by page --by user", {"quantiles": "ms", "by": ["page", "user"]}),
        (
            "distinct -k user --by page --time at --window 1h --slide 30m",
            {
                "distinct": "user",
                "by": "page",
                "time": "at",
                "window": timedelta(hours=1),
                "slide": 1800,
            },
        ),
        (
            "distinct -k page --url --precision 9",
            {"like": sp.UltraLogLog(9), "key": "page", "url": True},
        ),
    ],
)
def test_a_scan_gives_the_sketch_that_the_command_saves(log, tmp_path, call, arguments):
    state = tmp_path / "state"
    subprocess.run(["sketchpipe", *call.split(), "--state", state, log, log], check=True)
    assert sp.scan([log, str(log)], **arguments).serialize() == state.read_bytes()


def test_answers_go_into_a_data_frame(log):
    table = pd.DataFrame(sp.scan(log, top="page", by="user", time="at", window=3600).columns())
    assert list(table) == ["start", "end", "group", "records", "key", "count", "lower", "upper"]
    hour = lambda one: datetime.fromtimestamp(one["at"] // 3600 * 3600, timezone.utc)  # noqa: E731
    exact = Counter((hour(one), one["user"], one["page"]) for one in EVENTS)
    assert table.set_index(["start", "group", "key"])["count"].to_dict() == exact

    columns = sp.scan(log, quantiles="ms", by=["page", "user"]).columns()
    assert (columns["group_1"][0], columns["group_2"][0], sum(columns["count"])) == (
        "/0",
        "u0",
        3000,
    )
    assert sp.Groups(sp.HyperLogLog()).columns()["estimate"] == []


def test_trouble_is_named(log, tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        sp.scan(tmp_path / "absent", distinct=())
    with pytest.raises(ValueError, match="visitor"):
        sp.scan(log, distinct="visitor")
    with pytest.raises(MemoryError, match="limit"):
        sp.scan(log, distinct="user", by="at", max_memory=10_000)
    with pytest.raises(TypeError, match="one of"):
        sp.scan(log, distinct="user", top="user")
    table = tmp_path / "table.csv"
    table.write_text("day,ms\n01/02/2026,5\n03/04/2026,slow\n")
    with pytest.raises(ValueError, match="time_format"):
        sp.scan(table, distinct="ms", time="day", window=60)
    with pytest.warns(sp.ScanWarning, match="skipped 1 of 2"):
        assert sp.scan(table, quantiles="ms").count() == 1


def test_other_threads_run_meanwhile_and_ctrl_c_stops_it(tmp_path):
    pipe, is_over = tmp_path / "pipe", threading.Event()
    os.mkfifo(pipe)

    def feed():
        # More than a pipe holds, so the scan has begun when it is written.
        with pipe.open("wb") as writer:
            writer.write(b"key\n" * 1_000_000)
            writer.flush()
            _thread.interrupt_main()
            is_over.wait()

    threading.Thread(target=feed, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        sp.scan(pipe, distinct=())
    is_over.set()


def test_urls_are_normalised_as_the_command_does(tmp_path):
    url = "HTTP://Example.com:80/a/../b?utm_id=1&z=1&a=2#top"
    rules = sp.UrlRules(sort_query=True, drop_params="utm_*")
    assert rules.normalize(url) == "http://example.com/b?a=2&z=1"
    (tmp_path / "urls").write_text(url)
    seen = sp.scan(tmp_path / "urls", like=sp.ScalableBloom(), url=rules)
    assert rules.normalize(url) in seen and seen.labels == {"url": rules.label}
