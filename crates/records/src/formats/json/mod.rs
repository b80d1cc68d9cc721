//! JSON: picking fields by their dotted paths.

mod cursor;
mod members;
mod names;
mod objects;
mod search;
mod shape;

use std::ops::Range;

use super::json_text::{append_unescaped, is_scalar};
use cursor::{Cursor, MALFORMED, Quoted, WalkEnd};
pub(crate) use members::{lists_of_objects, strings};
use memchr::memmem::Finder;
pub(crate) use names::field_names;
pub(crate) use objects::{ObjectScanner, has_documents, may_start};

use super::{Rows, check_utf8};
use crate::{Flaw, kernel::BlockOps, scan::find_in_ascii};

pub(crate) struct Json {
    paths: Vec<Path>,
    /// Whether records are found by their braces, and not one to a line.
    pub(crate) documents: bool,
    /// The name of the list that holds the records, if each document is an object around one.
    pub(crate) list: Option<Vec<u8>>,
    checks: Checks,
}

/// A dot in a path may lead into an object or be part of a name. Where a record has both, the
/// match that is less deep wins, and among equals the first.
struct Path {
    text: Box<[u8]>,
    /// Finds the end of a name that holds the path's last dot.
    dotted_name: Option<Finder<'static>>,
}

impl Path {
    /// A quick test that no name in this stretch of the chunk ends as the path does.
    #[inline(always)]
    fn is_surely_absent(&self, chunk: &[u8], stretch: Range<usize>, ops: impl BlockOps) -> bool {
        let Some(name) = &self.dotted_name else { return true };
        let (&[.., last, _], Some(blocks)) =
            (name.needle(), chunk[stretch.start..].first_chunk::<128>())
        else {
            return false;
        };
        let blocks = blocks.as_chunks::<64>().0;
        let hits = |byte| {
            u128::from(ops.hits(&blocks[0], [byte; 2]))
                | (u128::from(ops.hits(&blocks[1], [byte; 2])) << 64)
        };
        ((hits(last) << 1) & hits(b'"')).trailing_zeros() as usize >= stretch.len()
    }
}

/// What the caller's options ask of a JSON record.
#[derive(Clone, Copy)]
pub(crate) struct Checks {
    pub(crate) strict: bool,
    pub(crate) opens_lists: bool,
    pub(crate) needs_utf8: bool,
}

impl Json {
    pub(crate) fn new(fields: &[String], checks: Checks, documents: bool) -> Self {
        let path = |field: &String| Path {
            text: field.as_bytes().into(),
            dotted_name: field.contains('.').then(|| {
                Finder::new(&[field.split('.').next_back().unwrap_or_default(), "\""].concat())
                    .into_owned()
            }),
        };
        let paths = fields.iter().map(path).collect();
        Self { paths, documents, list: None, checks }
    }

    fn width(&self) -> usize {
        self.paths.len()
    }

    /// Whether no name from `at` on can be a better match than those found, at these depths.
    #[inline(always)]
    fn is_settled(&self, record: &[u8], at: usize, depths: impl Iterator<Item = usize>) -> bool {
        let may_recur = |path: &Path| {
            path.dotted_name.as_ref().is_some_and(|name| name.find(&record[at..]).is_some())
        };
        depths.zip(&self.paths).all(|(depth, path)| depth == 0 || !may_recur(path))
    }

    /// Sets a field to the value at the cursor.
    fn take(&self, mut cursor: Cursor<'_>, place: usize, rows: &mut Rows) -> Result<(), WalkEnd> {
        let bytes = cursor.bytes;
        match cursor.peek() {
            b'"' => {
                // Most strings need neither decoding nor a check.
                let end = find_in_ascii(bytes, cursor.at + 1, [b'"', b'\\']);
                if bytes.get(end) == Some(&b'"') && !cursor.strict {
                    rows.set(place, cursor.at + 1..end);
                    return Ok(());
                }
                let Quoted { span, escaped } = cursor.string()?;
                check_utf8(&bytes[span.clone()], self.checks.needs_utf8)
                    .map_err(WalkEnd::Stopped)?;
                if escaped {
                    return rows
                        .set_decoded(place, |output| append_unescaped(&bytes[span], output))
                        .ok_or(MALFORMED);
                }
                rows.set(place, span);
            }
            // A list of one value is that value.
            b'[' if self.checks.opens_lists => {
                cursor.at += 1;
                let is_single = !matches!(cursor.peek(), b'{' | b'[' | b']') && {
                    let mut after = Cursor { ..cursor };
                    after.skip_value(0)?;
                    after.peek() == b']'
                };
                return if is_single {
                    self.take(cursor, place, rows)
                } else {
                    Err(WalkEnd::Flawed(Flaw::NotText))
                };
            }
            b'{' | b'[' => return Err(WalkEnd::Flawed(Flaw::NotText)),
            _ => {
                let token = cursor.scalar()?;
                // A number with nothing after it may be cut short.
                if !is_scalar(&bytes[token.clone()]) || !matches!(cursor.peek(), b',' | b'}' | b']')
                {
                    return Err(MALFORMED);
                }
                rows.set(place, if bytes[token.start] == b'n' { 0..0 } else { token });
            }
        }
        Ok(())
    }
}
