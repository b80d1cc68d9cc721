//! Finding bytes.

use wide::u8x16;

pub(crate) const BOM: &[u8] = b"\xef\xbb\xbf";

/// The position of the first of `needles` from `from` on, or the length.
///
/// Fields are a few bytes long, and there `memchr`'s call costs more than its search. This is
/// inlined, and mostly done after one comparison.
#[inline(always)]
pub(crate) fn find<const N: usize>(bytes: &[u8], mut from: usize, needles: [u8; N]) -> usize {
    while let Some(&window) = bytes.get(from..).and_then(<[u8]>::first_chunk) {
        let window = u8x16::from_array(window);
        let hits = needles
            .iter()
            .fold(u8x16::splat(0), |hits, &needle| hits | window.simd_eq(u8x16::splat(needle)));
        match hits.to_bitmask() {
            0 => from += 16,
            mask => return from + mask.trailing_zeros() as usize,
        }
    }
    (from..bytes.len()).find(|&at| needles.contains(&bytes[at])).unwrap_or(bytes.len())
}

/// The first position from `from` on whose byte is not `skipped`, or the length.
#[inline(always)]
pub(crate) fn skip(bytes: &[u8], mut from: usize, skipped: impl Fn(u8) -> bool) -> usize {
    while bytes.get(from).is_some_and(|&byte| skipped(byte)) {
        from += 1;
    }
    from
}

/// Where the text starts in a line that starts at `from`. Files that were joined have a byte-order
/// mark in the middle.
#[inline(always)]
pub(crate) fn after_bom(bytes: &[u8], from: usize) -> usize {
    if bytes.get(from) == Some(&BOM[0]) && bytes[from..].starts_with(BOM) {
        from + BOM.len()
    } else {
        from
    }
}

/// The length of the line end at `at`, which may be none.
#[inline(always)]
pub(crate) fn line_end_len(bytes: &[u8], at: usize) -> usize {
    match bytes.get(at..) {
        Some([b'\r', b'\n', ..]) => 2,
        Some([b'\r' | b'\n', ..]) => 1,
        _ => 0,
    }
}

pub(crate) fn count_lines(bytes: &[u8], bare_cr: bool) -> u64 {
    let lone = |&at: &usize| bytes.get(at + 1) != Some(&b'\n');
    let returns = if bare_cr { memchr::memchr_iter(b'\r', bytes).filter(lone).count() } else { 0 };
    (memchr::memchr_iter(b'\n', bytes).count() + returns) as u64
}

pub(crate) fn hex_digit(byte: u8) -> Option<u8> {
    char::from(byte).to_digit(16).map(|digit| digit as u8)
}

/// The byte that two hexadecimal digits at the start of `text` spell.
pub(crate) fn hex_byte(text: &[u8]) -> Option<u8> {
    Some((hex_digit(*text.first()?)? << 4) | hex_digit(*text.get(1)?)?)
}
