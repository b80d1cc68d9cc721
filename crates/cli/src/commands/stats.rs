//! `sketchpipe stats`.

use anyhow::Result;
use sketchpipe::engine::{Kind, Listing, Measure};

use crate::{
    args::{InputArgs, ReportArgs, SizeArgs, units},
    failure::usage,
    reporting,
};

/// Count, rank and give percentiles in one pass
///
/// A record that lacks one measure's field still counts in the others.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("measures").required(true).multiple(true), before_help = "\
Examples:
  sketchpipe stats --distinct client --top path --quantiles bytes access.log
  sketchpipe stats --distinct client --top path --window 5m --slide 10s --follow --state s --serve 9100 access.log")]
pub(crate) struct Args {
    /// Count the different values of this field; can be repeated
    #[arg(long, value_name = "FIELD", group = "measures")]
    distinct: Vec<String>,
    /// List the heaviest values of this field; can be repeated
    #[arg(long, value_name = "FIELD", group = "measures")]
    top: Vec<String>,
    /// Give the percentiles of this field; can be repeated
    #[arg(long, value_name = "FIELD", group = "measures")]
    quantiles: Vec<String>,
    /// For --top: how many values to list
    #[arg(short = 'n', value_name = "N", default_value = "10", value_parser = units::count)]
    listed: u64,
    /// For --top: the candidates to hold; counts are exact while all values fit [default: 65536, or more if needed]
    #[arg(long, value_name = "N", requires = "top", value_parser = units::count)]
    capacity: Option<u64>,
    /// For --distinct: keep 2^precision registers, from 4 to 18 [default: 14, for 0.6%]
    #[arg(long, value_name = "BITS", requires = "distinct", value_parser = clap::value_parser!(u8).range(4..=18))]
    precision: Option<u8>,
    /// For --quantiles: the most that a percentile is off, as a share of its value [default: 0.1%]
    #[arg(long, value_name = "RATE", requires = "quantiles", value_parser = units::fraction)]
    error: Option<f64>,
    /// The hash's seed; keep one secret where outsiders choose the keys [default: 0]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    report: ReportArgs,
}

pub(super) fn run(args: &Args) -> Result<()> {
    if args.listed == 0 {
        return Err(usage("-n must be at least 1"));
    }
    let none = SizeArgs::default;
    let kinds = [
        (
            &args.distinct,
            SizeArgs { precision: args.precision, ..none() }.spec(Kind::UltraLogLog, args.seed)?,
        ),
        (
            &args.top,
            SizeArgs { listed: Some(args.listed), capacity: args.capacity, ..none() }
                .spec(Kind::Top, args.seed)?,
        ),
        (&args.quantiles, SizeArgs { error: args.error, ..none() }.spec(Kind::Quantiles, None)?),
    ];
    let measures = kinds.into_iter().flat_map(|(fields, spec)| {
        fields.iter().map(move |field| Measure::new(spec, field.as_str()))
    });
    let listing = Listing::First(usize::try_from(args.listed).unwrap_or(usize::MAX));
    reporting::run(&args.input, Measure::all(measures), listing, &args.report)
}
