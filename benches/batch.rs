//! The batch calls of `BlockedBloom` beside its own one-key calls, on 30 million URLs.

#[path = "support/contest.rs"]
mod contest;
#[allow(dead_code, reason = "other benchmarks use the rest")]
#[path = "support/workload.rs"]
mod workload;

use contest::{Sample, contender, hold, timed};
use sketchpipe::prelude::*;

const KEYS: usize = 30_000_000;

fn measure(
    keys: &[&str],
    insert: fn(&mut BlockedBloom, &[&str]),
    count_found: fn(&BlockedBloom, &[&str]) -> usize,
) -> Sample {
    let mut filter = BlockedBloom::new(KEYS as u64, 0.01).unwrap();
    let (inserting, ()) = timed(KEYS, || insert(&mut filter, keys));
    let (asking, found) = timed(KEYS, || count_found(&filter, keys));
    assert_eq!(found, KEYS);
    let wrong = (0..1_000_000).filter(|number| filter.contains(number)).count();
    let bits = 8.0 * filter.memory_bytes() as f64 / KEYS as f64;
    Sample {
        times: vec![inserting, asking],
        error: format!("{:.2}%", wrong as f64 / 1e4),
        size: format!("{bits:.1}"),
    }
}

fn main() {
    let text = workload::lines((0..KEYS as u64).map(workload::url));
    let keys: Vec<&str> = text.lines().collect();
    let found_in_batch = |filter: &BlockedBloom, keys: &[&str]| {
        let mut found = Vec::new();
        filter.contains_batch(keys, &mut found);
        found.into_iter().filter(|&found| found).count()
    };
    let found_singly = |filter: &BlockedBloom, keys: &[&str]| {
        keys.iter().filter(|key| filter.contains(key)).count()
    };
    let contenders = vec![
        contender("Batch", || {
            measure(&keys, |filter, keys| filter.update_batch(keys).unwrap(), found_in_batch)
        }),
        contender("One at a time", || {
            measure(
                &keys,
                |filter, keys| keys.iter().for_each(|key| filter.update(key).unwrap()),
                found_singly,
            )
        }),
    ];
    hold(
        "30M URLs at 1%",
        &["Insert, ns", "Query, ns", "False positives", "Bits a key"],
        3,
        contenders,
    );
}
