//! The textbook Bloom filter.

use std::io;

use sketchpipe_core::{
    Accepts, BatchError, Estimate, Key, KeyHasher, Membership, Plan, Result, Sketch,
    format::{Header, Persist, Reader, Writer},
    internal::{Table, Target},
};

use crate::{fill::Fill, kernel::with_kernel};

const KIND: &str = "bloom";

type Shape = crate::shape::Shape<8>;

/// The textbook Bloom filter, and the smallest: 9.59 bits a key at 1%.
///
/// ```text
/// hash ─► k positions anywhere in m bits:   ..1.....1..1....1.....1...
/// ```
///
/// For n keys at rate p, m = ⌈-n ln p / (ln 2)²⌉ and k = round(m/n · ln 2). Rounding k leaves the
/// rate a hair over p (1.004% for 1%); [`plan`](Self::plan) states the true one. Tiny filters get
/// the extra bits that their rate needs. It never misses a member. The idea is from Bloom,
/// "Space/Time Trade-offs in Hash Coding with Allowable Errors".
///
/// ```
/// use sketchpipe_bloom::BloomFilter;
/// use sketchpipe_core::Membership;
///
/// let mut words = BloomFilter::new(1000, 0.001)?;
/// words.extend(["sketch", "pipe"]);
/// assert!(words.contains("pipe"));
/// assert!(words.fill_ratio() < 0.01);
/// # Ok::<(), sketchpipe_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct BloomFilter {
    target: Target,
    hasher: KeyHasher,
    shape: Shape,
    bits: Table<u8>,
}

sketchpipe_core::impl_fixed_filter!(BloomFilter);
sketchpipe_core::impl_extend!(BloomFilter);

impl BloomFilter {
    /// [`new`](Self::new) with a seed for the hash.
    pub fn with_seed(capacity: u64, rate: f64, seed: u64) -> Result<Self> {
        let target = Target::new(capacity, rate)?;
        let shape = Shape::new(target);
        Ok(Self {
            target,
            hasher: KeyHasher::new(seed),
            shape,
            bits: Table::zeroed(shape.bytes())?,
        })
    }

    /// The size that [`new`](Self::new) would allocate, and the rate at capacity.
    pub fn plan(capacity: u64, rate: f64) -> Result<Plan> {
        Target::new(capacity, rate).map(Shape::plan)
    }

    /// The share of the bits that are set: about half at capacity.
    pub fn fill_ratio(&self) -> f64 {
        self.fill().ratio()
    }

    /// Keeps what both filters claim. No key of both is missed; a key of only one stays at the
    /// other filter's rate, and [`estimated_len`](Membership::estimated_len) then runs high.
    pub fn intersect(&mut self, other: &Self) -> Result<()> {
        self.combine(other, |ours, theirs| ours & theirs)
    }

    fn combine(&mut self, other: &Self, combine: impl Fn(u8, u8) -> u8) -> Result<()> {
        self.hasher.check_same(other.hasher)?;
        self.shape.check_same(other.shape)?;
        self.bits.combine(&other.bits, combine);
        Ok(())
    }

    fn fill(&self) -> Fill {
        let ones = |byte: &u8| u64::from(byte.count_ones());
        self.shape.fill(with_kernel!(|_| self.bits.iter().map(ones).sum()))
    }
}

/// Returns whether the key was new.
#[inline(always)]
fn set(bits: &mut [u8], shape: Shape, hash: u64) -> bool {
    let mut missing = 0;
    for (byte, shift) in shape.places(hash) {
        missing |= !bits[byte] & (1 << shift);
        bits[byte] |= 1 << shift;
    }
    missing != 0
}

impl Membership for BloomFilter {
    #[inline]
    fn contains<K: Key>(&self, key: K) -> bool {
        self.shape.test(&self.bits, self.hasher.hash(key))
    }

    #[inline]
    fn insert<K: Key>(&mut self, key: K) -> Result<()> {
        self.insert_if_absent(key).map(drop)
    }

    #[inline]
    fn insert_if_absent<K: Key>(&mut self, key: K) -> Result<bool> {
        Ok(set(&mut self.bits, self.shape, self.hasher.hash(key)))
    }

    fn false_positive_rate(&self) -> f64 {
        self.fill().rate()
    }

    fn estimated_len(&self) -> Estimate {
        self.fill().len(1.0)
    }

    fn contains_batch<K: Key>(&self, keys: &[K], found: &mut Vec<bool>) {
        self.shape.test_batch(&self.bits, self.hasher, keys, found);
    }

    fn insert_if_absent_batch<K: Key>(
        &mut self,
        keys: &[K],
        new: &mut Vec<bool>,
    ) -> Result<(), BatchError> {
        new.clear();
        let shape = self.shape;
        shape.each_hash(&mut self.bits, self.hasher, keys, |bits, hash| {
            new.push(set(bits, shape, hash))
        });
        Ok(())
    }
}

impl<K: Key> Accepts<K> for BloomFilter {
    #[inline]
    fn accept(&mut self, key: &K) -> Result<()> {
        self.insert(key)
    }

    fn accept_batch(&mut self, keys: &[K]) -> Result<(), BatchError> {
        let shape = self.shape;
        shape.each_hash(&mut self.bits, self.hasher, keys, |bits, hash| _ = set(bits, shape, hash));
        Ok(())
    }
}

impl Sketch for BloomFilter {
    /// The union.
    fn merge(&mut self, other: &Self) -> Result<()> {
        self.combine(other, |ours, theirs| ours | theirs)
    }

    fn clear(&mut self) {
        self.bits.fill(0);
    }

    fn empty_like(&self) -> Result<Self> {
        Ok(Self { bits: Table::zeroed(self.shape.bytes())?, ..*self })
    }

    fn memory_bytes(&self) -> usize {
        size_of::<Self>() + self.bits.bytes()
    }
}

impl Persist for BloomFilter {
    fn header(&self) -> Header {
        Header::new(KIND, Some(self.hasher), self.shape.parameters(self.target))
    }

    fn write_body(&self, output: &mut Writer<'_>) -> io::Result<()> {
        output.table(&self.bits)
    }

    fn read_body(header: &Header, input: &mut Reader<'_>) -> Result<Self> {
        header.expect_kind(KIND)?;
        let (target, (shape, bits)) =
            (Target::read(&header.parameters)?, Shape::read(&header.parameters, input)?);
        Ok(Self { target, hasher: header.expect_xxh3()?, shape, bits })
    }
}
