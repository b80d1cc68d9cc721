//! Dedup with a filter in memory.

use std::time::Duration;

use sketchpipe_any::{AnyFilter, AnySketch};
use sketchpipe_core::{Membership, Sketch, internal::check_same};
use sketchpipe_scalable::Screen;
use sketchpipe_stream::{Expiring, Timestamp};

use super::{DEFAULT_RATE, Dedup, Deduplicated};
use crate::{
    Error, Health, Kind, RecordSink, Result, Saved, Spec, Warning, Watcher,
    input_times::InputTimes,
    nesting::{filter_of, set_of},
    saved::{Saver, check_memory, limited},
    scan::{self, Batch, Context, Job, WantedFields},
    selection::select,
    spec::check_seed,
};

struct DedupJob<'a> {
    saved: Saved,
    saver: Saver,
    limit: u64,
    screen: Screen,
    /// `None` unless a field gives the times.
    inputs: Option<InputTimes>,
    sink: &'a mut dyn RecordSink,
    kept: u64,
}

pub(super) fn run(
    dedup: &Dedup,
    sink: &mut dyn RecordSink,
    watch: Watcher<'_>,
) -> Result<Deduplicated> {
    let (limit, mut labels) = (dedup.input.memory_limit, dedup.keys.labels(0));
    let (saver, resumed) =
        Saver::resume(dedup.state.as_ref(), (&dedup.keys, &mut labels), limit, |saved| {
            check(saved, dedup)
        })?;
    let mut saved = Saved::new(limited(resumed.map_or_else(|| make(dedup), Ok)?, limit));
    saved.labels = labels.clone();
    InputTimes::close(&mut saved.sketch, dedup.input.has_feed());
    let grows = matches!(&saved.sketch, AnySketch::Filter(filter) if matches!(**filter, AnyFilter::Scalable(_)));
    let (screen, inputs) = (Screen::default(), dedup.time.first().map(|_| InputTimes::default()));
    let wanted = WantedFields {
        screen: grows.then(|| screen.clone()),
        positions: labels.clone(),
        ..dedup.wanted(&labels).feeding(&saved.sketch)
    };
    let mut job = DedupJob { saved, saver, limit, screen, inputs, sink, kept: 0 };

    // After a failure the filter may hold keys whose records were not written, so it is not saved.
    let mut summary = scan::run(&dedup.input, wanted, &mut job, watch)?;
    InputTimes::close(&mut job.saved.sketch, dedup.input.has_feed());
    job.save()?;
    let health = Health::of(&job.saved.sketch);
    let kept_kind = filter_of(&job.saved.sketch).and_then(|filter| dedup.kept_kind(&filter.kind()));
    let over_rate = Warning::of_set(&job.saved.sketch, dedup.rate);
    summary.warnings.extend(health.warnings.into_iter().chain(kept_kind).chain(over_rate));
    Ok(Deduplicated { summary, kept: job.kept, rate: health.error })
}

fn spec(dedup: &Dedup, kind: Kind) -> Spec {
    let &Dedup { capacity, rate, seed, fingerprint_bits, .. } = dedup;
    Spec { capacity, error: rate, seed, fingerprint_bits, ..Spec::new(kind) }
}

fn make(dedup: &Dedup) -> sketchpipe_core::Result<AnySketch> {
    let (rate, limit) = (dedup.rate.unwrap_or(DEFAULT_RATE), dedup.input.memory_limit);
    let asked = spec(dedup, dedup.kind.unwrap_or(Kind::Scalable));
    // A set has its longest fingerprints unless a rate is given.
    let at = |rate| Spec {
        error: (dedup.rate.is_some() || asked.kind != Kind::Set).then_some(rate),
        ..asked
    };
    let Some(lifetime) = dedup.lifetime else { return at(rate).make(limit) };
    // A generation takes a quarter of a lifetime's keys.
    let capacity = dedup.capacity.map(|capacity| capacity.div_ceil(4));
    Ok(Expiring::new(lifetime, rate, |rate| Spec { capacity, ..at(rate) }.make_filter(limit))?
        .into())
}

fn check(saved: &AnySketch, dedup: &Dedup) -> sketchpipe_core::Result<()> {
    let expiring = if let AnySketch::Expiring(filter) = saved { Some(filter) } else { None };
    let show = |lifetime: Option<Duration>| {
        lifetime.map_or("never".into(), |lifetime| format!("{lifetime:?}"))
    };
    check_same("lifetime", show(expiring.map(|filter| filter.lifetime())), show(dedup.lifetime))?;
    let is_set = set_of(saved).is_some();
    let asked = spec(dedup, if is_set { Kind::Set } else { Kind::Scalable });
    let Some(filter) = expiring else { return asked.check(saved) };
    if is_set {
        asked.check(filter.template())?;
    }
    check_seed(filter.template(), dedup.seed)?;
    dedup.rate.map_or(Ok(()), |rate| check_same("error rate", filter.target_rate(), rate))
}

impl DedupJob<'_> {
    /// The output comes first: a crash between the two repeats records, and loses none.
    fn save(&mut self) -> Result<()> {
        if self.saver.has_file() {
            self.sink.sync().map_err(Error::Output)?;
        }
        self.saver.save(&self.saved)
    }

    fn sift(&mut self, batch: &mut Batch, new: &mut Vec<bool>) -> sketchpipe_core::Result<()> {
        let (screened, hashes, sketch) =
            (batch.screened.take(), &batch.items.hashes, &mut self.saved.sketch);
        let source = self.inputs.as_mut().and_then(|inputs| inputs.enter(batch, sketch));
        match sketch {
            AnySketch::Filter(filter) => match (&mut **filter, screened) {
                (AnyFilter::Scalable(filter), Some(screened)) => {
                    filter.insert_screened(&self.screen, screened, new)?
                }
                (filter, _) => filter.insert_if_absent_batch(hashes, new)?,
            },
            AnySketch::Expiring(filter) if self.inputs.is_none() => {
                let now = Timestamp::now();
                filter.advance_to(now);
                filter.insert_if_absent_batch(now, hashes, new)?
            }
            AnySketch::Expiring(filter) => {
                let mut answers = Vec::new();
                for run in batch.items.times.chunk_by(PartialEq::eq) {
                    let (time, keys) = (run[0], &hashes[new.len()..][..run.len()]);
                    let outcome = match source {
                        Some(source) => {
                            filter.insert_if_absent_batch_from(source, time, keys, &mut answers)
                        }
                        None => filter.insert_if_absent_batch(time, keys, &mut answers),
                    };
                    new.append(&mut answers);
                    outcome?;
                }
            }
            _ => {}
        }
        check_memory(self.saved.memory_bytes(), self.limit)
    }
}

impl Job for DedupJob<'_> {
    fn follows_time(&self) -> bool {
        self.inputs.is_some()
    }

    fn expect(&mut self, starts: Vec<Option<Timestamp>>) {
        self.inputs = Some(InputTimes::new(starts));
    }

    fn commit(&mut self, batch: &mut Batch, _: Context<'_>) -> Result<()> {
        let mut new = Vec::new();
        let outcome = self.sift(batch, &mut new);
        let kept = new.iter().filter(|&&new| new).count() as u64;
        self.kept += kept;
        let has_moved = batch.mark.as_mut().is_some_and(|mark| mark.apply(&mut self.saved.labels));
        self.saver.is_stale |= kept > 0 || has_moved;
        select(batch, self.sink, |item| item.is_none_or(|item| new.get(item) == Some(&true)))?;
        Ok(outcome?)
    }

    fn tick(&mut self, _: Context<'_>) -> Result<()> {
        if self.saver.is_due() { self.save() } else { Ok(()) }
    }

    fn reports_early(&self) -> bool {
        true
    }
}
