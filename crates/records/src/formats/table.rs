//! CSV and TSV.

use std::ops::Range;

use super::{Parsed, Rows, Stop, check_utf8, lines::Columns, separators::Separators};
use crate::{
    Flaw,
    scan::{after_bom, find, line_end_len, skip},
};

/// The rows that are read cell by cell after one that is not regular, as more like it may follow.
const CAREFUL_ROWS: usize = 32;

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
        let mut separators = Separators::new();
        while start < bytes.len() {
            let from = start;
            for ends in separators.rows(bytes, from, self.dialect.delimiter) {
                start = self.regular_row(bytes, after_bom(bytes, start), ends, rows)?;
            }
            for _ in 0..if start == from { CAREFUL_ROWS } else { 0 } {
                if start < bytes.len() {
                    start = self.any_row(bytes, after_bom(bytes, start), rows)?;
                }
            }
        }
        Ok(())
    }

    /// Reads a row whose cells' `ends` are known, and returns where the next starts. The LF of a CRLF
    /// ends a row of its own, which is blank.
    #[inline(always)]
    fn regular_row(
        &self,
        bytes: &[u8],
        start: usize,
        ends: &[u32],
        rows: &mut Rows,
    ) -> Result<usize, (usize, Stop)> {
        for &(column, place) in self.wanted.iter().take_while(|(column, _)| *column < ends.len()) {
            let from = column.checked_sub(1).map_or(start, |before| ends[before] as usize + 1);
            let end = ends[column] as usize;
            let quoted = (bytes[from] == b'"').then(|| self.dialect.quoted_cell(bytes, from + 1));
            let plain =
                Cell { text: from..end, quoted: false, escaped: false, end, is_last: false };
            self.pick(bytes, &quoted.flatten().unwrap_or(plain), place, rows)
                .map_err(|stop| (start, stop))?;
        }
        let end = ends.last().map_or(start, |&end| end as usize);
        self.finish(bytes, start..end, self.width_flaw(ends.len()), rows);
        Ok(end + 1)
    }

    /// Reads a row cell by cell, and returns where the next starts.
    fn any_row(&self, bytes: &[u8], start: usize, rows: &mut Rows) -> Result<usize, (usize, Stop)> {
        let (end, flaw) = match self.row(bytes, start, rows).map_err(|stop| (start, stop))? {
            // A stray quote would swallow the rows after it, so the record ends with its line.
            None => (find(bytes, start, [b'\n', b'\r']), Some(Flaw::Quote)),
            Some((end, cells)) => (end, self.width_flaw(cells)),
        };
        self.finish(bytes, start..end, flaw, rows);
        Ok(end + line_end_len(bytes, end).max(1))
    }

    #[inline(always)]
    fn width_flaw(&self, cells: usize) -> Option<Flaw> {
        (self.strict && cells != self.names.len()).then_some(Flaw::Width)
    }

    #[inline(always)]
    fn finish(&self, bytes: &[u8], span: Range<usize>, flaw: Option<Flaw>, rows: &mut Rows) {
        let row = &bytes[span.clone()];
        if self.dialect.is_blank(row) || *row == *self.header {
            rows.abandon();
        } else {
            rows.finish(span, flaw);
        }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_are_the_same_by_the_block_as_cell_by_cell() {
        let cells =
            ["a", "", "word", " b ", "\"x,\ny\"", "\"\"", "\"p\"\"q\"", "\u{feff}c", "\"\t\r\n\""];
        let oddities = ["\"", "a\"b", " \"c\"", "\"d\" ", "\"e\"f"];
        let mut state = 1u64;
        let mut below = |count: usize| {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            (state >> 33) as usize % count
        };
        for round in 0..600 {
            let (delimiter, mut text) = ([",", "\t", " ", "\n"][round % 4], String::new());
            for _ in 0..below(3000) {
                text += if below(300) == 0 { oddities[below(5)] } else { cells[below(9)] };
                text += [delimiter, delimiter, delimiter, delimiter, "\n", "\r\n", "\r"][below(7)];
            }
            let table = Table {
                dialect: Dialect { delimiter: delimiter.as_bytes()[0] },
                wanted: vec![(0, 1), (2, 0)],
                names: vec![String::new(); 3],
                header: Box::new(*b"word"),
                padded: round % 5 == 0,
                strict: round % 3 == 0,
                needs_utf8: true,
            };
            let (bytes, mut fast, mut slow, mut start) =
                (text.as_bytes(), Rows::default(), Rows::default(), 0);
            fast.start(2, bytes.len());
            slow.start(2, bytes.len());
            assert!(table.parse(bytes, 0, &mut fast).is_ok());
            while start < bytes.len() {
                start = table.any_row(bytes, after_bom(bytes, start), &mut slow).ok().unwrap();
            }
            let seen = |rows: &Rows| -> Vec<_> {
                let fields =
                    |at| [0, 1].map(|place| rows.field(bytes, at, place).map(<[u8]>::to_vec));
                (0..)
                    .zip(&rows.records)
                    .map(|(at, row)| (Range::from(row.span), row.flaw, fields(at)))
                    .collect()
            };
            assert!(seen(&fast) == seen(&slow), "round {round}");
        }
    }
}
