//! `sketchpipe build`.

use std::fs;

use anyhow::Result;
use sketchpipe::{
    HyperLogLog,
    engine::{Keys, Kind, Measure, Query},
};

use crate::{
    args::{InputArgs, KeyArgs, SavingArgs, SizeArgs, kinds},
    failure::usage,
    output::warn_of,
    target::Target,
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
  sketchpipe build theta -o buyers.sketch --key user_id --key-type int orders.csv
  sketchpipe build count-min -o traffic.sketch --key client --weight bytes access.log")]
pub(crate) struct Args {
    /// The kind of sketch
    #[arg(value_parser = kinds())]
    kind: Kind,
    #[command(flatten)]
    saving: SavingArgs,
    #[command(flatten)]
    size: SizeArgs,
    /// For count-min and top: add up this field instead of counting records
    #[arg(long, value_name = "FIELD")]
    weight: Option<String>,
    /// For quantiles: the field that holds the number [default: the whole line]
    #[arg(long, value_name = "FIELD", conflicts_with_all = ["key", "url", "key_type"])]
    value: Option<String>,
    /// For hll: hash as Redis's PFADD does, so that the sketch can be exported to Redis
    #[arg(long, conflicts_with_all = ["seed", "error"])]
    redis_hash: bool,
    #[command(flatten)]
    keys: KeyArgs,
    #[command(flatten)]
    input: InputArgs,
}

pub(super) fn run(args: &Args) -> Result<()> {
    check_call(args)?;
    let spec = args.size.spec(args.kind, args.keys.seed)?;
    let keys = match args.value.as_ref().or(args.keys.key.first()) {
        Some(value) if args.kind == Kind::Quantiles => Keys::fields([value]),
        _ => args.keys.keys(),
    };
    let measure = if args.redis_hash {
        Measure::like(HyperLogLog::for_redis(), keys)
    } else {
        Measure::new(spec, keys)
    };
    let input = args.input.input()?;
    let query = Query::new(input, args.weight.iter().fold(measure, Measure::with_weight));
    let file = Target::claim(&args.saving.output)?;

    let outcome = file.purpose().watch(|watch| query.run_with(None, watch))?;
    let summary = outcome.summary.clone();
    file.purpose().check(&summary)?;
    warn_of(&summary.warnings);
    file.save_result(&outcome.into_saved()?, &args.saving)
}

fn check_call(args: &Args) -> Result<()> {
    let resolved = fs::canonicalize(&args.saving.output).ok();
    let mistakes = [
        (
            args.weight.is_some() && !matches!(args.kind, Kind::CountMin | Kind::Top),
            "--weight is for count-min and top",
        ),
        (args.value.is_some() && args.kind != Kind::Quantiles, "--value is for quantiles"),
        (
            args.keys.key_type.is_some() && args.kind == Kind::Quantiles,
            "quantiles have no keys, and so no --key-type",
        ),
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
        .map_or(Ok(()), |(_, mistake)| Err(usage(mistake)))
}
