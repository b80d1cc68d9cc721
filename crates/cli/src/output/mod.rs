//! Everything that is printed.

mod answer;
mod escape;
pub(crate) mod json;
mod plain;
mod printer;
mod records;
mod screen;
mod terminal;

use std::{
    fmt::Display,
    io::{self, Write},
};

pub(crate) use answer::{Listing, Moment, Row, rows_of};
use anyhow::Result;
pub(crate) use escape::push_key;
pub(crate) use printer::Printer;
pub(crate) use records::RecordWriter;
use sketchpipe::{AnyFilter, Membership, internal::ByteSize};

use crate::failure::OutputError;

/// Writes to standard output, and holds nothing back.
pub(crate) fn write_out(bytes: &[u8]) -> Result<()> {
    let mut output = io::stdout().lock();
    Ok(output.write_all(bytes).and_then(|()| output.flush()).map_err(OutputError)?)
}

/// Writes a line to standard error. If that fails, there is nowhere left to say so.
pub(crate) fn note(line: impl Display) {
    let mut text = Vec::new();
    escape::push_escaped(line.to_string().as_bytes(), escape::Keep::Nothing, &mut text);
    text.push(b'\n');
    let _ = io::stderr().write_all(&text);
}

pub(crate) fn warn(message: impl Display) {
    note(format_args!("sketchpipe: {message}"));
}

/// Warns if the rate is clearly over the target.
pub(crate) fn warn_over_rate(rate: f64, target: f64) {
    if !is_over(rate, target) {
        return;
    }
    warn(format_args!(
        "the filter is over its rate: it now claims {} of new keys, and was built for {}",
        percent(rate),
        percent(target)
    ));
}

fn is_over(rate: f64, target: f64) -> bool {
    rate > 1.05 * target
}

/// A small filter's rate strays around its target, so being over also takes being clearly past
/// capacity. A scalable filter has none. Returns the rate, which takes a pass over the table.
pub(crate) fn warn_if_over_rate(filter: &AnyFilter) -> f64 {
    let (rate, target) = (filter.false_positive_rate(), filter.target_rate());
    let is_past_capacity = || {
        let len = filter.estimated_len();
        // The bounds of a table that is nearly all set are too wide to tell anything.
        let capacity = filter.capacity() as f64;
        len.lower - (len.value - len.lower) > capacity || len.value > 1.5 * capacity + 2.0
    };
    if is_over(rate, target) && (matches!(filter, AnyFilter::Scalable(_)) || is_past_capacity()) {
        warn_over_rate(rate, target);
    }
    rate
}

/// `1,234,567`.
pub(crate) fn grouped(count: u64) -> String {
    indicatif::HumanCount(count).to_string()
}

/// `1.004%`, or `2.5e-7` where a percentage would be all zeros.
pub(crate) fn percent(share: f64) -> String {
    if share > 0.0 && share < 1e-4 {
        format!("{share:.1e}")
    } else {
        format!("{}%", rounded(100.0 * share, 4))
    }
}

/// A value to this many significant digits.
pub(crate) fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.0$e}", digits - 1).parse().unwrap_or(value)
}

/// The shortest spelling that reads back as the value.
pub(crate) fn number(value: f64) -> String {
    if value == 0.0 || (1e-6..1e18).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}

/// An object's fields as aligned lines of name and value.
pub(crate) fn facts(object: &json::Object) -> String {
    let width = object.0.keys().map(String::len).max().unwrap_or(0);
    let line = |(name, value): (&String, &serde_json::Value)| {
        let text = match (name.as_str(), value.as_u64(), value.as_f64(), value.as_str()) {
            ("bytes" | "memory_bytes", Some(bytes @ 1000..), ..) => {
                format!("{bytes} ({})", ByteSize(bytes))
            }
            ("error" | "target_rate", _, Some(share), _) => percent(share),
            (.., Some(text)) => text.into(),
            _ => value.to_string(),
        };
        format!("{name:width$}  {}\n", escape::shown(text.as_bytes(), false))
    };
    object.0.iter().map(line).collect()
}
