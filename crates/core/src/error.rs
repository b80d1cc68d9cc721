//! The one error type of the sketches.

use std::{fmt::Display, io};

use crate::byte_size::ByteSize;

/// A result whose error defaults to [`Error`].
///
/// ```
/// use sketchpipe_core::{Result, Sketch};
///
/// fn round_trip<S: Sketch>(sketch: &S) -> Result<S> {
///     S::deserialize(&sketch.serialize())
/// }
/// ```
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation was refused. The sketch it was tried on is unchanged.
///
/// ```
/// use sketchpipe_core::Error;
///
/// let error = Error::invalid("capacity", 0, "at least 1");
/// assert!(matches!(error, Error::InvalidParameter { name: "capacity", .. }));
/// assert_eq!(error.to_string(), "capacity must be at least 1, not 0");
/// ```
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A parameter is outside its range.
    #[error("{name} must be {expected}, not {value}")]
    #[non_exhaustive]
    InvalidParameter {
        /// The parameter.
        name: &'static str,
        /// The value given.
        value: String,
        /// The values allowed.
        expected: String,
    },
    /// Two sketches cannot be combined.
    #[error("the sketches differ in {what}: {ours} and {theirs}{}", advice.map_or(String::new(), |advice| format!("; {advice}")))]
    #[non_exhaustive]
    Mismatch {
        /// The property that differs.
        what: String,
        /// Its value in the target.
        ours: String,
        /// Its value in the other sketch.
        theirs: String,
        /// Why that matters and how to get sketches that agree, where that is not plain.
        advice: Option<&'static str>,
    },
    /// The machine cannot hold a table of this size.
    #[error("the table would take {}, more memory than this machine can give", ByteSize(*.needed))]
    #[non_exhaustive]
    OutOfMemory {
        /// The size of the table in bytes.
        needed: u64,
    },
    /// Growing would pass the memory limit that the caller set.
    #[error("the sketch would take {}, over the memory limit of {}", ByteSize(*.needed), ByteSize(*.limit))]
    #[non_exhaustive]
    MemoryLimit {
        /// The bytes that the sketch would take.
        needed: u64,
        /// The limit in bytes.
        limit: u64,
    },
    /// A filter has no room for another key.
    #[error(
        "the filter is full at {len} keys, counting every copy; copies of one key crowd the same \
         slots, so keys with several fill it well before its capacity"
    )]
    #[non_exhaustive]
    Full {
        /// The keys it holds, with their copies.
        len: u64,
    },
    /// A filter that counts copies holds as many of this key as it can.
    #[error("the filter holds at most {limit} copies of one key")]
    #[non_exhaustive]
    TooManyCopies {
        /// The most copies of one key.
        limit: u32,
    },
    /// This kind of sketch does not do what was asked.
    #[error("a sketch of kind {kind} cannot {operation}")]
    #[non_exhaustive]
    Unsupported {
        /// The kind of sketch.
        kind: String,
        /// What was asked.
        operation: &'static str,
    },
    /// The bytes do not start like a saved sketch.
    #[error("not a saved sketch")]
    NotASketch,
    /// A later release wrote this file.
    #[error("saved in format version {found}, but this release reads up to version {supported}")]
    #[non_exhaustive]
    NewerVersion {
        /// The version of the file.
        found: u64,
        /// The newest version that this release reads.
        supported: u64,
    },
    /// The file is whole, but holds another kind of sketch.
    #[error("the saved sketch is of kind {found:?}, not {expected}")]
    #[non_exhaustive]
    WrongKind {
        /// The kind asked for.
        expected: String,
        /// The kind in the file.
        found: String,
    },
    /// The file ends early.
    #[error("the saved sketch is cut short")]
    Truncated,
    /// The file fails its checksum or contradicts itself.
    #[error("the saved sketch is damaged: {reason}")]
    #[non_exhaustive]
    Damaged {
        /// The check that failed.
        reason: String,
    },
    /// Reading or writing failed.
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl Error {
    /// An [`Error::InvalidParameter`]. `expected` completes "`name` must be".
    pub fn invalid(name: &'static str, value: impl Display, expected: impl Display) -> Self {
        Self::InvalidParameter { name, value: value.to_string(), expected: expected.to_string() }
    }

    /// An [`Error::Mismatch`].
    pub fn mismatch(what: impl Display, ours: impl Display, theirs: impl Display) -> Self {
        Self::Mismatch {
            what: what.to_string(),
            ours: ours.to_string(),
            theirs: theirs.to_string(),
            advice: None,
        }
    }

    /// Gives an [`Error::Mismatch`] its advice.
    #[doc(hidden)]
    #[must_use]
    pub fn with_advice(mut self, text: Option<&'static str>) -> Self {
        if let Self::Mismatch { advice, .. } = &mut self {
            *advice = text;
        }
        self
    }

    /// An [`Error::OutOfMemory`].
    pub fn out_of_memory(needed: u64) -> Self {
        Self::OutOfMemory { needed }
    }

    /// An [`Error::MemoryLimit`].
    pub fn memory_limit(needed: u64, limit: u64) -> Self {
        Self::MemoryLimit { needed, limit }
    }

    /// An [`Error::Full`].
    pub fn full(len: u64) -> Self {
        Self::Full { len }
    }

    /// An [`Error::TooManyCopies`].
    pub fn too_many_copies(limit: u32) -> Self {
        Self::TooManyCopies { limit }
    }

    /// An [`Error::Unsupported`]. `operation` completes "cannot".
    pub fn unsupported(kind: impl Display, operation: &'static str) -> Self {
        Self::Unsupported { kind: kind.to_string(), operation }
    }

    /// An [`Error::WrongKind`].
    pub fn wrong_kind(expected: impl Display, found: impl Display) -> Self {
        Self::WrongKind { expected: expected.to_string(), found: found.to_string() }
    }

    /// An [`Error::Damaged`].
    pub fn damaged(reason: impl Display) -> Self {
        Self::Damaged { reason: reason.to_string() }
    }
}

/// A batch stopped at an item that was refused. The items before it are in the sketch; that item
/// and those after it are not. `?` turns it into the [`Error`] inside.
///
/// ```
/// use sketchpipe_core::{BatchError, Error};
///
/// let keys = ["a", "b", "c"];
/// let stopped = BatchError::new(2, Error::full(2));
/// assert_eq!(keys[stopped.applied..], ["c"]);
/// ```
#[derive(Debug, thiserror::Error)]
#[error("{error}")]
#[non_exhaustive]
pub struct BatchError {
    /// How many items went in, which is also the index of the refused one.
    pub applied: usize,
    /// Why it was refused.
    pub error: Error,
}

impl BatchError {
    /// The item at index `applied` was refused with `error`.
    pub fn new(applied: usize, error: Error) -> Self {
        Self { applied, error }
    }

    /// The same failure, in a batch that has `earlier` more items in front.
    #[must_use]
    pub fn after(self, earlier: usize) -> Self {
        Self::new(self.applied.saturating_add(earlier), self.error)
    }
}

impl From<BatchError> for Error {
    fn from(stopped: BatchError) -> Self {
        stopped.error
    }
}
