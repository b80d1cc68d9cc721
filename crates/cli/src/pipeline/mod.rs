//! Running a job over the input.
//!
//! ```text
//! each worker:   read a chunk  ─►  parse and hash it  ─►  commit it to the job
//!                one at a time     side by side           one at a time, in input order
//! main thread:   the job's timers, signals, the progress bar
//! ```
//!
//! The job sees the records in order, so its result does not depend on the number of threads.

mod extract;
mod job;
mod patience;
mod progress;
#[cfg(target_os = "linux")]
mod relay;
mod source;
mod unusable;
mod wanted;
mod workers;

use std::{
    sync::{Arc, atomic::Ordering::Relaxed},
    time::{Duration, Instant},
};

use anyhow::{Result, bail};
pub(crate) use job::{Ending, Finished, Job};
pub(crate) use wanted::Wanted;

use self::{extract::Extractor, progress::Progress, source::Source, workers::Workers};
use crate::{
    args::InputArgs,
    counts::{Counts, Skip},
    output::grouped,
    signals,
};

/// The longest that the main thread sleeps.
const TICK: Duration = Duration::from_millis(25);

pub(crate) fn run<J: Job>(input: &InputArgs, wanted: Wanted, mut job: J) -> Result<Finished<J>> {
    let extractor = Extractor::new(wanted, input);
    let source = Source::new(&input.files, input.options()?.with_fields(&extractor.fields))?;
    let (bytes_read, has_an_end) = (source.bytes_read.clone(), source.total_bytes.is_some());
    let mut progress = Progress::new(source.total_bytes, job.prints_early());
    if input.files.len() > 1 && job.follows_time() {
        job.expect(source.peek(|input, chunk| {
            extractor.extract(input, chunk, &mut Vec::new()).times.into_iter().min()
        }));
    }
    signals::catch()?;
    let workers = Arc::new(Workers::new(source, extractor, job));
    workers.spawn(input.threads())?;

    let mut pause = Duration::ZERO;
    while !workers.wait(pause) {
        if signals::ask_to_stop() {
            workers.stop(if has_an_end { Ending::Interrupted } else { Ending::Whole });
        }
        let deadline = workers.tick();
        pause = deadline
            .map_or(TICK, |deadline| deadline.saturating_duration_since(Instant::now()).min(TICK));
        progress.show(bytes_read.load(Relaxed));
    }
    let mut finished = workers.finish()?;
    finished.outcome =
        finished.outcome.and_then(|ending| check_any_used(&finished.counts).map(|()| ending));
    Ok(finished)
}

/// Fails if every record was skipped.
fn check_any_used(counts: &Counts) -> Result<()> {
    let Some(Skip { place, fields }) = counts.first_skip.as_ref().filter(|_| counts.records == 0)
    else {
        return Ok(());
    };
    let shown: Vec<String> = fields.iter().take(100).map(|name| format!("{name:?}")).collect();
    let known = if shown.is_empty() {
        String::new()
    } else {
        format!("; the fields are {}", shown.join(", "))
    };
    bail!(
        "none of the {} records could be used; the first: {place}{known}",
        grouped(counts.skipped)
    )
}
