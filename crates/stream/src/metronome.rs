//! When periodic work is due.

use std::time::{Duration, Instant};

use sketchpipe_core::{Error, Result};

/// A steady beat that does not drift, and that makes up for no beats that were missed. It times the
/// adapters' reports, and serves a loop without a runtime as well.
///
/// ```
/// use std::time::{Duration, Instant};
/// use sketchpipe_stream::Metronome;
///
/// let start = Instant::now();
/// let mut beat = Metronome::new(Duration::from_secs(1), start)?;
/// let after_a_stall = start + Duration::from_secs(60);
/// assert!(beat.tick(after_a_stall));
/// assert!(!beat.tick(after_a_stall));
/// # Ok::<(), sketchpipe_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Metronome {
    interval: Duration,
    next: Option<Instant>,
}

impl Metronome {
    /// A beat that is first due one `interval`, which must not be zero, after `now`.
    pub fn new(interval: Duration, now: Instant) -> Result<Self> {
        if interval.is_zero() {
            return Err(Error::invalid("interval", "0s", "above zero"));
        }
        Ok(Self { interval, next: now.checked_add(interval) })
    }

    /// When the next beat is due, or `None` if that is too far off to tell.
    pub fn deadline(&self) -> Option<Instant> {
        self.next
    }

    /// Whether a beat is due. If so, the next is set; after a stall, a whole interval from `now`.
    pub fn tick(&mut self, now: Instant) -> bool {
        let Some(due) = self.next.filter(|&due| due <= now) else { return false };
        let stalled = now - due > self.interval / 2;
        self.next = if stalled { now } else { due }.checked_add(self.interval);
        true
    }
}
