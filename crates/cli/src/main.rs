//! The `sketchpipe` command. It parses, wires and prints; the algorithms are the library's.

#![forbid(unsafe_code)]

mod args;
mod batch;
mod commands;
mod counts;
mod exit;
mod failure;
mod input_times;
mod key_rules;
mod output;
mod pipeline;
mod signals;
mod spec;
mod state;
mod tally;

use std::process::ExitCode;

fn main() -> ExitCode {
    commands::Cli::from_arguments().run().map_or_else(exit::report, |()| ExitCode::SUCCESS)
}
