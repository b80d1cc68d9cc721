//! CSV and TSV.

use std::ops::Range;

use super::{Parsed, Rows, Stop, check_utf8, lines::Columns};
use crate::{
    Flaw,
    scan::{after_bom, find, line_end_len, skip},
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Dialect {
    /// A line feed for a table of one column.
    pub(crate) delimiter: u8,
}

pub(crate) struct Cell {
    /// Less its quotes.
    pub(crate) text: Range<usize>,
    pub(crate) quoted: bool,
    /// Whether `text` has doubled quotes.
    escaped: bool,
    /// The position of the delimiter or line end that follows.
    pub(crate) end: usize,
    pub(crate) is_last: bool,
}

impl Cell {
    pub(crate) fn append_to(&self, bytes: &[u8], output: &mut Vec<u8>) {
        let mut second = false;
        output.extend(bytes[self.text.clone()].iter().filter(|&&byte| {
            second = self.escaped && byte == b'"' && !second;
            !second
        }));
    }
}

impl Dialect {
    /// Spaces may stand around a field's quotes.
    #[inline(always)]
    pub(crate) fn is_padding(self, byte: u8) -> bool {
        byte == b' ' && self.delimiter != b' '
    }

    /// The cell that starts at `start`, or `None` if its quotes are wrong.
    #[inline(always)]
    pub(crate) fn cell(self, bytes: &[u8], start: usize) -> Option<Cell> {
        let opening = skip(bytes, start, |byte| self.is_padding(byte));
        if bytes.get(opening) == Some(&b'"') {
            let quoted = self.quoted_cell(bytes, opening + 1);
            if quoted.is_some() || self.delimiter != b'\t' {
                return quoted;
            }
        }
        let end = find(bytes, start, [self.delimiter, b'\n', b'\r']);
        Some(Cell {
            text: start..end,
            quoted: false,
            escaped: false,
            end,
            is_last: ends_row(bytes, end),
        })
    }

    fn quoted_cell(self, bytes: &[u8], start: usize) -> Option<Cell> {
        let (mut closing, mut escaped) = (find(bytes, start, [b'"']), false);
        while bytes.get(closing + 1) == Some(&b'"') {
            (closing, escaped) = (find(bytes, closing + 2, [b'"']), true);
        }
        bytes.get(closing)?;
        let end = skip(bytes, closing + 1, |byte| self.is_padding(byte));
        let is_last = ends_row(bytes, end);
        (is_last || bytes[end] == self.delimiter).then_some(Cell {
            text: start..closing,
            quoted: true,
            escaped,
            end,
            is_last,
        })
    }

    /// Whether a row has nothing but delimiters, blanks and empty quotes.
    #[inline(always)]
    pub(crate) fn is_blank(self, row: &[u8]) -> bool {
        let is_empty = |cell: &[u8]| matches!(cell.trim_ascii(), b"" | b"\"\"");
        row.iter().all(|&byte| byte == self.delimiter || byte == b'"' || byte.is_ascii_whitespace())
            && row.split(|&byte| byte == self.delimiter).all(is_empty)
    }
}

#[inline(always)]
fn ends_row(bytes: &[u8], at: usize) -> bool {
    matches!(bytes.get(at), None | Some(b'\n' | b'\r'))
}

pub(crate) struct Table {
    pub(crate) dialect: Dialect,
    pub(crate) wanted: Columns,
    /// Of every column; numbers if there is no header.
    pub(crate) names: Vec<String>,
    /// Files that were joined repeat their header, which is then no record.
    pub(crate) header: Box<[u8]>,
    /// Whether the header has a space after every delimiter, so that such spaces are not data.
    pub(crate) padded: bool,
    pub(crate) strict: bool,
    pub(crate) needs_utf8: bool,
}

impl Table {
    pub(super) fn parse(&self, bytes: &[u8], mut start: usize, rows: &mut Rows) -> Parsed {
        while start < bytes.len() {
            start = after_bom(bytes, start);
            let (end, flaw) = match self.row(bytes, start, rows) {
                // A stray quote would swallow the rows after it, so the record ends with its line.
                Ok(None) => (find(bytes, start, [b'\n', b'\r']), Some(Flaw::Quote)),
                Ok(Some((end, cells))) => {
                    (end, (self.strict && cells != self.names.len()).then_some(Flaw::Width))
                }
                Err(stop) => return Err((start, stop)),
            };
            let row = &bytes[start..end];
            if self.dialect.is_blank(row) || *row == *self.header {
                rows.abandon();
            } else {
                rows.finish(start..end, flaw);
            }
            start = end + line_end_len(bytes, end).max(1);
        }
        Ok(())
    }

    /// Picks a row's fields. Returns where it ends and how many cells were looked at.
    #[inline(always)]
    fn row(
        &self,
        bytes: &[u8],
        mut start: usize,
        rows: &mut Rows,
    ) -> Result<Option<(usize, usize)>, Stop> {
        let (mut wanted, mut column) = (&self.wanted[..], 0);
        let mut may_skip = !self.strict;
        loop {
            if wanted.is_empty() && std::mem::take(&mut may_skip) {
                let end = find(bytes, start, [b'"', b'\n', b'\r']);
                if ends_row(bytes, end) {
                    return Ok(Some((end, column)));
                }
            }
            let Some(cell) = self.dialect.cell(bytes, start) else {
                // Damage past the wanted fields need not cost the record.
                let is_harmless = wanted.is_empty() && !self.strict;
                return Ok(is_harmless.then(|| (find(bytes, start, [b'\n', b'\r']), column)));
            };
            while let Some((&(_, place), rest)) =
                wanted.split_first().filter(|(next, _)| next.0 == column)
            {
                self.pick(bytes, &cell, place, rows)?;
                wanted = rest;
            }
            (start, column) = (cell.end + 1, column + 1);
            if cell.is_last {
                return Ok(Some((cell.end, column)));
            }
        }
    }

    #[inline(always)]
    fn pick(&self, bytes: &[u8], cell: &Cell, place: usize, rows: &mut Rows) -> Result<(), Stop> {
        let text = &bytes[cell.text.clone()];
        check_utf8(text, self.needs_utf8)?;
        if cell.escaped {
            rows.set_decoded(place, |output| cell.append_to(bytes, output));
        } else if self.padded && !cell.quoted {
            let start = cell.text.end - text.trim_ascii_start().len();
            rows.set(place, start..start + text.trim_ascii().len());
        } else {
            rows.set(place, cell.text.clone());
        }
        Ok(())
    }
}
