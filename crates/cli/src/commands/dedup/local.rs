//! `sketchpipe dedup`.

use std::{
    io::{self, IsTerminal},
    time::Duration,
};

use anyhow::{Context, Result};
use sketchpipe::{
    AnyFilter, AnySketch, Labeled,
    format::Labels,
    internal::{Screen, check_same},
    prelude::*,
};

use super::shared_dedup;
use crate::{
    args::{InputArgs, KeyArgs, StateArgs, time_parser, units},
    item::hashes,
    key_rules,
    output::{
        RecordWriter, grouped, json::Object, note, rounded, warn_if_over_rate, warn_over_rate,
    },
    pipeline::{self, Batch, Counts, Finished, Job, Wanted},
    spec::{Kind, SizeArgs, Spec, check_memory, check_seed, limited},
    state::{Saved, StateFile, conflict},
};

pub(super) const DEFAULT_RATE: f64 = 1e-6;

/// Print each record whose key is new, unchanged and in order
#[derive(clap::Args)]
#[command(before_help = "\
Examples:
  sketchpipe dedup urls.txt
  sketchpipe dedup --url --drop-param 'utm_*' --state seen.sketch links.txt
  tail -f alerts.jsonl | sketchpipe dedup --key rule --forget-after 1h")]
pub(crate) struct Args {
    /// The chance that a new key is taken for a repeat, and dropped [default: 1e-6]
    #[arg(long, value_name = "RATE", value_parser = units::fraction)]
    pub(super) error: Option<f64>,
    /// Make room for this many keys up front, such as 10M; the filter still grows past it
    #[arg(long, value_name = "N", value_parser = units::count)]
    pub(super) capacity: Option<u64>,
    /// Let a key through again after this long, or up to a quarter more
    #[arg(long, value_name = "TIME", value_parser = units::interval)]
    forget_after: Option<Duration>,
    /// Forget by the time in this field, not by the clock
    #[arg(long, value_name = "FIELD", requires = "forget_after")]
    time: Option<String>,
    /// The strftime format of --time [default: detected]
    #[arg(long, value_name = "FORMAT", requires = "time")]
    time_format: Option<String>,
    /// End with a summary in JSON, on standard error
    #[arg(long)]
    pub(super) json: bool,
    #[command(flatten)]
    pub(super) keys: KeyArgs,
    #[command(flatten)]
    pub(super) input: InputArgs,
    #[command(flatten)]
    state: StateArgs,
    /// Share the filter through Redis at this URL; SKETCHPIPE_REDIS_PASSWORD may hold the password
    #[arg(long, value_name = "URL", requires_all = ["name", "capacity"], conflicts_with_all = ["state", "forget_after"])]
    redis: Option<String>,
    /// The shared filter's name in Redis
    #[arg(long, requires = "redis")]
    name: Option<String>,
}

struct Dedup {
    saved: Saved,
    screen: Screen,
    file: Option<StateFile>,
    writer: RecordWriter,
    kept: u64,
    limit: u64,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let labels = key_rules::labels(&args.keys, 0);
    let wanted = Wanted {
        key: args.keys.key.clone(),
        time: args.time.clone(),
        url: key_rules::url_rules(&labels),
        times: time_parser(args.time_format.as_deref())?,
        ..Wanted::default()
    };
    if let (Some(url), Some(name)) = (&args.redis, &args.name) {
        return shared_dedup::run(args, url, name, &labels, wanted);
    }
    let limit = args.input.memory.limit();
    let (file, resumed) = StateFile::resume(&args.state, limit)?;
    let sketch = match resumed {
        Some(saved) => check(&saved, &labels, args)
            .with_context(conflict(args.state.state.as_ref()))
            .map(|()| saved.sketch)?,
        None => make(args, limit)?,
    };
    let screen = Screen::default();
    let grows =
        matches!(&sketch, AnySketch::Filter(filter) if matches!(**filter, AnyFilter::Scalable(_)));
    let wanted = Wanted { screen: grows.then(|| screen.clone()), ..wanted.hashing_for(&sketch) };
    let mut saved = Labeled::new(limited(sketch, limit));
    saved.labels = labels;

    let dedup = Dedup { saved, screen, file, writer: RecordWriter::new(), kept: 0, limit };
    // After a failure the filter may hold keys whose records were not printed, so it is not saved.
    let Finished { job: mut dedup, counts, outcome } = pipeline::run(&args.input, wanted, dedup)?;
    let ending = outcome?;
    dedup.save()?;
    counts.warn_of_skips();
    let rate = match &dedup.saved.sketch {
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

fn check(saved: &Saved, labels: &Labels, args: &Args) -> sketchpipe::Result<()> {
    saved.check_labels(labels)?;
    let expiring =
        if let AnySketch::Expiring(filter) = &saved.sketch { Some(filter) } else { None };
    let show = |lifetime: Option<Duration>| {
        lifetime.map_or("never".into(), |lifetime| format!("{lifetime:?}"))
    };
    check_same(
        "--forget-after",
        show(expiring.map(|filter| filter.lifetime())),
        show(args.forget_after),
    )?;
    let Some(filter) = expiring else {
        return spec(args, args.capacity, args.error).check(&saved.sketch);
    };
    check_seed(filter.template(), args.keys.seed)?;
    args.error.map_or(Ok(()), |rate| check_same("error rate", filter.target_rate(), rate))
}

/// A new key is lost at the rate of its moment, which is at most about the rate at the end.
pub(super) fn summarize(counts: &Counts, kept: u64, rate: f64, json: bool) {
    let may_have_lost = (kept as f64 * rate / (1.0 - rate)).min((counts.records - kept) as f64);
    if json {
        let mut summary = Object::default();
        summary.set("records", counts.records).set("skipped", counts.skipped).set("kept", kept);
        note(summary.set("error", rate).set("may_have_lost", may_have_lost).line().trim_end());
    } else if io::stderr().is_terminal() {
        let lost = if may_have_lost < 0.01 {
            "under 0.01".into()
        } else {
            format!("up to about {}", rounded(may_have_lost, 2))
        };
        let (read, kept) =
            (grouped(counts.records + counts.skipped), grouped(kept + counts.skipped));
        note(format_args!(
            "read {read} records and kept {kept}; {lost} new ones may have been lost as false positives"
        ));
    }
}

impl Dedup {
    /// The output comes first: a crash between the two repeats records, and loses none.
    fn save(&mut self) -> Result<()> {
        let Some(file) = &mut self.file else { return Ok(()) };
        self.writer.sync()?;
        file.save(&self.saved)
    }

    fn sift(&mut self, batch: &Batch<'_>, new: &mut Vec<bool>) -> sketchpipe::Result<()> {
        let hashes = if batch.screened.is_some() { Vec::new() } else { hashes(&batch.items) };
        match &mut self.saved.sketch {
            AnySketch::Filter(filter) => match (&mut **filter, batch.screened.clone()) {
                (AnyFilter::Scalable(filter), Some(screened)) => {
                    filter.insert_screened(&self.screen, screened, new)?
                }
                (filter, _) => filter.insert_if_absent_batch(&hashes, new)?,
            },
            AnySketch::Expiring(filter) if batch.times.is_empty() => {
                filter.insert_if_absent_batch(Timestamp::now(), &hashes, new)?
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
        check_memory(&self.saved.sketch, self.limit)
    }
}

impl Job for Dedup {
    fn commit(&mut self, batch: &Batch<'_>, _: &Counts) -> Result<()> {
        let mut new = Vec::new();
        let outcome = self.sift(batch, &mut new);
        let kept = new.iter().filter(|&&new| new).count() as u64;
        self.kept += kept;
        self.file.iter_mut().for_each(|file| file.is_stale |= kept > 0);
        // A record without a key cannot be known for a repeat.
        self.writer.write(batch, |item| item.is_none_or(|item| new.get(item) == Some(&true)))?;
        Ok(outcome?)
    }

    fn tick(&mut self, _: &Counts) -> Result<()> {
        if self.file.as_ref().is_some_and(StateFile::is_due) { self.save() } else { Ok(()) }
    }

    fn prints_early(&self) -> bool {
        true
    }
}
