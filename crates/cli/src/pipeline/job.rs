//! What the pipeline needs of a job, and what it gives back.

use std::time::Instant;

use anyhow::{Result, bail};
use sketchpipe::Timestamp;

use crate::{batch::Batch, counts::Counts};

pub(crate) trait Job: Send + 'static {
    /// Whether it needs to know when each of several inputs starts.
    fn follows_time(&self) -> bool {
        false
    }

    /// Learns the earliest time among the first records of each input, where that can be told.
    fn expect(&mut self, _starts: Vec<Option<Timestamp>>) {}

    /// Takes the next batch. `counts` includes it.
    fn commit(&mut self, batch: &mut Batch<'_>, counts: &Counts) -> Result<()>;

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
