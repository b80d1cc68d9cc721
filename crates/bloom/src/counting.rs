//! The counting Bloom filter.

use std::io;

use sketchpipe_core::{
    Accepts, BatchError, Estimate, Key, KeyHasher, Membership, Plan, Remove, Result, Sketch,
    format::{Header, Persist, Reader, Writer},
    internal::{Table, Target},
};

use crate::fill::Fill;

const KIND: &str = "counting-bloom";
const FULL: u8 = 15;

type Shape = crate::shape::Shape<2>;

/// A [`BloomFilter`](crate::BloomFilter) with a 4-bit counter for each bit, so that keys can be
/// removed. It takes four times the memory.
///
/// ```text
/// hash ─► k counters anywhere in m:   0 2 0 1 0 0 15 1 0     insert adds one, remove takes one
/// ```
///
/// It counts copies: a key stays until it is removed as often as it was added. A counter that
/// reaches 15 stays there, so no member is ever lost to an overflow; the price is that a key added
/// that often can no longer be removed. The idea is from Fan, Cao, Almeida and Broder, "Summary
/// Cache".
///
/// ```
/// use sketchpipe_bloom::CountingBloom;
/// use sketchpipe_core::{Membership, Remove};
///
/// let mut open = CountingBloom::new(1000, 0.01)?;
/// open.insert("connection-1")?;
/// assert!(open.remove("connection-1"));
/// assert!(!open.contains("connection-1"));
/// # Ok::<(), sketchpipe_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct CountingBloom {
    target: Target,
    hasher: KeyHasher,
    shape: Shape,
    counters: Table<u8>,
}

sketchpipe_core::impl_fixed_filter!(CountingBloom);
sketchpipe_core::impl_extend!(CountingBloom);

impl CountingBloom {
    /// [`new`](Self::new) with a seed for the hash.
    pub fn with_seed(capacity: u64, rate: f64, seed: u64) -> Result<Self> {
        let target = Target::new(capacity, rate)?;
        let shape = Shape::new(target);
        let counters = Table::zeroed(shape.bytes())?;
        Ok(Self { target, hasher: KeyHasher::new(seed), shape, counters })
    }

    /// The size that [`new`](Self::new) would allocate, and the rate at capacity.
    pub fn plan(capacity: u64, rate: f64) -> Result<Plan> {
        Target::new(capacity, rate).map(Shape::plan)
    }

    /// Whether a counter is stuck at its maximum, so that some keys can no longer be removed.
    pub fn is_saturated(&self) -> bool {
        self.count(|counter| counter == FULL) > 0
    }

    fn count(&self, chosen: impl Fn(u8) -> bool) -> u64 {
        let both = |&byte: &u8| u64::from(chosen(byte & FULL)) + u64::from(chosen(byte >> 4));
        self.counters.iter().map(both).sum()
    }

    fn fill(&self) -> Fill {
        self.shape.fill(self.count(|counter| counter != 0))
    }
}

#[inline(always)]
fn add(counters: &mut [u8], shape: Shape, hash: u64) {
    for (byte, shift) in shape.places(hash) {
        counters[byte] += u8::from((counters[byte] >> shift) & FULL != FULL) << shift;
    }
}

#[inline(always)]
fn add_if_absent(counters: &mut [u8], shape: Shape, hash: u64) -> bool {
    let new = !shape.test(counters, hash);
    if new {
        add(counters, shape, hash);
    }
    new
}

impl Membership for CountingBloom {
    #[inline]
    fn contains<K: Key>(&self, key: K) -> bool {
        self.shape.test(&self.counters, self.hasher.hash(key))
    }

    #[inline]
    fn insert<K: Key>(&mut self, key: K) -> Result<()> {
        add(&mut self.counters, self.shape, self.hasher.hash(key));
        Ok(())
    }

    #[inline]
    fn insert_if_absent<K: Key>(&mut self, key: K) -> Result<bool> {
        Ok(add_if_absent(&mut self.counters, self.shape, self.hasher.hash(key)))
    }

    fn false_positive_rate(&self) -> f64 {
        self.fill().rate()
    }

    /// About how many different keys the filter holds.
    fn estimated_len(&self) -> Estimate {
        self.fill().len(1.0)
    }

    fn contains_batch<K: Key>(&self, keys: &[K], found: &mut Vec<bool>) {
        self.shape.test_batch(&self.counters, self.hasher, keys, found);
    }

    fn insert_if_absent_batch<K: Key>(
        &mut self,
        keys: &[K],
        new: &mut Vec<bool>,
    ) -> Result<(), BatchError> {
        new.clear();
        let shape = self.shape;
        shape.each_hash(&mut self.counters, self.hasher, keys, |counters, hash| {
            new.push(add_if_absent(counters, shape, hash));
        });
        Ok(())
    }
}

impl Remove for CountingBloom {
    fn remove<K: Key>(&mut self, key: K) -> bool {
        let hash = self.hasher.hash(key);
        if !self.shape.test(&self.counters, hash) {
            return false;
        }
        for (byte, shift) in self.shape.places(hash) {
            // A false positive may probe a counter of one twice.
            let counter = (self.counters[byte] >> shift) & FULL;
            self.counters[byte] -= u8::from(counter != FULL && counter != 0) << shift;
        }
        true
    }
}

impl<K: Key> Accepts<K> for CountingBloom {
    #[inline]
    fn accept(&mut self, key: &K) -> Result<()> {
        self.insert(key)
    }

    fn accept_batch(&mut self, keys: &[K]) -> Result<(), BatchError> {
        let shape = self.shape;
        shape.each_hash(&mut self.counters, self.hasher, keys, |counters, hash| {
            add(counters, shape, hash)
        });
        Ok(())
    }
}

impl Sketch for CountingBloom {
    /// Adds up the copies.
    fn merge(&mut self, other: &Self) -> Result<()> {
        self.hasher.check_same(other.hasher)?;
        self.shape.check_same(other.shape)?;
        self.counters.combine(&other.counters, |ours, theirs| {
            let low = ((ours & FULL) + (theirs & FULL)).min(FULL);
            ((ours & !FULL).saturating_add(theirs & !FULL) & !FULL) | low
        });
        Ok(())
    }

    fn clear(&mut self) {
        self.counters.fill(0);
    }

    fn empty_like(&self) -> Result<Self> {
        Ok(Self { counters: Table::zeroed(self.shape.bytes())?, ..*self })
    }

    fn memory_bytes(&self) -> usize {
        size_of::<Self>() + self.counters.bytes()
    }
}

impl Persist for CountingBloom {
    fn header(&self) -> Header {
        Header::new(KIND, Some(self.hasher), self.shape.parameters(self.target))
    }

    fn write_body(&self, output: &mut Writer<'_>) -> io::Result<()> {
        output.table(&self.counters)
    }

    fn read_body(header: &Header, input: &mut Reader<'_>) -> Result<Self> {
        header.expect_kind(KIND)?;
        let (target, (shape, counters)) =
            (Target::read(&header.parameters)?, Shape::read(&header.parameters, input)?);
        Ok(Self { target, hasher: header.expect_xxh3()?, shape, counters })
    }
}
