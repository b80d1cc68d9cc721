//! From a kind and its options to a sketch, a plan, or a verdict on a saved sketch.

use sketchpipe_any::{AnyFilter, AnySketch};
use sketchpipe_bloom::{BlockedBloom, BloomFilter, CountingBloom};
use sketchpipe_core::{DEFAULT_SEED, Error, Plan, Result, format::Persist, internal::check_same};
use sketchpipe_count_min::{CountMin, TopK};
use sketchpipe_cuckoo::CuckooFilter;
use sketchpipe_hll::{HyperLogLog, UltraLogLog};
use sketchpipe_quantiles::Quantiles;
use sketchpipe_scalable::ScalableBloom;

const FILTER_RATE: f64 = 0.01;
const FREQUENCY_ERROR: f64 = 0.001;
const CONFIDENCE: f64 = 0.99;
const QUANTILE_ERROR: f64 = 0.001;
const PRECISION: u8 = 14;
const LISTED: usize = 10;

/// Far more than the library's default, so that most files are counted exactly.
const CANDIDATES: usize = 1 << 16;

/// A kind of sketch that records can be counted into.
///
/// ```
/// use sketchpipe::engine::Kind;
///
/// assert_eq!(Kind::CountMin.name(), "count-min");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// [`BloomFilter`].
    Bloom,
    /// [`BlockedBloom`].
    BlockedBloom,
    /// [`CountingBloom`].
    CountingBloom,
    /// [`CuckooFilter`].
    Cuckoo,
    /// [`ScalableBloom`].
    Scalable,
    /// [`HyperLogLog`].
    Hll,
    /// [`UltraLogLog`].
    Ultraloglog,
    /// [`CountMin`].
    CountMin,
    /// [`TopK`].
    Top,
    /// [`Quantiles`].
    Quantiles,
}

const KINDS: [(Kind, &str); 10] = [
    (Kind::Bloom, "bloom"),
    (Kind::BlockedBloom, "blocked-bloom"),
    (Kind::CountingBloom, "counting-bloom"),
    (Kind::Cuckoo, "cuckoo"),
    (Kind::Scalable, "scalable"),
    (Kind::Hll, "hll"),
    (Kind::Ultraloglog, "ultraloglog"),
    (Kind::CountMin, "count-min"),
    (Kind::Top, "top"),
    (Kind::Quantiles, "quantiles"),
];

impl Kind {
    /// Its name in a saved file.
    pub fn name(self) -> &'static str {
        KINDS[self as usize].1
    }

    /// The kind of this name.
    pub fn named(name: &str) -> Option<Self> {
        KINDS.into_iter().find(|(_, known)| *known == name).map(|(kind, _)| kind)
    }

    pub(crate) fn is_fixed_filter(self) -> bool {
        matches!(self, Self::Bloom | Self::BlockedBloom | Self::CountingBloom | Self::Cuckoo)
    }

    fn is_filter(self) -> bool {
        self.is_fixed_filter() || self == Self::Scalable
    }

    fn is_counter(self) -> bool {
        matches!(self, Self::Hll | Self::Ultraloglog)
    }
}

/// A kind of sketch and its size. What is not given has a default in a new sketch, and is taken from a
/// saved one. What does not apply to the kind is ignored.
///
/// ```
/// use sketchpipe::engine::{Kind, Spec};
///
/// let mut spec = Spec::new(Kind::Bloom);
/// (spec.capacity, spec.error) = (Some(1_000_000), Some(0.001));
/// assert_eq!(spec.plan()?.bytes / 100_000, 17);
/// # Ok::<(), sketchpipe::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Spec {
    /// The kind.
    pub kind: Kind,
    /// The keys that a filter must hold, or the candidates of a ranking: 65,536, or more if needed. A
    /// query sizes a fixed filter that has none to its input.
    pub capacity: Option<u64>,
    /// A filter's false-positive rate, 1%. The error of a distinct count; or that of a count as a share
    /// of the total, or of a quantile, 0.1%.
    pub error: Option<f64>,
    /// How often a Count-Min sketch's error holds, 99%.
    pub confidence: Option<f64>,
    /// A distinct counter's precision, 14.
    pub precision: Option<u8>,
    /// How many keys a ranking lists, 10.
    pub listed: Option<u64>,
    /// The hash's seed, 0.
    pub seed: Option<u64>,
}

impl Spec {
    /// This kind, with nothing else given.
    pub fn new(kind: Kind) -> Self {
        Self {
            kind,
            capacity: None,
            error: None,
            confidence: None,
            precision: None,
            listed: None,
            seed: None,
        }
    }

    fn filter(&self) -> Result<(u64, f64)> {
        let grows = (self.kind == Kind::Scalable).then_some(ScalableBloom::DEFAULT_CAPACITY);
        let capacity = self.capacity.or(grows).ok_or_else(|| {
            Error::invalid("capacity", "left out", "given for a filter of fixed size")
        })?;
        Ok((capacity, self.error.unwrap_or(FILTER_RATE)))
    }

    fn precision(&self) -> Result<u8> {
        match (self.precision, self.error) {
            (None, Some(error)) if self.kind == Kind::Hll => HyperLogLog::precision_for(error),
            (None, Some(error)) => UltraLogLog::precision_for(error),
            (precision, _) => Ok(precision.unwrap_or(PRECISION)),
        }
    }

    fn frequency(&self) -> (f64, f64) {
        (self.error.unwrap_or(FREQUENCY_ERROR), self.confidence.unwrap_or(CONFIDENCE))
    }

    /// How many keys are listed, and how many are held.
    fn top(&self) -> (usize, usize) {
        let narrow = |count| usize::try_from(count).unwrap_or(usize::MAX);
        let listed = self.listed.map_or(LISTED, narrow);
        let for_error = self.error.map_or(0, |error| (2.0 / error).ceil() as usize);
        let default = TopK::default_capacity(listed).max(CANDIDATES).max(for_error);
        (listed, self.capacity.map_or(default, narrow))
    }

    /// The size and the error of the sketch, without allocating it.
    pub fn plan(&self) -> Result<Plan> {
        let filter = |plan: fn(u64, f64) -> Result<Plan>| {
            self.filter().and_then(|(capacity, rate)| plan(capacity, rate))
        };
        match self.kind {
            Kind::Bloom => filter(BloomFilter::plan),
            Kind::BlockedBloom => filter(BlockedBloom::plan),
            Kind::CountingBloom => filter(CountingBloom::plan),
            Kind::Cuckoo => filter(CuckooFilter::plan),
            Kind::Scalable => filter(ScalableBloom::plan),
            Kind::Hll => HyperLogLog::plan(self.precision()?),
            Kind::Ultraloglog => UltraLogLog::plan(self.precision()?),
            Kind::CountMin => CountMin::plan(self.frequency().0, self.frequency().1),
            Kind::Top => TopK::plan(self.top().0, self.top().1),
            Kind::Quantiles => Quantiles::plan(self.error.unwrap_or(QUANTILE_ERROR)),
        }
    }

    /// Refuses, before allocating, a sketch that starts larger than `limit`.
    fn check_fits(&self, limit: u64) -> Result<()> {
        let bytes = self.plan()?.bytes;
        let starts_full = self.kind.is_filter() || self.kind == Kind::CountMin;
        if starts_full && bytes > limit { Err(Error::memory_limit(bytes, limit)) } else { Ok(()) }
    }

    pub(crate) fn make_filter(&self, limit: u64) -> Result<AnyFilter> {
        self.check_fits(limit)?;
        let ((capacity, rate), seed) = (self.filter()?, self.seed.unwrap_or(DEFAULT_SEED));
        Ok(match self.kind {
            Kind::Bloom => BloomFilter::with_seed(capacity, rate, seed)?.into(),
            Kind::BlockedBloom => BlockedBloom::with_seed(capacity, rate, seed)?.into(),
            Kind::CountingBloom => CountingBloom::with_seed(capacity, rate, seed)?.into(),
            Kind::Cuckoo => CuckooFilter::with_seed(capacity, rate, seed)?.into(),
            _ => ScalableBloom::with_seed(capacity, rate, seed)?.into(),
        })
    }

    pub(crate) fn make(&self, limit: u64) -> Result<AnySketch> {
        self.check_fits(limit)?;
        let seed = self.seed.unwrap_or(DEFAULT_SEED);
        Ok(match self.kind {
            Kind::Hll => HyperLogLog::with_seed(self.precision()?, seed)?.into(),
            Kind::Ultraloglog => UltraLogLog::with_seed(self.precision()?, seed)?.into(),
            Kind::CountMin => {
                CountMin::with_seed(self.frequency().0, self.frequency().1, seed)?.into()
            }
            Kind::Top => TopK::with_seed(self.top().0, self.top().1, seed)?.into(),
            Kind::Quantiles => Quantiles::new(self.error.unwrap_or(QUANTILE_ERROR))?.into(),
            _ => self.make_filter(limit)?.into(),
        })
    }

    /// Refuses a saved sketch that does another job, or that an option given contradicts.
    pub(crate) fn check(&self, saved: &impl Persist) -> Result<()> {
        let header = saved.header();
        let does_the_job = |kind: &Kind| {
            *kind == self.kind
                || (kind.is_filter() && self.kind.is_filter())
                || (kind.is_counter() && self.kind.is_counter())
        };
        let kind = Kind::named(&header.kind).filter(does_the_job);
        let kind = kind.ok_or_else(|| Error::mismatch("kind", &header.kind, self.kind.name()))?;
        check_seed(saved, self.seed)?;
        let Self { capacity, error, precision, .. } = *self;
        let given: &[(&str, bool)] = match kind {
            Kind::Hll | Kind::Ultraloglog => {
                &[("precision", precision.is_some() || error.is_some())]
            }
            Kind::Quantiles => &[("significant_digits", error.is_some())],
            Kind::Top => &[("capacity", capacity.is_some())],
            _ => &[("target_rate", error.is_some()), ("capacity", capacity.is_some())],
        };
        let kind = if kind.is_filter() { Kind::Scalable } else { kind };
        let asked = Self { kind, ..*self }.plan()?.parameters;
        for (name, _) in given.iter().filter(|(_, is_given)| *is_given) {
            if let (Some(theirs), Some(ours)) = (header.parameters.get(name), asked.get(name)) {
                check_same(&name.replace("target_rate", "error rate"), theirs, ours)?;
            }
        }
        Ok(())
    }
}

pub(crate) fn check_seed(saved: &impl Persist, seed: Option<u64>) -> Result<()> {
    saved
        .header()
        .hasher
        .zip(seed)
        .map_or(Ok(()), |(hasher, seed)| check_same("seed", hasher.seed(), seed))
}
