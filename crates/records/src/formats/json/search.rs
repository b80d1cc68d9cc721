//! Finding the wanted paths in each record of a chunk: by the shape of earlier records, or else by a walk.

use std::ops::Range;

use super::{
    Json, ObjectScanner,
    cursor::{Cursor, Quoted, WalkEnd},
    members,
    names::spell,
    objects,
    shape::Shape,
};
use crate::{
    Flaw,
    formats::{Parsed, Rows, Stop, lines::each_line},
    kernel::{self, BlockOps, BlockScan},
    scan::after_nuls,
};

/// The state of the search in one record.
struct Search<'a> {
    json: &'a Json,
    rows: &'a mut Rows,
    /// For each path, its best match so far.
    found: Vec<Option<Match>>,
    /// The paths that may lead into the objects being walked, each with how much of it is used up.
    /// Those of the innermost are last.
    live: Vec<(usize, usize)>,
    name: Vec<u8>,
    shape: Shape,
    /// How deep each path's match is in the shape.
    shape_depths: Vec<usize>,
    /// The records that did not have the shape.
    misfits: usize,
}

#[derive(Clone, Copy, PartialEq)]
struct Match {
    depth: usize,
    /// Where the value starts.
    at: usize,
}

/// Of the records that do not have the shape, one in this many gives a new one.
const MISFITS_A_SHAPE: usize = 32;

impl Json {
    pub(in crate::formats) fn parse(
        &self,
        bytes: &[u8],
        from: usize,
        bare_cr: bool,
        rows: &mut Rows,
    ) -> Parsed {
        let live = (0..self.width()).map(|place| (place, 0)).collect();
        let (found, (name, shape, shape_depths, misfits)) =
            (vec![None; self.width()], Default::default());
        let search = Search { json: self, rows, found, live, name, shape, shape_depths, misfits };
        kernel::run(Records { search, bytes, from, bare_cr })
    }
}

/// The search in each record of a chunk.
struct Records<'a> {
    search: Search<'a>,
    bytes: &'a [u8],
    from: usize,
    bare_cr: bool,
}

impl BlockScan for Records<'_> {
    type Output = Parsed;

    #[inline(always)]
    fn run(self, ops: impl BlockOps) -> Parsed {
        let Self { mut search, bytes, mut from, bare_cr } = self;
        if !search.json.documents {
            return each_line(
                bytes,
                from,
                bare_cr,
                #[inline(always)]
                |line| search.record(bytes, line, ops),
            );
        }
        let mut records = Vec::new();
        while let Some(document) = objects::next_record(bytes, from) {
            from = document.end;
            records.clear();
            let is_whole = match &search.json.list {
                Some(list) => members::elements(bytes, document.clone(), list, &mut records),
                None => (records.push(document.clone()), true).1,
            };
            for record in &records {
                search.record(bytes, record.clone(), ops).map_err(|stop| (record.start, stop))?;
            }
            if !is_whole {
                search.rows.finish(
                    records.last().map_or(document.start, |last| last.end)..from,
                    Some(Flaw::Json),
                );
            }
        }
        Ok(())
    }
}

impl Search<'_> {
    #[inline(always)]
    fn record(&mut self, bytes: &[u8], span: Range<usize>, ops: impl BlockOps) -> Result<(), Stop> {
        let (json, record) = (self.json, &bytes[..span.end]);
        let cursor = Cursor {
            bytes: record,
            at: after_nuls(record, span.start),
            strict: json.checks.strict,
        };
        // An object that is never closed may have swallowed others, which must not pass unnoticed.
        let is_unclosed = self.json.documents && span.end == bytes.trim_ascii_end().len() && {
            ObjectScanner::default().next_end(cursor.bytes, &mut { span.start }).is_none()
        };
        let take =
            |cursor: Cursor<'_>, place, rows: &mut Rows| json.take(cursor, place, rows).is_ok();
        if let Some(at) = self.shape.follow(bytes, Cursor { ..cursor }, self.rows, take, ops)
            && !is_unclosed
        {
            let mut is_settled = true;
            for path in &json.paths {
                is_settled &= path.is_surely_absent(bytes, at..span.end, ops);
            }
            if is_settled || json.is_settled(record, at, self.shape_depths.iter().copied()) {
                self.rows.finish(span, None);
                return Ok(());
            }
        }
        self.parse_record(cursor, span, is_unclosed)
    }

    /// Reads a record that does not have the shape.
    #[inline(never)]
    fn parse_record(
        &mut self,
        mut cursor: Cursor<'_>,
        span: Range<usize>,
        is_unclosed: bool,
    ) -> Result<(), Stop> {
        let start = cursor.at;
        self.rows.abandon();
        self.found.fill(None);
        self.live.truncate(self.json.width());
        let outcome = self.walk(&mut cursor, 0, 0);
        if matches!(outcome, Err(WalkEnd::Done)) && self.misfits.is_multiple_of(MISFITS_A_SHAPE) {
            let starts: Vec<usize>;
            (self.shape_depths, starts) =
                self.found.iter().flatten().map(|found| (found.depth, found.at)).unzip();
            self.shape.learn(Cursor { at: start, ..cursor }, &starts);
        }
        self.misfits += 1;
        let flaw = match outcome {
            Err(WalkEnd::Stopped(stop)) => return Err(stop),
            _ if is_unclosed => Some(Flaw::Json),
            Ok(()) if !cursor.bytes[cursor.at..].trim_ascii().is_empty() => Some(Flaw::Json),
            Ok(()) | Err(WalkEnd::Done) => None,
            Err(WalkEnd::Flawed(Flaw::Json))
                if !cursor.strict && !self.found.is_empty() && !self.found.contains(&None) =>
            {
                None
            }
            Err(WalkEnd::Flawed(flaw)) => Some(flaw),
        };
        self.rows.finish(span, flaw);
        Ok(())
    }

    /// Searches the object or array at the cursor for the live paths from `first` on.
    fn walk(&mut self, cursor: &mut Cursor<'_>, first: usize, depth: usize) -> Result<(), WalkEnd> {
        let end = self.live.len();
        cursor.members(
            depth,
            #[inline(always)]
            |cursor, name| {
                let name = match name {
                    Ok(Quoted { span, escaped: false }) => &cursor.bytes[span],
                    other => spell(cursor.bytes, other, &mut self.name)?,
                };
                let mut is_leaf = false;
                for index in first..end {
                    let (place, used) = self.live[index];
                    let rest = &self.json.paths[place].text[used..];
                    if rest.first() != name.first()
                        || !matches!(rest.get(name.len()), None | Some(b'.'))
                        || !rest.starts_with(name)
                    {
                        continue;
                    }
                    is_leaf |= rest.len() == name.len();
                    self.live.push((place, used + name.len() + 1));
                }
                if self.live.len() == end {
                    return cursor.skip_value(depth + 1);
                }
                if is_leaf {
                    cursor.peek();
                    self.take_leaves(cursor, end, depth)?;
                }
                if self.live.len() > end && matches!(cursor.peek(), b'{' | b'[') {
                    self.walk(cursor, end, depth + 1)?;
                } else {
                    cursor.skip_value(depth + 1)?;
                }
                self.live.truncate(end);
                Ok(())
            },
        )
    }

    /// Gives the value at the cursor, which does not move, to the paths from `first` on that end
    /// here, and takes them off the list.
    #[inline(always)]
    fn take_leaves(
        &mut self,
        cursor: &Cursor<'_>,
        first: usize,
        depth: usize,
    ) -> Result<(), WalkEnd> {
        for index in (first..self.live.len()).rev() {
            let (place, used) = self.live[index];
            if used > self.json.paths[place].text.len() {
                self.live.swap_remove(index);
                if self.found[place].is_none_or(|best| depth < best.depth) {
                    self.json.take(Cursor { ..*cursor }, place, self.rows)?;
                    self.found[place] = Some(Match { depth, at: cursor.at });
                }
            }
        }
        let depths = self.found.iter().flatten().map(|found| found.depth);
        let is_done = !cursor.strict
            && !self.found.contains(&None)
            && self.json.is_settled(cursor.bytes, cursor.at, depths);
        if is_done { Err(WalkEnd::Done) } else { Ok(()) }
    }
}
