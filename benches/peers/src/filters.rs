//! Filters: making one and inserting the keys, then asking for as many, of which half are absent.

use fastbloom::BloomFilter as FastBloom;
use growable_bloom_filter::GrowableBloom;
use sketchpipe::{Accepts, prelude::*};

use crate::{
    AnyKey, LARGE, Leads,
    contest::{Contender, Sample, contender, hold, timed},
    our_hasher,
};

const COLUMNS: [&str; 4] = ["Insert, ns", "Query, ns", "False positives", "Bits a key"];
const BATCH: usize = 4096;

/// The keys to insert, and those to ask for.
fn split<K>(keys: &[K], count: usize) -> (&[K], &[K]) {
    (&keys[..count], &keys[count / 2..count + count / 2])
}

fn run<'a, K: AnyKey, F>(
    name: &str,
    (members, asked): (&'a [K], &'a [K]),
    build: impl Fn(&[K]) -> F + 'a,
    count_found: impl Fn(&F, &[K]) -> usize + 'a,
    bytes: impl Fn(&F) -> usize + 'a,
) -> Contender<'a> {
    contender(name, move || {
        let (insert, filter) = timed(members.len(), || build(members));
        let (query, found) = timed(asked.len(), || count_found(&filter, asked));
        let absent = asked.len() / 2;
        let error = format!("{:.3}%", 100.0 * (found - absent) as f64 / absent as f64);
        Sample {
            times: vec![insert, query],
            error,
            size: format!("{:.1}", 8.0 * bytes(&filter) as f64 / members.len() as f64),
        }
    })
}

/// A filter that takes one key at a time.
fn singly<'a, K: AnyKey, F>(
    name: &str,
    keys: (&'a [K], &'a [K]),
    make: impl Fn() -> F + 'a,
    insert: impl Fn(&mut F, K) + 'a,
    contains: impl Fn(&F, K) -> bool + 'a,
    bytes: impl Fn(&F) -> usize + 'a,
) -> Contender<'a> {
    let build = move |keys: &[K]| {
        let mut filter = make();
        keys.iter().for_each(|&key| insert(&mut filter, key));
        filter
    };
    run(
        name,
        keys,
        build,
        move |filter, keys| keys.iter().filter(|&&key| contains(filter, key)).count(),
        bytes,
    )
}

fn ours<'a, K: AnyKey, F: Sketch + Membership + Accepts<K> + 'a>(
    name: &str,
    keys: (&'a [K], &'a [K]),
    make: impl Fn() -> sketchpipe::Result<F> + Copy + 'a,
) -> Vec<Contender<'a>> {
    let build = move |keys: &[K]| {
        let mut filter = make().unwrap();
        filter.update_batch(keys).unwrap();
        filter
    };
    let count_found = |filter: &F, keys: &[K]| {
        let mut found = Vec::new();
        let in_batch = |batch| {
            filter.contains_batch(batch, &mut found);
            found.iter().filter(|&&found| found).count()
        };
        keys.chunks(BATCH).map(in_batch).sum()
    };
    let (insert, contains) =
        (|filter: &mut F, key| filter.insert(key).unwrap(), |filter: &F, key| filter.contains(key));
    vec![
        run(&format!("**{name}**, batch"), keys, build, count_found, F::memory_bytes),
        singly(
            &format!("**{name}**, one at a time"),
            keys,
            move || make().unwrap(),
            insert,
            contains,
            F::memory_bytes,
        ),
    ]
}

fn fastbloom<'a, K: AnyKey>(keys: (&'a [K], &'a [K])) -> [Contender<'a>; 2] {
    let (make, hasher) =
        (move || FastBloom::with_false_pos(0.01).expected_items(keys.0.len()), our_hasher());
    let bytes = |filter: &FastBloom| filter.num_bits() / 8;
    [
        singly(
            "fastbloom, our hash",
            keys,
            make,
            move |f, key| _ = f.insert_hash(hasher.hash(key)),
            move |f, key| f.contains_hash(hasher.hash(key)),
            bytes,
        ),
        singly(
            "fastbloom, default",
            keys,
            make,
            |f, key| _ = f.insert(&key),
            |f, key| f.contains(&key),
            bytes,
        ),
    ]
}

/// Our lead over the contender after our two, in each column.
fn leads(job: &str, ratios: &[Vec<f64>]) -> Leads {
    ["insert", "query"]
        .iter()
        .zip(&ratios[2])
        .map(|(action, &ratio)| (job.replace("{}", action), ratio))
        .collect()
}

fn blocked_at<K: AnyKey>(title: &str, keys: (&[K], &[K]), rounds: usize) -> Vec<Vec<f64>> {
    let (count, hasher) = (keys.0.len(), our_hasher());
    let mut all = ours("BlockedBloom", keys, move || BlockedBloom::new(count as u64, 0.01));
    all.push(singly(
        "sbbf-rs-safe, our hash",
        keys,
        // It takes whole bits a key; this gives it the 10.6 that 1% needs.
        move || sbbf_rs_safe::Filter::new(1, count * 106 / 10),
        move |filter, key| _ = filter.insert_hash(hasher.hash(key)),
        move |filter, key| filter.contains_hash(hasher.hash(key)),
        |filter| filter.as_bytes().len(),
    ));
    hold(title, &COLUMNS, rounds, all)
}

pub(crate) fn small<K: AnyKey>(kind: &str, keys: &[K]) -> Leads {
    leads(
        "BlockedBloom {}, 100k: sbbf-rs-safe",
        &blocked_at(&format!("100k {kind} at 1%"), split(keys, 100_000), 301),
    )
}

pub(crate) fn blocked<K: AnyKey>(kind: &str, keys: &[K]) -> Leads {
    leads(
        "BlockedBloom {}, 30M: sbbf-rs-safe",
        &blocked_at(&format!("30M {kind} at 1%"), split(keys, LARGE), 5),
    )
}

pub(crate) fn textbook<K: AnyKey>(kind: &str, keys: &[K]) -> Leads {
    let keys = split(keys, LARGE);
    let mut all = ours("BloomFilter", keys, || BloomFilter::new(LARGE as u64, 0.01));
    all.extend(fastbloom(keys));
    leads("BloomFilter {}, 30M: fastbloom", &hold(&format!("30M {kind} at 1%"), &COLUMNS, 3, all))
}

pub(crate) fn cuckoo<K: AnyKey>(kind: &str, keys: &[K]) -> Leads {
    let (keys, hasher) = (split(keys, LARGE), our_hasher());
    let mut all = ours("CuckooFilter", keys, || CuckooFilter::new(LARGE as u64, 0.001));
    let (make, bytes) = (
        || qfilter::Filter::new(LARGE as u64, 0.001).unwrap(),
        |filter: &qfilter::Filter| filter.memory_usage(),
    );
    all.extend([
        singly(
            "qfilter, our hash",
            keys,
            make,
            move |filter, key| _ = filter.insert_fingerprint(true, hasher.hash(key)).unwrap(),
            move |filter, key| filter.contains_fingerprint(hasher.hash(key)),
            bytes,
        ),
        singly(
            "qfilter, default",
            keys,
            make,
            |f, key| f.insert_duplicated(key).unwrap(),
            |f, key| f.contains(key),
            bytes,
        ),
    ]);
    leads("CuckooFilter {}, 30M: qfilter", &hold(&format!("30M {kind} at 0.1%"), &COLUMNS, 3, all))
}

pub(crate) fn scalable<K: AnyKey>(kind: &str, keys: &[K]) -> Leads {
    let (keys, hasher) = (split(keys, 5_000_000), our_hasher());
    let mut all = ours("ScalableBloom", keys, || ScalableBloom::with_capacity(5000, 0.01));
    let make = || GrowableBloom::new(0.01, 5000);
    // It does not tell its size; its compact serialised form is nearly all table.
    let bytes = |filter: &GrowableBloom| rmp_serde::to_vec(filter).unwrap().len();
    all.extend([
        singly(
            "growable-bloom-filter, our hash",
            keys,
            make,
            move |f, key| _ = f.insert(hasher.hash(key)),
            move |f, key| f.contains(hasher.hash(key)),
            bytes,
        ),
        singly(
            "growable-bloom-filter, default",
            keys,
            make,
            |f, key| _ = f.insert(key),
            |f, key| f.contains(key),
            bytes,
        ),
    ]);
    leads(
        "ScalableBloom {}: growable-bloom-filter",
        &hold(&format!("5k growing to 5M {kind} at 1%"), &COLUMNS, 3, all),
    )
}
