//! Distinct counts, frequencies and heavy hitters.

use std::{borrow::Borrow, cmp::Reverse, collections::HashSet, hash::Hash};

use datasketches::countmin::CountMinSketch;
use heavykeeper::BucketedTopK;
use sketchpipe::{DistinctCounter, Hyper, Registers, Ultra, prelude::*};

use crate::{
    AnyKey, Leads,
    contest::{Contender, Sample, contender, hold, timed},
    our_hasher, workload,
};

const KEYS: usize = 10_000_000;

fn sample(time: f64, error: String, bytes: usize) -> Sample {
    Sample { times: vec![time], error, size: format!("{} kB", bytes / 1000) }
}

fn off_by(estimate: f64) -> String {
    format!("{:+.2}%", 100.0 * (estimate / KEYS as f64 - 1.0))
}

fn floor<K: AnyKey>(keys: &[K]) -> Contender<'_> {
    let hasher = our_hasher();
    contender("The floor: hashing alone", move || {
        let (time, _) =
            timed(keys.len(), || keys.iter().fold(0, |all, key| all ^ hasher.hash(key)));
        Sample { times: vec![time], error: String::new(), size: String::new() }
    })
}

fn our_counter<'a, R: Registers, K: AnyKey>(name: &str, keys: &'a [K]) -> Contender<'a> {
    contender(name, move || {
        let mut counter = DistinctCounter::<R>::new(14).unwrap();
        let (time, _) = timed(keys.len(), || counter.update_batch(keys));
        sample(time, off_by(counter.estimate().value), counter.memory_bytes())
    })
}

fn lockless<'a, K: AnyKey>(
    name: &str,
    keys: &'a [K],
    insert: impl Fn(&mut hyperloglockless::HyperLogLog, K) + 'a,
) -> Contender<'a> {
    contender(name, move || {
        let mut counter = hyperloglockless::HyperLogLog::new(14);
        let (time, ()) =
            timed(keys.len(), || keys.iter().for_each(|&key| insert(&mut counter, key)));
        sample(time, off_by(counter.raw_count()), 1 << 14)
    })
}

pub(crate) fn distinct<K: AnyKey>(kind: &str, keys: &[K]) -> Leads {
    let (keys, hasher) = (&keys[..KEYS], our_hasher());
    let all = vec![
        our_counter::<Hyper, _>("**HyperLogLog**", keys),
        our_counter::<Ultra, _>("**UltraLogLog**", keys),
        lockless("hyperloglockless, our hash", keys, move |counter, key| {
            counter.insert_hash(hasher.hash(key))
        }),
        lockless("hyperloglockless, default", keys, |counter, key| counter.insert(&key)),
        floor(keys),
    ];
    let ratios = hold(
        &format!("10M {kind}, precision 14"),
        &["Update, ns", "Error of this run", "Memory"],
        15,
        all,
    );
    vec![
        ("HyperLogLog: hyperloglockless".into(), ratios[2][0]),
        ("UltraLogLog: hyperloglockless".into(), ratios[2][0] / ratios[1][0]),
    ]
}

pub(crate) fn frequency<K: AnyKey>(kind: &str, keys: &[K]) -> Leads {
    const BYTES: usize = 2719 * 5 * 8;
    fn overcount<K: AnyKey>(keys: &[K], count: impl Fn(K) -> u64) -> String {
        let mean = keys[..10_000].iter().map(|&key| count(key) - 1).sum::<u64>() as f64 / 10_000.0;
        format!("{:.4}%", 100.0 * mean / keys.len() as f64)
    }
    fn theirs<'a, K: AnyKey, T: Hash>(
        name: &str,
        keys: &'a [K],
        item: impl Fn(K) -> T + 'a,
    ) -> Contender<'a> {
        contender(name, move || {
            let mut counts = CountMinSketch::<u64>::new(5, 2719).unwrap();
            let (time, ()) =
                timed(keys.len(), || keys.iter().for_each(|&key| counts.update(item(key))));
            sample(time, overcount(keys, |key| counts.estimate(item(key))), BYTES)
        })
    }
    let (keys, hasher) = (&keys[..KEYS], our_hasher());
    let ours = contender("**CountMin**", || {
        let mut counts = CountMin::new(0.001, 0.99).unwrap();
        let (time, _) = timed(keys.len(), || counts.update_batch(keys));
        sample(time, overcount(keys, |key| counts.estimate(key).value), BYTES)
    });
    let all = vec![
        ours,
        theirs("datasketches", keys, |key| key),
        theirs("datasketches, our hash as its key", keys, move |key| hasher.hash(key)),
    ];
    let ratios = hold(
        &format!("10M {kind}, 2,719 × 5"),
        &["Update, ns", "Mean overcount, of the total", "Memory"],
        5,
        all,
    );
    vec![("CountMin: datasketches".into(), ratios[1][0])]
}

fn top_of<
    K: AnyKey + Borrow<Q>,
    Q: Hash + Eq + ToOwned<Owned: Ord + Clone + Hash + sketchpipe::Key> + ?Sized,
>(
    kind: &str,
    keys: &[K],
    truth: &HashSet<Vec<u8>>,
) -> f64 {
    let recall = |listed: Vec<Vec<u8>>| {
        format!("{}%", listed.iter().filter(|key| truth.contains(*key)).count())
    };
    let ours = contender("**TopK**", || {
        let mut top = TopK::new(100).unwrap();
        let (time, _) = timed(keys.len(), || top.update_batch(keys));
        sample(
            time,
            recall(top.top().items.into_iter().map(|item| item.key).collect()),
            top.memory_bytes(),
        )
    });
    let theirs = |width: usize| {
        contender(format!("heavykeeper BucketedTopK, {width} × 4"), move || {
            let mut top = BucketedTopK::<Q::Owned>::new(100, width, 4, 0.9);
            let (time, ()) =
                timed(keys.len(), || keys.iter().for_each(|key| top.add(key.borrow(), 1)));
            sample(
                time,
                recall(top.list().iter().map(|node| bytes_of(&node.item)).collect()),
                top.mem_bytes(|item| bytes_of(item).len()),
            )
        })
    };
    let all = vec![ours, theirs(1024), theirs(8192), floor(keys)];
    let ratios = hold(
        &format!("Top 100 of 10M {kind}, Zipf 1.1"),
        &["Update, ns", "Recall", "Memory"],
        9,
        all,
    );
    ratios[1][0].min(ratios[2][0])
}

fn bytes_of(key: impl sketchpipe::Key) -> Vec<u8> {
    key.with_bytes(<[u8]>::to_vec)
}

pub(crate) fn top() -> Leads {
    const UNIVERSE: u64 = 1_000_000;
    let ranks: Vec<u64> =
        (0..KEYS as u64).map(|index| workload::zipf(index, UNIVERSE, 1.1)).collect();
    let mut counts: Vec<(u64, u64)> = (0..=UNIVERSE + 1).map(|rank| (rank, 0)).collect();
    ranks.iter().for_each(|&rank| counts[rank as usize].1 += 1);
    counts.sort_by_key(|&(_, count)| Reverse(count));
    let heaviest = || counts[..100].iter().map(|&(rank, _)| rank);
    let text = workload::lines(ranks.iter().map(|&rank| workload::url(rank)));
    let lead = top_of::<&str, str>(
        "URLs",
        &text.lines().collect::<Vec<_>>(),
        &heaviest().map(workload::url).map(bytes_of).collect(),
    );
    top_of::<u64, u64>("integers", &ranks, &heaviest().map(bytes_of).collect());
    vec![("TopK: heavykeeper".into(), lead)]
}
