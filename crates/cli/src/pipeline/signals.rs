//! SIGINT and SIGTERM.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::SeqCst},
};

use anyhow::{Context, Result};
use signal_hook::{
    consts::{SIGINT, SIGTERM},
    flag,
};

pub(super) struct Signals(Arc<AtomicBool>);

impl Signals {
    /// The first signal asks the run to end in good order. A second SIGINT ends the process at once,
    /// for when that is stuck. A second SIGTERM does not, as supervisors send one to the process and
    /// one to its group.
    pub(super) fn catch() -> Result<Self> {
        let asked = Arc::new(AtomicBool::new(false));
        flag::register_conditional_default(SIGINT, asked.clone())
            .and_then(|_| {
                [SIGINT, SIGTERM]
                    .into_iter()
                    .try_for_each(|signal| flag::register(signal, asked.clone()).map(drop))
            })
            .context("cannot catch signals")?;
        Ok(Self(asked))
    }

    pub(super) fn ask_to_stop(&self) -> bool {
        self.0.load(SeqCst)
    }
}
