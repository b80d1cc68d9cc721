//! Dedup with a filter in Redis.

use anyhow::{Context, Result};
use sketchpipe::{
    DEFAULT_SEED,
    format::Labels,
    redis::{Error, Options, RedisBloom},
};
use tokio::runtime::{Builder, Runtime};

use super::{
    args::{Args, DEFAULT_RATE},
    summary::summarize,
};
use crate::{
    batch::Batch,
    counts::Counts,
    output::{RecordWriter, warn_of_skips, warn_over_rate},
    pipeline::{self, Finished, Job, Wanted},
};

/// Redis serves nobody else during a request, and a lost reply leaves a whole request in doubt.
const REQUEST_KEYS: usize = 4096;

struct SharedDedup {
    runtime: Runtime,
    filter: RedisBloom,
    writer: RecordWriter,
    kept: u64,
}

pub(super) fn run(
    args: &Args,
    url: &str,
    name: &str,
    labels: &Labels,
    wanted: Wanted,
) -> Result<()> {
    let target = args.error.unwrap_or(DEFAULT_RATE);
    let rules: Vec<String> =
        labels.iter().map(|(name, value)| format!("{name}: {value}")).collect();
    let mut options = Options::new(name, args.capacity.unwrap_or(0), target)
        .with_seed(args.keys.seed.unwrap_or(DEFAULT_SEED))
        .with_key_rules(rules.join(", "));
    if let Ok(password) = std::env::var("SKETCHPIPE_REDIS_PASSWORD") {
        options = options.with_password(password);
    }
    let runtime = Builder::new_current_thread().enable_all().build()?;
    let filter = runtime
        .block_on(RedisBloom::connect(url, options))
        .with_context(|| format!("the shared filter {name:?}"))?;
    let wanted = Wanted { hasher: Some(filter.hasher()), ..wanted };

    let dedup = SharedDedup { runtime, filter, writer: RecordWriter::new(), kept: 0 };
    let Finished { job: dedup, counts, outcome } = pipeline::run(&args.input, wanted, dedup)?;
    let ending = outcome?;
    warn_of_skips(&counts);
    let rate = dedup.runtime.block_on(dedup.filter.false_positive_rate())?;
    warn_over_rate(rate, target);
    summarize(&counts, dedup.kept, rate, args.json);
    ending.check_whole()
}

impl Job for SharedDedup {
    fn commit(&mut self, batch: &mut Batch<'_>, _: &Counts) -> Result<()> {
        let (mut new, mut answers) = (Vec::new(), Vec::new());
        let outcome = batch.hashes.chunks(REQUEST_KEYS).try_for_each(|keys| {
            let outcome =
                self.runtime.block_on(self.filter.insert_if_absent_batch(keys, &mut answers));
            new.append(&mut answers);
            outcome
        });
        // What Redis did answer is printed even so, since no other worker will be told it.
        self.kept += new.iter().filter(|&&new| new == Some(true)).count() as u64;
        self.writer
            .write(batch, |item| item.is_none_or(|item| new.get(item) == Some(&Some(true))))?;
        let Err(error @ Error::LostReply { .. }) = outcome else { return Ok(outcome?) };
        let in_doubt = || {
            batch
                .records()
                .filter(|(_, item)| item.is_some_and(|item| new.get(item) == Some(&None)))
        };
        let [first, last] = [in_doubt().next(), in_doubt().last()]
            .map(|found| found.map_or(0, |(record, _)| record.line()));
        Err(error).context(format!(
            "{}: {} records from line {first} to line {last} were not printed, and may be marked as seen",
            batch.input,
            in_doubt().count()
        ))
    }

    fn prints_early(&self) -> bool {
        true
    }
}
