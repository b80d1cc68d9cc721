//! Finding where lines end.

use crate::{
    kernel::{self, BlockOps, BlockScan},
    scan::find,
};

/// The bytes that [`LineEnds`] looks at in one go.
const STRETCH: usize = 4096;

/// The positions where lines end, the end of the bytes included, a few kilobytes' worth at a time.
///
/// A search for each line's end would branch on its length, which the CPU cannot foresee. This notes
/// two ends for every 64 bytes whether they are there or not, and counts those that are.
pub(super) struct LineEnds<'a> {
    bytes: &'a [u8],
    at: usize,
    bare_cr: bool,
    ends: [u32; STRETCH + 2],
}

impl<'a> LineEnds<'a> {
    pub(super) fn new(bytes: &'a [u8], from: usize, bare_cr: bool) -> Self {
        Self { bytes, at: from, bare_cr, ends: [0; STRETCH + 2] }
    }

    pub(super) fn next_few(&mut self) -> Option<&[u32]> {
        let rest = self.bytes.get(self.at..)?;
        let (blocks, _) = rest[..rest.len().min(STRETCH)].as_chunks::<64>();
        if blocks.is_empty() || self.bare_cr {
            let end = find(self.bytes, self.at, [b'\n', if self.bare_cr { b'\r' } else { b'\n' }]);
            (self.ends[0], self.at) = (end as u32, end + 1);
            return Some(&self.ends[..1]);
        }
        let count = kernel::run(LineEndScan { ends: &mut self.ends, blocks, from: self.at as u32 });
        self.at += 64 * blocks.len();
        Some(&self.ends[..count])
    }
}

struct LineEndScan<'a> {
    ends: &'a mut [u32; STRETCH + 2],
    blocks: &'a [[u8; 64]],
    from: u32,
}

impl BlockScan for LineEndScan<'_> {
    /// The number of ends.
    type Output = usize;

    #[inline(always)]
    fn run(self, ops: impl BlockOps) -> usize {
        let mut count = 0;
        for (block, start) in self.blocks.iter().zip((self.from..).step_by(64)) {
            let mut mask = ops.hits(block, [b'\n'; 2]);
            loop {
                for _ in 0..2 {
                    self.ends[count] = start + mask.trailing_zeros();
                    count += usize::from(mask != 0);
                    mask &= mask.wrapping_sub(1);
                }
                if mask == 0 {
                    break;
                }
            }
        }
        count
    }
}
