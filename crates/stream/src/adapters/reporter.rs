//! A sketch with the schedule of its reports.

use std::{
    task::{Context, Poll},
    time::Duration,
};

use sketchpipe_core::{Accepts, Error, Result, Sketch, Summarize};

use super::{
    clock::{Clock, give_way, instant},
    feed::Backlog,
};
use crate::{Metronome, Timestamp};

/// A sketch's summary at one moment.
///
/// ```
/// use futures::{TryStreamExt, stream};
/// use sketchpipe_hll::UltraLogLog;
/// use sketchpipe_stream::SketchStreamExt;
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> sketchpipe_core::Result<()> {
/// let reports = stream::iter(["ann", "bob", "ann"]).sketch(UltraLogLog::new(14)?).every_n(2);
/// let seen: Vec<_> = reports.map_ok(|r| (r.items, r.summary.value, r.is_final)).try_collect().await?;
/// assert_eq!(seen, [(2, 2.0, false), (3, 2.0, true)]);
/// # Ok(()) }
/// ```
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Report<T> {
    /// What the sketch says.
    pub summary: T,
    /// The items that went in from `start` to `end`.
    pub items: u64,
    /// When the adapter was made or, if it is resetting, the report before.
    pub start: Timestamp,
    /// When the report was made.
    pub end: Timestamp,
    /// Whether the source has ended, so that no report follows.
    pub is_final: bool,
}

enum Schedule {
    AtTheEnd,
    Timed(Metronome),
    Counted {
        every: u64,
        left: u64,
    },
    /// The parameter was wrong; the error is still to be told, if it is here.
    Refused(Option<Error>),
}

pub(super) struct Reporter<S, T> {
    pub(super) sketch: S,
    pub(super) backlog: Backlog<T>,
    pub(super) resetting: bool,
    schedule: Schedule,
    clock: Clock,
    start: Timestamp,
    items: u64,
    /// Clearing waits for the next poll, so that the sketch behind a report can be had.
    owes_reset: bool,
    /// A reader who is slower than the interval finds a report due at every poll, and would never let
    /// another task run. So each timed report is followed by a pause.
    owes_turn: bool,
}

impl<S, T> Reporter<S, T> {
    pub(super) fn new(sketch: S) -> Self {
        let clock = Clock::start();
        let (start, schedule) = (clock.now(), Schedule::AtTheEnd);
        Self {
            sketch,
            backlog: Backlog::new(),
            resetting: false,
            schedule,
            clock,
            start,
            items: 0,
            owes_reset: false,
            owes_turn: false,
        }
    }

    pub(super) fn every(&mut self, interval: Duration) {
        self.schedule = Metronome::new(interval, instant())
            .map_or_else(|error| Schedule::Refused(Some(error)), Schedule::Timed);
    }

    pub(super) fn every_n(&mut self, items: u64) {
        self.schedule = match items {
            0 => Schedule::Refused(Some(Error::invalid("interval", "0 items", "at least 1 item"))),
            _ => Schedule::Counted { every: items, left: items },
        };
    }

    /// What a stream with a wrong schedule yields: the error, then its end.
    pub(super) fn refusal(&mut self) -> Option<Option<Error>> {
        if let Schedule::Refused(error) = &mut self.schedule { Some(error.take()) } else { None }
    }

    /// The most items that may go in before the next report.
    pub(super) fn room(&self) -> u64 {
        if let Schedule::Counted { left, .. } = self.schedule { left } else { u64::MAX }
    }

    /// Lets other tasks run, if there was a timed report since they last could.
    pub(super) fn poll_turn(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        if std::mem::take(&mut self.owes_turn) { give_way(cx) } else { Poll::Ready(()) }
    }

    pub(super) fn settle_reset(&mut self)
    where
        S: Sketch,
    {
        if std::mem::take(&mut self.owes_reset) {
            self.sketch.clear();
        }
    }

    /// Gives the sketch the backlog. Returns how many items went in, and the refusal if any.
    #[inline]
    pub(super) fn apply(&mut self) -> (usize, Result<()>)
    where
        S: Accepts<T>,
    {
        let (taken, outcome) =
            self.backlog.offer(|items, _| self.sketch.accept_batch(items).map(|()| items.len()));
        self.items = self.items.saturating_add(taken as u64);
        if let Schedule::Counted { left, .. } = &mut self.schedule {
            *left = left.saturating_sub(taken as u64);
        }
        (taken, outcome)
    }

    /// Whether a report is due. If so, the next one is scheduled.
    pub(super) fn tick(&mut self) -> bool {
        match &mut self.schedule {
            Schedule::Timed(metronome) => {
                let is_due = !self.owes_turn && metronome.tick(instant());
                self.owes_turn |= is_due;
                is_due
            }
            Schedule::Counted { every, left: left @ 0 } => {
                *left = *every;
                true
            }
            _ => false,
        }
    }

    pub(super) fn wake_when_due(&mut self, cx: &mut Context<'_>) {
        if let Schedule::Timed(metronome) = &self.schedule {
            self.clock.wake_at(metronome.deadline(), cx);
        }
    }

    pub(super) fn report(&mut self, is_final: bool) -> Report<S::Summary>
    where
        S: Summarize,
    {
        let report = self.frame(self.sketch.summary(), self.items, is_final);
        if self.resetting && !is_final {
            (self.start, self.items, self.owes_reset) = (report.end, 0, true);
        }
        report
    }

    pub(super) fn frame<A>(&self, summary: A, items: u64, is_final: bool) -> Report<A> {
        Report { summary, items, start: self.start, end: self.clock.now(), is_final }
    }
}
