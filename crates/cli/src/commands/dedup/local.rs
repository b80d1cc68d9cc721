//! Dedup with a filter in memory.

use std::time::Duration;

use anyhow::Result;
use sketchpipe::{
    AnyFilter, AnySketch,
    format::Labels,
    internal::{Screen, check_same},
    prelude::*,
};

use super::{
    args::{Args, DEFAULT_RATE},
    summary::summarize,
};
use crate::{
    batch::Batch,
    counts::Counts,
    input_times::InputTimes,
    output::{RecordWriter, warn_if_over_rate, warn_of_skips, warn_over_rate},
    pipeline::{self, Finished, Job, Wanted},
    spec::{Kind, SizeArgs, Spec, check_seed},
    state::State,
};

struct Dedup {
    state: State,
    screen: Screen,
    writer: RecordWriter,
    kept: u64,
    /// `None` unless a field gives the times.
    inputs: Option<InputTimes>,
}

pub(super) fn run(args: &Args, labels: Labels, wanted: Wanted) -> Result<()> {
    let limit = args.input.memory.limit();
    let prepare = |resumed: Option<_>| resumed.map_or_else(|| make(args, limit), Ok);
    let mut state = State::resume(&args.state, labels, limit, |saved| check(saved, args), prepare)?;
    InputTimes::close(&mut state.saved.sketch);
    let (sketch, screen) = (&state.saved.sketch, Screen::default());
    let grows =
        matches!(sketch, AnySketch::Filter(filter) if matches!(**filter, AnyFilter::Scalable(_)));
    let wanted = Wanted { screen: grows.then(|| screen.clone()), ..wanted.feeding(sketch) };
    let inputs = args.time.as_ref().map(|_| InputTimes::default());
    let dedup = Dedup { state, screen, writer: RecordWriter::new(), kept: 0, inputs };

    // After a failure the filter may hold keys whose records were not printed, so it is not saved.
    let Finished { job: mut dedup, counts, outcome } = pipeline::run(&args.input, wanted, dedup)?;
    let ending = outcome?;
    InputTimes::close(&mut dedup.state.saved.sketch);
    dedup.save()?;
    warn_of_skips(&counts);
    let rate = match &dedup.state.saved.sketch {
        AnySketch::Filter(filter) => warn_if_over_rate(filter),
        AnySketch::Expiring(filter) => {
            let rate = filter.false_positive_rate();
            warn_over_rate(rate, filter.target_rate());
            rate
        }
        _ => 0.0,
    };
    summarize(&counts, dedup.kept, rate, args.json);
    ending.check_whole()
}

fn spec(args: &Args, capacity: Option<u64>, error: Option<f64>) -> Spec {
    Spec {
        kind: Kind::Scalable,
        size: SizeArgs { capacity, error, ..SizeArgs::default() },
        seed: args.keys.seed,
    }
}

fn make(args: &Args, limit: u64) -> Result<AnySketch> {
    let rate = args.error.unwrap_or(DEFAULT_RATE);
    let Some(lifetime) = args.forget_after else {
        return Ok(spec(args, args.capacity, Some(rate)).make(limit)?);
    };
    // A generation takes a quarter of a lifetime's keys.
    let capacity = args.capacity.map(|capacity| capacity.div_ceil(4));
    Ok(Expiring::new(lifetime, rate, |rate| spec(args, capacity, Some(rate)).make_filter(limit))?
        .into())
}

fn check(saved: &AnySketch, args: &Args) -> sketchpipe::Result<()> {
    let expiring = if let AnySketch::Expiring(filter) = saved { Some(filter) } else { None };
    let show = |lifetime: Option<Duration>| {
        lifetime.map_or("never".into(), |lifetime| format!("{lifetime:?}"))
    };
    check_same(
        "--forget-after",
        show(expiring.map(|filter| filter.lifetime())),
        show(args.forget_after),
    )?;
    let Some(filter) = expiring else {
        return spec(args, args.capacity, args.error).check(saved);
    };
    check_seed(filter.template(), args.keys.seed)?;
    args.error.map_or(Ok(()), |rate| check_same("error rate", filter.target_rate(), rate))
}

impl Dedup {
    /// The output comes first: a crash between the two repeats records, and loses none.
    fn save(&mut self) -> Result<()> {
        if self.state.has_file() {
            self.writer.sync()?;
        }
        self.state.save()
    }

    fn sift(&mut self, batch: &mut Batch<'_>, new: &mut Vec<bool>) -> sketchpipe::Result<()> {
        let (hashes, sketch) = (&batch.hashes, &mut self.state.saved.sketch);
        let source =
            self.inputs.as_mut().and_then(|inputs| inputs.enter(batch.input_number, sketch));
        match sketch {
            AnySketch::Filter(filter) => match (&mut **filter, batch.screened.take()) {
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
                for run in batch.times.chunk_by(PartialEq::eq) {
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
        self.state.check_memory()
    }
}

impl Job for Dedup {
    fn follows_time(&self) -> bool {
        self.inputs.is_some()
    }

    fn expect(&mut self, starts: Vec<Option<Timestamp>>) {
        self.inputs = Some(InputTimes::new(starts));
    }

    fn commit(&mut self, batch: &mut Batch<'_>, _: &Counts) -> Result<()> {
        let mut new = Vec::new();
        let outcome = self.sift(batch, &mut new);
        let kept = new.iter().filter(|&&new| new).count() as u64;
        self.kept += kept;
        self.state.is_stale |= kept > 0;
        // A record without a key cannot be known for a repeat.
        self.writer.write(batch, |item| item.is_none_or(|item| new.get(item) == Some(&true)))?;
        Ok(outcome?)
    }

    fn tick(&mut self, _: &Counts) -> Result<()> {
        if self.state.is_due() { self.save() } else { Ok(()) }
    }

    fn prints_early(&self) -> bool {
        true
    }
}
