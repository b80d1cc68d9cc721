//! Whole-table work beside a plain copy, and one filter on several threads.

use std::{hint::black_box, thread};

use fastbloom::AtomicBloomFilter;
use sketchpipe::{Accepts, prelude::*};

use crate::{
    AnyKey, LARGE, Leads,
    contest::{Contender, Sample, contender, hold, timed},
    our_hasher,
};

fn copies_of<'a, S: Sketch + Accepts<u64> + 'a>(
    name: &str,
    empty: S,
    keys: u64,
) -> anyhow::Result<Contender<'a>> {
    let (mut ours, mut theirs) = (empty.clone(), empty);
    ours.update_many(0..keys)?;
    theirs.update_many(keys..2 * keys)?;
    let mut saved = ours.serialize();
    Ok(contender(name, move || {
        let (mut target, kilobytes) = (ours.clone(), ours.memory_bytes() / 1000);
        let (merge, _) = timed(kilobytes, || target.merge(&theirs));
        saved.clear();
        let (save, _) = timed(kilobytes, || ours.write_to(&mut saved));
        let (load, _) = timed(kilobytes, || S::deserialize(&saved));
        Sample {
            times: vec![merge, save, load],
            error: String::new(),
            size: format!("{kilobytes} kB"),
        }
    }))
}

pub(crate) fn copies() -> anyhow::Result<()> {
    const BYTES: usize = 40_000_000;
    let (source, mut target) = (vec![1u8; BYTES], vec![2u8; BYTES]);
    let plain = contender("A plain copy", move || {
        let (into_old, ()) =
            timed(BYTES / 1000, || black_box(&mut target).copy_from_slice(&source));
        let (into_new, _) = timed(BYTES / 1000, || source.clone());
        Sample {
            times: vec![into_old, into_old, into_new],
            error: String::new(),
            size: format!("{} kB", BYTES / 1000),
        }
    });
    let keys = LARGE as u64;
    let all = vec![
        plain,
        copies_of("BlockedBloom", BlockedBloom::new(keys, 0.01)?, keys / 2)?,
        copies_of("CuckooFilter, 45% full each", CuckooFilter::new(keys, 0.001)?, keys * 45 / 100)?,
        copies_of("CountMin", CountMin::new(2.7e-6, 0.99)?, keys / 10)?,
        copies_of("HyperLogLog", HyperLogLog::new(14)?, 1_000_000)?,
        copies_of("UltraLogLog", UltraLogLog::new(14)?, 1_000_000)?,
    ];
    hold("In memory", &["Merge, ns a kB", "Save, ns a kB", "Load, ns a kB", "", "Size"], 9, all);
    Ok(())
}

pub(crate) fn concurrent<K: AnyKey>(kind: &str, keys: &[K]) -> Leads {
    fn shared<'a, K: AnyKey, F: Sync>(
        name: &str,
        keys: &'a [K],
        make: impl Fn() -> (F, usize) + 'a,
        insert: impl Fn(&F, &[K]) + Sync + 'a,
        contains: impl Fn(&F, K) -> bool + 'a,
    ) -> Contender<'a> {
        contender(name, move || {
            let on = |threads| {
                timed(LARGE, || {
                    let made = make();
                    thread::scope(|scope| {
                        keys[..LARGE]
                            .chunks(LARGE / threads)
                            .for_each(|part| _ = scope.spawn(|| insert(&made.0, part)))
                    });
                    made
                })
            };
            let ((one, _), (two, (filter, bytes))) = (on(1), on(2));
            let wrong =
                keys[LARGE..][..1_000_000].iter().filter(|&&key| contains(&filter, key)).count();
            Sample {
                times: vec![one, two],
                error: format!("{:.3}%", wrong as f64 / 1e4),
                size: format!("{:.1}", 8.0 * bytes as f64 / LARGE as f64),
            }
        })
    }
    let ours = || {
        ConcurrentBloom::new(LARGE as u64, 0.01)
            .map(|filter| (filter.memory_bytes(), filter))
            .map(|(bytes, filter)| (filter, bytes))
            .unwrap()
    };
    let theirs = || {
        let filter = AtomicBloomFilter::with_false_pos(0.01).expected_items(LARGE);
        let bytes = filter.num_bits() / 8;
        (filter, bytes)
    };
    let hasher = our_hasher();
    let all = vec![
        shared(
            "**ConcurrentBloom**, batch",
            keys,
            ours,
            |f, keys| f.insert_batch(keys).unwrap(),
            |f, key| f.contains(key),
        ),
        shared(
            "**ConcurrentBloom**, one at a time",
            keys,
            ours,
            |f, keys| keys.iter().for_each(|key| f.insert(key).unwrap()),
            |f, key| f.contains(key),
        ),
        shared(
            "fastbloom's atomic filter, our hash",
            keys,
            theirs,
            move |filter, keys| {
                keys.iter().for_each(|key| _ = filter.insert_hash(hasher.hash(key)))
            },
            move |filter, key| filter.contains_hash(hasher.hash(key)),
        ),
    ];
    let ratios = hold(
        &format!("Inserting 30M {kind} at 1%"),
        &["One thread, ns", "Two threads, ns", "False positives", "Bits a key"],
        3,
        all,
    );
    vec![("ConcurrentBloom, 2 threads: fastbloom".into(), ratios[2][1])]
}
