//! Tumbling and sliding windows.

mod grid;
mod merge;
mod persist;
mod update;
mod window;

use std::{collections::BTreeMap, fmt, iter, time::Duration};

use grid::Grid;
use sketchpipe_core::{Result, Sketch};
pub use window::Window;

use crate::{
    Timestamp,
    budget::{Budget, union},
    time::{NEVER, duration, whole_millis},
    watermark::Watermark,
};

/// About what a pane costs in the map, beside its sketch.
const OVERHEAD_BYTES: usize = 96;

/// A sketch for each window of time, updated with `(time, item)`.
///
/// ```text
/// panes     | a | b | c | d | e |          an item goes into one pane
/// windows   [ a + b + c ]                  a window is its panes, merged
///               [ b + c + d ]
/// ```
///
/// Windows are aligned to the Unix epoch. Only panes that have items exist, and windows without
/// items are not reported. With a [lateness](Self::with_lateness), a window closes when time has
/// passed its end by that much, [`pop_closed`](Self::pop_closed) takes it out, and memory follows
/// the open panes. Without one, all windows stay open, and the order of items does not matter.
///
/// An item that comes after one of its windows was taken out is counted as [`late`](Self::late); it
/// still goes into its other windows. A time more than an hour and more than 24 windows ahead moves
/// time on only when the next item is that far ahead too, so one wild timestamp makes nothing late.
///
/// ```
/// use std::time::Duration;
/// use sketchpipe_core::Sketch;
/// use sketchpipe_hll::UltraLogLog;
/// use sketchpipe_stream::{Timestamp, Windows};
///
/// let minute = Duration::from_secs(60);
/// let mut visitors = Windows::tumbling(UltraLogLog::new(14)?, minute)?.with_lateness(Duration::ZERO)?;
/// for (second, visitor) in [(5, "ann"), (50, "bob"), (61, "ann")] {
///     visitors.update((Timestamp::from_millis(1000 * second), visitor))?;
/// }
/// let first = visitors.pop_closed()?.expect("the first minute is over");
/// assert_eq!((first.start.as_millis(), first.sketch.estimate().value), (0, 2.0));
/// assert!(visitors.pop_closed()?.is_none());
/// # Ok::<(), sketchpipe_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Windows<S> {
    template: S,
    grid: Grid,
    lateness: Option<i64>,
    /// By start. None starts before `open_from`.
    panes: BTreeMap<i64, Pane<S>>,
    /// The start of the first window that has not been taken out, or [`NEVER`].
    open_from: i64,
    watermark: Watermark,
    late: u64,
    budget: Budget,
}

#[derive(Clone, PartialEq)]
struct Pane<S> {
    items: u64,
    sketch: S,
}

sketchpipe_core::impl_serde!(Windows<S> where S: Sketch);

impl<S: Sketch> Windows<S> {
    /// Windows of this size, end to end, each with an empty sketch like `template`.
    pub fn tumbling(template: S, size: Duration) -> Result<Self> {
        Self::sliding(template, size, size)
    }

    /// Windows of this size, of which one starts every `slide`. Both are whole milliseconds.
    pub fn sliding(mut template: S, size: Duration, slide: Duration) -> Result<Self> {
        template.clear();
        Ok(Self::empty(template, Grid::new(size, slide)?, None, u64::MAX))
    }

    /// Closes a window when time has passed its end by this much.
    pub fn with_lateness(mut self, lateness: Duration) -> Result<Self> {
        self.lateness = Some(whole_millis("lateness", lateness, 0)?);
        Ok(self)
    }

    /// Refuses updates and merges once the panes take `bytes`. One batch's growth may pass the limit
    /// before that. The limit is not saved.
    #[must_use]
    pub fn with_memory_limit(mut self, bytes: u64) -> Self {
        self.budget.limit = bytes;
        self
    }

    /// The empty sketch that each pane starts like.
    pub fn template(&self) -> &S {
        &self.template
    }

    /// The length of a window.
    pub fn size(&self) -> Duration {
        duration(self.grid.size)
    }

    /// The time from one window's start to the next one's.
    pub fn slide(&self) -> Duration {
        duration(self.grid.slide)
    }

    /// How long after its end a window closes, if it does.
    pub fn lateness(&self) -> Option<Duration> {
        self.lateness.map(duration)
    }

    /// How many items came after one of their windows was taken out.
    pub fn late(&self) -> u64 {
        self.late
    }

    /// Moves time on without an item, as a clock does.
    pub fn advance_to(&mut self, now: Timestamp) {
        self.watermark.time = self.watermark.time.max(now.as_millis());
    }

    /// When the next window with items will close, if one will.
    pub fn next_closing(&self) -> Option<Timestamp> {
        Some(Timestamp::from_millis(
            self.first_with_items(self.open_from)? + self.grid.size + self.lateness?,
        ))
    }

    /// Takes out the earliest closed window, if there is one.
    pub fn pop_closed(&mut self) -> Result<Option<Window<S>>> {
        let closed_before = self.closed_before();
        let Some(start) =
            self.first_with_items(self.open_from).filter(|&start| start < closed_before)
        else {
            self.open_from = self.open_from.max(closed_before);
            return Ok(None);
        };
        let merged =
            if self.grid.size == self.grid.pane { None } else { Some(self.window(start)?) };
        self.open_from = start + self.grid.slide;
        let mut last = None;
        while let Some(first) =
            self.panes.first_entry().filter(|first| *first.key() < self.open_from)
        {
            let pane = first.remove();
            self.budget.used =
                self.budget.used.saturating_sub(OVERHEAD_BYTES + pane.sketch.memory_bytes());
            last = Some(pane);
        }
        // A tumbling window is its one pane, and needs no copy.
        Ok(merged.or_else(|| last.map(|pane| self.frame(start, pane))))
    }

    /// A copy of each window that has items and was not taken out, in time order.
    pub fn iter(&self) -> impl Iterator<Item = Result<Window<S>>> {
        let after = |start: &i64| self.first_with_items(start + self.grid.slide);
        iter::successors(self.first_with_items(self.open_from), after)
            .map(|start| self.window(start))
    }

    /// A copy of the earliest window that the present time is in, which may have no items yet.
    /// `None` before time has started.
    pub fn current(&self) -> Result<Option<Window<S>>> {
        let now = if self.watermark.time == NEVER {
            self.watermark.latest()
        } else {
            self.watermark.time
        };
        (now != NEVER).then(|| self.window(self.grid.first_window(now))).transpose()
    }

    /// A copy of the first window with items that starts after `previous`.
    #[cfg(feature = "async")]
    pub(crate) fn window_after(&self, previous: Option<Timestamp>) -> Result<Option<Window<S>>> {
        let from = previous.map_or(self.open_from, |start| start.as_millis() + self.grid.slide);
        let later =
            |start: &i64| previous.is_none_or(|previous| Timestamp::from_millis(*start) > previous);
        self.first_with_items(from).filter(later).map(|start| self.window(start)).transpose()
    }

    #[cfg(feature = "async")]
    pub(crate) fn close_at_once(&mut self) {
        self.lateness = Some(0);
    }

    fn empty(template: S, grid: Grid, lateness: Option<i64>, limit: u64) -> Self {
        let (panes, budget) = (BTreeMap::new(), Budget { used: 0, limit });
        Self {
            template,
            grid,
            lateness,
            panes,
            open_from: NEVER,
            watermark: Watermark::START,
            late: 0,
            budget,
        }
    }

    /// Windows that start before this are closed.
    fn closed_before(&self) -> i64 {
        let lateness = self.lateness.filter(|_| self.watermark.time != NEVER);
        lateness.map_or(NEVER, |lateness| self.grid.first_window(self.watermark.time - lateness))
    }

    /// The start of the first window with items that starts at `from` or later.
    fn first_with_items(&self, from: i64) -> Option<i64> {
        self.panes.range(from..).next().map(|(&pane, _)| self.grid.first_window(pane).max(from))
    }

    fn window(&self, start: i64) -> Result<Window<S>> {
        let panes = || self.panes.range(start..start + self.grid.size).map(|(_, pane)| pane);
        let sketch = union(&self.template, panes().map(|pane| &pane.sketch))?;
        Ok(self.frame(
            start,
            Pane { items: panes().fold(0, |sum, pane| pane.items.saturating_add(sum)), sketch },
        ))
    }

    fn frame(&self, start: i64, Pane { items, sketch }: Pane<S>) -> Window<S> {
        let is_closed = start < self.closed_before();
        let [start, end] = [start, start + self.grid.size].map(Timestamp::from_millis);
        Window { start, end, items, late: self.late, is_closed, sketch }
    }

    /// Adds a pane that is not there yet.
    fn put(&mut self, start: i64, pane: Pane<S>) {
        self.budget.used += OVERHEAD_BYTES + pane.sketch.memory_bytes();
        self.panes.insert(start, pane);
    }
}

impl<S: Sketch> Sketch for Windows<S> {
    /// Merges pane by pane, into copies. A window that only one side has taken out is reported
    /// again, with what is left of it.
    fn merge(&mut self, other: &Self) -> Result<()> {
        *self = self.merged(other)?;
        Ok(())
    }

    fn clear(&mut self) {
        self.panes.clear();
        (self.open_from, self.watermark, self.late, self.budget.used) =
            (NEVER, Watermark::START, 0, 0);
    }

    fn empty_like(&self) -> Result<Self> {
        Ok(Self::empty(self.template.empty_like()?, self.grid, self.lateness, self.budget.limit))
    }

    fn memory_bytes(&self) -> usize {
        size_of::<Self>() + self.template.memory_bytes() + self.budget.used
    }
}

impl<S: PartialEq> PartialEq for Windows<S> {
    fn eq(&self, other: &Self) -> bool {
        let clock = |w: &Self| (w.grid, w.lateness, w.open_from, w.watermark, w.late);
        clock(self) == clock(other) && self.template == other.template && self.panes == other.panes
    }
}

impl<S: fmt::Debug> fmt::Debug for Windows<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Windows")
            .field("template", &self.template)
            .field("size", &duration(self.grid.size))
            .field("slide", &duration(self.grid.slide))
            .field("panes", &self.panes.len())
            .finish_non_exhaustive()
    }
}
