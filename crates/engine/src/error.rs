//! Why a run failed.

use std::{fmt::Display, io, path::PathBuf};

use crate::Skip;

/// A result whose error defaults to [`Error`].
///
/// ```
/// use sketchpipe::engine::{Input, Measure, Query, Result};
///
/// fn count_records(path: &str) -> Result<u64> {
///     Ok(Query::new(Input::files([path]), Measure::distinct("client")).run()?.summary.counts.records)
/// }
/// ```
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a query was refused, or its run failed.
///
/// ```
/// use sketchpipe::engine::{Error, Input, Measure, Query};
///
/// let error = Query::new(Input::files(["no.log"]), Measure::distinct("client")).run().unwrap_err();
/// assert!(matches!(error.cause(), Error::Io(_)) && error.to_string().starts_with("no.log: "));
/// ```
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The query is wrong, whatever the input.
    #[error("{0}")]
    Invalid(String),
    /// A sketch refused its parameters, an item or a merge, or its file is not sound.
    #[error(transparent)]
    Sketch(#[from] sketchpipe_core::Error),
    /// An input cannot be read as records.
    #[error(transparent)]
    Records(#[from] sketchpipe_records::Error),
    /// A record can be read in two ways, or cannot be used and reading is strict.
    #[error("{0}")]
    Record(Box<Skip>),
    /// There were records, and every one was skipped.
    #[error("none of the {skipped} records could be used; the first: {first}{}", first.known_fields())]
    #[non_exhaustive]
    NothingUsable {
        /// How many.
        skipped: u64,
        /// The first of them.
        first: Box<Skip>,
    },
    /// A filter of fixed size was to be made to fit its input, and the keys' hashes do not fit in memory.
    #[error("the input is too large to go without a capacity: {0}")]
    NeedsCapacity(sketchpipe_core::Error),
    /// Another process is writing the sketch's file.
    #[error("it is locked: another sketchpipe is using it")]
    Locked,
    /// The caller's sink failed.
    #[error("cannot write the output: {0}")]
    Output(io::Error),
    /// The run was stopped, and a part of the input is no use to it.
    #[error("interrupted before the end of the input")]
    Interrupted,
    /// The shared filter failed.
    #[cfg(feature = "redis")]
    #[error(transparent)]
    Redis(#[from] sketchpipe_redis::Error),
    /// Bytes are in no format that can be imported, for this reason.
    #[error("{0}")]
    NotImportable(String),
    /// A sketch has no form in another system's format, for this reason.
    #[error("{0}")]
    NotExportable(String),
    /// A topic cannot be read, for this reason.
    #[error("{0}")]
    Kafka(String),
    /// A topic was to be read, and the feature for that is off.
    #[error("this build cannot read Kafka: it lacks the feature `kafka`")]
    NoKafka,
    /// A file or a thread could not be had.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// Another error, and where it happened.
    #[error("{place}: {error}")]
    #[non_exhaustive]
    At {
        /// An input's name, or what was being done.
        place: String,
        /// The file, if it is about one.
        path: Option<PathBuf>,
        /// What went wrong there.
        error: Box<Error>,
    },
}

impl Error {
    /// The error without its places.
    pub fn cause(&self) -> &Self {
        if let Self::At { error, .. } = self { error.cause() } else { self }
    }

    pub(crate) fn at(self, place: impl Display) -> Self {
        Self::At { place: place.to_string(), path: None, error: self.into() }
    }

    pub(crate) fn at_file(self, path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        Self::At { place: path.display().to_string(), path: Some(path), error: self.into() }
    }

    /// Whether the sink's reader went away, as `head` does, and nothing is lost by that.
    pub fn is_closed_pipe(&self) -> bool {
        matches!(self, Self::Output(cause) if cause.kind() == io::ErrorKind::BrokenPipe)
    }

    pub(crate) fn is_a_folder() -> Self {
        io::Error::new(io::ErrorKind::IsADirectory, "this is a folder").into()
    }
}

impl From<sketchpipe_core::BatchError> for Error {
    fn from(stopped: sketchpipe_core::BatchError) -> Self {
        Self::Sketch(stopped.error)
    }
}

/// Refuses a query with the first of these mistakes that is made.
pub(crate) fn refuse_any<const N: usize>(mistakes: [(bool, &str); N]) -> Result<()> {
    let made = mistakes.into_iter().find(|(is_made, _)| *is_made);
    made.map_or(Ok(()), |(_, mistake)| Err(Error::Invalid(mistake.into())))
}
