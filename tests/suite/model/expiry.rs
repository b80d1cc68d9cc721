//! No key is forgotten before its lifetime is over, none is kept a quarter longer, and memory follows the
//! time between the slowest source and the fastest.

use std::{collections::BTreeMap, time::Duration};

use sketchpipe::{format::Persist, prelude::*};

use super::traffic::{Dice, Event, START, Traffic, Truth};

/// The times at which each key was taken as new.
struct Naive {
    lifetime: i64,
    taken: BTreeMap<u16, Vec<Taking>>,
}

struct Taking {
    time: i64,
    /// The latest watermark since.
    passed: i64,
}

impl Naive {
    /// `reach` is how far ahead of `now` a key must still be known.
    fn must_know(&self, key: u16, now: i64, reach: i64) -> bool {
        let lasts = |taking: &Taking| {
            now.max(taking.passed) <= taking.time + self.lifetime && taking.time <= now + reach
        };
        self.taken.get(&key).is_some_and(|takings| takings.iter().any(lasts))
    }

    fn may_know(&self, key: u16, now: i64) -> bool {
        let lasts = |taking: &Taking| now < taking.time + 5 * ((self.lifetime + 3) / 4);
        self.taken.get(&key).is_some_and(|takings| takings.iter().any(lasts))
    }

    fn pass(&mut self, watermark: i64) {
        self.taken
            .values_mut()
            .flatten()
            .for_each(|taking| taking.passed = taking.passed.max(watermark));
    }
}

fn watermark(filter: &Expiring<ScalableBloom>) -> i64 {
    filter.watermark().map_or(i64::MIN, Timestamp::as_millis)
}

#[test]
fn an_expiring_filter_follows_the_naive_one() {
    super::for_each_seed(|seed| {
        let mut dice = Dice::new(seed);
        let (lifetime, is_sparse) = (40 + dice.below(400), dice.one_in(3));
        let (span, jitter) = ((lifetime + 3) / 4, dice.below(3 * lifetime));
        let mut traffic = Traffic::new(&mut dice, if is_sparse { 2 * lifetime } else { 4 }, jitter);
        let mut truth = Truth::new(&traffic);
        let make = |rate| ScalableBloom::with_capacity(64, rate);
        let mut real = Expiring::new(Duration::from_millis(lifetime as u64), 1e-11, make).unwrap();
        if traffic.is_orderly {
            real = real.with_idle_timeout(Duration::MAX);
            (0..traffic.clocks.len())
                .for_each(|source| real.open_source(source, Some(START.into())));
        }
        let (mut naive, is_named) =
            (Naive { lifetime, taken: BTreeMap::new() }, traffic.is_orderly || dice.one_in(2));
        let (mut has_merged, mut is_stretched) = (false, false);
        let offer = |filter: &mut Expiring<_>, event: &Event| match is_named {
            true => filter.insert_if_absent_from(event.source, event.at(), event.key).unwrap(),
            false => filter.insert_if_absent(event.at(), event.key).unwrap(),
        };
        for _ in 0..400 {
            if dice.one_in(60) {
                let loaded = Expiring::deserialize(&real.serialize()).unwrap();
                assert!(loaded == real);
                real = loaded;
            } else if !traffic.is_orderly && dice.one_in(80) {
                let mut worker = real.empty_like().unwrap();
                for event in
                    (0..dice.below(20)).map(|_| traffic.next(&mut dice)).collect::<Vec<_>>()
                {
                    if offer(&mut worker, &event) {
                        // The worker may forget it before the merge.
                        let taking =
                            Taking { time: event.time.max(watermark(&worker)), passed: i64::MIN };
                        naive.taken.entry(event.key).or_default().push(taking);
                    }
                    naive.pass(watermark(&worker));
                }
                real.merge(&worker).unwrap();
                has_merged = true;
            } else {
                let event = traffic.next(&mut dice);
                let is_new = offer(&mut real, &event);
                let now = event.time.max(watermark(&real));
                naive.pass(watermark(&real));
                // One source knows all its keys, in any order, up to an hour ahead.
                let reach = if is_named || has_merged { lifetime } else { 3_600_000 - span };
                assert!(
                    !is_new || !naive.must_know(event.key, now, reach),
                    "{event:?} was forgotten"
                );
                assert!(
                    is_new || is_stretched || naive.may_know(event.key, now),
                    "{event:?} was kept"
                );
                if is_new {
                    naive
                        .taken
                        .entry(event.key)
                        .or_default()
                        .push(Taking { time: now, passed: i64::MIN });
                }
                truth.see(&event);
            }
            naive.pass(watermark(&real));
            is_stretched |= real.header().parameters.get("stretched").is_some();
            if traffic.is_orderly {
                assert!(real.watermark() <= truth.watermark(), "wild times moved the watermark");
                let apart = traffic.clocks.iter().max().unwrap() - watermark(&real).max(START);
                assert!(real.generations().count() as i64 <= apart / span + 6 + 32);
            }
        }
        if traffic.is_orderly && !is_sparse {
            assert!(
                watermark(&real) + 10 * lifetime >= truth.watermark().unwrap().as_millis(),
                "time stood still"
            );
        }
    });
}
