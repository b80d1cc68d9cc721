//! The names in a record, as dotted paths spell them.

use std::io::Write;

use super::cursor::{Cursor, MALFORMED, Quoted, WalkEnd};
use crate::{formats::json_text::append_unescaped, scan::after_nuls};

/// A name with escapes, or an index, as a path spells it.
#[cold]
pub(super) fn spell<'a>(
    bytes: &[u8],
    name: Result<Quoted, usize>,
    spelled: &'a mut Vec<u8>,
) -> Result<&'a [u8], WalkEnd> {
    spelled.clear();
    match name {
        Ok(Quoted { span, .. }) => append_unescaped(&bytes[span], spelled).ok_or(MALFORMED)?,
        // Writing to a vector cannot fail.
        Err(index) => _ = write!(spelled, "{index}"),
    }
    Ok(spelled)
}

/// The paths of a record's values, as far as it is sound. Of an array there are only the first
/// element's, and one of a single value has its own path.
pub(crate) fn field_names(record: &[u8]) -> Vec<String> {
    fn list(
        cursor: &mut Cursor<'_>,
        prefix: &str,
        depth: usize,
        names: &mut Vec<String>,
    ) -> Result<(), WalkEnd> {
        cursor.members(depth, |cursor, name| {
            if matches!(name, Err(1..)) || names.len() >= 1000 || prefix.len() > 1000 {
                return cursor.skip_value(depth + 1);
            }
            let is_element = name.is_err();
            let path = format!(
                "{prefix}{}",
                String::from_utf8_lossy(spell(cursor.bytes, name, &mut Vec::new())?)
            );
            if matches!(cursor.peek(), b'{' | b'[') {
                return list(cursor, &format!("{path}."), depth + 1, names);
            }
            let skipped = cursor.skip_value(depth + 1);
            let is_single = is_element && cursor.peek() == b']' && !prefix.is_empty();
            names.push(if is_single { prefix[..prefix.len() - 1].into() } else { path });
            skipped
        })
    }
    let mut names = Vec::new();
    let _ = list(
        &mut Cursor { bytes: record, at: after_nuls(record, 0), strict: false },
        "",
        0,
        &mut names,
    );
    names
}
