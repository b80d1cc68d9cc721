//! A compact filter that can remove keys: see [`CuckooFilter`].

#![forbid(unsafe_code)]

mod buckets;
mod shape;

use std::{hint::select_unpredictable, io};

use sketchpipe_core::{
    Accepts, BatchError, Error, Estimate, Key, KeyHasher, Membership, Plan, Remove, Result, Sketch,
    format::{Header, Persist, Reader, Writer},
    internal::{LANES, Target, lookahead, try_lookahead},
};
use smallvec::SmallVec;

use crate::{
    buckets::{Buckets, SLOTS},
    shape::{Place, Shape},
};

const KIND: &str = "cuckoo";

/// The buckets that an insert looks at before it gives up: every chain of up to six moves.
const SEARCH_LIMIT: usize = 10_922;

/// A filter of fingerprints, each in one of two buckets. It can remove keys, and at rates below
/// 0.3% it is about as small as a Bloom filter or smaller: 13.7 bits a key at 0.1%.
///
/// ```text
/// hash ─► fingerprint 5a3, bucket i          [ 5a3 | 0c1 | 77f |     ]
///         bucket (odd(5a3) - i) mod buckets  [ 912 | e04 |     |     ]
/// ```
///
/// When both buckets are full, an insert searches for the shortest chain of fingerprints that can
/// each move to their other bucket, and moves nothing until it has one. So a failed insert loses no
/// member. The table is 95% full at capacity. Rates go down to 2e-9.
///
/// It counts copies: [`update`](Sketch::update) adds one, a merge adds them up, and a key stays
/// until it is removed as often as it was added. More than eight are refused. Copies cost more than
/// their own slots, since all of a key's must fit in its two buckets. If every key has 2, 3, 4 or 5
/// copies, a filter for 100,000 is full when it holds about 92%, 66%, 40% or 8% of that, counting
/// every copy. Feed a stream with repeats through
/// [`insert_if_absent`](Membership::insert_if_absent), or use a counting Bloom filter.
///
/// The idea is from Fan, Andersen, Kaminsky and Mitzenmacher, "Cuckoo Filter: Practically Better
/// Than Bloom".
///
/// ```
/// use sketchpipe_core::{Membership, Remove};
/// use sketchpipe_cuckoo::CuckooFilter;
///
/// let mut blocked = CuckooFilter::new(100_000, 0.001)?;
/// blocked.insert("spam.example")?;
/// assert!(blocked.remove("spam.example"));
/// assert!(!blocked.contains("spam.example"));
/// # Ok::<(), sketchpipe_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct CuckooFilter {
    target: Target,
    hasher: KeyHasher,
    shape: Shape,
    buckets: Buckets,
    len: u64,
}

sketchpipe_core::impl_fixed_filter!(CuckooFilter);

impl CuckooFilter {
    /// [`new`](Self::new) with a seed for the hash.
    pub fn with_seed(capacity: u64, rate: f64, seed: u64) -> Result<Self> {
        let target = Target::new(capacity, rate)?;
        let shape = Shape::new(target)?;
        let buckets = Buckets::new(shape.buckets, shape.fingerprint_bits)?;
        Ok(Self { target, hasher: KeyHasher::new(seed), shape, buckets, len: 0 })
    }

    /// The size that [`new`](Self::new) would allocate, and the rate at capacity.
    pub fn plan(capacity: u64, rate: f64) -> Result<Plan> {
        let target = Target::new(capacity, rate)?;
        let shape = Shape::new(target)?;
        let bytes = Buckets::size(shape.buckets, shape.fingerprint_bits);
        Ok(Plan::new(bytes, shape.rate(capacity), shape.parameters(target)))
    }

    #[inline(always)]
    fn locate<K: Key>(&self, key: K) -> Place {
        let place = self.shape.locate(self.hasher.hash(key));
        place.buckets.iter().for_each(|&bucket| self.buckets.prefetch(bucket));
        place
    }

    /// Where each of the two buckets holds `fingerprint`.
    #[inline(always)]
    fn matches(&self, [first, second]: [usize; 2], fingerprint: u32) -> [u128; 2] {
        let buckets = &self.buckets;
        [
            buckets.matches(buckets.load(first), fingerprint),
            buckets.matches(buckets.load(second), fingerprint),
        ]
    }

    #[inline(always)]
    fn holds(&self, place: Place) -> bool {
        let [first, second] = self.matches(place.buckets, place.fingerprint);
        first | second != 0
    }

    #[inline(always)]
    fn add(&mut self, place: Place) -> Result<()> {
        let [first, second] = self.matches(place.buckets, 0);
        // Slots fill from the bottom, so this picks the emptier bucket, which puts off the search.
        let (bucket, empty) = select_unpredictable(
            first >= second,
            (place.buckets[0], first),
            (place.buckets[1], second),
        );
        if empty == 0 {
            self.add_by_moving(place)?;
        } else {
            self.buckets.flip(bucket, empty, place.fingerprint);
        }
        self.len += 1;
        Ok(())
    }

    #[inline(always)]
    fn add_if_absent(&mut self, place: Place) -> Result<bool> {
        if self.holds(place) { Ok(false) } else { self.add(place).map(|()| true) }
    }

    /// A breadth-first search for an empty slot. Every bucket before it is full, so the tree is
    /// complete, and node `n` hangs from node `(n - 2) / 4`. A shortest path visits no bucket twice.
    #[inline(never)]
    fn add_by_moving(&mut self, Place { fingerprint, buckets }: Place) -> Result<()> {
        // Each node is a bucket, and the fingerprint that would move into it.
        let mut nodes: SmallVec<[(usize, u32); 64]> =
            buckets.iter().map(|&b| (b, fingerprint)).collect();
        let mut expanded = 0;
        while nodes.len() < SEARCH_LIMIT {
            let fresh = nodes.len();
            // Two parents at a time, so that eight cache misses overlap.
            for parent in [nodes[expanded].0, nodes[expanded + 1].0] {
                let loaded = self.buckets.load(parent);
                for held in (0..SLOTS).map(|slot| self.buckets.slot(loaded, slot)) {
                    let other = self.shape.place(held, parent).buckets[1];
                    self.buckets.prefetch(other);
                    nodes.push((other, held));
                }
            }
            expanded += 2;
            let mut children = fresh..nodes.len();
            if let Some(mut node) =
                children.find(|&n| self.buckets.replace(nodes[n].0, 0, nodes[n].1))
            {
                while node >= 2 {
                    let parent = (node - 2) / SLOTS as usize;
                    self.buckets.replace(nodes[parent].0, nodes[node].1, nodes[parent].1);
                    node = parent;
                }
                return Ok(());
            }
        }
        let all_copies =
            buckets.iter().all(|&b| self.buckets.held(b).all(|held| held == fingerprint));
        Err(if all_copies { Error::too_many_copies(2 * SLOTS) } else { Error::full(self.len) })
    }
}

impl Membership for CuckooFilter {
    #[inline]
    fn contains<K: Key>(&self, key: K) -> bool {
        self.holds(self.shape.locate(self.hasher.hash(key)))
    }

    #[inline]
    fn insert<K: Key>(&mut self, key: K) -> Result<()> {
        self.add(self.shape.locate(self.hasher.hash(key)))
    }

    #[inline]
    fn insert_if_absent<K: Key>(&mut self, key: K) -> Result<bool> {
        self.add_if_absent(self.shape.locate(self.hasher.hash(key)))
    }

    fn false_positive_rate(&self) -> f64 {
        self.shape.rate(self.len)
    }

    /// Exactly how many copies the filter holds.
    fn estimated_len(&self) -> Estimate {
        Estimate::exact(self.len as f64)
    }

    fn contains_batch<K: Key>(&self, keys: &[K], found: &mut Vec<bool>) {
        found.resize(keys.len(), false);
        let found = &mut found[..];
        lookahead(
            &mut (),
            keys,
            #[inline(always)]
            |(), key| self.locate(key),
            #[inline(always)]
            |(), index, place| found[index] = self.holds(place),
        );
    }

    fn insert_if_absent_batch<K: Key>(
        &mut self,
        keys: &[K],
        new: &mut Vec<bool>,
    ) -> Result<(), BatchError> {
        new.clear();
        try_lookahead(
            self,
            keys,
            #[inline(always)]
            |filter, key| filter.locate(key),
            #[inline(always)]
            |filter, _, place| filter.add_if_absent(place).map(|added| new.push(added)),
        )
    }
}

impl Remove for CuckooFilter {
    fn remove<K: Key>(&mut self, key: K) -> bool {
        let Place { fingerprint, buckets } = self.locate(key);
        let removed = buckets.iter().any(|&bucket| self.buckets.replace(bucket, fingerprint, 0));
        self.len -= u64::from(removed);
        removed
    }
}

impl<K: Key> Accepts<K> for CuckooFilter {
    #[inline]
    fn accept(&mut self, key: &K) -> Result<()> {
        self.insert(key)
    }

    fn accept_batch(&mut self, keys: &[K]) -> Result<(), BatchError> {
        try_lookahead(
            self,
            keys,
            #[inline(always)]
            |filter, key| filter.locate(key),
            #[inline(always)]
            |filter, _, place| filter.add(place),
        )
    }
}

impl Sketch for CuckooFilter {
    /// Adds up the copies. It works on a second table, so that a merge that does not fit changes
    /// nothing.
    fn merge(&mut self, other: &Self) -> Result<()> {
        self.hasher.check_same(other.hasher)?;
        self.shape.check_same(other.shape)?;
        let mut merged = Self { buckets: self.buckets.try_clone()?, ..*self };
        let mut displaced = Vec::new();
        for bucket in 0..self.shape.buckets as usize {
            // Most fingerprints find room in the bucket that they are in, which costs no cache miss.
            let (moved, left) = merged.buckets.pour(bucket, &other.buckets);
            merged.len += u64::from(moved);
            displaced.extend(left.map(|held| self.shape.place(held, bucket)));
            if displaced.len() >= LANES || bucket + 1 == self.shape.buckets as usize {
                displaced.iter().for_each(|place| merged.buckets.prefetch(place.buckets[1]));
                displaced.drain(..).try_for_each(|place| merged.add(place))?;
            }
        }
        *self = merged;
        Ok(())
    }

    fn clear(&mut self) {
        self.buckets.clear();
        self.len = 0;
    }

    fn empty_like(&self) -> Result<Self> {
        let buckets = Buckets::new(self.shape.buckets, self.shape.fingerprint_bits)?;
        Ok(Self { buckets, len: 0, ..*self })
    }

    fn memory_bytes(&self) -> usize {
        size_of::<Self>() + self.buckets.bytes().len()
    }
}

impl Persist for CuckooFilter {
    fn header(&self) -> Header {
        Header::new(KIND, Some(self.hasher), self.shape.parameters(self.target))
    }

    fn write_body(&self, output: &mut Writer<'_>) -> io::Result<()> {
        output.table(self.buckets.bytes())
    }

    fn read_body(header: &Header, input: &mut Reader<'_>) -> Result<Self> {
        header.expect_kind(KIND)?;
        let (target, shape) = (Target::read(&header.parameters)?, Shape::read(&header.parameters)?);
        let buckets = Buckets::read(shape.buckets, shape.fingerprint_bits, input)?;
        let len = (0..shape.buckets as usize).map(|bucket| u64::from(buckets.len(bucket))).sum();
        Ok(Self { target, hasher: header.expect_xxh3()?, shape, buckets, len })
    }
}
