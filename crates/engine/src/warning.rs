//! What a caller should know about a run that went through.

use std::{fmt, path::PathBuf, sync::Arc};

use sketchpipe_any::AnySketch;
use sketchpipe_core::Membership;

use crate::{Skip, nesting::set_of};

/// Something that may make an answer other than what the caller expects.
///
/// ```
/// use sketchpipe::engine::{Input, Measure, Query};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("visits.jsonl");
/// std::fs::write(&path, "{\"user\": \"ann\"}\n{\"user\": null}\n")?;
/// let outcome = Query::new(Input::files([&path]), Measure::distinct("user")).run()?;
/// assert!(outcome.summary.warnings[0].to_string().starts_with("skipped 1 of 2 records"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// The first row of the input of this name was taken for a header, though no field's name said so.
    GuessedHeader(Arc<str>),
    /// Some records could not be used.
    #[non_exhaustive]
    Skipped {
        /// How many.
        count: u64,
        /// Of how many.
        total: u64,
        /// The first of them.
        first: Box<Skip>,
    },
    /// This many records came after a window of theirs had closed.
    Late(u64),
    /// Every time was in the range of a spreadsheet's day numbers, and was read as seconds.
    DayNumbers,
    /// In a table with semicolons, every point in a number could also have separated thousands.
    DecimalPoint,
    /// Some times without an offset are in an hour that their zone's clock showed twice, and were taken for the first.
    RepeatedHour,
    /// No record has this field, which a condition tests.
    NeverPresent(String),
    /// Some records had no usable value for one of several measures, and counted only in the others.
    #[non_exhaustive]
    Lacking {
        /// That measure's field.
        field: String,
        /// How many.
        count: u64,
        /// Of how many.
        total: u64,
    },
    /// A file that was read before is gone or has other content, and no file that was found goes on from
    /// where it was left.
    #[non_exhaustive]
    Replaced {
        /// Where it was.
        path: PathBuf,
        /// The lines that were read of it.
        lines: u64,
        /// Whether it is known to have had more.
        had_more: bool,
    },
    /// A file's content does not tell it from one that was read.
    #[non_exhaustive]
    Alike {
        /// The file.
        path: PathBuf,
        /// Where the other is, or was.
        other: PathBuf,
        /// Whether it was taken for a new file all the same.
        is_counted: bool,
    },
    /// Kafka deleted messages before they were read.
    #[non_exhaustive]
    Expired {
        /// Their partition.
        partition: i32,
        /// Their offsets.
        offsets: std::ops::Range<i64>,
    },
    /// A rotation, or a file that is followed, cannot be read for this reason. It is tried again when it changes.
    Unreadable(String),
    /// A source that is followed cannot be read for now, for this reason. The run waits for it.
    Waiting(String),
    /// A filter claims more new keys than it was built to.
    #[non_exhaustive]
    OverRate {
        /// Its false-positive rate now.
        rate: f64,
        /// The one that it was built for.
        target: f64,
    },
    /// Some counters have reached their maximum.
    Saturated,
    /// Keys that were to be removed were not in the filter.
    #[non_exhaustive]
    NotInFilter {
        /// How many.
        count: u64,
        /// Of how many.
        total: u64,
    },
    /// A merge gave distinct counters the precision of a coarser one.
    #[non_exhaustive]
    PrecisionFell {
        /// The highest among them.
        from: u8,
        /// The lowest.
        to: u8,
        /// The file that has the lowest.
        path: PathBuf,
    },
    /// A merge gave sets the shorter fingerprints of one of them.
    #[non_exhaustive]
    FingerprintsShortened {
        /// The most bits among them.
        from: u8,
        /// The fewest.
        to: u8,
        /// The file that has the fewest.
        path: PathBuf,
    },
    /// In an intersection or a difference of sets, different keys had one fingerprint, and were taken for the same.
    #[non_exhaustive]
    ChanceMatches {
        /// How many, as expected from the sizes.
        keys: u64,
    },
    /// Parts of an overlap have bounds that are wider than their estimates.
    #[non_exhaustive]
    WideBounds {
        /// Their names in [`Overlap`](sketchpipe_core::Overlap).
        parts: Vec<&'static str>,
        /// Which kind of sketch would do better.
        better: &'static str,
    },
    /// A filter that exists is of another kind than was asked for, and stays so.
    #[non_exhaustive]
    KeptKind {
        /// Its kind.
        kind: String,
        /// The kind asked for.
        asked: &'static str,
    },
    /// A shared set holds more keys than it was made for. It stays right, and takes far more memory for each.
    #[non_exhaustive]
    OverCapacity {
        /// About how many it holds.
        keys: u64,
        /// How many it was made for.
        capacity: u64,
    },
}

impl Warning {
    /// [`OverRate`](Self::OverRate), if the rate is clearly over the target.
    pub(crate) fn of_rate(rate: f64, target: f64) -> Option<Self> {
        (rate > 1.05 * target).then_some(Self::OverRate { rate, target })
    }

    /// The same for a set, which does not itself remember the rate that it was sized for.
    pub(crate) fn of_set(sketch: &AnySketch, target: Option<f64>) -> Option<Self> {
        Self::of_rate(set_of(sketch)?.false_positive_rate(), target?)
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::GuessedHeader(input) => write!(f, "{input}: the first row was taken for a header"),
            Self::Skipped { count, total, first } => {
                let verdict = if count > &(total / 2) { ", so most of the input is not counted" } else { "" };
                write!(f, "skipped {count} of {total} records{verdict}; the first: {first}")
            }
            Self::RepeatedHour => f.write_str(
                "some times have no offset and lie in an hour that the clock showed twice; they were taken for the first",
            ),
            Self::NeverPresent(field) => write!(f, "no record has a value for {field:?}, which is tested"),
            Self::Lacking { field, count, total } => {
                write!(f, "{count} of {total} records have no usable value for {field:?}, and count only in the other measures")
            }
            Self::Replaced { path, lines, had_more } => write!(
                f,
                "{} was truncated or replaced, and no copy of it was found: {} after its line {lines} is missed",
                path.display(),
                if *had_more { "what it had" } else { "anything that was added" }
            ),
            Self::Alike { path, is_counted: true, .. } => write!(
                f,
                "{} is shorter than before and starts with the same lines, so it cannot be told from its old content; it was counted as new",
                path.display()
            ),
            Self::Alike { path, other, .. } => write!(
                f,
                "{} cannot be told apart from {}; the lines that they share were counted once",
                path.display(),
                other.display()
            ),
            Self::Expired { partition, offsets } => write!(
                f,
                "the offsets {} to {} of partition {partition} expired before they were read, and are missed",
                offsets.start,
                offsets.end - 1
            ),
            Self::Unreadable(reason) => write!(f, "{reason}; its records are left out until it can be read"),
            Self::Waiting(reason) => write!(f, "{reason}; waiting for it"),
            Self::Late(count) => write!(f, "{count} late records came after a window of theirs had closed"),
            Self::DecimalPoint => f.write_str("numbers such as 1.234 were read with a decimal point, and may be thousands"),
            Self::DayNumbers => f.write_str(
                "all times were read as seconds into 1 January 1970; if they are a spreadsheet's day \
                 numbers, export them as dates",
            ),
            Self::OverRate { rate, target } => {
                write!(f, "the filter is over its rate: that is now {rate:.2e}, and it was built for {target:e}")
            }
            Self::Saturated => f.write_str(
                "some counters are saturated: they stay at their maximum, whatever is added or removed",
            ),
            Self::NotInFilter { count, total } => write!(f, "{count} of {total} keys were not in the filter"),
            Self::FingerprintsShortened { from, to, path } => write!(
                f,
                "the fingerprints fell from {from} bits to {to}, those of {}, so the false-positive rate is {} times as high",
                path.display(),
                1u64 << (from - to)
            ),
            Self::ChanceMatches { keys } => write!(
                f,
                "about {keys} keys were taken for shared only because their fingerprints collide, and the result's bounds \
                 do not allow for that; longer fingerprints avoid it"
            ),
            Self::WideBounds { parts, better } => {
                write!(f, "the bounds of {} are too wide to be useful; {better}", parts.join(" and "))
            }
            Self::KeptKind { kind, asked } => write!(f, "the filter exists and keeps its kind: {kind}, not {asked}"),
            Self::OverCapacity { keys, capacity } => write!(
                f,
                "the shared set is past its capacity, with about {keys} keys for {capacity}; it stays right, but Redis \
                 will take up to ten times the memory for it"
            ),
            Self::PrecisionFell { from, to, path } => write!(
                f,
                "the precision fell from {from} to {to}, that of {}, so the error is {} times as large",
                path.display(),
                (10.0 * 2f64.powi((from - to).into()).sqrt()).round() / 10.0
            ),
        }
    }
}
