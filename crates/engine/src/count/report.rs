//! Answers that come before the end.

use std::io;

use sketchpipe_stream::Timestamp;

use crate::{Answers, Counts, Error};

/// A window that has closed, or the running answers.
///
/// ```
/// use sketchpipe::engine::Report;
///
/// fn log(report: Report<'_>) -> sketchpipe::engine::Result<()> {
///     report.answers.for_each(|answer| println!("after {} records: {answer}", report.counts.records))
/// }
/// ```
#[derive(Debug)]
#[non_exhaustive]
pub struct Report<'a> {
    /// Its answers.
    pub answers: Answers<'a>,
    /// The records of the run so far.
    pub counts: Counts,
    /// Whether it is a window that has closed, and so will not come again.
    pub is_final: bool,
}

/// Where a [`Query`](crate::Query) sends its reports. One thread at a time calls it, and counting waits
/// meanwhile. An error ends the run.
///
/// ```
/// use sketchpipe::engine::{Input, Measure, Query, Report, ReportSink, Result, unwatched};
/// use std::time::Duration;
///
/// struct Lines(Vec<String>);
///
/// impl ReportSink for Lines {
///     fn report(&mut self, report: Report<'_>) -> Result<()> {
///         report.answers.for_each(|answer| self.0.push(answer.to_string()))
///     }
/// }
///
/// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../.."))?;
/// let mut closed = Lines(Vec::new());
/// Query::new(Input::files(["samples/access.log"]), Measure::distinct("client"))
///     .with_window(Duration::from_secs(3600))
///     .with_time("time")
///     .with_lateness(Duration::from_secs(60))
///     .run_with(Some(&mut closed), &mut unwatched)?;
/// assert_eq!(closed.0, ["2026-03-01T09:00:00Z: 188", "2026-03-01T10:00:00Z: 184"]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub trait ReportSink: Send {
    /// Takes a report.
    fn report(&mut self, report: Report<'_>) -> crate::Result<()>;

    /// Passes on what it has held back. It is called after each batch, and before each save.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }

    /// Learns that the window from `start` closed with no answer, as its panes did not merge. With `Ok`
    /// the run goes on to the next. The default ends it.
    fn miss(&mut self, start: Timestamp, error: Error) -> crate::Result<()> {
        Err(error.at(format_args!("the window from {start} has no answer")))
    }
}
