//! Windows against an exact model, and over async streams.

use std::{collections::BTreeMap, time::Duration};

use futures::{StreamExt, TryStreamExt, stream};
use proptest::prelude::*;
use sketchpipe::{Error, Window, prelude::*};

use crate::periodic::channel;

fn counter() -> UltraLogLog {
    UltraLogLog::new(4).unwrap()
}

fn millis(count: i64) -> Duration {
    Duration::from_millis(count as u64)
}

fn by_event_time(windows: Windows<UltraLogLog>, events: &[(i64, u16)]) -> Vec<Window<UltraLogLog>> {
    let all = stream::iter(events.iter().copied()).sketch(windows).by_event_time().try_collect();
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(all).unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn each_window_is_the_sketch_of_just_its_items(
        (size, slide) in (1..30i64).prop_flat_map(|size| (Just(size), 1..=size)),
        lateness in prop::option::of(0..20i64),
        steps in prop::collection::vec((-25..25i64, any::<u16>()), 0..120),
    ) {
        let events: Vec<(i64, u16)> = steps.iter().zip(-60..).map(|(&(jitter, key), time)| (2 * time + jitter, key)).collect();
        let (mut expected, mut late) = (BTreeMap::<i64, (u64, UltraLogLog)>::new(), 0);
        for (index, &(time, key)) in events.iter().enumerate() {
            // Time starts when a second item bears the first out.
            let now = events[..index].iter().map(|event| event.0).max().filter(|_| index >= 2);
            let is_closed = |start: &i64| now.zip(lateness).is_some_and(|(now, lateness)| start + size + lateness <= now);
            let (closed, open): (Vec<_>, Vec<_>) = (time - size + 1..=time).filter(|start| start % slide == 0).partition(is_closed);
            late += u64::from(!closed.is_empty());
            for start in open {
                let (items, sketch) = expected.entry(start).or_insert_with(|| (0, counter()));
                *items += 1;
                sketch.update(key).unwrap();
            }
        }
        let windows = Windows::sliding(counter(), millis(size), millis(slide)).unwrap();
        let found = by_event_time(lateness.into_iter().fold(windows, |all, late| all.with_lateness(millis(late)).unwrap()), &events);
        prop_assert_eq!(found.last().map_or(0, |window| window.late), late);
        let found: Vec<_> = found.into_iter().map(|window| (window.start.as_millis(), (window.items, window.sketch))).collect();
        prop_assert_eq!(found, expected.into_iter().collect::<Vec<_>>());
    }
}

fn strict_seconds() -> Windows<UltraLogLog> {
    Windows::tumbling(counter(), millis(1000)).unwrap().with_lateness(Duration::ZERO).unwrap()
}

#[test]
fn one_wild_time_makes_nothing_late_and_no_empty_windows() {
    for at in [0, 1, 5] {
        let mut events: Vec<(i64, u16)> = (0..10).map(|second| (1000 * second, 0)).collect();
        events.insert(at, (i64::MAX, 0));
        let found = by_event_time(strict_seconds(), &events);
        assert!(found.len() == 11 && found.iter().all(|window| window.late == 0), "at {at}");
    }
}

#[test]
fn a_jump_in_time_that_lasts_closes_the_windows_before_it() {
    const LATER: i64 = 1_000_000_000_000;
    let after = (0..=10).map(|index| LATER + 100 * index);
    let events: Vec<_> = [0, 1].into_iter().chain(after).chain([2]).map(|time| (time, 0)).collect();
    assert_eq!(
        by_event_time(strict_seconds(), &events)
            .iter()
            .map(|window| (window.items, window.is_closed, window.late))
            .collect::<Vec<_>>(),
        [(2, true, 0), (10, true, 0), (1, false, 1)]
    );
}

#[test]
fn memory_follows_the_open_panes_and_has_a_limit() {
    let mut closing = Windows::sliding(counter(), millis(100), millis(10))
        .unwrap()
        .with_lateness(millis(50))
        .unwrap();
    for time in 0..100_000i64 {
        closing.update((time, time)).unwrap();
        while closing.pop_closed().unwrap().is_some() {}
        assert!(closing.memory_bytes() < 5000);
    }
    let mut open = Windows::tumbling(counter(), millis(1)).unwrap().with_memory_limit(5000);
    let stopped = open.update_many((0..1000i64).map(|time| (time, time))).unwrap_err();
    assert!(
        matches!(stopped.error, Error::MemoryLimit { .. })
            && open.iter().count() == stopped.applied
    );
}

#[tokio::test(start_paused = true)]
async fn arrival_windows_close_by_the_clock_while_the_source_is_silent() {
    let ((sender, source), start) = (channel(), tokio::time::Instant::now());
    let mut windows = source
        .sketch(Windows::sliding(counter(), millis(3000), millis(1000)).unwrap())
        .by_arrival();
    sender.send("a").unwrap();
    for passed in 0..3 {
        let window = windows.next().await.unwrap().unwrap();
        assert!(window.is_closed && window.items == 1 && window.start.as_millis() % 1000 == 0);
        assert!((millis(1000 * passed)..=millis(1000 * passed + 1001)).contains(&start.elapsed()));
    }
    sender.send("b").unwrap();
    drop(sender);
    assert_eq!(
        windows.map(|window| window.unwrap().is_closed).collect::<Vec<_>>().await,
        [false; 3]
    );
}
