//! Telling the format from the first records.

use crate::{
    Error, Format, Options,
    formats::{
        Layout,
        access::{self, Access},
        header::{self, column_number},
        json::{self, Json},
        lines::Columns,
    },
    scan::{after_bom, find},
};

/// Detection gives up after this much of an input.
pub(crate) const SAMPLE_BYTES: usize = 1 << 20;
const SAMPLE_LINES: usize = 100;

/// The layout, and where its records start; `None` if that takes more input. `is_all` says that no
/// more will be given.
pub(crate) fn detect(
    bytes: &[u8],
    is_all: bool,
    options: &Options,
) -> Result<Option<(Layout, usize)>, Error> {
    let is_table =
        options.delimiter.is_some() || matches!(options.format, Some(Format::Csv | Format::Tsv));
    let is_open = options.format.is_none() && !is_table;
    let numbered = options.fields.iter().all(|field| column_number(field).is_some());
    let json = |documents| Ok(Some((Layout::Json(Json::new(options, documents)), 0)));
    match options.format {
        Some(Format::Lines) => return lines(options),
        Some(Format::Access) => return Ok(Some((Layout::Access(Access::new(options)?), 0))),
        Some(Format::Json) => {
            return json::has_documents(bytes).or(is_all.then_some(false)).map_or(Ok(None), json);
        }
        None if is_open && options.fields.is_empty() => return lines(options),
        _ => {}
    }

    // Only whole lines are judged. A CR at the very end may be half of a line end.
    let last_end = memchr::memrchr2(b'\n', b'\r', bytes.strip_suffix(b"\r").unwrap_or(bytes));
    let whole = last_end.map_or(0, |at| at + 1);
    let sample =
        if is_all && (bytes.len() < SAMPLE_BYTES || whole == 0) { bytes } else { &bytes[..whole] };
    let (mut start, mut seen) = (0, 0);
    while start < bytes.len() && seen < SAMPLE_LINES {
        let end = find(bytes, start, [b'\n', b'\r']);
        let line = bytes[after_bom(bytes, start)..end].trim_ascii();
        if is_open
            && !numbered
            && json::may_start(&bytes[after_bom(bytes, start)..])
            && !line.is_empty()
        {
            let documents = json::has_documents(&bytes[start..]);
            return documents.or(is_all.then_some(false)).map_or(Ok(None), json);
        }
        if end <= sample.len() && (end < bytes.len() || is_all) && !line.is_empty() {
            seen += 1;
            if is_open && access::is_log_line(line) {
                return if numbered {
                    lines(options)
                } else {
                    Ok(Some((Layout::Access(Access::new(options)?), 0)))
                };
            }
            if let Some(row) = (!numbered && !options.headerless)
                .then(|| header::header_at(sample, start, options))
                .flatten()
            {
                return table(row.table(sample, true, options));
            }
        }
        start = end + 1;
    }

    // No header names the fields, so the shape of the rows must tell.
    let may_wait = !is_all && seen < SAMPLE_LINES;
    let Some((row, width, is_even)) = header::first_row(sample, options) else {
        return if may_wait {
            Ok(None)
        } else if is_table {
            Err(unknown(options))
        } else {
            lines(options)
        };
    };
    let fits = options
        .fields
        .iter()
        .all(|field| column_number(field).is_some_and(|column| column < width));
    if may_wait && !fits && (!numbered || is_table) {
        return Ok(None);
    }
    if is_table || !numbered {
        return table(row.table(sample, !options.headerless, options));
    }
    let first_line =
        sample.trim_ascii_start().split(|&byte| byte == b'\n').next().unwrap_or_default();
    // A log whose times have a decimal comma is no table.
    let is_prose = row.looks_like_data()
        && first_line.contains(&b' ')
        && !first_line.contains(&b'\t')
        && width == 2;
    if width > 1 && (options.headerless || (is_even && fits && !is_prose)) {
        let is_header = !options.headerless && !row.looks_like_data();
        return table(row.table(sample, is_header, options));
    }
    // The year that heads a column is a name too.
    match header::header_at(sample, 0, options).filter(|_| is_even && width > 1 && !is_prose) {
        Some(row) => table(row.table(sample, true, options)),
        None => lines(options),
    }
}

fn table(
    found: Result<(crate::formats::table::Table, usize), Error>,
) -> Result<Option<(Layout, usize)>, Error> {
    found.map(|(table, body)| Some((Layout::Table(table), body)))
}

fn lines(options: &Options) -> Result<Option<(Layout, usize)>, Error> {
    let columns =
        options.fields.iter().zip(0..).map(|(field, place)| Some((column_number(field)?, place)));
    let mut columns = columns.collect::<Option<Columns>>().ok_or_else(|| unknown(options))?;
    columns.sort_unstable();
    Ok(Some((Layout::Lines(columns), 0)))
}

fn unknown(options: &Options) -> Error {
    let named = options
        .fields
        .iter()
        .find(|field| column_number(field).is_none())
        .or(options.fields.first());
    Error::UnknownField {
        field: named.cloned().unwrap_or_default(),
        known: ["1", "2", "3", "..."].map(String::from).into(),
    }
}
