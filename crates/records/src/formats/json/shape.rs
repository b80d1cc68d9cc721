//! What stood between the values of an earlier record.
//!
//! ```text
//! {"time":  ,"request":{"path":  ,"status":  },"client":
//!         ▲                    ▲           ▲            ▲ wanted
//! ```
//!
//! The records of one producer mostly have the same names in the same order. One that has these very
//! bytes between its values has its fields where the earlier one had them, and comparing the bytes
//! is several times quicker than parsing them.

use std::ops::Range;

use super::cursor::Cursor;
use crate::scan::{find_far, leading_digits};

/// Up to 16 bytes that must come next, and what to do after them.
struct Step {
    bytes: u128,
    mask: u128,
    len: usize,
    then: Then,
}

#[derive(Clone, Copy)]
enum Then {
    GoOn,
    Take(usize),
    SkipValue,
}

#[derive(Default)]
pub(super) struct Shape(Vec<Step>);

impl Shape {
    /// Learns a sound record up to its last wanted value. `wanted` has the start of each field's.
    pub(super) fn learn(&mut self, mut cursor: Cursor<'_>, wanted: &[usize]) {
        /// A longer shape would hardly come again.
        const MOST_STEPS: usize = 1024;
        self.0.clear();
        let (mut literal, last) = (cursor.at, wanted.iter().copied().max().unwrap_or(0));
        while self.0.len() < MOST_STEPS && cursor.at - literal < 16 * MOST_STEPS {
            if matches!(cursor.peek(), b'{' | b'}' | b'[' | b']' | b',' | b':') {
                cursor.at += 1;
                continue;
            }
            let start = cursor.at;
            if cursor.skip_value(0).is_err() {
                break;
            }
            let end = cursor.at;
            if cursor.peek() == b':' {
                continue;
            }
            self.push_literal(cursor.bytes, std::mem::replace(&mut literal, end)..start);
            (0..wanted.len())
                .filter(|&place| wanted[place] == start)
                .for_each(|place| self.push_action(Then::Take(place)));
            if start == last {
                return;
            }
            self.push_action(Then::SkipValue);
        }
        self.0.clear();
    }

    fn push_literal(&mut self, bytes: &[u8], literal: Range<usize>) {
        self.0.extend(bytes[literal].chunks(16).map(|piece| {
            let word = |byte: fn(u8) -> u8| {
                piece.iter().rfold(0, |word, &next| (word << 8) | u128::from(byte(next)))
            };
            Step {
                bytes: word(|byte| byte),
                mask: word(|_| 0xff),
                len: piece.len(),
                then: Then::GoOn,
            }
        }));
    }

    fn push_action(&mut self, then: Then) {
        match self.0.last_mut() {
            Some(last @ Step { then: Then::GoOn, .. }) => last.then = then,
            _ => self.0.push(Step { bytes: 0, mask: 0, len: 0, then }),
        }
    }

    /// Goes through a record of `chunk`, calling `take` at each wanted value. Returns where the last
    /// of them starts, or `None` if the record has another shape or `take` fails.
    #[inline(always)]
    pub(super) fn follow(
        &self,
        chunk: &[u8],
        mut cursor: Cursor<'_>,
        mut take: impl FnMut(Cursor<'_>, usize) -> bool,
    ) -> Option<usize> {
        for step in &self.0 {
            let window = u128::from_le_bytes(*chunk.get(cursor.at..)?.first_chunk()?);
            cursor.at += step.len;
            let fits = window & step.mask == step.bytes
                && cursor.at < cursor.bytes.len()
                && match step.then {
                    Then::GoOn => true,
                    Then::Take(place) => take(Cursor { ..cursor }, place),
                    Then::SkipValue => skip_plain_value(chunk, &mut cursor),
                };
            if !fits {
                return None;
            }
        }
        (!self.0.is_empty()).then_some(cursor.at)
    }
}

/// Moves past a string or a scalar, and returns whether one is there. A search may run past the
/// record, which the next step notices.
#[inline(always)]
fn skip_plain_value(chunk: &[u8], cursor: &mut Cursor<'_>) -> bool {
    let start = cursor.at;
    if chunk[start] == b'"' {
        let end = find_far(chunk, start + 1, [b'"', b'\\']);
        if chunk.get(end) == Some(&b'"') {
            cursor.at = end + 1;
            return true;
        }
        return cursor.string().is_ok();
    }
    let end = start + chunk[start..].first_chunk().map_or(0, |&window| leading_digits(window));
    if end > start && matches!(chunk.get(end), Some(b',' | b'}')) {
        cursor.at = end;
        return true;
    }
    cursor.scalar().is_ok()
}
