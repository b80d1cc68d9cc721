//! Watching a run: its progress bar on a terminal, and the signals that stop it.

use std::{
    io::{self, IsTerminal},
    ops::ControlFlow,
    time::Duration,
};

use anyhow::Result;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use sketchpipe::engine::{self, Progress, Watch};

use crate::signals;

/// A run that is over sooner shows no bar.
const QUIET_START: Duration = Duration::from_secs(1);

const BAR: &str =
    "{wide_bar} {decimal_bytes} of {decimal_total_bytes}, {decimal_bytes_per_sec}, {eta} left";
const SPINNER: &str = "{spinner} {decimal_bytes}, {decimal_bytes_per_sec}";

/// Runs something of the engine's with a bar, until it ends or a signal asks it to.
pub(crate) fn watched<T>(run: impl FnOnce(Watch<'_>) -> engine::Result<T>) -> Result<T> {
    signals::catch()?;
    let mut bar = None;
    Ok(run(&mut |progress| {
        bar.get_or_insert_with(|| Bar::new(progress)).show(progress.bytes_read);
        if signals::ask_to_stop() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?)
}

struct Bar {
    /// It measures the rate from the start, hidden.
    bar: ProgressBar,
    will_appear: bool,
}

impl Bar {
    /// A job that prints to the terminal as it goes gets no bar, which would garble that.
    fn new(Progress { total_bytes, reports_early, .. }: Progress) -> Self {
        let has_the_screen = !(reports_early && io::stdout().is_terminal());
        let is_typed = total_bytes.is_none() && io::stdin().is_terminal();
        let style = ProgressStyle::with_template(if total_bytes.is_some() { BAR } else { SPINNER });
        let bar = ProgressBar::with_draw_target(total_bytes, ProgressDrawTarget::hidden());
        bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        Self { bar, will_appear: io::stderr().is_terminal() && has_the_screen && !is_typed }
    }

    fn show(&mut self, bytes_read: u64) {
        if self.will_appear && self.bar.elapsed() >= QUIET_START {
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
            self.will_appear = false;
        }
        self.bar.set_position(bytes_read);
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
