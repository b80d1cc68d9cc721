//! `sketchpipe distinct`.

use anyhow::Result;
use sketchpipe::engine::{Kind, Listing, Measure};

use crate::{
    args::{InputArgs, KeyArgs, ReportArgs, SizeArgs, kinds_among, units},
    reporting,
};

/// Count the different keys
#[derive(clap::Args)]
#[command(before_help = "\
Examples:
  sketchpipe distinct --key client access.log.gz
  sketchpipe distinct --key user --by channel --json edits.jsonl
  sketchpipe distinct --key client --time time --window 1h access.log")]
pub(crate) struct Args {
    /// The kind of a new sketch; a state can then be compared, or exported
    #[arg(long, default_value = "ultraloglog", value_parser = kinds_among(|kind| kind.is_counter() || kind == Kind::Set))]
    kind: Kind,
    /// Keep 2^precision registers, from 4 to 18; two more halve the error [default: 14, for 0.6%].
    /// A theta takes up to 26, and a datasketches-hll up to 21 [default: 12]
    #[arg(long, value_name = "BITS", conflicts_with = "error", value_parser = units::precision)]
    precision: Option<u8>,
    /// The relative standard error, such as 0.5%
    #[arg(long, value_name = "RATE", value_parser = units::fraction)]
    error: Option<f64>,
    #[command(flatten)]
    keys: KeyArgs,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    report: ReportArgs,
}

pub(super) fn run(Args { kind, precision, error, keys, input, report }: &Args) -> Result<()> {
    let size = SizeArgs { precision: *precision, error: *error, ..SizeArgs::default() };
    let measure = Measure::new(size.spec(*kind, keys.seed)?, keys.keys());
    reporting::run(input, measure, Listing::Own, report)
}
