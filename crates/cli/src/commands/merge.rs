//! `sketchpipe merge`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use sketchpipe::{AnySketch, Sketch};

use super::inspect;
use crate::{
    args::MemoryArgs,
    output::{rounded, warn},
    spec::{check_memory, innermost},
    state::{self, Saved, StateFile},
};

/// Merge saved sketches
#[derive(clap::Args)]
#[command(
    before_help = "Examples:\n  sketchpipe merge -o week.sketch monday.sketch tuesday.sketch"
)]
pub(crate) struct Args {
    /// Where to save the result; it may be one of the sketches
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// The sketches
    #[arg(value_name = "SKETCH", required = true)]
    sketches: Vec<PathBuf>,
    /// Describe the result in JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    memory: MemoryArgs,
}

pub(super) fn run(Args { output, sketches, json, memory }: &Args) -> Result<()> {
    let (file, limit) = (StateFile::claim(output)?, memory.limit());
    let (first, rest) = sketches.split_first().context("there is nothing to merge")?;
    let mut all = state::load(first, limit)?;
    let mut precisions = Vec::from_iter(precision(&all).map(|bits| (bits, first)));
    for path in rest {
        let next = state::load(path, limit)?;
        precisions.extend(precision(&next).map(|bits| (bits, path)));
        let merged = all.merge(&next).and_then(|()| check_memory(&all.sketch, limit));
        merged
            .with_context(|| format!("cannot merge {} and {}", first.display(), path.display()))?;
    }
    file.save(&all)?;
    if let (Some((lowest, path)), Some((highest, _))) =
        (precisions.iter().min(), precisions.iter().max())
        && lowest < highest
    {
        warn(format_args!(
            "the precision fell from {highest} to {lowest}, that of {}, so the error is {} times as large",
            path.display(),
            rounded(2f64.powi((highest - lowest).into()).sqrt(), 2)
        ));
    }
    inspect::describe_result(&all, output, *json)
}

/// That of a distinct counter, also inside groups and windows.
fn precision(saved: &Saved) -> Option<u8> {
    match innermost(&saved.sketch) {
        AnySketch::HyperLogLog(counter) => Some(counter.precision()),
        AnySketch::UltraLogLog(counter) => Some(counter.precision()),
        _ => None,
    }
}
