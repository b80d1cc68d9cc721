//! The `sketchpipe` command. It parses arguments, prints and takes signals; the work is the engine's.

#![forbid(unsafe_code)]

mod args;
mod commands;
mod exit;
mod failure;
mod output;
mod progress;
mod signals;
mod tally;
mod wording;

use std::process::ExitCode;

fn main() -> ExitCode {
    commands::Cli::from_arguments().run().map_or_else(exit::report, |()| ExitCode::SUCCESS)
}
