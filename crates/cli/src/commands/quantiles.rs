//! `sketchpipe quantiles`.

use anyhow::Result;

use crate::{
    args::{DecimalArgs, InputArgs, KeyArgs, ReportArgs, units},
    output::Listing,
    pipeline::Wanted,
    spec::{Kind, SizeArgs, Spec},
    tally::{self, Call},
};

/// Give the percentiles of a number
#[derive(clap::Args)]
#[command(before_help = "\
Examples:
  sketchpipe quantiles --value bytes access.log
  sketchpipe quantiles --value latency --by route --json requests.jsonl")]
pub(crate) struct Args {
    /// The field that holds the number [default: the whole line]
    #[arg(long, value_name = "FIELD")]
    value: Option<String>,
    /// The most that a percentile is off, as a share of its value [default: 0.1%]
    #[arg(long, value_name = "RATE", value_parser = units::fraction)]
    error: Option<f64>,
    #[command(flatten)]
    decimal: DecimalArgs,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    report: ReportArgs,
}

pub(super) fn run(Args { value, error, decimal, input, report }: &Args) -> Result<()> {
    let spec = Spec::new(Kind::Quantiles, SizeArgs { error: *error, ..SizeArgs::default() }, None)?;
    let amounts =
        Wanted { value: Some(value.clone()), numbers: decimal.parser(), ..Wanted::default() };
    tally::run(Call {
        spec,
        listing: Listing::Own,
        input,
        keys: &KeyArgs::default(),
        report,
        amounts,
    })
}
