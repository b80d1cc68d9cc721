//! Where windows and their panes lie on the time axis.

use std::{ops::Range, time::Duration};

use sketchpipe_core::{Error, Result, internal::check_same};

use crate::time::{duration, whole_millis};

/// The most panes in a window.
const MAX_PANES: i64 = 100_000;

/// Windows of `size` milliseconds start at every multiple of `slide`. A pane is the longest span
/// that no window's edge cuts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Grid {
    pub(super) size: i64,
    pub(super) slide: i64,
    pub(super) pane: i64,
}

impl Grid {
    pub(super) fn new(size: Duration, slide: Duration) -> Result<Self> {
        let (size, slide) = (whole_millis("window", size, 1)?, whole_millis("slide", slide, 1)?);
        let (mut pane, mut rest) = (size, slide);
        while rest > 0 {
            (pane, rest) = (rest, pane % rest);
        }
        if slide > size || size / pane > MAX_PANES {
            let expected = format_args!(
                "at most the window, {:?}, and cut it into at most {MAX_PANES} panes",
                duration(size)
            );
            return Err(Error::invalid("slide", format_args!("{:?}", duration(slide)), expected));
        }
        Ok(Self { size, slide, pane })
    }

    #[inline]
    pub(super) fn pane_of(self, time: i64) -> i64 {
        time - time.rem_euclid(self.pane)
    }

    /// The start of the first window that ends after `time`.
    pub(super) fn first_window(self, time: i64) -> i64 {
        ((time - self.size).div_euclid(self.slide) + 1) * self.slide
    }

    /// The times among which the windows of a pane start.
    #[inline]
    pub(super) fn windows_of(self, pane: i64) -> Range<i64> {
        self.first_window(pane)..pane + 1
    }

    pub(super) fn check_same(self, other: Self) -> Result<()> {
        let show = |millis| format!("{:?}", duration(millis));
        check_same("window", show(self.size), show(other.size))?;
        check_same("slide", show(self.slide), show(other.slide))
    }
}
