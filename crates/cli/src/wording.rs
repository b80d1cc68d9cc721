//! The library's errors and warnings, with the flags that settle them. It knows nothing of flags itself.

use sketchpipe::{
    Error as SketchError,
    engine::{Error, Skip, SkipCause, Warning},
    records,
};

use crate::{
    failure::{engine_cause, records_cause, sketch_cause},
    output::{grouped, percent},
};

pub(crate) fn of_error(error: &anyhow::Error) -> String {
    let text = format!("{error:#}");
    match (engine_cause(error), sketch_cause(error), records_cause(error)) {
        (Some(Error::Record(skip)), ..) => text + hint_for(skip),
        (Some(Error::NothingUsable { skipped, first, .. }), ..) => text
            .replacen(&skipped.to_string(), &grouped(*skipped), 1)
            .replacen(&first.to_string(), &of_skip(first), 1),
        (_, Some(SketchError::Mismatch { what, ours, theirs, .. }), _) => match &**what {
            "lifetime" => text.replace("differ in lifetime", "differ in --forget-after"),
            "groups" if ours == "some" || theirs == "some" => text
                .replace("groups: some", "groups: made with --by")
                .replace("none and some", "none and made with --by"),
            _ => text,
        },
        (_, Some(SketchError::InvalidParameter { name: "capacity", value, .. }), _)
            if value == "left out" =>
        {
            format!("--{text}")
        }
        (_, Some(SketchError::MemoryLimit { .. }), _) => {
            text.replace("go without a capacity", "go without --capacity")
                + "; --max-memory sets the limit"
        }
        (_, Some(SketchError::Full { .. }), _) => {
            text + "; raise --capacity, run `sketchpipe dedup` first, or build a counting-bloom"
        }
        (_, Some(SketchError::TooManyCopies { .. }), _) => {
            text + "; run `sketchpipe dedup` first, or build a counting-bloom"
        }
        (_, Some(SketchError::Unsupported { operation: "be asked about keys", .. }), _) => {
            text + "; `sketchpipe inspect` gives its answer"
        }
        (.., Some(records::Error::NotUtf8 { .. })) => {
            text + "; name its encoding, as in --encoding windows-1252, or keep the bytes with --encoding utf-8"
        }
        (.., Some(records::Error::UnknownField { .. })) => {
            text + " (if the format is mistaken, give --format)"
        }
        _ => text,
    }
}

pub(crate) fn of_warning(warning: &Warning) -> String {
    match warning {
        Warning::GuessedHeader(_) => format!("{warning}; --no-header or --format settles it"),
        Warning::Skipped { first, .. } => format!("{warning}{}", hint_for(first)),
        Warning::DecimalPoint => {
            format!("{warning}; --decimal point or --decimal comma settles it")
        }
        Warning::Late(_) => format!("{warning}; --lateness sets how long one waits"),
        Warning::OverRate { rate, target, .. } => format!(
            "the filter is over its rate: it now claims {} of new keys, and was built for {}",
            percent(*rate),
            percent(*target)
        ),
        _ => warning.to_string(),
    }
}

fn of_skip(skip: &Skip) -> String {
    format!("{skip}{}", hint_for(skip))
}

fn hint_for(skip: &Skip) -> &'static str {
    match skip.cause {
        SkipCause::NotATime => " (--time-format can say how to read it)",
        SkipCause::AmbiguousTime => "; give --time-format, such as '%d/%m/%Y %H:%M'",
        SkipCause::AmbiguousNumber => "; give --decimal point or --decimal comma",
        _ => "",
    }
}
