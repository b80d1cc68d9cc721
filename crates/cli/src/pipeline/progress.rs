//! The progress bar of a long run on a terminal.

use std::{
    io::{self, IsTerminal},
    time::{Duration, Instant},
};

use indicatif::{ProgressBar, ProgressStyle};

/// A run that is over sooner shows no bar.
const QUIET_START: Duration = Duration::from_secs(1);

pub(super) struct Progress {
    total_bytes: Option<u64>,
    /// When the bar appears, if it will.
    due: Option<Instant>,
    bar: Option<ProgressBar>,
}

impl Progress {
    /// A job that prints to the terminal as it goes gets no bar, which would garble that.
    pub(super) fn new(total_bytes: Option<u64>, job_prints: bool) -> Self {
        let has_the_screen = !(job_prints && io::stdout().is_terminal());
        let is_typed = total_bytes.is_none() && io::stdin().is_terminal();
        let is_shown = io::stderr().is_terminal() && has_the_screen && !is_typed;
        Self { total_bytes, due: is_shown.then(|| Instant::now() + QUIET_START), bar: None }
    }

    pub(super) fn show(&mut self, bytes_read: u64) {
        let Some(due) = self.due.filter(|&due| due <= Instant::now()) else { return };
        let bar = self.bar.get_or_insert_with(|| {
            let (bar, template) = match self.total_bytes {
                Some(total) => (ProgressBar::new(total), "{wide_bar} {decimal_bytes} of {decimal_total_bytes}, {decimal_bytes_per_sec}, {eta} left"),
                None => (ProgressBar::new_spinner(), "{spinner} {decimal_bytes}, {decimal_bytes_per_sec}"),
            };
            let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
            let bar = bar.with_style(style).with_position(bytes_read).with_elapsed(QUIET_START + due.elapsed());
            bar.reset_eta();
            bar
        });
        bar.set_position(bytes_read);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
