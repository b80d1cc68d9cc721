//! Running a job over the input, on all cores.
//!
//! ```text
//! read a block ─► frame it ─► parse and hash it ─► commit it to the job ─► the job's partitions
//! side by side    in order    side by side         in order                side by side
//! ```
//!
//! Every worker takes any of these tasks. A compressed file is read by one at a time, and the files after
//! it meanwhile by the others. The caller's thread only keeps the time and calls the watch. The job sees
//! the records in order, so its result does not depend on the number of threads.

mod batch;
mod compose;
mod conditions;
mod extract;
mod items;
mod job;
mod lane;
mod open;
mod parts;
#[cfg(target_os = "linux")]
mod relay;
mod schedule;
mod summary;
mod system;
mod wanted;
mod workers;

use std::{
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    thread,
    time::Duration,
};

use sketchpipe_records::{Chunk, Survey};
use sketchpipe_stream::Timestamp;

pub use self::summary::{Counts, Ending, Progress, RunSummary, Watcher, unwatched};
pub(crate) use self::{
    batch::{Batch, Origin, RecordStatus},
    items::{Item, Items, PARTITIONS, Texts, partition_of, warm},
    job::{Context, Job, Round},
    wanted::WantedFields,
};
use self::{
    extract::{Extractor, Scratch},
    open::{Checked, SourceReader},
    schedule::Schedule,
    summary::RunTotals,
    workers::{EndOnPanic, Stream, TaskQueue, Worker},
};
use crate::{Error, Input, Result, feeds};

/// The longest that the caller's thread sleeps.
const TICK: Duration = Duration::from_millis(25);

pub(crate) fn run<J: Job>(
    input: &Input,
    mut wanted: WantedFields,
    job: &mut J,
    watch: Watcher<'_>,
) -> Result<RunSummary> {
    let (positions, extractor) =
        (std::mem::take(&mut wanted.positions), Extractor::new(wanted, input));
    // Every file is looked at first, so that a missing one fails before anything has changed.
    let feed = feeds::open(input, &extractor.options, &positions)?;
    let has_feed = feed.is_some();
    let sources = if has_feed { Vec::new() } else { Checked::all_of(&input.sources)? };
    job.start(sources.iter().any(|source| source.size.is_some()));
    if sources.len() > 1 && job.follows_time() {
        job.expect(sources.iter().map(|source| start_of(source, &extractor)).collect());
    }
    let total_bytes =
        sources.iter().map(|source| source.size).sum::<Option<_>>().filter(|_| !has_feed);
    let reports_early = job.reports_early();
    let has_stream = sources.iter().any(|source| source.size.is_none());
    let bytes_read = Arc::new(AtomicU64::new(0));
    let mut stops = || {
        watch(Progress { bytes_read: bytes_read.load(Relaxed), total_bytes, reports_early })
            .is_break()
    };
    let schedule =
        Schedule::new(sources, extractor.options.clone(), bytes_read.clone(), input.threads);
    let (queue, job) = (
        Arc::new(TaskQueue::new(schedule)),
        Mutex::new((job, RunTotals::new(input.listener.clone()))),
    );
    if let Some(feed) = feed {
        queue.schedule().open_feed();
        let (own, feed) = (queue.clone(), Stream::Feed(feed, bytes_read.clone()));
        let started = thread::Builder::new().spawn(move || own.read_stream(0, feed, Chunk::new()));
        started.map_err(|error| Error::from(error).at("cannot start a thread"))?;
    }

    let worker = &Worker { queue: &queue, extractor: &extractor, job: &job };
    thread::scope(|scope| {
        let _guard = EndOnPanic(&queue);
        let start =
            |number| thread::Builder::new().spawn_scoped(scope, move || worker.work(number));
        // One is enough, if the system gives no more.
        match start(0) {
            Ok(_) => (1..input.threads).for_each(|number| drop(start(number))),
            Err(error) => queue.end(Err(Error::from(error).at("cannot start a thread"))),
        }
        while !queue.prompt(stops(), TICK) {}
    });
    let mut schedule = queue.schedule();
    // The reader of a stream may still be waiting, and must find the run ended.
    let ending = match schedule.outcome.replace(Ok(Ending::FilesUnread)).transpose()? {
        // Ctrl-C also ends the writer of a pipe, and that end may be seen first.
        Some(Ending::EndOfInput) if has_stream && stops() => Ending::StreamStopped,
        Some(Ending::StreamStopped) if has_feed && !input.follows => Ending::FilesUnread,
        ending => ending.unwrap_or(Ending::FilesUnread),
    };
    let totals = std::mem::take(&mut job.lock().unwrap_or_else(PoisonError::into_inner).1);
    let mut summary = totals.summarize(ending, schedule.serial_time)?;
    summary.warnings.extend(extractor.doubts(summary.counts));
    Ok(summary)
}

pub(crate) fn survey(input: &Input) -> Result<Survey> {
    let first = Checked::all_of(input.sources.get(..1).unwrap_or_default())?.into_iter().next();
    let first = first.ok_or_else(|| Error::Invalid("there is no input to look at".into()))?;
    SourceReader::new(first, input.options.clone().opening_lists(), Arc::default()).survey()
}

/// The earliest time in a file's first chunk. A failure is left for the real reading to tell.
fn start_of(source: &Checked, extractor: &Extractor) -> Option<Timestamp> {
    let (source, mut chunk) = (source.is_named_file().then_some(source)?, Chunk::new());
    let mut reader = SourceReader::new(source.clone(), extractor.options.clone(), Arc::default());
    // The first chunk may have no more than a header.
    for _ in 0..2 {
        reader.read(&mut chunk).ok()?.then_some(())?;
        let taken = std::mem::take(&mut chunk);
        let (batch, _) = extractor.extract(
            source.origin.clone(),
            taken,
            Items::default(),
            &mut Scratch::default(),
        );
        if let Some(&earliest) = batch.items.times.iter().min() {
            return Some(earliest);
        }
    }
    None
}
