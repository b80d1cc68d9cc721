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
}

pub(super) fn run(args: &Args, labels: Labels, wanted: Wanted) -> Result<()> {
    let limit = args.input.memory.limit();
    let prepare = |resumed: Option<_>| resumed.map_or_else(|| make(args, limit), Ok);
    let state = State::resume(&args.state, labels, limit, |saved| check(saved, args), prepare)?;
    let (sketch, screen) = (&state.saved.sketch, Screen::default());
    let grows =
        matches!(sketch, AnySketch::Filter(filter) if matches!(**filter, AnyFilter::Scalable(_)));
    let wanted = Wanted { screen: grows.then(|| screen.clone()), ..wanted.feeding(sketch) };
    let dedup = Dedup { state, screen, writer: RecordWriter::new(), kept: 0 };

    // After a failure the filter may hold keys whose records were not printed, so it is not saved.
    let Finished { job: mut dedup, counts, outcome } = pipeline::run(&args.input, wanted, dedup)?;
    let ending = outcome?;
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
        let hashes = &batch.hashes;
        match &mut self.state.saved.sketch {
            AnySketch::Filter(filter) => match (&mut **filter, batch.screened.take()) {
                (AnyFilter::Scalable(filter), Some(screened)) => {
                    filter.insert_screened(&self.screen, screened, new)?
                }
                (filter, _) => filter.insert_if_absent_batch(hashes, new)?,
            },
            AnySketch::Expiring(filter) if batch.times.is_empty() => {
                filter.insert_if_absent_batch(Timestamp::now(), hashes, new)?
            }
            AnySketch::Expiring(filter) => {
                let mut answers = Vec::new();
                for run in batch.times.chunk_by(PartialEq::eq) {
                    let outcome = filter.insert_if_absent_batch(
                        run[0],
                        &hashes[new.len()..][..run.len()],
                        &mut answers,
                    );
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
