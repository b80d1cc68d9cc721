//! `sketchpipe build`.

use std::{fs, path::PathBuf};

use anyhow::Result;
use sketchpipe::{
    AnySketch, DEFAULT_SEED, Error, KeyHasher, Labeled, Prehashed, internal::try_reserve,
    prelude::*,
};

use super::inspect;
use crate::{
    args::{DecimalArgs, InputArgs, KeyArgs},
    batch::Batch,
    counts::Counts,
    failure::Usage,
    key_rules,
    output::warn_of_skips,
    pipeline::{self, Finished, Job, Wanted},
    spec::{Kind, SizeArgs, Spec, check_memory, limited},
    state::StateFile,
};

/// Save a sketch of the keys
///
/// Without --capacity, a filter of fixed size is made to fit the input, which takes 8 bytes of
/// memory a record meanwhile. A cuckoo or counting-bloom stores each record as one copy.
#[derive(clap::Args)]
#[command(before_help = "\
Examples:
  sketchpipe build bloom -o words.sketch --error 0.1% words.txt
  sketchpipe build cuckoo -o blocked.sketch --capacity 10M hosts.txt
  sketchpipe build count-min -o traffic.sketch --key client --weight bytes access.log")]
pub(crate) struct Args {
    /// The kind of sketch
    kind: Kind,
    /// Where to save it
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    size: SizeArgs,
    /// For count-min and top: add up this field instead of counting records
    #[arg(long, value_name = "FIELD")]
    weight: Option<String>,
    /// For quantiles: the field that holds the number [default: the whole line]
    #[arg(long, value_name = "FIELD", conflicts_with_all = ["key", "url"])]
    value: Option<String>,
    /// For hll: hash as Redis's PFADD does, so that the sketch can be exported to Redis
    #[arg(long, conflicts_with_all = ["seed", "error"])]
    redis_hash: bool,
    /// Describe the result in JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    decimal: DecimalArgs,
    #[command(flatten)]
    keys: KeyArgs,
    #[command(flatten)]
    input: InputArgs,
}

struct Build {
    /// `None` while the keys are gathered to size it.
    sketch: Option<AnySketch>,
    gathered: Vec<Prehashed>,
    limit: u64,
}

pub(super) fn run(args: &Args) -> Result<()> {
    check_call(args)?;
    let (mut spec, limit) =
        (Spec::new(args.kind, args.size, args.keys.seed)?, args.input.memory.limit());
    let must_gather = args.kind.is_fixed_filter() && args.size.capacity.is_none();
    let sketch = match (args.redis_hash, must_gather) {
        (true, _) => Some(HyperLogLog::for_redis().into()),
        (_, true) => None,
        _ => Some(limited(spec.make(limit)?, limit)),
    };
    let labels = key_rules::labels(&args.keys, 0);
    let wanted = Wanted {
        key: args.keys.key.clone(),
        weight: args.weight.clone(),
        value: (args.kind == Kind::Quantiles)
            .then(|| args.value.clone().or(args.keys.key.first().cloned())),
        url: key_rules::url_rules(&labels),
        numbers: args.decimal.parser(),
        hasher: Some(KeyHasher::new(args.keys.seed.unwrap_or(DEFAULT_SEED))),
        ..Wanted::default()
    };
    let wanted = sketch.iter().fold(wanted, Wanted::feeding);
    let file = StateFile::claim(&args.output)?;

    let Finished { job, counts, outcome } =
        pipeline::run(&args.input, wanted, Build { sketch, gathered: Vec::new(), limit })?;
    outcome?.check_whole()?;
    let Build { sketch, mut gathered, .. } = job;
    let mut saved = Labeled::new(match sketch {
        Some(sketch) => sketch,
        None => {
            if matches!(args.kind, Kind::Bloom | Kind::BlockedBloom) {
                gathered.sort_unstable();
                gathered.dedup();
            }
            spec.size.capacity = Some(gathered.len().max(1) as u64);
            let mut sketch = spec.make(limit)?;
            sketch.update_batch(&gathered).map_err(Error::from)?;
            sketch
        }
    });
    saved.labels = labels;
    file.save(&saved)?;
    warn_of_skips(&counts);
    inspect::describe_result(&saved, &args.output, args.json)
}

fn check_call(args: &Args) -> Result<(), Usage> {
    let resolved = fs::canonicalize(&args.output).ok();
    let mistakes = [
        (
            args.weight.is_some() && !matches!(args.kind, Kind::CountMin | Kind::Top),
            "--weight is for count-min and top",
        ),
        (args.value.is_some() && args.kind != Kind::Quantiles, "--value is for quantiles"),
        (args.redis_hash && args.kind != Kind::Hll, "--redis-hash is for hll"),
        (
            args.redis_hash && args.size.precision.is_some_and(|precision| precision != 14),
            "Redis's precision is 14",
        ),
        (
            resolved.is_some()
                && args.input.files.iter().any(|file| fs::canonicalize(file).ok() == resolved),
            "the output would replace an input",
        ),
    ];
    mistakes
        .into_iter()
        .find(|(is_made, _)| *is_made)
        .map_or(Ok(()), |(_, mistake)| Err(Usage(mistake.into())))
}

impl Job for Build {
    fn commit(&mut self, batch: &mut Batch<'_>, _: &Counts) -> Result<()> {
        if let Some(sketch) = &mut self.sketch {
            batch.feed(sketch)?;
            return Ok(check_memory(sketch, self.limit)?);
        }
        let bytes = 8 * (self.gathered.len() + batch.len()) as u64;
        if bytes > self.limit {
            return Err(anyhow::Error::from(Error::memory_limit(bytes, self.limit))
                .context("the input is too large to go without --capacity"));
        }
        try_reserve(&mut self.gathered, batch.len())?;
        self.gathered.extend(&batch.hashes);
        Ok(())
    }

    fn prints_early(&self) -> bool {
        false
    }
}
