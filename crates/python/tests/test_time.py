"""The rules of time: sources, wild times and closing."""

import pickle

import pytest
import sketchpipe as sp


def test_the_slowest_source_decides_what_is_late():
    windows = sp.Windows(sp.TopK(1), 60, lateness=0)
    windows.open_source("slow", 0)
    closed = []
    for first in range(0, 600, 50):
        windows.update_many(((180 + t, "a") for t in range(first, first + 50)), source="fast")
        for second in range(first, first + 50):
            windows.update((second, "a"), 2, source="slow")
            closed.extend(iter(windows.pop_closed, None))
        windows = pickle.loads(pickle.dumps(windows))
    assert (windows.late, windows.watermark) == (0, 599)
    assert [(w.items, w.is_closed) for w in closed] == [(60, True)] * 3 + [(120, True)] * 6
    windows.close_source("slow")
    assert windows.watermark == 779 and not any(w.is_closed for w in windows.query())
    windows.advance_to(10_000)
    assert len(list(iter(windows.pop_closed, None))) == 4
    windows.update((0, "a"))
    assert windows.late == 1


def test_an_idle_source_stops_counting():
    windows = sp.Windows(sp.TopK(1), 60, lateness=0, idle_timeout=10)
    windows.update_many([(0, "a"), (1, "a")], source=0)
    windows.update_many(((second, "a") for second in range(20)), source=1)
    assert windows.watermark == 19


def test_disorder_and_wild_times_make_nothing_forgotten():
    seen = sp.Expiring(60)
    offers = [(0, "x"), (0, "y"), (100, "a"), (1, "z"), (100, "a")]
    assert [seen.insert_if_absent(*offer) for offer in offers] == [True] * 4 + [False]
    # The old time goes on, so the jump to 100 is no part of the run that follows.
    seen.update((2, "w"))
    seen.update_many((1e9 + index, index) for index in range(10))
    assert not seen.insert_if_absent(2, "x", source="other")
    assert seen.watermark == 2


def test_wild_times_do_not_ride_on_a_true_jump():
    seen = sp.Expiring(60)
    seen.update_many([(0, "x"), (1, "y"), (100, "a"), *((1e9 + n, n) for n in range(10))])
    assert seen.watermark == 100 and seen.query(100, "a")


def test_only_a_sketch_that_follows_time_takes_a_source():
    with pytest.raises(TypeError, match="take a source"):
        sp.UltraLogLog().update("a", source=1)
    with pytest.raises(ValueError, match="lateness"):
        sp.Windows(sp.TopK(1), 60, lateness=-1)
