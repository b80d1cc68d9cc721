//! `sketchpipe merge`.

use std::path::PathBuf;

use anyhow::Result;
use clap::ValueEnum;
use sketchpipe::engine::{SetOperation, merge_files};

use crate::{
    args::{MemoryArgs, SavingArgs},
    output::warn_of,
    target::Target,
};

/// Merge saved sketches; intersect or subtract sets and thetas
///
/// The output may be one of the sketches.
#[derive(clap::Args)]
#[command(before_help = "\
Examples:
  sketchpipe merge -o week.sketch monday.sketch tuesday.sketch
  sketchpipe merge --op subtract -o lost.sketch may.sketch june.sketch")]
pub(crate) struct Args {
    #[command(flatten)]
    saving: SavingArgs,
    /// The sketches
    #[arg(value_name = "SKETCH", required = true)]
    sketches: Vec<PathBuf>,
    /// What to make of them
    #[arg(long, default_value = "union")]
    op: Operation,
    #[command(flatten)]
    memory: MemoryArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum Operation {
    /// The keys that any has
    Union,
    /// The keys that all have
    Intersect,
    /// The keys of the first that no other has
    Subtract,
}

pub(super) fn run(Args { saving, sketches, op, memory }: &Args) -> Result<()> {
    let operation = match op {
        Operation::Union => SetOperation::Union,
        Operation::Intersect => SetOperation::Intersect,
        Operation::Subtract => SetOperation::Subtract,
    };
    let file = Target::claim(&saving.output)?;
    let (all, warnings) = merge_files(sketches, operation, memory.limit())?;
    warn_of(&warnings);
    file.save_result(&all, saving)
}
