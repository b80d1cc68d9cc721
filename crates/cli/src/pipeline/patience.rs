//! How long a worker waits awake before it sleeps.
//!
//! A turn mostly comes sooner than a sleeping thread can be woken. On a busy host a virtual core
//! that falls idle takes milliseconds to come back, by which time the next worker sleeps too. So a
//! worker stays awake beyond a short wait, but in all for no longer than it has parsed: one that
//! has little to do, behind a slow pipe or a decompressor, burns little.

use std::{
    thread,
    time::{Duration, Instant},
};

const FREE: Duration = Duration::from_micros(300);
const MOST_SAVED: Duration = Duration::from_millis(30);

#[derive(Default)]
pub(super) struct Patience {
    saved: Duration,
}

impl Patience {
    /// Does `work`, which must not block, and saves up its time.
    pub(super) fn earn<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let (started, done) = (Instant::now(), work());
        self.saved = MOST_SAVED.min(self.saved + started.elapsed());
        done
    }

    /// What `ready` gives, unless patience runs out first.
    pub(super) fn wait<T>(&mut self, mut ready: impl FnMut() -> Option<T>) -> Option<T> {
        let mut found = ready();
        if found.is_none() {
            let started = Instant::now();
            while found.is_none() && started.elapsed() < FREE + self.saved {
                thread::yield_now();
                found = ready();
            }
            self.saved = self.saved.saturating_sub(started.elapsed().saturating_sub(FREE));
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn savings_are_capped_and_a_wait_in_vain_spends_them() {
        let mut patience = Patience::default();
        patience.earn(|| thread::sleep(2 * MOST_SAVED));
        assert_eq!((patience.wait(|| Some(7)), patience.saved), (Some(7), MOST_SAVED));
        assert_eq!((patience.wait(|| None::<()>), patience.saved), (None, Duration::ZERO));
    }
}
