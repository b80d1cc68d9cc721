//! The rules of time: sources, wild times, merged shards and collectors.

use std::{collections::BTreeSet, time::Duration};

use futures::{TryStreamExt, stream};
use sketchpipe::{Window, prelude::*};

const MINUTE: Duration = Duration::from_secs(60);
const WILD: i64 = 900_000_000;

fn at(second: i64) -> Timestamp {
    Timestamp::from_secs(second)
}

fn minutes() -> Windows<TopK> {
    Windows::tumbling(TopK::new(1).unwrap(), MINUTE).unwrap().with_lateness(Duration::ZERO).unwrap()
}

fn seen() -> Expiring<ScalableBloom> {
    Expiring::new(MINUTE, 1e-9, |rate| ScalableBloom::with_capacity(100, rate)).unwrap()
}

fn closed(windows: &mut Windows<TopK>) -> Vec<Window<TopK>> {
    std::iter::from_fn(|| windows.pop_closed().unwrap()).collect()
}

/// Returns the windows that closed.
fn feed(windows: &mut Windows<TopK>, seconds: impl IntoIterator<Item = i64>) -> Vec<Window<TopK>> {
    let each = |second| windows.update((at(second), "a")).map(|()| closed(windows)).unwrap();
    seconds.into_iter().flat_map(each).collect()
}

/// Runs of wild seconds: repeated, rising by little and by much, falling, and one large batch.
fn wild_runs() -> [Vec<i64>; 6] {
    let ten = |step: i64| (0..10).map(|index| WILD + step * index).collect();
    [vec![WILD; 2], ten(1), ten(60), ten(1_000_000), ten(-1000), vec![WILD; 5000]]
}

#[test]
fn wild_times_anywhere_make_nothing_late() {
    for wild in wild_runs() {
        for place in [0, 1, 2, 100, 7000] {
            let mut windows = minutes();
            let mut reports = feed(&mut windows, (0..place).chain(wild.clone()).chain(place..7200));
            // At the very start, wild times that fall are late among themselves.
            assert!(
                windows.late() == 0 || (place == 0 && wild[1] < wild[0]),
                "{:?} at {place}",
                &wild[..2]
            );
            assert_eq!(
                reports
                    .iter()
                    .filter(|window| window.start < at(WILD / 2) && window.items == 60)
                    .count(),
                119
            );
            reports.extend(windows.iter().map(Result::unwrap));
            assert_eq!(
                reports.iter().map(|window| window.items).sum::<u64>() + windows.late(),
                7200 + wild.len() as u64
            );
            assert_eq!(
                reports.iter().map(|window| window.start).collect::<BTreeSet<_>>().len(),
                reports.len()
            );
        }
    }
}

#[test]
fn wild_times_anywhere_make_nothing_forgotten_and_expiry_goes_on() {
    for wild in wild_runs() {
        for place in [0, 1, 2, 100] {
            let mut seen = seen();
            for second in 0..1000 {
                for &time in wild.iter().filter(|_| second == place) {
                    seen.insert_if_absent_batch(
                        at(time),
                        &[("wild", time), ("too", time)],
                        &mut Vec::new(),
                    )
                    .unwrap();
                }
                assert!(seen.insert_if_absent(at(second), second).unwrap());
                assert!(
                    seen.contains(at(second), (second - 60).max(0))
                        && !seen.contains(at(second), second - 75)
                );
            }
            assert!(seen.generations().count() <= 5 + 10, "{:?} at {place}", &wild[..2]);
        }
    }
}

#[test]
fn records_without_a_time_of_their_own_do_not_stop_the_clock() {
    let seconds = || (0..7200).flat_map(|second| [0, WILD + second]);
    let mut windows = minutes();
    assert_eq!(
        feed(&mut windows, seconds())
            .iter()
            .filter(|window| window.start >= at(WILD) && window.items == 60)
            .count(),
        119
    );
    let mut seen = seen();
    seconds().for_each(|second| seen.update((at(second), second)).unwrap());
    assert_eq!(seen.generations().count(), 5);
}

#[test]
fn a_key_is_remembered_though_an_earlier_time_comes_between() {
    let mut seen = seen();
    let offers = [(0, "x"), (0, "y"), (100, "a"), (1, "z"), (100, "a"), (2, "a")];
    let new = offers.map(|(second, key)| seen.insert_if_absent(at(second), key).unwrap());
    assert_eq!(new, [true, true, true, true, false, false]);
}

#[test]
fn a_key_with_a_wild_time_is_known_now_for_a_lifetime_and_at_its_own_time() {
    let mut seen = seen();
    (0..100).for_each(|second| seen.update((at(second), second)).unwrap());
    for wild in (1..=500).map(|index| WILD + 1000 * (index * 7919 % 500)) {
        seen.update((at(wild), wild)).unwrap();
    }
    assert!(seen.contains(at(100), WILD) && seen.generations().count() <= 5 + 32);
    (100..200).for_each(|second| seen.update((at(second), second)).unwrap());
    assert!(!seen.contains(at(200), WILD));
    assert!((0..500).map(|index| WILD + 1000 * index).all(|wild| seen.contains(at(wild), wild)));
}

#[test]
fn no_repeat_passes_from_two_partitions_that_are_apart() {
    for (apart, burst, is_named) in
        [(90, 1, false), (90, 1, true), (90, 50, true), (7200, 1, false), (7200, 100, true)]
    {
        let mut seen = seen();
        for first in (0..2000).step_by(burst) {
            for (partition, second) in [0, 1].into_iter().flat_map(|partition| {
                (first..first + burst as i64).map(move |second| (partition, second))
            }) {
                let mut offer = |second: i64| {
                    let (time, key) = (at(second + partition * apart), (partition, second));
                    if is_named {
                        seen.insert_if_absent_from(partition, time, key)
                    } else {
                        seen.insert_if_absent(time, key)
                    }
                    .unwrap()
                };
                // Each event comes again at once, and half a minute later.
                assert!(
                    offer(second) && !offer(second) && !offer((second - 30).max(0)),
                    "{apart}, {burst}, {is_named}: {second}"
                );
            }
        }
    }
}

#[test]
fn the_slowest_source_decides_until_it_is_idle_or_closed() {
    let mut windows = minutes();
    for second in 0..600 {
        windows
            .update_batch(&[("fast", at(second + 180), "a"), ("slow", at(second), "a")])
            .unwrap();
        closed(&mut windows);
    }
    assert_eq!((windows.late(), windows.watermark()), (0, Some(at(599))));
    let mut ended = windows.clone();
    ended.close_source("slow");
    assert_eq!(ended.watermark(), Some(at(779)));

    for second in 780..1081 {
        assert_eq!(windows.watermark(), Some(at(599)));
        windows.update(("fast", at(second), "a")).unwrap();
    }
    assert_eq!(
        (windows.watermark(), Vec::from_iter(windows.sources())),
        (Some(at(1080)), vec![&b"fast"[..]])
    );
}

#[test]
fn a_pause_of_all_sources_makes_none_idle_and_an_announced_one_is_waited_for() {
    let mut windows = minutes();
    windows
        .update_batch(&[
            (0, at(0), "a"),
            (1, at(0), "a"),
            (0, at(1), "a"),
            (1, at(1), "a"),
            (0, at(3000), "a"),
        ])
        .unwrap();
    assert_eq!(windows.watermark(), Some(at(1)));
    windows.open_source(2, Some(at(30)));
    (0..3000).for_each(|second| windows.update((1, at(second), "a")).unwrap());
    assert_eq!(windows.watermark(), Some(at(30)));
}

#[test]
fn a_jump_that_agrees_with_the_clock_is_believed_at_once() {
    let mut windows = minutes();
    feed(&mut windows, 0..30);
    assert_eq!(feed(&mut windows, [Timestamp::now().as_secs()])[0].items, 30);
}

#[tokio::test]
async fn the_adapter_takes_the_source_of_each_item() {
    let events = (0..600).flat_map(|second| [(0, at(second + 180), "a"), (1, at(second), "a")]);
    let reports: Vec<_> =
        stream::iter(events).sketch(minutes()).by_source_time().try_collect().await.unwrap();
    let found: Vec<_> = reports.iter().map(|window| (window.items, window.late)).collect();
    assert_eq!(found, [&[(60, 0); 3][..], &[(120, 0); 7], &[(60, 0); 3]].concat());
}

#[test]
fn the_slower_of_merged_shards_can_be_fed_on() {
    for ends in [[420, 600], [600, 420]] {
        let [mut windows, other] = ends.map(|end| {
            let mut shard = minutes();
            feed(&mut shard, 0..end);
            shard
        });
        windows.merge(&other).unwrap();
        assert!(feed(&mut windows, 420..1200).len() == 13 && windows.late() == 0);

        let [mut filter, other] = ends.map(|end| {
            let mut shard = seen();
            (0..end).for_each(|second| shard.update((at(second), (end, second))).unwrap());
            shard
        });
        filter.merge(&other).unwrap();
        for second in 420..1200 {
            assert!(filter.insert_if_absent(at(second), (420, second)).unwrap());
            assert!(!filter.insert_if_absent(at(second), (420, second - 59)).unwrap());
        }
        assert_eq!(filter.generations().count(), 5);
    }
}

#[test]
fn a_collector_reports_each_window_once_and_whole() {
    for (size, lags) in [(10, &[0][..]), (300, &[0]), (300, &[0, 0, 0]), (60, &[0, 180])] {
        let empty = Windows::sliding(
            TopK::new(1).unwrap(),
            Duration::from_secs(size),
            Duration::from_secs(10),
        );
        let mut collector = empty.unwrap().with_lateness(Duration::ZERO).unwrap();
        let mut reports = Vec::new();
        for first in (0..1000).step_by(10) {
            for lag in lags {
                let mut fresh = collector.empty_like().unwrap();
                fresh
                    .update_many((first..first + 10).map(|second| (at(second - lag), "a")))
                    .unwrap();
                collector.merge(&fresh).unwrap();
            }
            reports.extend(closed(&mut collector));
        }
        assert!(
            reports.len() == 99
                && reports.is_sorted_by(|a, b| a.start < b.start)
                && collector.late() == 0
        );
        assert_eq!(reports[90].items, size * lags.len() as u64);
    }
}

#[test]
fn a_filter_that_is_only_merged_into_stays_small() {
    for (every, is_fresh, most) in
        [(10, true, 5), (15, false, 5), (60, true, 5), (60, false, 5), (600, true, 20)]
    {
        let (mut collector, mut worker) = (seen(), seen());
        for second in 0..86_400 / 4 {
            worker.update((at(second), second)).unwrap();
            if second % every == every - 1 {
                collector.merge(&worker).unwrap();
                assert!(
                    collector.generations().count() <= most,
                    "every {every}: {}",
                    collector.generations().count()
                );
                assert!(collector.contains(at(second), (second - 60).max(0)));
                if is_fresh {
                    worker.clear();
                }
            }
        }
    }
}

#[test]
fn a_window_that_can_take_items_does_not_say_that_it_is_closed() {
    let mut windows = minutes();
    windows.update_many((0..200).map(|second| (at(second), "a"))).unwrap();
    assert!(windows.iter().all(|window| !window.unwrap().is_closed));
    windows.update((at(0), "a")).unwrap();
    assert!(
        closed(&mut windows).first().is_some_and(|window| window.is_closed && window.items == 61)
    );
}
