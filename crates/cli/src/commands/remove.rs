//! `sketchpipe remove`.

use std::path::PathBuf;

use anyhow::Result;
use sketchpipe::engine::Removal;

use crate::{
    args::{InputArgs, KeyArgs},
    output::{description::review_file, warn_of},
    stopping::Purpose,
};

/// Take keys out of a set, a cuckoo or a counting-bloom
///
/// Each record takes out one copy; a set has only one. Remove only keys that were added: removing a
/// false positive can make the filter miss another key.
#[derive(clap::Args)]
#[command(before_help = "Examples:\n  sketchpipe remove blocked.sketch pardoned.txt")]
pub(crate) struct Args {
    /// The saved filter, which is changed
    sketch: PathBuf,
    /// Describe the result in JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    keys: KeyArgs,
    #[command(flatten)]
    input: InputArgs,
}

pub(super) fn run(Args { sketch, json, keys, input }: &Args) -> Result<()> {
    let removal = Removal::new(sketch, input.input()?, keys.keys(), keys.seed);
    let (saved, summary) = Purpose::Replace.watch(|watch| removal.run(watch))?;
    warn_of(&summary.warnings);
    review_file(&saved, sketch, *json)
}
