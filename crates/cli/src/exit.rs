//! From an error to a message and an exit status.

use std::process::ExitCode;

use sketchpipe::{Error, records};

use crate::{
    failure::{Usage, is_closed_pipe},
    output::warn,
};

fn sketch_error(error: &anyhow::Error) -> Option<&Error> {
    match error.downcast_ref() {
        Some(sketchpipe::redis::Error::Sketch(error)) => Some(error),
        _ => error.downcast_ref(),
    }
}

/// The library's errors know nothing of flags.
fn hint(error: &anyhow::Error) -> &'static str {
    match (sketch_error(error), error.downcast_ref::<records::Error>()) {
        (Some(Error::MemoryLimit { .. }), _) => "; --max-memory sets the limit",
        (Some(Error::Full { .. }), _) => {
            "; raise --capacity, run `sketchpipe dedup` first, or build a counting-bloom"
        }
        (Some(Error::TooManyCopies { .. }), _) => {
            "; run `sketchpipe dedup` first, or build a counting-bloom"
        }
        (_, Some(records::Error::NotUtf8 { .. })) => {
            "; name its encoding, as in --encoding windows-1252, or keep the bytes with --encoding utf-8"
        }
        (_, Some(records::Error::UnknownField { .. })) => {
            " (if the format is mistaken, give --format)"
        }
        _ => "",
    }
}

pub(crate) fn describe(error: &anyhow::Error) -> String {
    format!("{error:#}{}", hint(error))
}

pub(crate) fn report(error: anyhow::Error) -> ExitCode {
    if is_closed_pipe(&error) {
        return ExitCode::SUCCESS;
    }
    warn(describe(&error));
    let is_wrong_call = error.is::<Usage>()
        || matches!(sketch_error(&error), Some(Error::InvalidParameter { .. }))
        || matches!(error.downcast_ref(), Some(records::Error::InvalidOption(_)))
        || matches!(error.downcast_ref(), Some(sketchpipe::redis::Error::InvalidUrl));
    ExitCode::from(if is_wrong_call { 2 } else { 1 })
}
