//! Putting keys in the order of their bytes.
//!
//! Paths and addresses share long prefixes, so comparing whole keys takes a cache miss and a long
//! comparison for each step. Here keys are sorted by seven bytes at a time, which lie beside their
//! numbers, and only those that tie are read again.

/// Fewer keys than this are compared whole.
const FEW: usize = 12;
const DIGIT_BYTES: usize = 7;

/// The numbers below `count`, in the order of their keys.
pub fn in_key_order<'a>(count: usize, key: impl Fn(usize) -> &'a [u8]) -> Vec<u32> {
    // Three words for a digit and a number, where a pair would take four.
    let mut entries: Vec<[u32; 3]> = (0..count as u32).map(|number| [0, 0, number]).collect();
    let digit_of = |entry: &[u32; 3]| (u64::from(entry[0]) << 32) | u64::from(entry[1]);
    let mut ties = vec![(0..count, 0)];
    while let Some((run, depth)) = ties.pop() {
        let (mut start, entries) = (run.start, &mut entries[run]);
        let rest = |entry: &[u32; 3]| &key(entry[2] as usize)[depth..];
        if entries.len() < FEW {
            entries.sort_unstable_by_key(rest);
            continue;
        }
        for entry in &mut *entries {
            let digit = digit(rest(entry));
            (entry[0], entry[1]) = ((digit >> 32) as u32, digit as u32);
        }
        entries.sort_unstable_by_key(digit_of);
        for tie in entries.chunk_by(|a, b| digit_of(a) == digit_of(b)) {
            if tie.len() > 1 && usize::from(tie[0][1] as u8) > DIGIT_BYTES {
                ties.push((start..start + tie.len(), depth + DIGIT_BYTES));
            }
            start += tie.len();
        }
    }
    entries.into_iter().map(|[.., number]| number).collect()
}

/// The first seven bytes, padded with zeros, above the length up to eight.
#[inline]
fn digit(bytes: &[u8]) -> u64 {
    if let Some(&eight) = bytes.first_chunk() {
        return (u64::from_be_bytes(eight) & !0xff) | 8;
    }
    let word = bytes.iter().zip((8..64).step_by(8).rev());
    word.fold(bytes.len() as u64, |digit, (&byte, shift)| digit | (u64::from(byte) << shift))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_order_is_that_of_the_bytes_whatever_the_prefixes_and_zeros() {
        let key = |number: usize| {
            let tail = (0..number % 11).map(move |at| [0, 255][(number >> at) & 1]);
            std::iter::repeat_n(0, number % 23).chain(tail).collect::<Vec<u8>>()
        };
        for count in [0, 1, 11, 12, 5000] {
            let mut keys: Vec<_> = (0..count).map(key).collect();
            let order = in_key_order(count, |number| &keys[number]);
            let found: Vec<_> = order.iter().map(|&number| keys[number as usize].clone()).collect();
            keys.sort();
            assert!(found == keys);
        }
    }
}
