//! The job behind `distinct`, `top` and `quantiles`: one sketch, by group and by window if asked.

use std::{
    iter,
    time::{Duration, Instant},
};

use anyhow::{Result, bail};
use sketchpipe::{
    AnySketch, Error, Metronome, Timestamp, Windows, internal::check_same, prelude::*,
};

use crate::{
    args::{InputArgs, KeyArgs, ReportArgs, time_parser},
    batch::Batch,
    counts::Counts,
    exit,
    failure::is_closed_pipe,
    input_times::InputTimes,
    key_rules,
    output::{Listing, Moment, Printer, warn, warn_of_skips},
    pipeline::{self, Finished, Job, Wanted},
    signals,
    spec::Spec,
    state::{Saved, State},
};

/// With `--every` the input may never end, so windows must close.
const LIVE_LATENESS: Duration = Duration::from_secs(60);

/// A spreadsheet counts days from 1900, and these are the years from 1968 to 2064.
const DAY_NUMBERS: std::ops::Range<i64> = 25_000..60_000;

pub(crate) struct Call<'a> {
    pub(crate) spec: Spec,
    pub(crate) listing: Listing,
    pub(crate) input: &'a InputArgs,
    pub(crate) keys: &'a KeyArgs,
    pub(crate) report: &'a ReportArgs,
    /// The weight or the value, and how to read it.
    pub(crate) amounts: Wanted,
}

struct Tally {
    state: State,
    printer: Printer,
    reports: Option<Metronome>,
    /// Whether windows follow the clock.
    by_arrival: bool,
    /// Whether all times so far could be a spreadsheet's, once there is one.
    may_be_day_numbers: Option<bool>,
    inputs: InputTimes,
    /// The windows that had no answer, as their panes did not merge.
    failed_windows: u64,
}

pub(crate) fn run(call: Call<'_>) -> Result<()> {
    let Call { input, keys, report, .. } = call;
    let limit = input.memory.limit();
    let labels = key_rules::labels(keys, report.by.len());
    let prepare =
        |resumed: Option<_>| with_lateness(resumed.map_or_else(|| make(&call, limit), Ok)?, report);
    let mut state =
        State::resume(&report.state, labels, limit, |saved| check_shape(saved, &call), prepare)?;
    InputTimes::close(&mut state.saved.sketch);
    let Saved { sketch, labels, .. } = &state.saved;
    let wanted = Wanted {
        key: keys.key.clone(),
        group: report.by.clone(),
        time: report.time.clone(),
        url: key_rules::url_rules(labels),
        times: time_parser(report.time_format.as_deref())?,
        ..call.amounts.feeding(sketch)
    };
    let printer = Printer::new(report.json, report.every.is_some(), call.listing, labels);
    let reports = report.every.map(|every| Metronome::new(every, Instant::now())).transpose()?;
    let tally = Tally {
        state,
        printer,
        reports,
        by_arrival: report.time.is_none(),
        may_be_day_numbers: None,
        inputs: InputTimes::default(),
        failed_windows: 0,
    };

    let Finished { job: mut tally, counts, outcome } = pipeline::run(input, wanted, tally)?;
    let outcome = outcome.and_then(|ending| {
        tally.print_closed(&counts)?;
        tally.printer.flush().map(|()| ending)
    });
    InputTimes::close(&mut tally.state.saved.sketch);
    // A reader that has seen enough does not make what was counted wrong.
    if outcome.as_ref().err().is_none_or(is_closed_pipe) {
        tally.state.save()?;
    }
    let ending = outcome?;
    let saved = if tally.state.has_file() { "; the state is saved" } else { "" };
    tally.state.release();
    signals::end_soon_if_asked(format!("interrupted before the whole answer was printed{saved}"));
    tally.print_final(&counts)?;
    warn_of_skips(&counts);
    tally.warn_of_doubts();
    if tally.failed_windows > 0 {
        bail!("{} windows have no answer", tally.failed_windows);
    }
    ending.check_whole()
}

fn make(call: &Call<'_>, limit: u64) -> Result<AnySketch> {
    let mut sketch = call.spec.make(limit)?;
    if !call.report.by.is_empty() {
        sketch = Groups::new(sketch).with_memory_limit(limit).into();
    }
    if let Some(size) = call.report.window {
        sketch = Windows::sliding(sketch, size, call.report.slide.unwrap_or(size))?.into();
    }
    Ok(sketch)
}

fn with_lateness(sketch: AnySketch, report: &ReportArgs) -> Result<AnySketch> {
    let AnySketch::Windows(windows) = sketch else { return Ok(sketch) };
    let for_events = report.lateness.or(windows.lateness()).or(report.every.map(|_| LIVE_LATENESS));
    Ok(match if report.time.is_some() { for_events } else { Some(Duration::ZERO) } {
        Some(lateness) => windows.with_lateness(lateness)?.into(),
        None => AnySketch::Windows(windows),
    })
}

/// Refuses a saved sketch with other windows or groups than the call has.
fn check_shape(mut saved: &AnySketch, call: &Call<'_>) -> sketchpipe::Result<()> {
    let show = |spans: Option<(Duration, Duration)>| {
        spans.map_or("none".into(), |(size, slide)| format!("{size:?} every {slide:?}"))
    };
    let mut spans = None;
    if let AnySketch::Windows(windows) = saved {
        (spans, saved) = (Some((windows.size(), windows.slide())), windows.template());
    }
    check_same(
        "window",
        show(spans),
        show(call.report.window.map(|size| (size, call.report.slide.unwrap_or(size)))),
    )?;
    match (saved, call.report.by.is_empty()) {
        (AnySketch::Groups(groups), false) => call.spec.check(groups.template()),
        (AnySketch::Groups(_), true) => Err(Error::mismatch("groups", "made with --by", "none")),
        (_, false) => Err(Error::mismatch("groups", "none", "made with --by")),
        (plain, true) => call.spec.check(plain),
    }
}

impl Tally {
    fn print_final(&mut self, counts: &Counts) -> Result<()> {
        match &self.state.saved.sketch {
            AnySketch::Windows(windows) => {
                for window in windows.iter() {
                    match window {
                        Ok(window) => self.printer.window(&window, counts, Moment::Final)?,
                        Err(error) => self.failed_windows += tell_failure("a window", error),
                    }
                }
            }
            sketch => self.printer.whole(sketch, counts, Moment::Final)?,
        }
        self.printer.finish()
    }

    /// Prints and takes out the windows that have closed. After a signal they are left for the final
    /// answer, so that the state is saved first.
    fn print_closed(&mut self, counts: &Counts) -> Result<()> {
        let AnySketch::Windows(windows) = &mut self.state.saved.sketch else { return Ok(()) };
        while !signals::ask_to_stop() {
            let closing = windows.next_closing();
            match (windows.pop_closed(), closing) {
                (Ok(Some(window)), _) => self.printer.window(&window, counts, Moment::Final)?,
                (Err(error), Some(closing)) => {
                    let start = closing - windows.lateness().unwrap_or_default() - windows.size();
                    self.failed_windows += tell_failure(&format!("the window from {start}"), error);
                }
                _ => break,
            }
            self.state.is_stale = true;
        }
        Ok(())
    }

    fn warn_of_doubts(&self) {
        if let AnySketch::Windows(windows) = &self.state.saved.sketch
            && windows.late() > 0
        {
            warn(format_args!(
                "{} late records came after a window of theirs had closed; --lateness sets how long one waits",
                windows.late()
            ));
        }
        if self.may_be_day_numbers == Some(true) {
            warn(
                "all times were read as seconds into 1 January 1970; if they are a spreadsheet's day numbers, export them as dates",
            );
        }
        self.printer.warn_of_doubts();
    }
}

/// One window's failure does not keep the next ones from their answers. Returns 1, to be counted.
fn tell_failure(window: &str, error: Error) -> u64 {
    warn(exit::describe(&anyhow::Error::from(error).context(format!("{window} has no answer"))));
    1
}

impl Job for Tally {
    fn follows_time(&self) -> bool {
        let sketch = &self.state.saved.sketch;
        !self.by_arrival
            && matches!(sketch, AnySketch::Windows(windows) if windows.lateness().is_some())
    }

    fn expect(&mut self, starts: Vec<Option<Timestamp>>) {
        self.inputs = InputTimes::new(starts);
    }

    fn commit(&mut self, batch: &mut Batch<'_>, counts: &Counts) -> Result<()> {
        self.state.is_stale = true;
        if !matches!(self.state.saved.sketch, AnySketch::Windows(_)) {
            batch.feed(&mut self.state.saved.sketch)?;
            return Ok(self.state.check_memory()?);
        }
        if !batch.times.is_empty() && self.may_be_day_numbers != Some(false) {
            self.may_be_day_numbers = Some(
                batch.times.iter().all(|time| DAY_NUMBERS.contains(&(time.as_millis() / 1000))),
            );
        }
        let (now, mut done) = (Timestamp::now(), 0);
        let source = self.inputs.enter(batch.input_number, &mut self.state.saved.sketch);
        while done < batch.items.len()
            && let AnySketch::Windows(windows) = &mut self.state.saved.sketch
        {
            let times = batch.times.iter().skip(done).copied().chain(iter::repeat(now));
            let taken = match source {
                Some(source) => {
                    windows.update_until_closed_from(source, times, &batch.items[done..])
                }
                None => windows.update_until_closed(times, &batch.items[done..]),
            };
            done += taken.map_err(Error::from)?;
            self.print_closed(counts)?;
        }
        self.printer.flush()
    }

    fn tick(&mut self, counts: &Counts) -> Result<()> {
        let is_due = self.reports.as_mut().is_some_and(|reports| reports.tick(Instant::now()));
        if self.by_arrival
            && let AnySketch::Windows(windows) = &mut self.state.saved.sketch
        {
            windows.advance_to(Timestamp::now());
        }
        self.print_closed(counts)?;
        if let AnySketch::Windows(windows) = &self.state.saved.sketch {
            if is_due && let Some(window) = windows.current()? {
                self.printer.window(&window, counts, Moment::Running)?;
            }
        } else if is_due {
            self.printer.whole(&self.state.saved.sketch, counts, Moment::Running)?;
        }
        self.printer.flush()?;
        if self.state.is_due() { self.state.save() } else { Ok(()) }
    }

    fn deadline(&self) -> Option<Instant> {
        self.reports?.deadline()
    }

    fn prints_early(&self) -> bool {
        self.reports.is_some()
            || matches!(&self.state.saved.sketch, AnySketch::Windows(windows) if windows.lateness().is_some())
    }
}
