//! The blocked Bloom filter.

use std::io;

use sketchpipe_core::{
    Accepts, BatchError, Estimate, Key, KeyHasher, Membership, Plan, Result, Sketch,
    format::{Header, Persist, Reader, Writer},
    internal::{Sieve, Table, Target, lookahead, prefetch},
};

use crate::{
    fill::{Fill, UnionForecast, survey},
    kernel::{Best, Block, Kernel, with_kernel},
    layout::{KIND, Layout},
};

/// The fast Bloom filter: a key costs one cache miss and one vector operation for each block.
///
/// ```text
/// hash ─► block:  word 0   word 1   ...   word 7      8 × 32 bits, half a cache line
///                 ..1.....  ....1...       1.......    one bit in each word
/// ```
///
/// One block a key is wasteful below 1%, so lower rates use several independent blocks, and most
/// absent keys stop at the first. That takes about 10.6 bits a key at 1%, 21 at 1e-4 and 32 at
/// 1e-6.
///
/// It never misses a member. Up to its capacity, it claims other keys at no more than its rate.
/// The idea is from Putze, Sanders and Singler, "Cache-, Hash- and Space-Efficient Bloom Filters".
///
/// ```
/// use sketchpipe_bloom::BlockedBloom;
/// use sketchpipe_core::{Membership, Sketch};
///
/// let mut seen = BlockedBloom::new(1_000_000, 0.01)?;
/// seen.update_batch(&["a", "b"])?;
/// assert!(seen.contains("a"));
/// assert!(seen.insert_if_absent("c")?);
/// # Ok::<(), sketchpipe_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct BlockedBloom {
    pub(crate) target: Target,
    pub(crate) hasher: KeyHasher,
    pub(crate) layout: Layout,
    pub(crate) words: Table<u32>,
    /// The CPU's best kernel, if a key has one block. One key at a time is bound by how many keys'
    /// instructions fit in the CPU's window, so that case is settled ahead.
    single: Option<Best>,
}

sketchpipe_core::impl_fixed_filter!(BlockedBloom);
sketchpipe_core::impl_extend!(BlockedBloom);

impl BlockedBloom {
    /// [`new`](Self::new) with a seed for the hash.
    pub fn with_seed(capacity: u64, rate: f64, seed: u64) -> Result<Self> {
        let target = Target::new(capacity, rate)?;
        Self::allocate(target, KeyHasher::new(seed), Layout::new(target))
    }

    /// The size that [`new`](Self::new) would allocate, and the rate at capacity.
    pub fn plan(capacity: u64, rate: f64) -> Result<Plan> {
        Target::new(capacity, rate).map(Layout::plan)
    }

    /// What a merge with `other`, which has the same shape, would give.
    #[doc(hidden)]
    pub fn forecast_union(&self, other: &Self) -> UnionForecast {
        let mut set = [0; 3];
        for (ours, theirs) in self.words.iter().zip(other.words.iter()) {
            let ones = [*ours, *theirs, ours | theirs].map(u32::count_ones);
            set.iter_mut().zip(ones).for_each(|(set, ones)| *set += u64::from(ones));
        }
        let (cells, probes) = (8 * self.layout.bytes(), 8 * self.layout.rounds);
        UnionForecast::of(set.map(|set| Fill { set, cells, probes }))
    }

    #[doc(hidden)]
    pub fn layout(&self) -> Layout {
        self.layout
    }

    pub(crate) fn allocate(target: Target, hasher: KeyHasher, layout: Layout) -> Result<Self> {
        Ok(Self::of(target, hasher, layout, Table::zeroed(layout.bytes() / 4)?))
    }

    fn of(target: Target, hasher: KeyHasher, layout: Layout, words: Table<u32>) -> Self {
        Self {
            target,
            hasher,
            layout,
            words,
            single: Best::detect().filter(|_| layout.rounds == 1),
        }
    }

    #[inline(always)]
    pub(crate) fn blocks(&self) -> &[Block] {
        self.words.as_chunks().0
    }

    /// Returns what `answer` makes of whether the key was new. If it ignores that, no test is made.
    #[inline(always)]
    fn set_one<R>(&mut self, hash: u64, answer: impl FnOnce(bool) -> R) -> R {
        let blocks = self.words.as_chunks_mut().0;
        let Some(kernel) = self.single else {
            return answer(set_anywhere(blocks, self.layout, hash));
        };
        let block = &mut blocks[self.layout.block(hash, 0)];
        let pattern = Layout::pattern(hash, 0);
        kernel.enter(move || answer(!kernel.set(block, pattern)))
    }

    #[inline(always)]
    fn set_batch<K: Key>(
        &mut self,
        kernel: impl Kernel,
        keys: &[K],
        mut new: impl FnMut(usize, bool),
    ) {
        let (hasher, layout) = (self.hasher, self.layout);
        let mut blocks = self.words.as_chunks_mut().0;
        if layout.is_cached() {
            for (index, key) in keys.iter().enumerate() {
                new(index, set_rounds(kernel, blocks, layout, hasher.hash(key)));
            }
            return;
        }
        if layout.rounds == 1 {
            return lookahead(
                &mut blocks,
                keys,
                #[inline(always)]
                |blocks, key| locate_single(blocks, layout, hasher.hash(key)),
                #[inline(always)]
                |blocks, index, (block, pattern)| {
                    new(index, !kernel.set(&mut blocks[block], pattern))
                },
            );
        }
        lookahead(
            &mut blocks,
            keys,
            #[inline(always)]
            |blocks, key| {
                let hash = hasher.hash(key);
                (0..layout.rounds).for_each(|round| prefetch(blocks, layout.block(hash, round)));
                hash
            },
            #[inline(always)]
            |blocks, index, hash| new(index, set_rounds(kernel, blocks, layout, hash)),
        );
    }

    #[inline(always)]
    fn test_batch<K: Key>(&self, kernel: impl Kernel, keys: &[K], found: &mut Vec<bool>) {
        let (hasher, layout, mut blocks) = (self.hasher, self.layout, self.blocks());
        if layout.rounds == 1 {
            found.resize(keys.len(), false);
            let found = &mut found[..];
            if layout.is_cached() {
                for (found, key) in found.iter_mut().zip(keys) {
                    let hash = hasher.hash(key);
                    *found = kernel.test(&blocks[layout.block(hash, 0)], Layout::pattern(hash, 0));
                }
                return;
            }
            return lookahead(
                &mut blocks,
                keys,
                #[inline(always)]
                |blocks, key| locate_single(blocks, layout, hasher.hash(key)),
                #[inline(always)]
                |blocks, index, (block, pattern)| {
                    found[index] = kernel.test(&blocks[block], pattern)
                },
            );
        }
        Sieve::run(
            keys,
            found,
            layout.rounds,
            #[inline(always)]
            |key| hasher.hash(key),
            #[inline(always)]
            |hash, round| {
                let block = layout.block(hash, round);
                prefetch(blocks, block);
                block
            },
            #[inline(always)]
            |hash, round, block| kernel.test(&blocks[block], Layout::pattern(hash, round)),
        );
    }
}

/// One key in a filter of any layout, on any CPU. This and its twin stay out of line and are not
/// given the filter itself, so that a caller's loop can keep the filter's fields in registers.
#[inline(never)]
fn test_anywhere(blocks: &[Block], layout: Layout, hash: u64) -> bool {
    with_kernel!(|kernel| {
        let mut round = 0;
        while round < layout.rounds
            && kernel.test(&blocks[layout.block(hash, round)], Layout::pattern(hash, round))
        {
            round += 1;
        }
        round == layout.rounds
    })
}

#[inline(never)]
fn set_anywhere(blocks: &mut [Block], layout: Layout, hash: u64) -> bool {
    with_kernel!(|kernel| set_rounds(kernel, blocks, layout, hash))
}

/// The block and pattern of a hash in a filter of one round; the block is prefetched.
#[inline(always)]
fn locate_single(blocks: &[Block], layout: Layout, hash: u64) -> (usize, u64) {
    let block = layout.block(hash, 0);
    prefetch(blocks, block);
    (block, Layout::pattern(hash, 0))
}

/// Returns whether the key was new.
#[inline(always)]
fn set_rounds(kernel: impl Kernel, blocks: &mut [Block], layout: Layout, hash: u64) -> bool {
    let mut had = kernel.set(&mut blocks[layout.block(hash, 0)], Layout::pattern(hash, 0));
    for round in 1..layout.rounds {
        had &= kernel.set(&mut blocks[layout.block(hash, round)], Layout::pattern(hash, round));
    }
    !had
}

impl Membership for BlockedBloom {
    #[inline(always)]
    fn contains<K: Key>(&self, key: K) -> bool {
        let hash = self.hasher.hash(key);
        if let Some(kernel) = self.single {
            let (block, pattern) =
                (&self.blocks()[self.layout.block(hash, 0)], Layout::pattern(hash, 0));
            return kernel.enter(move || kernel.test(block, pattern));
        }
        test_anywhere(self.blocks(), self.layout, hash)
    }

    #[inline(always)]
    fn insert<K: Key>(&mut self, key: K) -> Result<()> {
        self.set_one(self.hasher.hash(key), drop);
        Ok(())
    }

    #[inline(always)]
    fn insert_if_absent<K: Key>(&mut self, key: K) -> Result<bool> {
        Ok(self.set_one(self.hasher.hash(key), |is_new| is_new))
    }

    fn false_positive_rate(&self) -> f64 {
        survey(self.blocks().iter().copied(), self.layout.rounds).0
    }

    fn estimated_len(&self) -> Estimate {
        survey(self.blocks().iter().copied(), self.layout.rounds).1
    }

    fn contains_batch<K: Key>(&self, keys: &[K], found: &mut Vec<bool>) {
        with_kernel!(|kernel| self.test_batch(kernel, keys, found));
    }

    fn insert_if_absent_batch<K: Key>(
        &mut self,
        keys: &[K],
        new: &mut Vec<bool>,
    ) -> Result<(), BatchError> {
        new.resize(keys.len(), false);
        let new = &mut new[..];
        with_kernel!(|kernel| self.set_batch(kernel, keys, |index, is_new| new[index] = is_new));
        Ok(())
    }
}

impl<K: Key> Accepts<K> for BlockedBloom {
    #[inline(always)]
    fn accept(&mut self, key: &K) -> Result<()> {
        self.insert(key)
    }

    fn accept_batch(&mut self, keys: &[K]) -> Result<(), BatchError> {
        with_kernel!(|kernel| self.set_batch(kernel, keys, |_, _| ()));
        Ok(())
    }
}

impl Sketch for BlockedBloom {
    /// The union.
    fn merge(&mut self, other: &Self) -> Result<()> {
        self.hasher.check_same(other.hasher)?;
        self.layout.check_same(other.layout)?;
        self.words.combine(&other.words, |ours, theirs| ours | theirs);
        Ok(())
    }

    fn clear(&mut self) {
        self.words.fill(0);
    }

    fn empty_like(&self) -> Result<Self> {
        Self::allocate(self.target, self.hasher, self.layout)
    }

    fn memory_bytes(&self) -> usize {
        size_of::<Self>() + self.words.bytes()
    }
}

impl Persist for BlockedBloom {
    fn header(&self) -> Header {
        self.layout.header(self.target, self.hasher)
    }

    fn write_body(&self, output: &mut Writer<'_>) -> io::Result<()> {
        output.table(&self.words)
    }

    fn read_body(header: &Header, input: &mut Reader<'_>) -> Result<Self> {
        header.expect_kind(KIND)?;
        let (target, layout) =
            (Target::read(&header.parameters)?, Layout::read(&header.parameters)?);
        let hasher = header.expect_xxh3()?;
        Ok(Self::of(target, hasher, layout, input.aligned_table(layout.bytes() / 4)?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::Portable;

    #[test]
    fn the_vector_and_portable_paths_give_the_same_bytes_and_answers() {
        let keys: Vec<u64> = (0..40_000).map(|key| key % 30_000).collect();
        let asked: Vec<u64> = (20_000..60_000).collect();
        for (capacity, rate) in
            [(20_000, 0.1), (20_000, 1e-4), (1_000_000, 0.01), (1_000_000, 1e-9)]
        {
            let mut chosen = BlockedBloom::new(capacity, rate).unwrap();
            let mut portable = chosen.clone();
            let (mut ours, mut twin) = (Vec::new(), Vec::new());
            chosen.insert_if_absent_batch(&keys, &mut ours).unwrap();
            portable.set_batch(Portable, &keys, |_, new| twin.push(new));
            assert!(ours == twin && chosen.serialize() == portable.serialize());
            chosen.contains_batch(&asked, &mut ours);
            portable.test_batch(Portable, &asked, &mut twin);
            assert!(ours == twin);
        }
    }
}
