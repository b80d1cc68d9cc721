//! Which windows take no more items.

use std::ops::Range;

use crate::{time::NEVER, timeline::WILD_RUN};

/// Windows are named by their starts.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Closed {
    /// All before this one are closed, or none if it is [`NEVER`].
    pub(super) before: i64,
    /// The items of the panes that were dropped, up to one more than a run of wild times has.
    pub(super) items: u64,
    /// The windows that were taken out while `items` were so few. If time started on wild items, the
    /// windows before them open again, and these must not.
    pub(super) early: Vec<Range<i64>>,
}

impl Closed {
    pub(super) const SETTLED: u64 = WILD_RUN as u64 + 1;

    /// What is assumed of a file that tells only `before`.
    pub(super) fn all_before(before: i64) -> Self {
        Self { before, items: if before == NEVER { 0 } else { Self::SETTLED }, early: Vec::new() }
    }

    /// Whether all that was reported could rest on wild times.
    #[inline]
    pub(super) fn is_tentative(&self) -> bool {
        self.items < Self::SETTLED
    }

    /// The first window from `start` on that is not closed.
    pub(super) fn first_open(&self, start: i64) -> i64 {
        let skip =
            |start, early: &Range<i64>| if early.contains(&start) { early.end } else { start };
        self.early.iter().fold(start.max(self.before), skip)
    }

    /// The end of the last closed window among `starts`, as a start, if one is closed.
    #[inline]
    pub(super) fn past(&self, starts: Range<i64>) -> Option<i64> {
        let mut early =
            self.early.iter().filter(|early| early.start < starts.end && starts.start < early.end);
        early
            .next_back()
            .map(|early| early.end)
            .max((starts.start < self.before).then_some(self.before))
    }

    /// Notes that the window at `starts.start` was taken out, and the next starts at `starts.end`.
    pub(super) fn take(&mut self, starts: Range<i64>) {
        self.before = starts.end;
        if self.is_tentative() {
            let at = self.early.partition_point(|early| early.start < starts.start);
            match at.checked_sub(1).map(|last| &mut self.early[last]) {
                Some(last) if last.end == starts.start => last.end = starts.end,
                _ => self.early.insert(at, starts),
            }
        }
    }

    /// Notes that panes with this many items were dropped.
    pub(super) fn count(&mut self, items: u64) {
        self.items = self.items.saturating_add(items).min(Self::SETTLED);
        if !self.is_tentative() {
            self.early.retain(|early| early.end > self.before);
        }
    }
}
