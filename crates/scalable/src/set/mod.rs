//! The exact set of the keys' fingerprints: see [`FingerprintSet`].

mod algebra;
mod batch;
mod collisions;
mod persist;
mod search;
mod shape;
mod shard;
mod sieve;
mod store;

use std::{borrow::Cow, fmt, ops::RangeInclusive};

use sketchpipe_core::{
    Accepts, BatchError, DEFAULT_SEED, Error, Estimate, Key, KeyHasher, Membership, Overlap, Plan,
    Remove, Result, Sketch,
    format::Parameters,
    internal::{check_fraction, check_range, machine_memory},
};

use self::{
    algebra::Operation,
    shape::Shape,
    store::{SHARD_OVERHEAD, Store},
};

const BITS: RangeInclusive<u8> = 32..=64;

/// The exact set of the keys' fingerprints: their hashes, cut to F bits. It needs no capacity.
///
/// ```text
/// key ─► hash ─► fingerprint: [ about log2(n) - 5 bits: where it is kept ][ the rest: what is kept ]
/// ```
///
/// A new key is taken for a member only if it has a member's fingerprint, so with n keys the
/// false-positive rate is n/2^F. At the default of 64 bits, a crawl of a billion URLs loses none 97% of the
/// time. Union, intersection and difference are exact on the fingerprints, so the saved bytes depend
/// only on the keys, not on their order or on how they were sharded. A file takes F - log2(n) + 1.6
/// bits a key at most, on average.
///
/// It grows a few kilobytes at a time, and never holds two copies of itself, though combining two large sets
/// builds the result beside them. Keys that were chosen to collide take more memory, and bounded time.
///
/// ```
/// use sketchpipe_core::{Membership, Sketch};
/// use sketchpipe_scalable::FingerprintSet;
///
/// let (mut found, mut crawled) = (FingerprintSet::new(), FingerprintSet::new());
/// found.update_batch(&["/", "/docs", "/blog"])?;
/// assert!(crawled.insert_if_absent("/docs")?);
/// found.subtract(&crawled)?;
/// assert!(found.len() == 2 && !found.contains("/docs"));
/// # Ok::<(), sketchpipe_core::Error>(())
/// ```
#[derive(Clone)]
pub struct FingerprintSet {
    hasher: KeyHasher,
    store: Store,
    memory_limit: u64,
}

sketchpipe_core::impl_filter_answers!(FingerprintSet);
sketchpipe_core::impl_serde!(FingerprintSet);

impl FingerprintSet {
    /// An empty set with fingerprints of 64 bits.
    pub fn new() -> Self {
        Self { hasher: KeyHasher::default(), store: Store::new(64), memory_limit: u64::MAX }
    }

    /// An empty set with fingerprints of 32 to 64 bits. Each bit less doubles the false-positive rate.
    pub fn with_fingerprint_bits(bits: u8) -> Result<Self> {
        Self::with_seed(bits, DEFAULT_SEED)
    }

    /// [`with_fingerprint_bits`](Self::with_fingerprint_bits) with a seed for the hash.
    pub fn with_seed(bits: u8, seed: u64) -> Result<Self> {
        check_range("fingerprint bits", bits, BITS)?;
        Ok(Self { hasher: KeyHasher::new(seed), store: Store::new(bits.into()), ..Self::new() })
    }

    /// The fewest fingerprint bits with which `keys` keys have at most this false-positive rate.
    pub fn fingerprint_bits_for(keys: u64, rate: f64) -> Result<u8> {
        check_fraction("error rate", rate)?;
        BITS.into_iter().find(|&bits| rate_at(keys, bits) <= rate).ok_or_else(|| {
            let expected = format!("at least {:.1e} for {keys} keys", rate_at(keys, 64));
            Error::invalid("error rate", format_args!("{rate:e}"), expected)
        })
    }

    /// About the memory that a set of `keys` keys takes, and its false-positive rate.
    pub fn plan(keys: u64, bits: u8) -> Result<Plan> {
        check_range("fingerprint bits", bits, BITS)?;
        let depth = Shape::fitting(keys, bits.into()).depth;
        // A key's place stands for its first bits, and a seventh of the slots are free.
        let slots = keys as f64 * f64::from(u32::from(bits) - depth - 4) / 8.0 * 7.0 / 6.0;
        let bytes = (slots as u64).saturating_add((SHARD_OVERHEAD as u64) << depth);
        let parameters = Parameters::new().with("fingerprint_bits", u64::from(bits));
        Ok(Plan::new(bytes, rate_at(keys, bits), parameters.with("keys", keys)))
    }

    /// Refuses growth and results that would take the set past `bytes`. The limit is not saved.
    #[must_use]
    pub fn with_memory_limit(mut self, bytes: u64) -> Self {
        self.memory_limit = bytes;
        self
    }

    /// Makes room for `keys` keys in all. A set fills up to nearly twice as fast if it need not grow meanwhile.
    pub fn reserve(&mut self, keys: u64) -> Result<()> {
        if keys <= 2 * self.len() {
            return Ok(());
        }
        let needed = Self::plan(keys, self.fingerprint_bits())?.bytes;
        if needed > self.memory_limit {
            return Err(Error::memory_limit(needed, self.memory_limit));
        } else if machine_memory().is_some_and(|memory| needed > memory) {
            return Err(Error::out_of_memory(needed));
        }
        let (shape, ranges) = (Shape::reserving(keys, self.store.bits), self.store.ranges()?);
        self.store =
            Store::build(shape, self.memory_limit, |range, found| ranges.collect(range, found))?;
        Ok(())
    }

    /// The number of fingerprints. [`estimated_len`](Membership::estimated_len) adds the keys that may share one.
    pub fn len(&self) -> u64 {
        self.store.len()
    }

    /// Whether it holds no key.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The length of a fingerprint.
    pub fn fingerprint_bits(&self) -> u8 {
        self.store.bits as u8
    }

    /// How the set hashes keys.
    pub fn hasher(&self) -> KeyHasher {
        self.hasher
    }

    /// A set is built for no rate, so its summary has the present one.
    fn target_rate(&self) -> f64 {
        self.false_positive_rate()
    }

    /// Keeps only the keys that `other` has too, at the shorter of the two fingerprints. Each other key stays
    /// with them at `other`'s false-positive rate. The bounds of [`compare`](Self::compare) allow for that.
    pub fn intersect(&mut self, other: &Self) -> Result<()> {
        self.combine(other, Operation::Intersection)
    }

    /// Takes out the keys that `other` has, at the shorter of the two fingerprints. Each other key goes with
    /// them at `other`'s false-positive rate.
    pub fn subtract(&mut self, other: &Self) -> Result<()> {
        self.combine(other, Operation::Difference)
    }

    /// How the two sets overlap. The counts are exact unless fingerprints collide, which the bounds allow for.
    pub fn compare(&self, other: &Self) -> Result<Overlap> {
        let [a, b] = self.at_common_bits(other)?;
        Ok(collisions::overlap([a.len(), b.len()], algebra::count_shared(&a, &b)?, a.bits))
    }

    fn combine(&mut self, other: &Self, operation: Operation) -> Result<()> {
        let [a, b] = self.at_common_bits(other)?;
        self.store = algebra::combine(&a, &b, operation, self.memory_limit)?;
        Ok(())
    }

    fn at_common_bits<'a>(&'a self, other: &'a Self) -> Result<[Cow<'a, Store>; 2]> {
        self.hasher.check_same(other.hasher)?;
        let bits = self.store.bits.min(other.store.bits);
        let shortened = |store: &'a Store| match store.bits == bits {
            true => Ok(Cow::Borrowed(store)),
            false => algebra::shortened(store, bits, self.memory_limit).map(Cow::Owned),
        };
        Ok([shortened(&self.store)?, shortened(&other.store)?])
    }

    /// The odd factor loses nothing, and spreads hashes that share their top bits, as one machine's do if
    /// keys are routed by them.
    #[inline(always)]
    fn fingerprint<K: Key>(&self, key: K) -> u64 {
        let spread = self.hasher.hash(key).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        spread & (u64::MAX << (64 - self.store.bits))
    }
}

fn rate_at(keys: u64, bits: u8) -> f64 {
    (keys as f64 / 2f64.powi(bits.into())).min(1.0)
}

impl Default for FingerprintSet {
    fn default() -> Self {
        Self::new()
    }
}

impl Membership for FingerprintSet {
    #[inline]
    fn contains<K: Key>(&self, key: K) -> bool {
        self.store.contains(self.fingerprint(key))
    }

    #[inline]
    fn insert<K: Key>(&mut self, key: K) -> Result<()> {
        self.insert_if_absent(key).map(drop)
    }

    #[inline]
    fn insert_if_absent<K: Key>(&mut self, key: K) -> Result<bool> {
        self.store.insert(self.fingerprint(key), self.memory_limit)
    }

    /// n/2^F.
    fn false_positive_rate(&self) -> f64 {
        rate_at(self.len(), self.fingerprint_bits())
    }

    fn estimated_len(&self) -> Estimate {
        collisions::keys_behind(self.len(), self.store.bits)
    }

    fn contains_batch<K: Key>(&self, keys: &[K], found: &mut Vec<bool>) {
        found.resize(keys.len(), false);
        self.contains_all(keys, found);
    }

    fn insert_if_absent_batch<K: Key>(
        &mut self,
        keys: &[K],
        new: &mut Vec<bool>,
    ) -> Result<(), BatchError> {
        new.clear();
        self.insert_all(keys, |answers| new.extend(answers))
    }
}

impl Remove for FingerprintSet {
    /// Takes the key out, however often it was added. With the chance n/2^F another key has the same
    /// fingerprint, and is then gone too, whether or not this one was ever added. The memory is kept for
    /// new keys.
    fn remove<K: Key>(&mut self, key: K) -> bool {
        self.store.remove(self.fingerprint(key))
    }
}

impl<K: Key> Accepts<K> for FingerprintSet {
    #[inline]
    fn accept(&mut self, key: &K) -> Result<()> {
        self.insert(key)
    }

    fn accept_batch(&mut self, keys: &[K]) -> Result<(), BatchError> {
        self.insert_all(keys, |_| ())
    }
}

impl Sketch for FingerprintSet {
    /// The exact union, at the shorter of the two fingerprints.
    fn merge(&mut self, other: &Self) -> Result<()> {
        if self.store.bits != other.store.bits {
            return self.combine(other, Operation::Union);
        }
        self.hasher.check_same(other.hasher)?;
        algebra::merge(&mut self.store, &other.store, self.memory_limit)
    }

    fn clear(&mut self) {
        self.store = Store::new(self.store.bits);
    }

    fn empty_like(&self) -> Result<Self> {
        Ok(Self { store: Store::new(self.store.bits), ..*self })
    }

    fn memory_bytes(&self) -> usize {
        size_of::<Self>() + self.store.heap_bytes()
    }

    fn content_bytes(&self) -> usize {
        size_of::<Self>() + 8 * self.len() as usize
    }
}

/// The memory limit is a setting, not state.
impl PartialEq for FingerprintSet {
    fn eq(&self, other: &Self) -> bool {
        (self.hasher, self.store.bits, self.len()) == (other.hasher, other.store.bits, other.len())
            && algebra::count_shared(&self.store, &other.store).is_ok_and(|all| all == self.len())
    }
}

impl fmt::Debug for FingerprintSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FingerprintSet")
            .field("fingerprint_bits", &self.store.bits)
            .field("hasher", &self.hasher)
            .field("len", &self.len())
            .finish()
    }
}
