//! `sketchpipe merge`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use sketchpipe::Sketch;

use super::inspect;
use crate::{
    args::MemoryArgs,
    spec::check_memory,
    state::{self, StateFile},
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
    for path in rest {
        let merged =
            all.merge(&state::load(path, limit)?).and_then(|()| check_memory(&all.sketch, limit));
        merged
            .with_context(|| format!("cannot merge {} and {}", first.display(), path.display()))?;
    }
    file.save(&all)?;
    inspect::describe_result(&all, output, *json)
}
