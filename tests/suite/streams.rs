//! Dedup over streams, forgetting, and groups.

use std::time::Duration;

use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use sketchpipe::{Error, prelude::*, stream::StreamError};

use crate::{measure::SIGMAS, periodic::channel};

const MINUTE: Duration = Duration::from_secs(60);

#[tokio::test]
async fn dedup_yields_first_items_in_order_with_any_filter() {
    let items = || stream::iter((0..20_000u64).map(|index| index % 7000));
    let shared = ConcurrentBloom::new(7000, 1e-12).unwrap();
    let grown: Vec<u64> =
        items().dedup(ScalableBloom::new(1e-12).unwrap()).try_collect().await.unwrap();
    let borrowed: Vec<u64> = items().dedup(&shared).try_collect().await.unwrap();
    assert!(grown.iter().copied().eq(0..7000) && borrowed == grown);
}

#[tokio::test]
async fn dedup_passes_errors_on_in_their_place_and_loses_no_item_at_a_refusal() {
    let outcomes: Vec<_> = stream::iter([Ok(1), Err("lost"), Ok(1), Ok(2)])
        .try_dedup(ScalableBloom::new(1e-9).unwrap())
        .collect()
        .await;
    assert!(matches!(outcomes[..], [Ok(1), Err(StreamError::Source("lost")), Ok(2)]));

    let mut new = stream::iter(0..1000)
        .dedup(ScalableBloom::with_capacity(20, 1e-9).unwrap().with_memory_limit(0));
    let passed: Vec<_> = new.by_ref().take(21).collect().await;
    assert!(
        passed[..20].iter().all(Result::is_ok)
            && matches!(passed[20], Err(Error::MemoryLimit { .. }))
    );
    assert_eq!(new.undelivered(), 0);
    let (filter, waiting) = new.into_parts();
    assert!(waiting[0] == 20 && !filter.contains(20));
}

#[tokio::test(start_paused = true)]
async fn dedup_answers_at_once_and_forgets_by_the_clock() {
    let (sender, source) = channel();
    let mut new = source.dedup(Expiring::new(MINUTE, 1e-9, ScalableBloom::new).unwrap());
    for (pause, is_new) in
        [(0, true), (59, false), (17, true), (1, false), (100_000, true), (1, false)]
    {
        tokio::time::sleep(Duration::from_secs(pause)).await;
        sender.send("a").unwrap();
        assert_eq!(new.next().now_or_never().is_some(), is_new, "after {pause} s");
    }
}

#[test]
fn a_key_is_remembered_for_its_lifetime_and_at_most_a_quarter_more() {
    for start in (-20_000..20_000).step_by(997) {
        let mut seen = Expiring::new(MINUTE, 1e-9, ScalableBloom::new).unwrap();
        let mut offer =
            |after: i64| seen.insert_if_absent(Timestamp::from_millis(start + after), "a").unwrap();
        assert_eq!(
            [0, 30_000, 60_000, 75_000, 75_001].map(&mut offer),
            [true, false, false, true, false]
        );
    }
}

#[test]
fn forgetting_keeps_its_rate_in_bounded_memory_and_survives_a_wild_time() {
    let mut seen = Expiring::new(MINUTE, 0.01, |rate| BlockedBloom::new(15_000, rate)).unwrap();
    let (mut lost, mut largest) = (0.0, 0);
    for millis in 0..600_000 {
        let time = if millis == 599_000 { 4_000_000_000_000 } else { millis };
        lost += f64::from(!seen.insert_if_absent(time.into(), millis).unwrap());
        largest = largest.max(seen.generations().count());
    }
    assert!(lost <= 6000.0 + SIGMAS * 6000f64.sqrt() && largest == 6);
    assert!(seen.contains(4_000_000_000_000.into(), 599_000));
    assert!((550_000..551_000).filter(|key| seen.contains(600_000.into(), key)).count() > 950);
}

#[test]
fn small_groups_are_cheap() {
    let mut visitors = Groups::new(UltraLogLog::new(14).unwrap());
    visitors.update_many((0..3_000_000u64).map(|index| (index % 1_000_000, index))).unwrap();
    assert!(visitors.len() == 1_000_000 && visitors.memory_bytes() < 300_000_000);
    let mut others = Groups::new((TopK::new(10).unwrap(), Quantiles::new(0.001).unwrap()));
    others.update_many((0..3000).map(|index| (index % 1000, (index, index)))).unwrap();
    assert!(others.memory_bytes() < 1000 * 700);
}

#[test]
fn groups_stop_whole_at_their_memory_limit() {
    let mut groups = Groups::new(UltraLogLog::new(14).unwrap()).with_memory_limit(50_000);
    let stopped = groups.update_many((0..10_000).map(|group| (group, "key"))).unwrap_err();
    assert!(matches!(stopped.error, Error::MemoryLimit { .. }) && groups.len() == stopped.applied);
    let (before, mut other) = (groups.clone(), groups.empty_like().unwrap());
    other.update_batch(&[(0, "another key"), (20_000, "key")]).unwrap();
    assert!(groups.merge(&other).is_err() && groups == before);
}

#[test]
fn groups_iterate_in_key_order_lent_or_owned() {
    let mut pages = Groups::new(TopK::new(1).unwrap());
    pages.update_many((0..1000).map(|index| (format!("/page/{}", index * 7 % 300), "a"))).unwrap();
    let mut keys: Vec<_> = (0..300).map(|page| format!("/page/{page}").into_bytes()).collect();
    keys.sort();
    assert!((&pages).into_iter().map(|page| page.key).eq(keys.clone()));
    assert!(pages.into_iter().map(|page| page.key).eq(keys));
}
