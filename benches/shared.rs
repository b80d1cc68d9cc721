//! Updates through the shared handle, beside a plain `Mutex`.

#[path = "support/contest.rs"]
mod contest;

use std::{sync::Mutex, thread, time::Duration};

use contest::{Sample, contender, hold, timed};
use sketchpipe::{Rolling, Shared, prelude::*};

const UPDATES: u64 = 10_000_000;

fn counter() -> UltraLogLog {
    UltraLogLog::new(14).unwrap()
}

fn rolling() -> Rolling<UltraLogLog> {
    Rolling::new(counter(), Duration::from_secs(300), Duration::from_secs(10)).unwrap()
}

/// The time of an update from one thread and from two, which share the work.
fn sample<H: Sync>(
    make: fn() -> H,
    update: impl Fn(&H, u64) + Sync,
    count: fn(&H) -> f64,
) -> Sample {
    let run = |threads: u64| {
        let (handle, update) = (&make(), &update);
        let (time, ()) = timed(UPDATES as usize, || {
            thread::scope(|scope| {
                for first in 0..threads {
                    scope.spawn(move || {
                        (first..UPDATES)
                            .step_by(threads as usize)
                            .for_each(|key| update(handle, key))
                    });
                }
            });
        });
        (time, count(handle))
    };
    let [(one, _), (two, count)] = [1, 2].map(run);
    let error = format!("{:+.2}%", 100.0 * (count / UPDATES as f64 - 1.0));
    Sample { times: vec![one, two], error, size: format!("{:.0} million", 1000.0 / two) }
}

fn main() {
    let contenders = vec![
        contender("**Shared**", || {
            sample(
                || Shared::new(counter()),
                |shared, key| shared.update(key).unwrap(),
                |shared| shared.summary().value,
            )
        }),
        contender("`Mutex`", || {
            let update =
                |mutex: &Mutex<UltraLogLog>, key| mutex.lock().unwrap().update(key).unwrap();
            sample(|| Mutex::new(counter()), update, |mutex| mutex.lock().unwrap().estimate().value)
        }),
        contender("**Shared**, the last five minutes", || {
            sample(
                || Shared::new(rolling()),
                |shared, key| shared.update(key).unwrap(),
                |shared| shared.summary().unwrap().value,
            )
        }),
        contender("`Mutex`, the same", || {
            let update =
                |mutex: &Mutex<Rolling<_>>, key| mutex.lock().unwrap().update(key).unwrap();
            sample(
                || Mutex::new(rolling()),
                update,
                |mutex| mutex.lock().unwrap().summary().unwrap().value,
            )
        }),
    ];
    let columns = ["One thread, ns", "Two threads, ns", "Error", "A second, from two"];
    hold("10M integers into an UltraLogLog", &columns, 7, contenders);
}
