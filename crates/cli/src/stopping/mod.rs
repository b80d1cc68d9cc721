//! What each way to stop does to a run's result and its exit status. "Stopping" in docs/command.md has
//! the table. The engine sees to the state, and says what ended the run.

mod signals;

use std::ops::ControlFlow;

use anyhow::Result;
use sketchpipe::engine::{self, Ending, Error, RunSummary, Watcher};

pub(crate) use self::signals::end_soon_if_asked;
use crate::{progress::Bar, system};

/// What a run is for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// Records or answers on standard output.
    Print,
    /// A sketch in a place that has nothing to lose.
    Create,
    /// A sketch in place of a file.
    Replace,
}

impl Purpose {
    /// Runs something of the engine's with a progress bar, until it ends or a signal asks it to.
    pub(crate) fn watch<T>(self, run: impl FnOnce(Watcher<'_>) -> engine::Result<T>) -> Result<T> {
        if self == Self::Print {
            system::check_stdout().map_err(Error::Output)?;
        }
        signals::catch()?;
        let mut bar = None;
        Ok(run(&mut |progress| {
            bar.get_or_insert_with(|| Bar::new(progress)).show(progress.bytes_read);
            if signals::ask_to_stop() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?)
    }

    /// Fails if the run ended too early for its purpose. A signal is the usual end of a stream.
    pub(crate) fn check(self, summary: &RunSummary) -> Result<()> {
        match (summary.ending, self) {
            (Ending::EndOfInput, _) | (Ending::StreamStopped, Self::Print | Self::Create) => Ok(()),
            (_, Self::Replace) => {
                Err(anyhow::Error::from(Error::Interrupted).context("the file is left as it was"))
            }
            _ => Err(Error::Interrupted.into()),
        }
    }
}

/// Makes a file-size limit an error of the write, as a full disk is.
pub(crate) fn prepare() -> Result<()> {
    signals::disarm(system::WRITE_FAILURES)
}

/// Whether a failure is no more than a reader that has seen enough.
pub(crate) fn is_quiet_end(error: &anyhow::Error) -> bool {
    error.downcast_ref().is_some_and(Error::is_closed_pipe)
}
