//! The threads that read, parse and commit, and the turns that they take.

use std::{
    sync::{
        Arc, Condvar, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, AtomicU64, Ordering::SeqCst},
    },
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, anyhow};
use sketchpipe::records::Chunk;

use super::{Ending, Finished, Job, extract::Extractor, patience::Patience, source::Source};
use crate::{
    batch::{Batch, Input},
    counts::Counts,
};

/// They are never joined, since one may wait for standard input for good.
pub(super) struct Workers<J> {
    source: Mutex<Option<Source>>,
    reads_files: bool,
    extractor: Extractor,
    /// How many chunks were read, and how many of them were committed.
    issued: AtomicU64,
    committed: AtomicU64,
    stopping: AtomicBool,
    /// Whether the main thread waits for the desk. A mutex alone would let busy workers starve it.
    tick_waits: AtomicBool,
    desk: Mutex<Desk<J>>,
    turn_passed: Condvar,
    main: thread::Thread,
}

struct Desk<J> {
    job: Option<J>,
    counts: Counts,
    /// Once it is set, nothing more is committed.
    outcome: Option<Result<Ending>>,
}

/// What a batch borrows from.
#[derive(Default)]
struct Buffers {
    input: Option<Input>,
    chunk: Chunk,
    text: Vec<u8>,
}

/// A chunk's number, and its batch or how the input ended.
type Prepared<'a> = (u64, Result<Option<Batch<'a>>>);

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Locks without sleeping, if patience allows.
fn lock_awake<'a, T>(mutex: &'a Mutex<T>, patience: &mut Patience) -> MutexGuard<'a, T> {
    patience.wait(|| mutex.try_lock().ok()).unwrap_or_else(|| lock(mutex))
}

impl<J: Job> Workers<J> {
    pub(super) fn new(source: Source, extractor: Extractor, job: J) -> Self {
        let (issued, committed, stopping, tick_waits, turn_passed) = Default::default();
        let desk = Mutex::new(Desk { job: Some(job), counts: Counts::default(), outcome: None });
        let reads_files = source.total_bytes.is_some();
        let (source, main) = (Mutex::new(Some(source)), thread::current());
        Self {
            source,
            reads_files,
            extractor,
            issued,
            committed,
            stopping,
            tick_waits,
            desk,
            turn_passed,
            main,
        }
    }

    /// Starts up to `count` workers. One is enough, if the system gives no more.
    pub(super) fn spawn(self: &Arc<Self>, count: usize) -> Result<()> {
        let start = || {
            let workers = self.clone();
            thread::Builder::new().spawn(move || {
                let work = std::panic::AssertUnwindSafe(|| workers.work());
                if std::panic::catch_unwind(work).is_err() {
                    workers.end(
                        &mut lock(&workers.desk),
                        Err(anyhow!("a worker failed; this is a bug")),
                    );
                }
            })
        };
        start().context("cannot start a thread")?;
        (1..count).for_each(|_| drop(start()));
        Ok(())
    }

    fn work(&self) {
        let [first, second] = &mut <[Buffers; 2]>::default();
        let patience = &mut Patience::default();
        while let Some(prepared) = self.prepare(first, patience) {
            // A worker that is ahead takes another chunk, so that a slow core does not set the pace.
            // From a pipe that could take for ever, with this chunk's answers held back.
            let is_ahead = self.reads_files && self.committed.load(SeqCst) != prepared.0;
            let next = if is_ahead { self.prepare(second, patience) } else { None };
            for prepared in [Some(prepared), next].into_iter().flatten() {
                self.commit(prepared, patience);
            }
        }
    }

    fn prepare<'a>(
        &self,
        Buffers { input, chunk, text }: &'a mut Buffers,
        patience: &mut Patience,
    ) -> Option<Prepared<'a>> {
        let (number, read) = self.read(chunk, patience)?;
        let batch = patience.earn(|| {
            read.map(|name| {
                name.map(|name| self.extractor.extract(input.insert(name), chunk, text))
            })
        });
        Some((number, batch))
    }

    fn commit(&self, (number, batch): Prepared<'_>, patience: &mut Patience) {
        self.in_turn(number, patience, |job, counts| match batch {
            Ok(Some(mut batch)) => {
                counts.add(&batch.counts);
                job.commit(&mut batch, counts).err().or(batch.failure).map(Err)
            }
            other => Some(other.map(|_| Ending::Whole)),
        });
    }

    /// Reads the next chunk, and numbers it. The end of the input and a failure get a number too.
    fn read(
        &self,
        chunk: &mut Chunk,
        patience: &mut Patience,
    ) -> Option<(u64, Result<Option<Input>>)> {
        let mut source = lock_awake(&self.source, patience);
        let read = source.as_mut().filter(|_| !self.stopping.load(SeqCst))?.read(chunk);
        if !matches!(read, Ok(Some(_))) {
            *source = None;
        }
        Some((self.issued.fetch_add(1, SeqCst), read))
    }

    /// Does `step` once all earlier chunks are committed. If it gives an outcome, the run ends.
    fn in_turn(
        &self,
        number: u64,
        patience: &mut Patience,
        step: impl FnOnce(&mut J, &mut Counts) -> Option<Result<Ending>>,
    ) {
        patience.wait(|| {
            (self.committed.load(SeqCst) == number && !self.tick_waits.load(SeqCst)).then_some(())
        });
        let must_wait = |desk: &mut Desk<J>| {
            desk.outcome.is_none() && desk.job.is_some() && self.committed.load(SeqCst) != number
        };
        let desk = lock_awake(&self.desk, patience);
        let mut desk =
            self.turn_passed.wait_while(desk, must_wait).unwrap_or_else(PoisonError::into_inner);
        if let Desk { job: Some(job), counts, outcome: None } = &mut *desk
            && let Some(outcome) = step(job, counts)
        {
            self.end(&mut desk, outcome);
        }
        self.committed.fetch_add(1, SeqCst);
        drop(desk);
        self.turn_passed.notify_all();
    }

    fn end(&self, desk: &mut Desk<J>, outcome: Result<Ending>) {
        desk.outcome.get_or_insert(outcome);
        self.stopping.store(true, SeqCst);
        self.main.unpark();
    }

    fn desk_for_main(&self) -> MutexGuard<'_, Desk<J>> {
        self.tick_waits.store(true, SeqCst);
        let desk = lock(&self.desk);
        self.tick_waits.store(false, SeqCst);
        desk
    }

    /// Sleeps for up to `pause`, and returns whether the run has ended.
    pub(super) fn wait(&self, pause: Duration) -> bool {
        thread::park_timeout(pause);
        self.stopping.load(SeqCst) && self.desk_for_main().outcome.is_some()
    }

    /// Ticks the job, and returns its next deadline.
    pub(super) fn tick(&self) -> Option<Instant> {
        let mut desk = self.desk_for_main();
        let Desk { job: Some(job), counts, outcome: None } = &mut *desk else { return None };
        let (ticked, deadline) = (job.tick(counts), job.deadline());
        ticked.unwrap_or_else(|error| self.end(&mut desk, Err(error)));
        deadline
    }

    /// Lets no more be read, and ends the run if all that was read is committed.
    pub(super) fn stop(&self, ending: Ending) {
        self.stopping.store(true, SeqCst);
        let mut desk = self.desk_for_main();
        if self.committed.load(SeqCst) == self.issued.load(SeqCst) {
            self.end(&mut desk, Ok(ending));
        }
    }

    pub(super) fn finish(&self) -> Result<Finished<J>> {
        let mut desk = lock(&self.desk);
        let (job, outcome) =
            desk.job.take().zip(desk.outcome.take()).context("the run has not ended")?;
        Ok(Finished { job, counts: desk.counts.clone(), outcome })
    }
}
