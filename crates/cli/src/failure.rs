//! The command's own errors.

use sketchpipe::engine::Error;

/// The call itself is wrong, whatever the input.
pub(crate) fn usage(mistake: impl Into<String>) -> anyhow::Error {
    Error::Invalid(mistake.into()).into()
}

/// What went wrong in the engine, without the places that it adds.
pub(crate) fn engine_cause(error: &anyhow::Error) -> Option<&Error> {
    error.downcast_ref().map(Error::cause)
}

pub(crate) fn sketch_cause(error: &anyhow::Error) -> Option<&sketchpipe::Error> {
    match engine_cause(error) {
        Some(Error::Sketch(error) | Error::Redis(sketchpipe::redis::Error::Sketch(error))) => {
            Some(error)
        }
        _ => error.downcast_ref(),
    }
}

pub(crate) fn records_cause(error: &anyhow::Error) -> Option<&sketchpipe::records::Error> {
    match engine_cause(error) {
        Some(Error::Records(error)) => Some(error),
        _ => error.downcast_ref(),
    }
}
