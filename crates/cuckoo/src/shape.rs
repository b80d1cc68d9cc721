//! The size of a cuckoo filter, and where a hash lands in it.

use std::ops::RangeInclusive;

use sketchpipe_core::{
    Error, Result,
    format::{Parameters, ensure},
    internal::{Target, check_same, collision_rate, derive, reduce},
};

use crate::buckets::SLOTS;

/// Below 8 bits a bucket has too few partners for a large table to reach its load.
const FINGERPRINT_BITS: RangeInclusive<u64> = 8..=32;
const LOAD: f64 = 0.95;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Shape {
    /// Always even.
    pub(crate) buckets: u64,
    pub(crate) fingerprint_bits: u32,
}

/// A key's fingerprint, and the two buckets that may hold it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Place {
    pub(crate) fingerprint: u32,
    pub(crate) buckets: [usize; 2],
}

impl Shape {
    pub(crate) fn new(target: Target) -> Result<Self> {
        let keys = target.capacity as f64;
        // A small table is unlucky more often, and needs more than 5% to spare.
        let slots = (keys / LOAD).max(keys / 0.975 + 4.0 * keys.sqrt() + 32.0);
        let buckets = ((slots / f64::from(SLOTS)).ceil() as u64).next_multiple_of(2);
        let with_bits = |bits| Self { buckets, fingerprint_bits: bits as u32 };
        let enough = |shape: &Self| shape.rate(target.capacity) <= target.rate;
        FINGERPRINT_BITS.map(with_bits).find(enough).ok_or_else(|| {
            let least = with_bits(*FINGERPRINT_BITS.end()).rate(target.capacity) * 1.05;
            let expected = format_args!("at least {least:.1e} for a cuckoo filter");
            Error::invalid("error rate", format_args!("{:e}", target.rate), expected)
        })
    }

    /// A query meets the fingerprints of two buckets.
    pub(crate) fn rate(self, len: u64) -> f64 {
        let met = 2.0 * len as f64 / self.buckets as f64;
        met / self.fingerprints() as f64 + collision_rate(len as f64)
    }

    /// Zero is kept for an empty slot.
    #[inline(always)]
    fn fingerprints(self) -> u64 {
        (1 << self.fingerprint_bits) - 1
    }

    #[inline(always)]
    pub(crate) fn locate(self, hash: u64) -> Place {
        let fingerprint = 1 + reduce(derive(hash, 1), self.fingerprints()) as u32;
        self.place(fingerprint, reduce(derive(hash, 0), self.buckets) as usize)
    }

    /// The two buckets sum to an odd number that the fingerprint picks, modulo the even number of
    /// buckets. So each leads to the other and they differ, in a table of any size.
    #[inline(always)]
    pub(crate) fn place(self, fingerprint: u32, bucket: usize) -> Place {
        let sum = (reduce(derive(0, fingerprint), self.buckets) | 1) as usize;
        let wrap = std::hint::select_unpredictable(sum < bucket, self.buckets as usize, 0);
        Place { fingerprint, buckets: [bucket, sum + wrap - bucket] }
    }

    pub(crate) fn check_same(self, other: Self) -> Result<()> {
        check_same("buckets", self.buckets, other.buckets)?;
        check_same("fingerprint bits", self.fingerprint_bits, other.fingerprint_bits)
    }

    pub(crate) fn parameters(self, target: Target) -> Parameters {
        let bits = u64::from(self.fingerprint_bits);
        target.parameters().with("buckets", self.buckets).with("fingerprint_bits", bits)
    }

    pub(crate) fn read(parameters: &Parameters) -> Result<Self> {
        let buckets = parameters.integer_in("buckets", 2..=1 << 56)?;
        ensure(buckets % 2 == 0, "the number of buckets is odd")?;
        let fingerprint_bits = parameters.integer_in("fingerprint_bits", FINGERPRINT_BITS)? as u32;
        Ok(Self { buckets, fingerprint_bits })
    }
}
