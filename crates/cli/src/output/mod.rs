//! Everything that is printed.

mod answer;
pub(crate) mod description;
mod escape;
mod figures;
pub(crate) mod json;
pub(crate) mod overlap;
mod plain;
mod printer;
mod records;
mod screen;
mod terminal;

use std::{
    fmt::Display,
    io::{self, Write},
};

pub(crate) use answer::{Moment, Row, RowBuilder};
use anyhow::Result;
pub(crate) use escape::{push_key, shown};
pub(crate) use figures::{grouped, number, percent, rounded};
pub(crate) use printer::Printer;
pub(crate) use records::RecordWriter;
use sketchpipe::engine::{Error, Warning};

use crate::{system::check_stdout, wording};

/// Writes to standard output, and holds nothing back.
pub(crate) fn write_all(bytes: &[u8]) -> io::Result<()> {
    check_stdout()?;
    let mut output = io::stdout().lock();
    output.write_all(bytes).and_then(|()| output.flush())
}

/// [`write_all`] with the command's error.
pub(crate) fn write_out(bytes: &[u8]) -> Result<()> {
    Ok(write_all(bytes).map_err(Error::Output)?)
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

pub(crate) fn warn_of(warnings: &[Warning]) {
    warnings.iter().map(wording::of_warning).for_each(warn);
}

/// An object's fields as aligned lines of name and value.
pub(crate) fn facts(object: &json::Object) -> String {
    let width = object.0.keys().map(String::len).max().unwrap_or(0);
    let line = |(name, value): (&String, &serde_json::Value)| {
        let text = match (name.as_str(), value.as_u64(), value.as_f64(), value.as_str()) {
            ("bytes" | "memory_bytes", Some(bytes @ 1000..), ..) => {
                format!("{bytes} ({})", figures::size(bytes))
            }
            ("error" | "target_rate", _, Some(share), _) => percent(share),
            (.., Some(text)) => text.into(),
            _ => value.to_string(),
        };
        format!("{name:width$}  {}\n", escape::shown(text.as_bytes(), false))
    };
    object.0.iter().map(line).collect()
}
