//! The Count-Min sketch.

use std::{f64::consts::E, io};

use sketchpipe_core::{
    Accepts, Answers, BatchError, DEFAULT_SEED, Error, Estimate, Key, KeyHasher, Plan, Result,
    Sketch, Summarize,
    format::{Header, Parameters, Persist, Reader, Writer, ensure},
    internal::{check_fraction, check_range, check_same, lookahead},
};

use crate::{
    Weighted,
    counters::{Counters, Shape},
    total::Total,
};

const KIND: &str = "count-min";
const LEAST_ERROR: f64 = 1e-9;
const MAX_WIDTH: u64 = 1 << 32;
const MAX_DEPTH: u64 = 64;
/// A batch goes over two rows at a time with this many items, while those rows are in the cache.
const PASS_ITEMS: usize = 2048;

/// How often each key came, for any number of keys, never too low.
///
/// ```text
///            ◄──────── width = ⌈e/ε⌉ ────────►
/// hash ─►    .  . +w  .  .  .  .  .  .  .  .     ▲
///            .  .  .  .  .  .  . +w  .  .  .   depth = ⌈ln 1/δ⌉
///            . +w  .  .  .  .  .  .  .  .  .     ▼
/// ```
///
/// A key's count is the least of its counters. With N the sum of all weights, that is over by more
/// than εN with a chance of at most δ. The idea is from Cormode and Muthukrishnan, "An Improved
/// Data Stream Summary: The Count-Min Sketch and its Applications".
///
/// ```
/// use sketchpipe_core::Sketch;
/// use sketchpipe_count_min::{CountMin, Weighted};
///
/// let mut hits = CountMin::new(0.001, 0.99)?;
/// hits.update("/home")?;
/// hits.update(Weighted("/home", 4))?;
/// assert_eq!(hits.estimate("/home").value, 5);
/// # Ok::<(), sketchpipe_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct CountMin {
    hasher: KeyHasher,
    conservative: bool,
    total: Total,
    counters: Counters,
}

/// How much a [`CountMin`] has counted, and how far off its counts may be.
///
/// ```
/// use sketchpipe_core::Summarize;
/// use sketchpipe_count_min::CountMin;
///
/// let mut hits = CountMin::new(0.001, 0.99)?;
/// hits.extend(0..10_000);
/// assert_eq!((hits.summary().total, hits.summary().margin), (10_000, 9));
/// # Ok::<(), sketchpipe_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct FrequencySummary {
    /// The sum of all weights.
    pub total: u64,
    /// The most that a count is too high, at the sketch's confidence.
    pub margin: u64,
    /// Whether the total passed `u64::MAX`. A count of `u64::MAX` then means at least that.
    pub saturated: bool,
}

sketchpipe_core::impl_serde!(CountMin);
sketchpipe_core::impl_extend!(CountMin);

fn shape_for(error: f64, confidence: f64) -> Result<Shape> {
    check_fraction("error", error)?;
    check_range("error", error, LEAST_ERROR..=1.0)?;
    check_fraction("confidence", confidence)?;
    let depth = (-(-confidence).ln_1p()).ceil().max(1.0);
    Ok(Shape { width: (E / error).ceil() as u64, depth: depth as u32 })
}

fn describe(shape: Shape) -> Parameters {
    Parameters::new().with("width", shape.width).with("depth", u64::from(shape.depth))
}

impl CountMin {
    /// An empty sketch whose counts are over by at most `error` times the total, with this
    /// `confidence`. Both are between 0 and 1.
    pub fn new(error: f64, confidence: f64) -> Result<Self> {
        Self::with_seed(error, confidence, DEFAULT_SEED)
    }

    /// [`new`](Self::new) with a seed for the hash.
    pub fn with_seed(error: f64, confidence: f64, seed: u64) -> Result<Self> {
        let counters = Counters::new(shape_for(error, confidence)?)?;
        Ok(Self {
            hasher: KeyHasher::new(seed),
            conservative: false,
            total: Total::default(),
            counters,
        })
    }

    /// The size that [`new`](Self::new) would allocate, and its error.
    pub fn plan(error: f64, confidence: f64) -> Result<Plan> {
        let shape = shape_for(error, confidence)?;
        Ok(Plan::new(8 * shape.cells(), E / shape.width as f64, describe(shape)))
    }

    /// Makes updates raise a key's counters only as far as its new count. Counts are then closer,
    /// and still never too low, but they depend on the order of updates, and
    /// [`inner_product`](Self::inner_product) is refused.
    #[must_use]
    pub fn with_conservative_update(mut self) -> Self {
        self.conservative = true;
        self
    }

    /// How the sketch hashes keys.
    pub fn hasher(&self) -> KeyHasher {
        self.hasher
    }

    /// The sum of all weights.
    pub fn total(&self) -> u64 {
        self.total.sum
    }

    /// Whether the total passed `u64::MAX`, where counters stop.
    pub fn is_saturated(&self) -> bool {
        self.total.saturated
    }

    /// ε: the most that a count is too high, as a share of the total.
    pub fn error(&self) -> f64 {
        E / self.counters.shape.width as f64
    }

    /// 1 - δ: how often that holds.
    pub fn confidence(&self) -> f64 {
        -(-f64::from(self.counters.shape.depth)).exp_m1()
    }

    /// Counts a key once, as [`update`](Sketch::update) does.
    #[inline]
    pub fn insert<K: Key>(&mut self, key: K) -> Result<()> {
        self.accept(&key)
    }

    /// How often the key came. The upper bound is certain.
    #[inline]
    pub fn estimate<K: Key>(&self, key: K) -> Estimate<u64> {
        let least = self.counters.least(self.hasher.hash(key));
        Estimate::new(least, least.saturating_sub(self.margin()), least, self.confidence())
    }

    /// Multiplies every count by `factor`, from 0 to 1, and rounds it down, so that old events weigh
    /// less. No count falls below the key's true count treated the same way. A counter that is
    /// stuck at `u64::MAX` stays there.
    pub fn decay(&mut self, factor: f64) -> Result<()> {
        check_range("decay factor", factor, 0.0..=1.0)?;
        // The float 0.7 is a hair under seven tenths, and would take 10 to 6. So a factor that is
        // not a short binary fraction stands for the highest number that rounds to it.
        let is_exact = (factor * 2f64.powi(32)).fract() == 0.0;
        let highest = if is_exact { factor } else { factor.next_up() };
        let fixed_point = (highest * 2f64.powi(64)).ceil() as u128;
        let scale = |count: u64| match count {
            u64::MAX if self.total.saturated => count,
            _ => ((u128::from(count) * fixed_point) >> 64) as u64,
        };
        self.counters.cells.iter_mut().for_each(|cell| *cell = scale(*cell));
        self.total.sum = scale(self.total.sum);
        Ok(())
    }

    /// The sum over all keys of the product of their two counts: the size of a join. It is never
    /// too low, and over by at most ε times the product of the totals.
    pub fn inner_product(&self, other: &Self) -> Result<Estimate> {
        self.check_same(other)?;
        if self.conservative || self.total.saturated || other.total.saturated {
            let operation = "give an inner product with conservative update or saturated counters";
            return Err(Error::unsupported(KIND, operation));
        }
        let dot = |(ours, theirs): (&[u64], &[u64])| {
            let products = ours.iter().zip(theirs).map(|(&a, &b)| u128::from(a) * u128::from(b));
            products.fold(0, u128::saturating_add)
        };
        let least =
            self.counters.rows().zip(other.counters.rows()).map(dot).min().unwrap_or(0) as f64;
        let margin = self.error() * self.total.sum as f64 * other.total.sum as f64;
        Ok(Estimate::new(least, (least - margin).max(0.0), least, self.confidence()))
    }

    fn margin(&self) -> u64 {
        if self.total.saturated { u64::MAX } else { (self.error() * self.total.sum as f64) as u64 }
    }

    fn check_same(&self, other: &Self) -> Result<()> {
        self.hasher.check_same(other.hasher)?;
        check_same("width", self.counters.shape.width, other.counters.shape.width)?;
        check_same("depth", self.counters.shape.depth, other.counters.shape.depth)?;
        check_same("conservative update", self.conservative, other.conservative)
    }

    #[inline(always)]
    fn add(&mut self, hash: u64, weight: u64) {
        self.total.add(weight);
        if self.conservative {
            let count = self.counters.least(hash).saturating_add(weight);
            self.counters.update(hash, |counter| counter.max(count));
        } else {
            self.counters.update(hash, |counter| counter.saturating_add(weight));
        }
    }

    #[inline(always)]
    fn add_batch<T, K: Key>(&mut self, items: &[T], parts: impl Fn(&T) -> (&K, u64)) {
        let hasher = self.hasher;
        if self.conservative {
            let locate = |sketch: &Self, item: &T| {
                let hash = hasher.hash(parts(item).0);
                sketch.counters.prefetch(hash);
                hash
            };
            return lookahead(self, items, locate, |sketch, index, hash| {
                sketch.add(hash, parts(&items[index]).1)
            });
        }
        let mut hashes = vec![0; items.len().min(PASS_ITEMS)];
        for items in items.chunks(PASS_ITEMS) {
            let sum: u128 = items.iter().map(|item| u128::from(parts(item).1)).sum();
            // No counter is above the total, so none overflows before it does.
            if sum > u128::from(u64::MAX - self.total.sum) {
                items
                    .iter()
                    .map(&parts)
                    .for_each(|(key, weight)| self.add(hasher.hash(key), weight));
                continue;
            }
            self.total.add_sum(sum);
            let hashes = &mut hashes[..items.len()];
            hash_all(hasher, items.iter().map(|item| parts(item).0), hashes);
            for pair in 0..self.counters.shape.depth.div_ceil(2) {
                self.counters.add_to_pair(pair, hashes, items, |item| parts(item).1);
            }
        }
    }
}

/// Out of line, where the loop has the registers to itself.
#[inline(never)]
fn hash_all(hasher: KeyHasher, keys: impl Iterator<Item: Key>, hashes: &mut [u64]) {
    for (hash, key) in hashes.iter_mut().zip(keys) {
        *hash = hasher.hash(key);
    }
}

impl<K: Key> Accepts<K> for CountMin {
    #[inline]
    fn accept(&mut self, key: &K) -> Result<()> {
        self.accept(&Weighted(key, 1))
    }

    fn accept_batch(&mut self, keys: &[K]) -> Result<(), BatchError> {
        self.add_batch(keys, |key| (key, 1));
        Ok(())
    }
}

impl<K: Key> Accepts<Weighted<K>> for CountMin {
    #[inline]
    fn accept(&mut self, Weighted(key, weight): &Weighted<K>) -> Result<()> {
        self.add(self.hasher.hash(key), *weight);
        Ok(())
    }

    fn accept_batch(&mut self, items: &[Weighted<K>]) -> Result<(), BatchError> {
        self.add_batch(items, |Weighted(key, weight)| (key, *weight));
        Ok(())
    }
}

impl<K: Key> Answers<K> for CountMin {
    type Answer = Estimate<u64>;

    fn answer(&self, key: &K) -> Estimate<u64> {
        self.estimate(key)
    }
}

impl Summarize for CountMin {
    type Summary = FrequencySummary;

    fn summary(&self) -> FrequencySummary {
        FrequencySummary {
            total: self.total.sum,
            margin: self.margin(),
            saturated: self.total.saturated,
        }
    }
}

impl Sketch for CountMin {
    /// Adds up the counts.
    fn merge(&mut self, other: &Self) -> Result<()> {
        self.check_same(other)?;
        self.counters.merge(&other.counters);
        self.total.merge(other.total);
        Ok(())
    }

    fn clear(&mut self) {
        self.counters.cells.fill(0);
        self.total = Total::default();
    }

    fn empty_like(&self) -> Result<Self> {
        Ok(Self { total: Total::default(), counters: Counters::new(self.counters.shape)?, ..*self })
    }

    fn memory_bytes(&self) -> usize {
        size_of::<Self>() + self.counters.cells.bytes()
    }
}

impl Persist for CountMin {
    fn header(&self) -> Header {
        let parameters = describe(self.counters.shape).with("conservative", self.conservative);
        Header::new(KIND, Some(self.hasher), self.total.describe(parameters))
    }

    fn write_body(&self, output: &mut Writer<'_>) -> io::Result<()> {
        output.table(&self.counters.cells)
    }

    fn read_body(header: &Header, input: &mut Reader<'_>) -> Result<Self> {
        header.expect_kind(KIND)?;
        let parameters = &header.parameters;
        let width = parameters.integer_in("width", 3..=MAX_WIDTH)?;
        let depth = parameters.integer_in("depth", 1..=MAX_DEPTH)? as u32;
        let (total, counters) =
            (Total::read(parameters)?, Counters::read(Shape { width, depth }, input)?);
        ensure(
            counters.cells.iter().all(|&counter| counter <= total.sum),
            "a counter is above the total",
        )?;
        Ok(Self {
            hasher: header.expect_xxh3()?,
            conservative: parameters.flag("conservative")?,
            total,
            counters,
        })
    }
}
