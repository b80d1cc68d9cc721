//! What can be wrong with an input, with one record, and with one value.

use std::io;

use crate::{MAX_JSON_DEPTH, MAX_RECORD_BYTES};

/// Why an input cannot be read further.
///
/// ```
/// use sketchpipe_records::{Chunk, Options, Reader};
///
/// let mut reader = Reader::new("page,visitor\n".as_bytes(), Options::new().with_fields(["user"]));
/// let error = reader.read_chunk(&mut Chunk::new()).unwrap_err();
/// assert_eq!(error.to_string(), r#"there is no field "user"; the fields are "page", "visitor""#);
/// ```
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Reading, decompressing or decoding failed.
    #[error("line {line}: {cause}")]
    #[non_exhaustive]
    Read {
        /// The first line that was not read whole.
        line: u64,
        /// The failure.
        cause: io::Error,
    },
    /// An option has no meaning.
    #[error("{0}")]
    InvalidOption(String),
    /// A field is not UTF-8, and no encoding was given.
    #[error("line {line}: the text is not UTF-8")]
    #[non_exhaustive]
    NotUtf8 {
        /// The line where the record starts.
        line: u64,
    },
    /// The format has no such field.
    #[error("there is no field {field:?}; the fields are {}", quoted(.known))]
    #[non_exhaustive]
    UnknownField {
        /// The field that was asked for.
        field: String,
        /// The fields that exist.
        known: Vec<String>,
    },
    /// Several columns have the name of a field.
    #[error("columns {first} and {second} are both named {field:?}; give one by its number")]
    #[non_exhaustive]
    AmbiguousField {
        /// The field that was asked for.
        field: String,
        /// The first such column, from 1.
        first: usize,
        /// The second.
        second: usize,
    },
    /// A record is over [`MAX_RECORD_BYTES`].
    #[error("line {line}: the record is over the limit of {} MiB, or a quote or brace in it is never closed", MAX_RECORD_BYTES >> 20)]
    #[non_exhaustive]
    RecordTooLong {
        /// The line where the record starts.
        line: u64,
    },
    /// JSON is nested past [`MAX_JSON_DEPTH`].
    #[error("line {line}: the JSON is nested deeper than the limit of {MAX_JSON_DEPTH}")]
    #[non_exhaustive]
    TooDeep {
        /// The line where the record starts.
        line: u64,
    },
}

fn quoted(names: &[String]) -> String {
    const MOST: usize = 100;
    let mut shown: Vec<String> = names
        .iter()
        .take(MOST)
        .map(|name| format!("{:?}", name.chars().take(80).collect::<String>()))
        .collect();
    shown.extend((names.len() > MOST).then(|| format!("and {} more", names.len() - MOST)));
    shown.join(", ")
}

/// Why one record is malformed.
///
/// ```
/// use sketchpipe_records::{Chunk, Flaw, Options, Reader};
///
/// let (input, mut chunk) = ("page,user\n/,ann,extra\n".as_bytes(), Chunk::new());
/// Reader::new(input, Options::new().with_fields(["user"]).strict()).read_chunk(&mut chunk)?;
/// chunk.parse()?;
/// assert_eq!(chunk.get(0).and_then(|record| record.flaw()), Some(Flaw::Width));
/// # Ok::<(), sketchpipe_records::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[non_exhaustive]
pub enum Flaw {
    /// It breaks JSON's grammar, or is no object or array.
    #[error("not a whole JSON object")]
    Json,
    /// A field is a JSON object or array.
    #[error("the field is an object or an array, not text")]
    NotText,
    /// It does not have the shape of an access log's line, or is cut short.
    #[error("not a whole access-log line")]
    Access,
    /// A quoted field is not closed, or text follows its closing quote.
    #[error("a quote is not closed where its field ends")]
    Quote,
    /// It has more or fewer fields than the header. Only strict reading notices.
    #[error("the row does not have as many fields as the header")]
    Width,
}

/// Why a field is not a time or a number.
///
/// ```
/// use sketchpipe_records::{TimeParser, ValueError};
///
/// assert_eq!(TimeParser::new().parse(b"soon"), Err(ValueError::Invalid));
/// assert_eq!(TimeParser::new().parse(b"05/06/2015"), Err(ValueError::Ambiguous));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[non_exhaustive]
pub enum ValueError {
    /// It cannot be read.
    #[error("cannot be read")]
    Invalid,
    /// It can be read in two ways, and the parser must be told which.
    #[error("can be read in two ways")]
    Ambiguous,
}
