//! A job's sketch, and the file of `--state` that it starts from and is saved to.

mod file;
mod lock;

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
pub(crate) use file::{Saved, StateFile, conflict, load};
use sketchpipe::{AnySketch, Labeled, format::Labels};

use crate::{
    args::StateArgs,
    spec::{check_memory, limited},
};

const SAVE_EVERY: Duration = Duration::from_secs(10);
/// Unless told how often, the time between saves is at least this many times what one takes.
const WORK_PER_SAVE: u32 = 20;

pub(crate) struct State {
    pub(crate) saved: Saved,
    /// Whether the sketch has something that the file has not.
    pub(crate) is_stale: bool,
    limit: u64,
    file: Option<StateFile>,
    every: Option<Duration>,
    saved_at: Instant,
    save_took: Duration,
}

impl State {
    /// Takes the sketch of the file, if there is one that has these labels and passes `check`. The
    /// job's sketch is what `prepare` makes of that, or of nothing.
    pub(crate) fn resume(
        args: &StateArgs,
        labels: Labels,
        limit: u64,
        check: impl FnOnce(&AnySketch) -> sketchpipe::Result<()>,
        prepare: impl FnOnce(Option<AnySketch>) -> Result<AnySketch>,
    ) -> Result<Self> {
        let file = args.state.as_deref().map(StateFile::claim).transpose()?;
        let mut resumed = None;
        if let Some(path) = &args.state
            && path.try_exists().with_context(|| path.display().to_string())?
        {
            let saved = load(path, limit)?;
            let agreed = saved.check_labels(&labels).and_then(|()| check(&saved.sketch));
            agreed.with_context(|| conflict(path))?;
            resumed = Some(saved.sketch);
        }
        let mut saved = Labeled::new(limited(prepare(resumed)?, limit));
        saved.labels = labels;
        let (every, saved_at, save_took) = (args.save_every, Instant::now(), Duration::ZERO);
        Ok(Self { saved, is_stale: false, limit, file, every, saved_at, save_took })
    }

    pub(crate) fn check_memory(&self) -> sketchpipe::Result<()> {
        check_memory(&self.saved.sketch, self.limit)
    }

    /// Gives up the file and its lock.
    pub(crate) fn release(&mut self) {
        self.file = None;
    }

    pub(crate) fn has_file(&self) -> bool {
        self.file.is_some()
    }

    /// Whether a periodic save is due.
    pub(crate) fn is_due(&self) -> bool {
        let every = self.every.unwrap_or_else(|| SAVE_EVERY.max(self.save_took * WORK_PER_SAVE));
        self.is_stale && self.saved_at.elapsed() >= every
    }

    /// Saves to the file, if there is one.
    pub(crate) fn save(&mut self) -> Result<()> {
        let started = Instant::now();
        self.file.as_ref().map_or(Ok(()), |file| file.save(&self.saved))?;
        (self.saved_at, self.save_took, self.is_stale) = (Instant::now(), started.elapsed(), false);
        Ok(())
    }
}
