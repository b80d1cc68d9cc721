//! Dedup with a filter in Redis.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use sketchpipe_core::DEFAULT_SEED;
use sketchpipe_redis::Options;
use tokio::runtime::{Builder, Runtime};

use super::{DEFAULT_RATE, Dedup, Deduplicated, either::SharedFilter};
use crate::{
    Error, Kind, RecordSink, Result, Warning, Watcher,
    input::Listener,
    scan::{self, Batch, Context, Job, RecordStatus, WantedFields},
    selection::select,
};

/// How often a run asks whether a set has passed its capacity.
const CHECK_EVERY: Duration = Duration::from_secs(2);

struct DedupJob<'a> {
    runtime: Runtime,
    filter: SharedFilter,
    capacity: u64,
    listener: Option<Listener>,
    /// `None` once the listener has been told that the set is past its capacity.
    checked_at: Option<Instant>,
    sink: &'a mut dyn RecordSink,
    kept: u64,
}

pub(super) fn options(dedup: &Dedup, name: &str) -> Options {
    let rules: Vec<String> =
        dedup.keys.labels(0).iter().map(|(name, value)| format!("{name}: {value}")).collect();
    Options::new(name, dedup.capacity.unwrap_or(0), dedup.rate.unwrap_or(DEFAULT_RATE))
        .with_seed(dedup.seed.unwrap_or(DEFAULT_SEED))
        .with_key_rules(rules.join(", "))
}

pub(super) fn run(
    dedup: &Dedup,
    (url, name): (&str, &str),
    options: Options,
    sink: &mut dyn RecordSink,
    watch: Watcher<'_>,
) -> Result<Deduplicated> {
    let is_stopping = Arc::new(AtomicBool::new(false));
    let options = options.giving_up_on(is_stopping.clone());
    let watch = &mut |progress| {
        let flow = watch(progress);
        is_stopping.fetch_or(flow.is_break(), Relaxed);
        flow
    };
    let runtime = Builder::new_current_thread().enable_all().build()?;
    let filter =
        runtime.block_on(SharedFilter::connect(url, options, dedup.kind == Some(Kind::Set)));
    let filter = filter
        .map_err(|error| Error::from(error).at(format_args!("the shared filter {name:?}")))?;
    let wanted = WantedFields { hasher: filter.hasher(), ..dedup.wanted(&dedup.keys.labels(0)) };

    let (capacity, listener) = (dedup.capacity.unwrap_or(0), dedup.input.listener.clone());
    let mut job = DedupJob {
        runtime,
        filter,
        capacity,
        listener,
        checked_at: Some(Instant::now()),
        sink,
        kept: 0,
    };
    let mut summary = scan::run(&dedup.input, wanted, &mut job, watch)?;
    // Nobody watches any more, so a server that is gone is not waited for.
    is_stopping.store(true, Relaxed);
    let rate = job.runtime.block_on(job.filter.false_positive_rate());
    let rate = rate.map_err(|error| {
        Error::from(error).at("every new record was printed, but the filter's rate cannot be read")
    })?;
    let over_rate = Warning::of_rate(rate, dedup.rate.unwrap_or(DEFAULT_RATE));
    let over_capacity = job.checked_at.and_then(|_| job.over_capacity());
    summary.warnings.extend(
        [dedup.kept_kind(job.filter.kind().name()), over_capacity, over_rate].into_iter().flatten(),
    );
    Ok(Deduplicated { summary, kept: job.kept, rate })
}

impl DedupJob<'_> {
    /// A server that fails is left for the next request to report.
    fn over_capacity(&self) -> Option<Warning> {
        let SharedFilter::Set(set) = &self.filter else { return None };
        let (keys, capacity) = (self.runtime.block_on(set.estimated_len()).ok()?, self.capacity);
        // The bounds' margin twice over, so that a set that is just full is not taken for more.
        (2.0 * keys.lower - keys.value > capacity as f64)
            .then_some(Warning::OverCapacity { keys: keys.value as u64, capacity })
    }

    /// A run may never end, so its listener hears of the capacity as soon as that is passed.
    fn watch_capacity(&mut self) {
        if let Some(Listener(listen)) = &self.listener
            && self.checked_at.is_some_and(|at| at.elapsed() >= CHECK_EVERY)
        {
            let warning = self.over_capacity().inspect(|warning| listen(warning));
            self.checked_at = warning.is_none().then(Instant::now);
        }
    }
}

impl Job for DedupJob<'_> {
    fn commit(&mut self, batch: &mut Batch, _: Context<'_>) -> Result<()> {
        let (mut new, mut answers) = (Vec::new(), Vec::new());
        let outcome = batch.items.hashes.chunks(self.filter.request_keys()).try_for_each(|keys| {
            let outcome =
                self.runtime.block_on(self.filter.insert_if_absent_batch(keys, &mut answers));
            new.append(&mut answers);
            outcome
        });
        // What Redis did answer is passed on even so, since no other worker will be told it.
        self.kept += new.iter().filter(|&&new| new == Some(true)).count() as u64;
        let written = select(batch, self.sink, |item| {
            item.is_none_or(|item| new.get(item) == Some(&Some(true)))
        });
        let is_in_doubt = matches!(outcome, Err(sketchpipe_redis::Error::LostReply { .. }));
        let is_unwritten = written.is_err();
        let Err(error) = written.and(outcome.map_err(Error::from)) else {
            self.watch_capacity();
            return Ok(());
        };
        let may_be_lost = |item| match new.get(item) {
            Some(Some(is_new)) => *is_new && is_unwritten,
            Some(None) => is_in_doubt,
            None => false,
        };
        let is_unanswered = |item| !is_unwritten && !matches!(new.get(item), Some(Some(_)));
        let lost = lines(batch, may_be_lost).map(|lines| match is_unwritten {
            true => format!("{lines} are marked as seen, and may not have been printed"),
            false => format!("{lines} were not printed, and may be marked as seen"),
        });
        let place = lost.or_else(|| {
            lines(batch, is_unanswered)
                .map(|lines| format!("{lines} were neither printed nor marked"))
        });
        Err(place.into_iter().fold(error, Error::at))
    }

    fn reports_early(&self) -> bool {
        true
    }
}

/// Names the records whose items are chosen, if there are any.
fn lines(batch: &Batch, is_chosen: impl Fn(usize) -> bool) -> Option<String> {
    let records = batch.chunk.as_ref()?.records().zip(batch.statuses());
    let chosen = records
        .filter(|(_, status)| matches!(*status, RecordStatus::Item(item) if is_chosen(item)));
    let lines: Vec<_> = chosen.map(|(record, _)| record.line()).collect();
    let (first, last) = (lines.first()?, lines.last()?);
    Some(format!("{}: {} records from line {first} to line {last}", batch.origin.name, lines.len()))
}
