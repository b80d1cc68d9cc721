//! The job behind `distinct`, `top` and `quantiles`: one sketch, by group and by window if asked.

use std::{
    iter,
    time::{Duration, Instant},
};

use anyhow::Result;
use sketchpipe::{
    AnySketch, Error, Metronome, Timestamp, Windows, internal::check_same, prelude::*,
};

use crate::{
    args::{InputArgs, KeyArgs, ReportArgs, time_parser},
    batch::Batch,
    counts::Counts,
    failure::is_closed_pipe,
    key_rules,
    output::{Listing, Moment, Printer, warn, warn_of_skips},
    pipeline::{self, Finished, Job, Wanted},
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
}

pub(crate) fn run(call: Call<'_>) -> Result<()> {
    let Call { input, keys, report, .. } = call;
    let limit = input.memory.limit();
    let labels = key_rules::labels(keys, report.by.len());
    let prepare =
        |resumed: Option<_>| with_lateness(resumed.map_or_else(|| make(&call, limit), Ok)?, report);
    let state =
        State::resume(&report.state, labels, limit, |saved| check_shape(saved, &call), prepare)?;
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
    };

    let Finished { job: mut tally, counts, outcome } = pipeline::run(input, wanted, tally)?;
    // A reader that has seen enough does not make what was counted wrong.
    if outcome.as_ref().err().is_none_or(is_closed_pipe) {
        tally.state.save()?;
    }
    let ending = outcome?;
    tally.print_final(&counts)?;
    warn_of_skips(&counts);
    tally.warn_of_doubts();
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
                    self.printer.window(&window?, counts, Moment::Final)?;
                }
            }
            sketch => self.printer.whole(sketch, counts, Moment::Final)?,
        }
        self.printer.finish()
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

/// Prints and takes out the windows that have closed. Returns whether there was one.
fn print_closed(
    windows: &mut Windows<AnySketch>,
    printer: &mut Printer,
    counts: &Counts,
) -> Result<bool> {
    let mut any = false;
    while let Some(window) = windows.pop_closed()? {
        printer.window(&window, counts, Moment::Final)?;
        any = true;
    }
    Ok(any)
}

impl Job for Tally {
    fn commit(&mut self, batch: &mut Batch<'_>, counts: &Counts) -> Result<()> {
        self.state.is_stale = true;
        let AnySketch::Windows(windows) = &mut self.state.saved.sketch else {
            batch.feed(&mut self.state.saved.sketch)?;
            return Ok(self.state.check_memory()?);
        };
        if !batch.times.is_empty() && self.may_be_day_numbers != Some(false) {
            self.may_be_day_numbers = Some(
                batch.times.iter().all(|time| DAY_NUMBERS.contains(&(time.as_millis() / 1000))),
            );
        }
        let (now, mut done) = (Timestamp::now(), 0);
        while done < batch.items.len() {
            let times = batch.times.iter().skip(done).copied().chain(iter::repeat(now));
            done +=
                windows.update_until_closed(times, &batch.items[done..]).map_err(Error::from)?;
            print_closed(windows, &mut self.printer, counts)?;
        }
        self.printer.flush()
    }

    fn tick(&mut self, counts: &Counts) -> Result<()> {
        let is_due = self.reports.as_mut().is_some_and(|reports| reports.tick(Instant::now()));
        if let AnySketch::Windows(windows) = &mut self.state.saved.sketch {
            if self.by_arrival {
                windows.advance_to(Timestamp::now());
            }
            if print_closed(windows, &mut self.printer, counts)? {
                self.state.is_stale = true;
            }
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
