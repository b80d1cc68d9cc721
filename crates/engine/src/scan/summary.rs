//! What a caller is told of a run, while it goes and at its end.

use std::{ops::ControlFlow, sync::Arc, time::Duration};

use super::Batch;
use crate::{Error, Result, Skip, SkipCause, Warning, input::Listener};

/// The most warnings about a feed that are kept for the summary.
const MOST_WARNINGS: usize = 1000;

/// How far a run has come.
///
/// ```
/// use sketchpipe::engine::Progress;
///
/// fn share_done(progress: Progress) -> Option<f64> {
///     Some(progress.bytes_read as f64 / progress.total_bytes? as f64)
/// }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// Of the sources as they are, compressed or not.
    pub bytes_read: u64,
    /// The size of all sources, if they are all plain files.
    pub total_bytes: Option<u64>,
    /// Whether the run gives its sink anything before the end.
    pub reports_early: bool,
}

/// What a run calls about forty times a second, on the caller's own thread. With `Break` the run reads no
/// more, counts what it has read, saves its state and returns.
///
/// ```
/// use std::ops::ControlFlow;
/// use sketchpipe::engine::{Outcome, Progress, Query, Result};
///
/// fn count_first_gigabyte(query: &Query) -> Result<Outcome> {
///     query.run_with(None, &mut |progress: Progress| match progress.bytes_read {
///         ..1_000_000_000 => ControlFlow::Continue(()),
///         _ => ControlFlow::Break(()),
///     })
/// }
/// ```
pub type Watcher<'a> = &'a mut dyn FnMut(Progress) -> ControlFlow<()>;

/// A [`Watcher`] that lets a run go to its end.
pub fn unwatched(_: Progress) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

/// How many records were used, skipped and left out.
///
/// ```
/// use sketchpipe::engine::Counts;
///
/// fn usable_share(counts: Counts) -> f64 {
///     counts.records as f64 / (counts.records + counts.skipped) as f64
/// }
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Those that were used.
    pub records: u64,
    /// Those that were malformed or lacked a field.
    pub skipped: u64,
    /// Those that failed a condition.
    pub filtered: u64,
}

/// What ended a run.
///
/// ```
/// use sketchpipe::engine::{Ending, RunSummary};
///
/// fn has_all(summary: &RunSummary) -> bool {
///     summary.ending == Ending::EndOfInput
/// }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// All of the input was read.
    EndOfInput,
    /// It was stopped in its last source, a stream such as a pipe, which may have no other end.
    StreamStopped,
    /// It was stopped before it had read every file.
    FilesUnread,
}

/// How a run went.
///
/// ```
/// use sketchpipe::engine::RunSummary;
///
/// fn tell(summary: &RunSummary) {
///     summary.warnings.iter().for_each(|warning| eprintln!("{warning}"));
/// }
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RunSummary {
    /// The records of this run.
    pub counts: Counts,
    /// What may make the answers other than expected.
    pub warnings: Vec<Warning>,
    /// What ended it.
    pub ending: Ending,
    /// The time of the steps that only one thread can do at a time, for benchmarks.
    #[doc(hidden)]
    pub serial_time: Duration,
}

/// The sum of the batches so far.
#[derive(Default)]
pub(super) struct RunTotals {
    pub(super) counts: Counts,
    first_skip: Option<Box<Skip>>,
    guessed_header: Option<Arc<str>>,
    listener: Option<Listener>,
    of_feed: Vec<Warning>,
}

impl RunTotals {
    pub(super) fn new(listener: Option<Listener>) -> Self {
        Self { listener, ..Self::default() }
    }

    pub(super) fn add(&mut self, batch: &mut Batch) {
        for warning in batch.mark.iter_mut().flat_map(|mark| mark.warnings.drain(..)) {
            match &self.listener {
                Some(Listener(listen)) => listen(&warning),
                None => {
                    self.of_feed.extend((self.of_feed.len() < MOST_WARNINGS).then_some(warning))
                }
            }
        }
        self.counts.records += batch.items.len as u64;
        self.counts.skipped += batch.skipped() as u64;
        self.counts.filtered += batch.filtered as u64;
        self.first_skip = self.first_skip.take().or(batch.first_skip.take());
        if batch.guessed_header {
            self.guessed_header.get_or_insert_with(|| batch.origin.name.clone());
        }
    }

    /// Fails if every record was skipped.
    pub(super) fn summarize(self, ending: Ending, serial_time: Duration) -> Result<RunSummary> {
        let counts @ Counts { records, skipped, filtered } = self.counts;
        // A few stray lines do not make it wrong that no record passed the conditions.
        let has_only_strays =
            |first: &Skip| filtered > skipped && matches!(first.cause, SkipCause::Flawed(_));
        let skips = match self.first_skip {
            Some(first) if records == 0 && !has_only_strays(&first) => {
                return Err(Error::NothingUsable { skipped, first });
            }
            first => first.map(|first| Warning::Skipped {
                count: skipped,
                total: records + skipped + filtered,
                first,
            }),
        };
        let warnings = self
            .guessed_header
            .map(Warning::GuessedHeader)
            .into_iter()
            .chain(self.of_feed)
            .chain(skips)
            .collect();
        Ok(RunSummary { counts, warnings, ending, serial_time })
    }
}
