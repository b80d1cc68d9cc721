//! `sketchpipe inspect`.

use std::path::PathBuf;

use anyhow::Result;
use sketchpipe::engine::{Answers, Counts, Error, Health, Listing, load};

use crate::{
    args::MemoryArgs,
    output::{
        Moment, Printer,
        description::{describe, file_size, review_file},
        facts, warn_of, write_out,
    },
};

/// Show a saved sketch's kind, parameters, size, present error and answer
#[derive(clap::Args)]
#[command(before_help = "Examples:\n  sketchpipe inspect week.sketch")]
pub(crate) struct Args {
    /// The saved sketch
    sketch: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    memory: MemoryArgs,
}

pub(super) fn run(Args { sketch, json, memory }: &Args) -> Result<()> {
    let saved = load(sketch, memory.limit())?;
    if *json {
        return review_file(&saved, sketch, true);
    }
    let health = Health::of(&saved.sketch);
    write_out(format!("{}\n", facts(&describe(&saved, file_size(sketch), &health))).as_bytes())?;
    let mut printer = Printer::new(false, false, Listing::Own, &saved.labels);
    let printed = printer.print(&Answers::of(&saved), Counts::default(), Moment::Final);
    printer.finish().map_err(Error::Output).and(printed)?;
    warn_of(&health.warnings);
    Ok(())
}
