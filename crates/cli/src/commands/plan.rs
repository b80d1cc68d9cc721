//! `sketchpipe plan`.

use anyhow::Result;
use sketchpipe::engine::Kind;

use crate::{
    args::{SizeArgs, kinds},
    output::{
        facts,
        json::{Fields, Object},
        write_out,
    },
};

/// Work out a sketch's size and error, allocating nothing
#[derive(clap::Args)]
#[command(before_help = "\
Examples:
  sketchpipe plan bloom --capacity 100M --error 0.1%
  sketchpipe plan count-min --error 0.001 --confidence 0.99")]
pub(crate) struct Args {
    /// The kind of sketch
    #[arg(value_parser = kinds())]
    kind: Kind,
    #[command(flatten)]
    size: SizeArgs,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub(super) fn run(Args { kind, size, json }: &Args) -> Result<()> {
    let plan = size.spec(*kind, None)?.plan()?;
    let mut object = Object::default();
    object.set("kind", kind.name()).set("bytes", plan.bytes).set("error", plan.error);
    for (name, value) in plan.parameters.iter() {
        object.set(name, value);
    }
    write_out(if *json { object.line() } else { facts(&object) }.as_bytes())
}
