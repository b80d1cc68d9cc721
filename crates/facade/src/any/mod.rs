//! Sketches whose kind is known only at run time.

use std::io;

use crate::{
    Accepts, BatchError, BlockedBloom, BloomFilter, CountMin, CountingBloom, CuckooFilter, Error,
    Estimate, Expiring, Groups, HyperLogLog, Key, KeyHasher, Membership, Quantiles, Result,
    ScalableBloom, Sketch, TopK, UltraLogLog, Windows,
    format::{Header, Persist, Reader, Writer},
};

/// A filter of any kind.
///
/// ```
/// use sketchpipe::{AnyFilter, prelude::*};
///
/// let mut blocked = CuckooFilter::new(1000, 0.001)?;
/// blocked.insert("spam.example")?;
/// assert!(AnyFilter::deserialize(&blocked.serialize())?.contains("spam.example"));
/// # Ok::<(), sketchpipe::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum AnyFilter {
    /// Kind `bloom`.
    Bloom(BloomFilter),
    /// Kind `blocked-bloom`, which a [`ConcurrentBloom`](crate::ConcurrentBloom) saves too.
    BlockedBloom(BlockedBloom),
    /// Kind `counting-bloom`.
    CountingBloom(CountingBloom),
    /// Kind `cuckoo`.
    Cuckoo(CuckooFilter),
    /// Kind `scalable`.
    Scalable(ScalableBloom),
}

/// A sketch of any kind but a tuple: whatever a saved file may hold. The larger variants are boxed,
/// so that a million small groups stay small.
///
/// ```
/// use sketchpipe::{AnySketch, prelude::*};
///
/// let saved = UltraLogLog::new(14)?.serialize();
/// let mut sketch = AnySketch::deserialize(&saved)?;
/// sketch.update("ann")?;
/// assert!(matches!(sketch, AnySketch::UltraLogLog(counter) if counter.estimate().value == 1.0));
/// # Ok::<(), sketchpipe::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum AnySketch {
    /// The kinds of [`AnyFilter`].
    Filter(Box<AnyFilter>),
    /// Kind `hll`.
    HyperLogLog(HyperLogLog),
    /// Kind `ultraloglog`.
    UltraLogLog(UltraLogLog),
    /// Kind `count-min`.
    CountMin(Box<CountMin>),
    /// Kind `top`.
    TopK(Box<TopK>),
    /// Kind `quantiles`.
    Quantiles(Quantiles),
    /// Kind `groups`.
    Groups(Box<Groups<AnySketch>>),
    /// Kind `windows`.
    Windows(Box<Windows<AnySketch>>),
    /// Kind `expiring`.
    Expiring(Box<Expiring<AnyFilter>>),
}

/// Makes a sketch of an enum of sketches, given each variant's type and the kinds that it reads.
macro_rules! sketch_enum {
    ($name:ident, $expected:literal: $($variant:ident($type:ty) = $kinds:pat),+ $(,)?) => {
        $(impl From<$type> for $name {
            fn from(sketch: $type) -> Self {
                Self::$variant(sketch.into())
            }
        })+

        impl Sketch for $name {
            fn merge(&mut self, other: &Self) -> Result<()> {
                match (self, other) {
                    $((Self::$variant(ours), Self::$variant(theirs)) => ours.merge(theirs),)+
                    (ours, theirs) => Err(Error::mismatch("kind", ours.header().kind, theirs.header().kind)),
                }
            }

            fn clear(&mut self) {
                match self { $(Self::$variant(sketch) => sketch.clear(),)+ }
            }

            fn empty_like(&self) -> Result<Self> {
                match self { $(Self::$variant(sketch) => sketch.empty_like().map(Self::from),)+ }
            }

            #[inline]
            fn memory_bytes(&self) -> usize {
                match self { $(Self::$variant(sketch) => sketch.memory_bytes(),)+ }
            }
        }

        impl Persist for $name {
            fn header(&self) -> Header {
                match self { $(Self::$variant(sketch) => sketch.header(),)+ }
            }

            fn write_body(&self, output: &mut Writer<'_>) -> io::Result<()> {
                match self { $(Self::$variant(sketch) => sketch.write_body(output),)+ }
            }

            fn read_body(header: &Header, input: &mut Reader<'_>) -> Result<Self> {
                match &*header.kind {
                    $($kinds => <$type>::read_body(header, input).map(Self::from),)+
                    other => Err(Error::wrong_kind($expected, other)),
                }
            }
        }

        sketchpipe_core::impl_serde!($name);
    };
}

sketch_enum! {
    AnyFilter, "a filter":
    Bloom(BloomFilter) = "bloom",
    BlockedBloom(BlockedBloom) = "blocked-bloom",
    CountingBloom(CountingBloom) = "counting-bloom",
    Cuckoo(CuckooFilter) = "cuckoo",
    Scalable(ScalableBloom) = "scalable",
}

sketch_enum! {
    AnySketch, "one that opens without its Rust type":
    Filter(AnyFilter) = "bloom" | "blocked-bloom" | "counting-bloom" | "cuckoo" | "scalable",
    HyperLogLog(HyperLogLog) = "hll",
    UltraLogLog(UltraLogLog) = "ultraloglog",
    CountMin(CountMin) = "count-min",
    TopK(TopK) = "top",
    Quantiles(Quantiles) = "quantiles",
    Groups(Groups<AnySketch>) = "groups",
    Windows(Windows<AnySketch>) = "windows",
    Expiring(Expiring<AnyFilter>) = "expiring",
}

macro_rules! on_filter {
    ($any:expr, $filter:ident => $call:expr) => {
        match $any {
            AnyFilter::Bloom($filter) => $call,
            AnyFilter::BlockedBloom($filter) => $call,
            AnyFilter::CountingBloom($filter) => $call,
            AnyFilter::Cuckoo($filter) => $call,
            AnyFilter::Scalable($filter) => $call,
        }
    };
}

sketchpipe_core::impl_filter_answers!(AnyFilter);

impl AnyFilter {
    /// The number of keys that the filter was built for; for a scalable one, its first stage.
    pub fn capacity(&self) -> u64 {
        on_filter!(self, filter => filter.capacity())
    }

    /// The false-positive rate that the filter was built for.
    pub fn target_rate(&self) -> f64 {
        on_filter!(self, filter => filter.target_rate())
    }

    /// How the filter hashes keys.
    pub fn hasher(&self) -> KeyHasher {
        on_filter!(self, filter => filter.hasher())
    }

    /// [`Remove::remove`](crate::Remove::remove), or [`Error::Unsupported`] for a kind without it.
    pub fn try_remove<K: Key>(&mut self, key: K) -> Result<bool> {
        match self {
            Self::CountingBloom(filter) => Ok(crate::Remove::remove(filter, key)),
            Self::Cuckoo(filter) => Ok(crate::Remove::remove(filter, key)),
            other => Err(Error::unsupported(other.header().kind, "remove keys")),
        }
    }
}

impl Membership for AnyFilter {
    #[inline]
    fn contains<K: Key>(&self, key: K) -> bool {
        on_filter!(self, filter => filter.contains(key))
    }

    fn insert<K: Key>(&mut self, key: K) -> Result<()> {
        on_filter!(self, filter => filter.insert(key))
    }

    fn insert_if_absent<K: Key>(&mut self, key: K) -> Result<bool> {
        on_filter!(self, filter => filter.insert_if_absent(key))
    }

    fn false_positive_rate(&self) -> f64 {
        on_filter!(self, filter => filter.false_positive_rate())
    }

    fn estimated_len(&self) -> Estimate {
        on_filter!(self, filter => filter.estimated_len())
    }

    fn contains_batch<K: Key>(&self, keys: &[K], found: &mut Vec<bool>) {
        on_filter!(self, filter => filter.contains_batch(keys, found));
    }

    fn insert_if_absent_batch<K: Key>(
        &mut self,
        keys: &[K],
        new: &mut Vec<bool>,
    ) -> Result<(), BatchError> {
        on_filter!(self, filter => filter.insert_if_absent_batch(keys, new))
    }
}

impl<K: Key> Accepts<K> for AnyFilter {
    fn accept(&mut self, key: &K) -> Result<()> {
        self.insert(key)
    }

    fn accept_batch(&mut self, keys: &[K]) -> Result<(), BatchError> {
        on_filter!(self, filter => filter.accept_batch(keys))
    }
}

impl AnySketch {
    fn as_keyed<K: Key>(&mut self) -> Result<&mut dyn Accepts<K>> {
        match self {
            Self::Filter(filter) => Ok(&mut **filter),
            Self::HyperLogLog(counter) => Ok(counter),
            Self::UltraLogLog(counter) => Ok(counter),
            Self::CountMin(counts) => Ok(&mut **counts),
            Self::TopK(top) => Ok(&mut **top),
            other => Err(Error::unsupported(other.header().kind, "be updated with a key alone")),
        }
    }
}

/// The kinds that take something other than a key refuse it.
impl<K: Key> Accepts<K> for AnySketch {
    #[inline]
    fn accept(&mut self, key: &K) -> Result<()> {
        self.as_keyed()?.accept(key)
    }

    fn accept_batch(&mut self, keys: &[K]) -> Result<(), BatchError> {
        self.as_keyed().map_err(|error| BatchError::new(0, error))?.accept_batch(keys)
    }
}
