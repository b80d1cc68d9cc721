//! The blocked Bloom filter, shared between threads.

use std::{
    fmt, io,
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use sketchpipe_core::{
    Accepts, BatchError, Error, Estimate, Key, KeyHasher, Membership, Plan, Result, Sketch,
    format::{Header, Persist, Reader, Writer},
    internal::{Table, Target, lookahead, prefetch},
};

use crate::{BlockedBloom, fill::survey, kernel::Block, layout::Layout};

const LOCKS: usize = 64;

/// A lock on a cache line of its own.
#[derive(Default)]
#[repr(align(64))]
struct Lock(Mutex<()>);

/// A [`BlockedBloom`] that many threads or tasks use through `&self`.
///
/// Bits are only ever set, by atomic operations, so queries and inserts take no lock. Only
/// [`insert_if_absent`](Self::insert_if_absent) of a key that looks new takes one, chosen by the
/// key: of several callers who offer one new key at once, at most one is told that it is new, and
/// one is unless the key is a false positive.
///
/// It converts to and from a `BlockedBloom`, and saves as one; converting and loading hold both
/// tables for a moment. A save during inserts has every key whose insert had returned before.
///
/// ```
/// use sketchpipe_bloom::ConcurrentBloom;
///
/// let seen = ConcurrentBloom::new(1000, 1e-6)?;
/// let firsts = std::thread::scope(|scope| {
///     let callers = [(); 4].map(|()| scope.spawn(|| seen.insert_if_absent("a")));
///     callers.into_iter().filter_map(|caller| caller.join().ok()?.ok()).filter(|&new| new).count()
/// });
/// assert_eq!(firsts, 1);
/// # Ok::<(), sketchpipe_core::Error>(())
/// ```
pub struct ConcurrentBloom {
    target: Target,
    hasher: KeyHasher,
    layout: Layout,
    /// Each holds two of a block's words, the even one in its low half.
    pairs: Table<AtomicU64>,
    locks: Box<[Lock; LOCKS]>,
}

sketchpipe_core::impl_fixed_filter!(ConcurrentBloom);
sketchpipe_core::impl_extend!(ConcurrentBloom);

impl ConcurrentBloom {
    /// [`new`](Self::new) with a seed for the hash.
    pub fn with_seed(capacity: u64, rate: f64, seed: u64) -> Result<Self> {
        let target = Target::new(capacity, rate)?;
        Self::allocate(target, KeyHasher::new(seed), Layout::new(target))
    }

    /// The size that [`new`](Self::new) would allocate, and the rate at capacity.
    pub fn plan(capacity: u64, rate: f64) -> Result<Plan> {
        BlockedBloom::plan(capacity, rate)
    }

    /// [`Membership::insert`] through `&self`.
    #[inline]
    pub fn insert<K: Key>(&self, key: K) -> Result<()> {
        self.set(self.hasher.hash(key));
        Ok(())
    }

    /// [`Membership::insert_if_absent`] through `&self`.
    #[inline]
    pub fn insert_if_absent<K: Key>(&self, key: K) -> Result<bool> {
        Ok(self.claim(self.hasher.hash(key)))
    }

    /// [`Sketch::update_batch`] through `&self`.
    pub fn insert_batch<K: Key>(&self, keys: &[K]) -> Result<(), BatchError> {
        self.each_hash(keys, |hash| _ = self.set(hash));
        Ok(())
    }

    /// [`Membership::insert_if_absent_batch`] through `&self`.
    pub fn insert_if_absent_batch<K: Key>(
        &self,
        keys: &[K],
        new: &mut Vec<bool>,
    ) -> Result<(), BatchError> {
        new.clear();
        self.each_hash(keys, |hash| new.push(self.claim(hash)));
        Ok(())
    }

    fn allocate(target: Target, hasher: KeyHasher, layout: Layout) -> Result<Self> {
        let locks = Box::new(std::array::from_fn(|_| Lock::default()));
        Ok(Self { target, hasher, layout, pairs: Table::zeroed(layout.bytes() / 8)?, locks })
    }

    #[inline(always)]
    fn each_hash<K: Key>(&self, keys: &[K], mut visit: impl FnMut(u64)) {
        lookahead(
            &mut (),
            keys,
            #[inline(always)]
            |(), key| {
                let hash = self.hasher.hash(key);
                for round in 0..self.layout.rounds {
                    prefetch(&self.pairs, 4 * self.layout.block(hash, round));
                }
                hash
            },
            #[inline(always)]
            |(), _, hash| visit(hash),
        );
    }

    /// The pairs that a hash uses in a round, each with its two bits.
    #[inline(always)]
    fn probes(&self, hash: u64, round: u32) -> impl Iterator<Item = (&AtomicU64, u64)> {
        let block = &self.pairs.as_chunks::<4>().0[self.layout.block(hash, round)];
        block.iter().zip(join(Layout::mask(hash, round)))
    }

    #[inline(always)]
    fn test(&self, hash: u64) -> bool {
        let missing = |all, (pair, bits): (&AtomicU64, u64)| all | (bits & !pair.load(Relaxed));
        (0..self.layout.rounds).all(|round| self.probes(hash, round).fold(0, missing) == 0)
    }

    /// Returns whether this call set a bit.
    #[inline(always)]
    fn set(&self, hash: u64) -> bool {
        let mut missing = 0;
        for round in 0..self.layout.rounds {
            for (pair, bits) in self.probes(hash, round) {
                // A plain load spares the bus the write when the bits are there.
                if bits & !pair.load(Relaxed) != 0 {
                    missing |= bits & !pair.fetch_or(bits, Relaxed);
                }
            }
        }
        missing != 0
    }

    #[inline(always)]
    fn claim(&self, hash: u64) -> bool {
        if self.test(hash) {
            return false;
        }
        // Without the lock, two callers could each set some of the bits, and both be first.
        let _turn =
            self.locks[hash as usize % LOCKS].0.lock().unwrap_or_else(PoisonError::into_inner);
        self.set(hash)
    }

    fn values(&self) -> impl Iterator<Item = u64> {
        self.pairs.iter().map(|pair| pair.load(Relaxed))
    }

    fn blocks(&self) -> impl Iterator<Item = Block> {
        self.pairs.as_chunks::<4>().0.iter().map(|pairs| {
            std::array::from_fn(|word| (pairs[word / 2].load(Relaxed) >> (word % 2 * 32)) as u32)
        })
    }

    fn absorb(&mut self, values: impl Iterator<Item = u64>) {
        self.pairs.iter_mut().zip(values).for_each(|(pair, value)| *pair.get_mut() |= value);
    }
}

#[inline(always)]
fn join(block: Block) -> [u64; 4] {
    std::array::from_fn(|pair| u64::from(block[2 * pair]) | (u64::from(block[2 * pair + 1]) << 32))
}

/// A shared reference is a filter too, so that each task can give one to a stream adapter.
macro_rules! impl_membership {
    ($($type:ty),+) => {$(
        impl Membership for $type {
            #[inline]
            fn contains<K: Key>(&self, key: K) -> bool {
                self.test(self.hasher.hash(key))
            }

            fn insert<K: Key>(&mut self, key: K) -> Result<()> {
                ConcurrentBloom::insert(self, key)
            }

            fn insert_if_absent<K: Key>(&mut self, key: K) -> Result<bool> {
                ConcurrentBloom::insert_if_absent(self, key)
            }

            fn false_positive_rate(&self) -> f64 {
                survey(self.blocks(), self.layout.rounds).0
            }

            fn estimated_len(&self) -> Estimate {
                survey(self.blocks(), self.layout.rounds).1
            }

            fn contains_batch<K: Key>(&self, keys: &[K], found: &mut Vec<bool>) {
                found.clear();
                self.each_hash(keys, |hash| found.push(self.test(hash)));
            }

            fn insert_if_absent_batch<K: Key>(&mut self, keys: &[K], new: &mut Vec<bool>) -> Result<(), BatchError> {
                ConcurrentBloom::insert_if_absent_batch(self, keys, new)
            }
        }
    )+};
}

impl_membership!(ConcurrentBloom, &ConcurrentBloom);

impl<K: Key> Accepts<K> for ConcurrentBloom {
    fn accept(&mut self, key: &K) -> Result<()> {
        Self::insert(self, key)
    }

    fn accept_batch(&mut self, keys: &[K]) -> Result<(), BatchError> {
        self.insert_batch(keys)
    }
}

impl Sketch for ConcurrentBloom {
    /// The union.
    fn merge(&mut self, other: &Self) -> Result<()> {
        self.hasher.check_same(other.hasher)?;
        self.layout.check_same(other.layout)?;
        self.absorb(other.values());
        Ok(())
    }

    fn clear(&mut self) {
        self.pairs.iter_mut().for_each(|pair| *pair.get_mut() = 0);
    }

    fn empty_like(&self) -> Result<Self> {
        Self::allocate(self.target, self.hasher, self.layout)
    }

    fn memory_bytes(&self) -> usize {
        size_of::<Self>() + self.pairs.bytes() + size_of_val(&*self.locks)
    }
}

impl Persist for ConcurrentBloom {
    fn header(&self) -> Header {
        self.layout.header(self.target, self.hasher)
    }

    fn write_body(&self, output: &mut Writer<'_>) -> io::Result<()> {
        output.table_from(self.values())
    }

    fn read_body(header: &Header, input: &mut Reader<'_>) -> Result<Self> {
        Self::try_from(&BlockedBloom::read_body(header, input)?)
    }
}

impl TryFrom<&BlockedBloom> for ConcurrentBloom {
    type Error = Error;

    /// A copy; it fails only if there is no memory for one.
    fn try_from(plain: &BlockedBloom) -> Result<Self> {
        let mut shared = Self::allocate(plain.target, plain.hasher, plain.layout)?;
        shared.absorb(plain.blocks().iter().copied().flat_map(join));
        Ok(shared)
    }
}

impl TryFrom<&ConcurrentBloom> for BlockedBloom {
    type Error = Error;

    /// A copy; it fails only if there is no memory for one.
    fn try_from(shared: &ConcurrentBloom) -> Result<Self> {
        let mut plain = Self::allocate(shared.target, shared.hasher, shared.layout)?;
        let blocks = plain.words.as_chunks_mut().0;
        blocks.iter_mut().zip(shared.blocks()).for_each(|(ours, theirs)| *ours = theirs);
        Ok(plain)
    }
}

impl Clone for ConcurrentBloom {
    fn clone(&self) -> Self {
        let no_memory =
            |_| std::alloc::handle_alloc_error(std::alloc::Layout::for_value(&*self.pairs));
        let mut copy = self.empty_like().unwrap_or_else(no_memory);
        copy.absorb(self.values());
        copy
    }
}

impl PartialEq for ConcurrentBloom {
    fn eq(&self, other: &Self) -> bool {
        self.header() == other.header() && self.values().eq(other.values())
    }
}

impl fmt::Debug for ConcurrentBloom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ConcurrentBloom")
            .field("target", &self.target)
            .field("hasher", &self.hasher)
            .field("layout", &self.layout)
            .finish_non_exhaustive()
    }
}
