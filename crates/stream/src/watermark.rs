//! How far event time has come, judged so that one wild timestamp cannot move it.

use sketchpipe_core::Result;

use crate::time::{NEVER, stored_time};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Watermark {
    /// The latest time that is believed, or [`NEVER`].
    pub(crate) time: i64,
    /// The last item's time if that was too far ahead to believe, or [`NEVER`].
    suspect: i64,
}

impl Watermark {
    pub(crate) const START: Self = Self { time: NEVER, suspect: NEVER };

    /// Moves up to `time`. A step of more than `jump`, and so the very first, counts only when the
    /// next item makes it too. If the two are far apart, only the earlier is believed.
    #[inline]
    pub(crate) fn observe(&mut self, time: i64, jump: i64) {
        if time <= self.time + jump {
            *self = Self { time: self.time.max(time), suspect: NEVER };
            return;
        }
        let (believed, later) = (self.time.max(self.suspect.min(time)), self.suspect.max(time));
        *self = if later <= believed + jump {
            Self { time: later, suspect: NEVER }
        } else {
            Self { time: believed, suspect: if time == later { time } else { NEVER } }
        };
    }

    /// The latest time that is believed or waits to be.
    pub(crate) fn latest(self) -> i64 {
        self.time.max(self.suspect)
    }

    pub(crate) fn merge(&mut self, other: Self) {
        *self = Self { time: self.time.max(other.time), suspect: self.suspect.max(other.suspect) };
    }

    pub(crate) fn words(self) -> [u64; 2] {
        [self.time as u64, self.suspect as u64]
    }

    pub(crate) fn read(time: u64, suspect: u64) -> Result<Self> {
        Ok(Self { time: stored_time(time)?, suspect: stored_time(suspect)? })
    }
}
