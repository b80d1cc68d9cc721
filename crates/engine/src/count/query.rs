//! What to count, and the sketch that does it.

use std::time::{Duration, Instant};

use sketchpipe_any::AnySketch;
use sketchpipe_core::{Error, format::Labels, internal::check_same};
use sketchpipe_records::TimeParser;
use sketchpipe_stream::{Groups, Metronome, Windows};

use super::{
    Outcome, ReportSink, gather,
    job::{CountJob, ReportOutputs},
    store::Store,
};
use crate::{
    Compound, Input, Measure, Period, Result, Server, StateFile, Watcher,
    error::refuse_any,
    input_times::InputTimes,
    saved::{Saver, limited},
    scan::{self, WantedFields},
    unwatched,
};

/// Where the input may never end, windows must close.
const LIVE_LATENESS: Duration = Duration::from_secs(60);

/// A [`Measure`] of an [`Input`], by group and by window if asked.
///
/// ```
/// use sketchpipe::{AnySketch, engine::{Input, Measure, Query}};
///
/// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../.."))?;
/// let outcome = Query::new(Input::files(["samples/access.log"]), Measure::top("path")).run()?;
/// let AnySketch::TopK(pages) = outcome.into_saved()?.sketch else { panic!() };
/// assert_eq!(pages.estimate("/docs").value, 124);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Query {
    input: Input,
    measure: Measure,
    groups: Vec<String>,
    window: Option<Period>,
    slide: Option<Period>,
    time: Vec<String>,
    lateness: Option<Duration>,
    every: Option<Duration>,
    state: Option<StateFile>,
    server: Option<Server>,
}

impl Query {
    /// One answer, for the whole input.
    pub fn new(input: Input, measure: Measure) -> Self {
        let (groups, window, slide, time, lateness, every, state) = Default::default();
        Self { input, measure, groups, window, slide, time, lateness, every, state, server: None }
    }

    /// One answer for each value of this field. Repeat it for groups of several.
    #[must_use]
    pub fn by(mut self, field: impl Into<String>) -> Self {
        self.groups.push(field.into());
        self
    }

    /// One answer for each window of this length, aligned to the Unix epoch. They follow the clock and the
    /// calendar of the zone that the input's [times](Input::with_times) have, or else the state.
    #[must_use]
    pub fn with_window(self, size: impl Into<Period>) -> Self {
        Self { window: Some(size.into()), ..self }
    }

    /// Starts a window this often.
    #[must_use]
    pub fn with_slide(self, slide: impl Into<Period>) -> Self {
        Self { slide: Some(slide.into()), ..self }
    }

    /// Has windows follow this field, and not the clock. Repeat it for a date and a time in two fields.
    #[must_use]
    pub fn with_time(mut self, field: impl Into<String>) -> Self {
        self.time.push(field.into());
        self
    }

    /// Gives the sink each window this long after its end. Without it, windows that follow a field stay
    /// open to the end, or for a minute if the run reports periodically, follows its input or serves.
    #[must_use]
    pub fn with_lateness(self, lateness: Duration) -> Self {
        Self { lateness: Some(lateness), ..self }
    }

    /// Gives the sink the running answers this often.
    #[must_use]
    pub fn every(self, interval: Duration) -> Self {
        Self { every: Some(interval), ..self }
    }

    /// Goes on from a file, and saves to it.
    #[must_use]
    pub fn with_state(mut self, state: StateFile) -> Self {
        self.input.resumes = state.resumes;
        Self { state: Some(state), ..self }
    }

    /// Gives the server the running answers when a client asks: with windows, those of the present one.
    #[must_use]
    pub fn with_server(self, server: Server) -> Self {
        Self { server: Some(server), ..self }
    }

    /// The labels that its sketch will have.
    pub fn labels(&self) -> Labels {
        self.measure.labels(self.groups.len())
    }

    /// Reads the whole input. With no sink for them, no window closes, and the outcome has them all.
    pub fn run(&self) -> Result<Outcome> {
        self.run_with(None, &mut unwatched)
    }

    /// [`run`](Self::run) with a sink for the answers that come before the end, and a way to stop.
    pub fn run_with(
        &self,
        sink: Option<&mut dyn ReportSink>,
        watch: Watcher<'_>,
    ) -> Result<Outcome> {
        self.check()?;
        let (limit, keys) = (self.input.memory_limit, &self.measure.keys);
        let mut labels = self.labels();
        if let Some(spec) = self.measure.unsized_filter() {
            let (sketch, summary) =
                gather::run(&self.input, spec, WantedFields::keys(keys, &labels), watch)?;
            return Ok(Outcome::new(
                summary,
                Store::new(sketch, labels, &self.input, &self.measure)?,
            ));
        }
        let (saver, resumed) =
            Saver::resume(self.state.as_ref(), (keys, &mut labels), limit, |saved| {
                self.check_saved(saved)
            })?;
        let mut sketch =
            limited(self.with_its_lateness(resumed.map_or_else(|| self.make(), Ok)?)?, limit);
        InputTimes::close(&mut sketch, self.input.has_feed());
        let mut input = self.input.clone();
        if let AnySketch::Windows(windows) = &sketch {
            input.times =
                windows.zone().into_iter().try_fold(input.times, TimeParser::with_zone)?;
        }
        let wanted = WantedFields {
            weight: self.measure.weight.clone(),
            group: self.groups.clone(),
            borrows_keys: matches!(sketch, AnySketch::TopK(_)),
            by_partition: matches!(sketch, AnySketch::Groups(_)),
            time: self.time.clone(),
            parts: self
                .measure
                .members()
                .iter()
                .map(|member| WantedFields::keys(&member.keys, &labels))
                .collect(),
            positions: labels.clone(),
            ..WantedFields::keys(keys, &labels)
        };
        let wanted = wanted.feeding(&sketch);
        let fields = match self.measure.members() {
            [] => vec![self.measure.field()],
            members => members.iter().map(Measure::field).collect(),
        };
        let server = self.server.clone().map(|server| (server, fields, Compound::of(&labels)));
        let reports = self.every.map(|every| Metronome::new(every, Instant::now())).transpose()?;
        let store = Store::new(sketch, labels, &self.input, &self.measure)?;
        let mut job = CountJob::new(
            store,
            saver,
            ReportOutputs { sink, reports, server },
            self.time.is_empty(),
            input.has_feed(),
        );
        let summary = scan::run(&input, wanted, &mut job, watch);
        Ok(job.finish(summary)?.held_to(self.measure.error()))
    }

    /// Refuses what no input could make right.
    pub fn check(&self) -> Result<()> {
        self.measure.check()?;
        let is_plain = self.groups.is_empty()
            && self.window.is_none()
            && self.state.is_none()
            && self.every.is_none()
            && self.server.is_none();
        refuse_any([
            (
                self.window.is_none() && (self.slide.is_some() || !self.time.is_empty()),
                "a slide and a time are for windows",
            ),
            (
                matches!(
                    self.spans(),
                    Some(
                        (Period::Fixed(_), Period::Months(_))
                            | (Period::Months(_), Period::Fixed(_))
                    )
                ),
                "a window and its slide must both be in months, or neither",
            ),
            (
                self.lateness.is_some() && self.time.is_empty(),
                "a lateness is for windows that follow a field",
            ),
            (
                self.measure.unsized_filter().is_some() && !is_plain,
                "a filter of fixed size needs a capacity, to have groups, windows, reports or a state",
            ),
        ])
    }

    fn spans(&self) -> Option<(Period, Period)> {
        self.window.map(|size| (size, self.slide.unwrap_or(size)))
    }

    fn make(&self) -> sketchpipe_core::Result<AnySketch> {
        let mut sketch = self.measure.make(self.input.memory_limit)?;
        if !self.groups.is_empty() {
            sketch = Groups::new(sketch).into();
        }
        let windows = match self.spans() {
            Some((Period::Fixed(size), Period::Fixed(slide))) => {
                Windows::sliding(sketch, size, slide)?
            }
            Some((Period::Months(size), Period::Months(slide))) => {
                Windows::monthly(sketch, size, slide)?
            }
            _ => return Ok(sketch),
        };
        Ok(self.input.times.zone().into_iter().try_fold(windows, Windows::with_zone)?.into())
    }

    fn with_its_lateness(&self, sketch: AnySketch) -> sketchpipe_core::Result<AnySketch> {
        let AnySketch::Windows(windows) = sketch else { return Ok(sketch) };
        let is_live = self.every.is_some() || self.input.follows || self.server.is_some();
        let for_events = self.lateness.or(windows.lateness()).or(is_live.then_some(LIVE_LATENESS));
        Ok(match if self.time.is_empty() { Some(Duration::ZERO) } else { for_events } {
            Some(lateness) => windows.with_lateness(lateness)?.into(),
            None => AnySketch::Windows(windows),
        })
    }

    /// Refuses a saved sketch with other windows or groups than the query has.
    fn check_saved(&self, mut saved: &AnySketch) -> sketchpipe_core::Result<()> {
        let show = |spans: Option<(Period, Period)>| {
            spans.map_or("none".into(), |(size, slide)| format!("{size} every {slide}"))
        };
        let mut spans = None;
        if let AnySketch::Windows(windows) = saved {
            if let Some(zone) = self.input.times.zone() {
                check_same("time zone", windows.zone().unwrap_or("none"), zone)?;
            }
            (spans, saved) = (Some(Period::of(windows)), windows.template());
        }
        check_same("window", show(spans), show(self.spans()))?;
        match (saved, self.groups.is_empty()) {
            (AnySketch::Groups(groups), false) => self.measure.check_saved(groups.template()),
            (AnySketch::Groups(_), true) => Err(Error::mismatch("groups", "some", "none")),
            (_, false) => Err(Error::mismatch("groups", "none", "some")),
            (plain, true) => self.measure.check_saved(plain),
        }
    }
}
