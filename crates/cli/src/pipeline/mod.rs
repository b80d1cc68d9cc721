//! Running a job over the input.
//!
//! ```text
//! each worker:   read a chunk  ─►  parse and hash it  ─►  commit it to the job
//!                one at a time     side by side           one at a time, in input order
//! main thread:   the job's timers, signals, the progress bar
//! ```
//!
//! The job sees the records in order, so its result does not depend on the number of threads.

mod counts;
mod extract;
mod progress;
mod signals;
mod source;
mod workers;

use std::{
    sync::{Arc, atomic::Ordering::Relaxed},
    time::{Duration, Instant},
};

use anyhow::{Result, bail};
pub(crate) use counts::Counts;
pub(crate) use extract::{Batch, Wanted};

use self::{
    extract::Extractor, progress::Progress, signals::Signals, source::Source, workers::Workers,
};
use crate::args::InputArgs;

/// The longest that the main thread sleeps.
const TICK: Duration = Duration::from_millis(25);

pub(crate) trait Job: Send + 'static {
    /// Takes the next batch. `counts` includes it.
    fn commit(&mut self, batch: &Batch<'_>, counts: &Counts) -> Result<()>;

    /// Does what is due by the clock. It is called many times a second, with input or without.
    fn tick(&mut self, _counts: &Counts) -> Result<()> {
        Ok(())
    }

    /// When the next tick should come at the latest.
    fn deadline(&self) -> Option<Instant> {
        None
    }

    /// Whether it prints before the end.
    fn prints_early(&self) -> bool;
}

/// A job that has had all the input it will get.
pub(crate) struct Finished<J> {
    pub(crate) job: J,
    pub(crate) counts: Counts,
    pub(crate) outcome: Result<Ending>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Ending {
    /// The input ended, or was a stream that the user stopped.
    Whole,
    /// A signal came before the end of the files.
    Interrupted,
}

impl Ending {
    pub(crate) fn check_whole(self) -> Result<()> {
        if self == Self::Interrupted {
            bail!("interrupted before the end of the input");
        }
        Ok(())
    }
}

pub(crate) fn run<J: Job>(input: &InputArgs, wanted: Wanted, job: J) -> Result<Finished<J>> {
    let extractor = Extractor::new(wanted, input);
    let source = Source::new(&input.files, input.options()?.with_fields(&extractor.fields))?;
    let (bytes_read, has_an_end) = (source.bytes_read.clone(), source.total_bytes.is_some());
    let mut progress = Progress::new(source.total_bytes, job.prints_early());
    let signals = Signals::catch()?;
    let workers = Arc::new(Workers::new(source, extractor, job));
    workers.spawn(input.threads())?;

    let mut pause = Duration::ZERO;
    while !workers.wait(pause) {
        if signals.ask_to_stop() {
            workers.stop(if has_an_end { Ending::Interrupted } else { Ending::Whole });
        }
        let deadline = workers.tick();
        pause = deadline
            .map_or(TICK, |deadline| deadline.saturating_duration_since(Instant::now()).min(TICK));
        progress.show(bytes_read.load(Relaxed));
    }
    let mut finished = workers.finish()?;
    finished.outcome =
        finished.outcome.and_then(|ending| finished.counts.check_any_used().map(|()| ending));
    Ok(finished)
}
