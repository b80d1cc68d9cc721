//! SIGINT and SIGTERM.

use std::{
    process,
    sync::{
        Arc, LazyLock,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    thread,
    time::Duration,
};

use anyhow::{Context, Result};
use signal_hook::{
    consts::{SIGINT, SIGTERM},
    flag,
};

use crate::output::warn;

/// How long a final answer may go on after a signal that asks for an end.
const GRACE: Duration = Duration::from_secs(2);
const POLL: Duration = Duration::from_millis(25);

#[derive(Default)]
struct Flags {
    either: Arc<AtomicBool>,
    interrupt: Arc<AtomicBool>,
    terminate: Arc<AtomicBool>,
}

static FLAGS: LazyLock<Flags> = LazyLock::new(Flags::default);

/// The first signal asks the run to end in good order. A second SIGINT ends the process at once,
/// for when that is stuck. A second SIGTERM does not, as supervisors send one to the process and
/// one to its group.
pub(crate) fn catch() -> Result<()> {
    let register = || {
        flag::register_conditional_default(SIGINT, FLAGS.either.clone())?;
        for (signal, own) in [(SIGINT, &FLAGS.interrupt), (SIGTERM, &FLAGS.terminate)] {
            flag::register(signal, own.clone())?;
            flag::register(signal, FLAGS.either.clone())?;
        }
        std::io::Result::Ok(())
    };
    register().context("cannot catch signals")
}

pub(crate) fn ask_to_stop() -> bool {
    FLAGS.either.load(SeqCst)
}

/// For when nothing is left to lose but the rest of an answer. From now on, the process ends with
/// `message` and status 1 soon after a signal, even if its output is blocked. An earlier SIGINT does
/// not count: it ended the input, and its sender waits for the answer.
pub(crate) fn end_soon_if_asked(message: String) {
    FLAGS.interrupt.store(false, SeqCst);
    let watch = move || {
        while !FLAGS.interrupt.load(SeqCst) && !FLAGS.terminate.load(SeqCst) {
            thread::sleep(POLL);
        }
        thread::sleep(GRACE);
        // Standard error may be the very pipe that is blocked.
        let _ = thread::Builder::new().spawn(move || warn(message));
        thread::sleep(4 * POLL);
        process::exit(1);
    };
    // Without a thread the answer is printed to its end.
    let _ = thread::Builder::new().spawn(watch);
}
