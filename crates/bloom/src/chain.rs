//! Asking several blocked filters of one seed at once.

use sketchpipe_core::{
    Prehashed,
    internal::{lookahead, prefetch},
};

use crate::{
    BlockedBloom, Layout,
    kernel::{Block, Kernel, with_kernel},
};

/// Replaces the content of `found` by whether any of the filters claims each hash.
///
/// A hash has the same pattern in every filter, so the first round costs one load for each. Only
/// the few pairs of hash and filter that pass it go on to the other rounds.
pub fn any_contains<'a>(
    filters: impl Iterator<Item = &'a BlockedBloom>,
    hashes: &[Prehashed],
    found: &mut Vec<bool>,
) {
    let filters: Vec<(Layout, &[Block])> =
        filters.map(|filter| (filter.layout, filter.blocks())).collect();
    found.clear();
    found.resize(hashes.len(), false);
    // A hash has one bit of a `u16` for each filter.
    for filters in filters.chunks(16) {
        with_kernel!(|kernel| sift(kernel, filters, hashes, found));
    }
}

#[inline(always)]
fn sift(
    kernel: impl Kernel,
    filters: &[(Layout, &[Block])],
    hashes: &[Prehashed],
    found: &mut [bool],
) {
    let large = &filters[filters.iter().take_while(|(layout, _)| layout.is_cached()).count()..];
    let mut passes = vec![0u16; hashes.len()];
    lookahead(
        &mut (),
        hashes,
        #[inline(always)]
        |(), &Prehashed(hash)| {
            for (layout, blocks) in large {
                prefetch(blocks, layout.block(hash, 0));
            }
            hash
        },
        #[inline(always)]
        |(), index, hash| {
            let mut passed = 0;
            for (layout, blocks) in filters.iter().rev() {
                passed = 2 * passed
                    + u16::from(
                        kernel.test(&blocks[layout.block(hash, 0)], Layout::pattern(hash, 0)),
                    );
            }
            passes[index] = passed;
        },
    );

    // Each hash tries the filters that it passed, the largest first, until one claims it.
    let mut pending: Vec<u32> = (0..hashes.len() as u32).collect();
    loop {
        let mut kept = 0;
        for from in 0..pending.len() {
            let index = pending[from] as usize;
            pending[kept] = index as u32;
            kept += usize::from((passes[index] != 0) & !found[index]);
        }
        pending.truncate(kept);
        if pending.is_empty() {
            return;
        }
        lookahead(
            &mut passes,
            &pending,
            #[inline(always)]
            |passes, &index| {
                let (index, filter) = (index as usize, passes[index as usize].ilog2());
                let (layout, blocks) = filters[filter as usize];
                for round in 1..layout.rounds {
                    prefetch(blocks, layout.block(hashes[index].0, round));
                }
                (index, filter)
            },
            #[inline(always)]
            |passes, _, (index, filter)| {
                let ((layout, blocks), Prehashed(hash)) = (filters[filter as usize], hashes[index]);
                let mut has_all = true;
                for round in 1..layout.rounds {
                    has_all &= kernel
                        .test(&blocks[layout.block(hash, round)], Layout::pattern(hash, round));
                }
                found[index] = has_all;
                passes[index] ^= 1 << filter;
            },
        );
    }
}
