//! Faults that sketches are prone to: lost members, wrapped counts, bad merges and bad parameters.

use std::{sync::Barrier, thread, time::Duration};

use sketchpipe::{AnySketch, Error, Prehashed, Result, internal::Screen, prelude::*};

use crate::measure::{FAMILIES, FILTERS, SIGMAS};

#[test]
fn a_full_cuckoo_filter_keeps_every_key_that_it_accepted() {
    let mut filter = CuckooFilter::new(5000, 0.001).unwrap();
    let (mut accepted, mut failures) = (Vec::new(), 0);
    for key in 0.. {
        let before = (key > 5000).then(|| filter.clone());
        match filter.insert(key) {
            Ok(()) => accepted.push(key),
            Err(error) => {
                assert!(matches!(error, Error::Full { .. }) && Some(&filter) == before.as_ref());
                failures += 1;
            }
        }
        if failures == 100 {
            break;
        }
    }
    assert!(accepted.iter().all(|key| filter.contains(key)));
    let before = filter.clone();
    assert!(filter.merge(&before).is_err() && filter == before);
}

#[test]
fn cuckoo_filters_merge_up_to_their_capacity_and_past_it_lose_nothing() {
    for rate in [0.03, 1e-3, 1e-8] {
        let of = |keys: std::ops::Range<u64>| {
            let mut filter = CuckooFilter::new(100_000, rate).unwrap();
            filter.update_many(keys).map(|()| filter).unwrap()
        };
        let mut merged = of(0..40_000);
        merged.merge(&of(40_000..100_000)).unwrap();
        let full = CuckooFilter::deserialize(&merged.serialize()).unwrap();
        assert!(
            matches!(merged.merge(&of(100_000..110_000)), Err(Error::Full { .. }))
                && merged == full
        );
        assert!((0..100_000).all(|key| merged.remove(key)));
        assert!(merged == of(0..0));
    }
}

#[test]
fn a_cuckoo_filter_counts_up_to_eight_copies() {
    let mut filter = CuckooFilter::new(1000, 0.001).unwrap();
    let stopped = filter.update_batch(&["a"; 20]).unwrap_err();
    assert!(stopped.applied == 8 && matches!(stopped.error, Error::TooManyCopies { .. }));
    assert_eq!((0..20).filter(|_| filter.remove("a")).count(), 8);
}

#[test]
fn removing_keys_with_short_fingerprints_leaves_the_rest() {
    let mut filter = CuckooFilter::new(50_000, 0.1).unwrap();
    filter.update_many(0..50_000).unwrap();
    assert!((0..50_000).step_by(2).all(|key| filter.remove(key)));
    assert!((1..50_000).step_by(2).all(|key| filter.contains(key)));
}

#[test]
fn a_full_counter_stays_full() {
    let mut filter = CountingBloom::new(200, 0.1).unwrap();
    filter.extend(0..200);
    assert!(!filter.is_saturated());
    filter.extend(["often"; 300]);
    filter.merge(&filter.clone()).unwrap();
    assert!((0..600).all(|_| filter.remove("often")));
    assert!(filter.is_saturated() && (0..200).all(|key| filter.contains(key)));
}

#[test]
fn of_callers_who_offer_one_key_at_once_one_is_first() {
    let (filter, start) = (ConcurrentBloom::new(200_000, 1e-12).unwrap(), Barrier::new(4));
    let keys: Vec<u64> = (0..200_000).collect();
    let offer = |in_batches: bool| {
        let (mut all, mut new) = (Vec::new(), Vec::new());
        for keys in keys.chunks(500) {
            start.wait();
            if in_batches {
                filter.insert_if_absent_batch(keys, &mut new).unwrap();
                all.append(&mut new);
            } else {
                all.extend(keys.iter().map(|key| filter.insert_if_absent(key).unwrap()));
            }
        }
        all
    };
    let answers = thread::scope(|scope| {
        [true, true, false, false]
            .map(|way| scope.spawn(move || offer(way)))
            .map(|caller| caller.join().unwrap())
    });
    assert!((0..keys.len()).all(|key| answers.iter().filter(|new| new[key]).count() == 1));
    let mut plain = BlockedBloom::new(200_000, 1e-12).unwrap();
    plain.extend(&keys);
    assert!(
        BlockedBloom::try_from(&filter).unwrap() == plain
            && ConcurrentBloom::try_from(&plain).unwrap() == filter
    );
}

#[test]
fn a_batch_sees_its_own_repeats() {
    let keys: Vec<u64> = (0..9000).map(|index| index % 7 * 1000 + index / 21).collect();
    for (name, make) in FILTERS {
        let (mut batched, mut single, mut new) =
            (make(4000, 0.05, 0).unwrap(), make(4000, 0.05, 0).unwrap(), vec![true; 3]);
        batched.insert_if_absent_batch(&keys, &mut new).unwrap();
        assert!(
            keys.iter().map(|key| single.insert_if_absent(key).unwrap()).eq(new)
                && batched == single,
            "{name}"
        );
    }
}

#[test]
fn a_stale_screen_changes_no_answer() {
    let [mut screened, mut plain] =
        [(); 2].map(|()| ScalableBloom::with_capacity(10, 0.05).unwrap());
    let hashes: Vec<Prehashed> =
        (0..30_000).map(|index| Prehashed(plain.hasher().hash(index * index % 20_011))).collect();
    let (screen, mut ours, mut theirs) = (Screen::default(), Vec::new(), Vec::new());
    for round in hashes.chunks(4500) {
        let tested: Vec<_> = round.chunks(1500).map(|batch| (batch, screen.test(batch))).collect();
        for (batch, tested) in tested {
            screened.insert_screened(&screen, tested, &mut ours).unwrap();
            plain.insert_if_absent_batch(batch, &mut theirs).unwrap();
            assert!(ours == theirs && screened == plain);
        }
    }
}

#[test]
fn weights_are_right_past_32_bits_and_saturate_past_64() {
    let mut both = (CountMin::new(0.01, 0.99).unwrap(), TopK::new(2).unwrap());
    let add = |both: &mut (CountMin, TopK), weight| {
        both.0.update_batch(&[Weighted("a", weight); 2]).unwrap();
        both.1.update_batch(&[Weighted("a", weight); 2]).unwrap();
    };
    let state = |(counts, top): &(CountMin, TopK)| {
        [
            (counts.query("a").value, counts.is_saturated()),
            (top.query("a").value, top.top().saturated),
        ]
    };
    add(&mut both, (1 << 61) + 1);
    both.merge(&both.clone()).unwrap();
    assert_eq!(state(&both), [((1 << 63) + 4, false); 2]);
    let mut merged = both.clone();
    merged.merge(&both).unwrap();
    add(&mut both, 1 << 62);
    merged.0.decay(0.5).unwrap();
    for full in [both, merged] {
        assert_eq!(
            state(&Sketch::deserialize(&Sketch::serialize(&full)).unwrap()),
            [(u64::MAX, true); 2]
        );
    }
}

#[test]
fn sketches_of_another_kind_or_size_do_not_merge() {
    let mut ours = AnySketch::from(HyperLogLog::new(14).unwrap());
    let error = ours.merge(&UltraLogLog::new(14).unwrap().into()).unwrap_err();
    assert_eq!(error.to_string(), "the sketches differ in kind: hll and ultraloglog");
    for (name, make) in FILTERS {
        let error = make(1000, 0.01, 0).unwrap().merge(&make(2000, 0.01, 0).unwrap()).unwrap_err();
        assert!(matches!(error, Error::Mismatch { .. }), "{name}");
    }
    let error =
        CountMin::new(0.01, 0.9).unwrap().merge(&CountMin::new(0.001, 0.9).unwrap()).unwrap_err();
    assert_eq!(error.to_string(), "the sketches differ in width: 272 and 2719");
    assert!(
        TopK::with_capacity(5, 100).unwrap().merge(&TopK::with_capacity(5, 200).unwrap()).is_err()
    );
}

#[test]
fn a_merge_reports_the_rate_that_it_raised() {
    for (name, make) in FILTERS.into_iter().filter(|(name, _)| *name != "CuckooFilter") {
        let [mut ours, mut theirs] = [(); 2].map(|()| make(20_000, 0.01, 0).unwrap());
        ours.update_many(0..18_000).unwrap();
        theirs.update_many(18_000..36_000).unwrap();
        let before = ours.false_positive_rate();
        ours.merge(&theirs).unwrap();
        let (stated, wrong) = (
            200_000.0 * ours.false_positive_rate(),
            FAMILIES[0].count_found(&ours, 100_000..300_000) as f64,
        );
        assert!(
            ours.false_positive_rate() > 1.5 * before
                && (wrong - stated).abs() < SIGMAS * stated.sqrt(),
            "{name}"
        );
    }
}

#[test]
fn scalable_filters_that_resumed_from_one_state_merge_without_growing() {
    let mut ours = ScalableBloom::with_capacity(100, 0.01).unwrap();
    ours.update_many(0..3000).unwrap();
    let (mut theirs, stages) = (ours.clone(), ours.stage_count());
    ours.update_many(3000..3500).unwrap();
    theirs.update_many(4000..4500).unwrap();
    ours.merge(&theirs).unwrap();
    assert!(
        ours.stage_count() == stages
            && ours.false_positive_rate() <= 0.01
            && ours.estimated_len().contains(4000.0)
    );
}

#[test]
fn a_scalable_filter_merged_with_its_own_descendants_stays_its_size() {
    // The last stage has room for many keys, for one key, and for none.
    for keys in [500_000, 348_159, 348_160] {
        let mut ours = ScalableBloom::new(1e-6).unwrap();
        ours.update_many(0..keys).unwrap();
        for round in 0..20 {
            let mut theirs = ours.clone();
            ours.insert(keys + 2 * round).unwrap();
            theirs.insert(keys + 2 * round + 1).unwrap();
            ours.merge(&theirs).unwrap();
        }
        let mut unmerged = ours.empty_like().unwrap();
        unmerged.update_many(0..keys + 40).unwrap();
        let ours = ScalableBloom::deserialize(&ours.serialize()).unwrap();
        assert_eq!(ours.memory_bytes(), unmerged.memory_bytes(), "{keys} keys");
        assert!(ours.false_positive_rate() <= 1e-6 && (0..keys + 40).all(|key| ours.contains(key)));
        assert!(ours.estimated_len().contains((keys + 40) as f64), "{}", ours.estimated_len());
    }
}

#[test]
fn decay_takes_a_decimal_factor_as_it_is_written() {
    for count in [1, 3, 10, 30, 100, 1000, 12_300, 10u64.pow(12)] {
        for (parts, whole) in (0..=1000).map(|parts| (parts, 1000)).chain([(1, 3), (1, 100_000)]) {
            let mut counts = CountMin::new(0.5, 0.5).unwrap();
            counts.update(Weighted("a", count)).unwrap();
            counts.decay(parts as f64 / whole as f64).unwrap();
            assert_eq!(counts.estimate("a").upper, count * parts / whole, "{count} × {parts}");
        }
    }
}

#[test]
fn copies_fill_a_cuckoo_filter_early_and_the_error_says_so() {
    // The range of twenty seeds around each share that the filter's docs give.
    for (copies, shares) in [(2, 0.9..0.95), (3, 0.55..0.7), (4, 0.3..0.5), (5, 0.02..0.15)] {
        let mut filter = CuckooFilter::new(100_000, 0.001).unwrap();
        let stopped = filter.update_many((0..).map(|index: u64| index / copies)).unwrap_err();
        assert!(shares.contains(&(stopped.applied as f64 / 1e5)), "{copies}: {}", stopped.applied);
        assert!(stopped.to_string().contains("copies of one key crowd"), "{stopped}");
    }
}

#[test]
fn a_scalable_filter_stops_whole_at_its_memory_limit() {
    let mut filter = ScalableBloom::with_capacity(100, 1e-6).unwrap().with_memory_limit(20_000);
    let (keys, mut new) = ((0..100_000).collect::<Vec<u64>>(), Vec::new());
    let stopped = filter.insert_if_absent_batch(&keys, &mut new).unwrap_err();
    assert!(
        matches!(stopped.error, Error::MemoryLimit { limit: 20_000, .. })
            && new.len() == stopped.applied
    );
    assert!(
        filter.memory_bytes() <= 20_000
            && keys[..stopped.applied].iter().all(|key| filter.contains(key))
    );
    assert!(!filter.contains(keys[stopped.applied]) && !filter.insert_if_absent(0).unwrap());
}

#[test]
fn a_key_that_is_second_in_every_shard_is_first_after_the_merge() {
    let mut all = TopK::new(1).unwrap();
    for shard in 0..8u64 {
        let mut top = TopK::new(1).unwrap();
        top.extend([Weighted(format!("local-{shard}"), 100), Weighted("everywhere".into(), 90)]);
        top.extend((0..20_000).map(|key| (shard, key)));
        all.merge(&top).unwrap();
    }
    assert_eq!(
        (all.top().items[0].text(), all.top().items[0].count.value),
        ("everywhere".into(), 720)
    );
}

#[test]
fn a_ranking_of_any_size_takes_a_batch_as_it_takes_its_items() {
    let key = |index| crate::workload::path(crate::workload::zipf(index, 1_000_000, 0.9));
    let items: Vec<_> = (0..200_000).map(|index| Weighted(key(index), index % 3)).collect();
    for capacity in [2, 40, 1000, 20_000] {
        let mut singly = TopK::with_capacity(1, capacity).unwrap();
        let mut batched = singly.clone();
        items.iter().for_each(|item| singly.update(item.clone()).unwrap());
        batched.update_batch(&items).unwrap();
        assert!(singly.error() > 0.0 && singly.serialize() == batched.serialize(), "{capacity}");
    }
}

#[test]
fn nothing_stands_out_among_keys_that_each_come_once() {
    let mut top = TopK::new(10).unwrap();
    top.extend(0..1_000_000);
    let ranking = top.top();
    assert!(
        ranking.items.len() == 10
            && ranking.items.iter().all(|item| item.count.lower == 1)
            && ranking.certain_len() == 0
    );
}

#[test]
fn a_ranking_lists_ties_in_key_order_and_all_that_have_a_share() {
    let mut top = TopK::new(3).unwrap();
    top.extend([
        Weighted("c", 7),
        Weighted("b", 7),
        Weighted("z", 80),
        Weighted("a", 6),
        Weighted("none", 0),
    ]);
    let keys = |ranking: sketchpipe::Ranking| {
        ranking.items.iter().map(|item| item.text().into_owned()).collect::<String>()
    };
    assert_eq!(
        [keys(top.top()), keys(top.above(0.07).unwrap()), keys(top.top_n(9))],
        ["zbc", "zbc", "zbca"]
    );
}

#[test]
fn quantiles_hold_the_extremes_and_count_what_they_cannot() {
    let mut values = Quantiles::new(0.001).unwrap();
    values.extend([f64::NAN, f64::INFINITY, 1e-320]);
    assert_eq!(
        (values.count(), values.rejected(), values.quantile(0.5), values.mean()),
        (0, 3, None, None)
    );
    let held = [f64::MIN, -1e-300, -0.0, f64::MIN_POSITIVE, 0.042, 1500.0, f64::MAX];
    values.extend((0..1000).flat_map(|_| held));
    for (index, value) in held.into_iter().enumerate() {
        assert!(values.quantile((index as f64 + 0.5) / 7.0).unwrap().contains(value), "{value}");
    }
    assert_eq!(
        [4.5, 5.5].map(|sevenths| values.quantile(sevenths / 7.0).unwrap().value),
        [0.042, 1500.0]
    );
    assert!(values.mean().unwrap().is_finite() && values.quantile(1.5).is_none());
    (0..70).for_each(|_| values.merge(&values.clone()).unwrap());
    assert!(values.is_saturated() && values.summary().max == Some(f64::MAX));
}

fn refusal<T: std::fmt::Debug>(made: Result<T>) -> String {
    made.unwrap_err().to_string()
}

#[test]
fn a_bad_parameter_is_named_with_its_range() {
    for bad in [0.0, 1.0, -1.0, f64::NAN, f64::INFINITY] {
        let range = format!("must be above 0 and below 1, not {bad}");
        FILTERS.iter().for_each(|(_, make)| {
            assert_eq!(refusal(make(100, bad, 0)), format!("error rate {range}"))
        });
        assert_eq!(refusal(CountMin::new(bad, 0.9)), format!("error {range}"));
        assert_eq!(refusal(CountMin::new(0.1, bad)), format!("confidence {range}"));
        assert_eq!(refusal(Quantiles::new(bad)), format!("error {range}"));
    }
    for (name, make) in FILTERS {
        assert!(refusal(make(0, 0.01, 0)).starts_with("capacity must be from 1 to"), "{name}");
        assert!(refusal(make(1_000_000_000, 1e-12, 0)).contains("64-bit hash"), "{name}");
        assert!(
            matches!(make(100_000_000_000_000, 0.01, 0), Err(Error::OutOfMemory { .. })),
            "{name}"
        );
    }
    assert!(refusal(BloomFilter::new(1_000_000_000_000, 0.01)).contains("1.2 TB"));
    assert_eq!(refusal(HyperLogLog::new(19)), "precision must be from 4 to 18, not 19");
    assert!(
        refusal(TopK::new(0)).starts_with("k must be from 1") && TopK::new(usize::MAX).is_err()
    );
    assert!(
        refusal(Windows::tumbling(TopK::new(1).unwrap(), Duration::ZERO))
            .starts_with("window must be")
    );
    assert!(
        refusal(Expiring::new(Duration::MAX, 0.1, ScalableBloom::new))
            .starts_with("lifetime must be")
    );
}
