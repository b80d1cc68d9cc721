//! From a kind and its options to a sketch, a plan, or a verdict on a saved sketch.

use sketchpipe_any::{AnyFilter, AnySketch};
use sketchpipe_bloom::{BlockedBloom, BloomFilter, CountingBloom};
use sketchpipe_core::{DEFAULT_SEED, Error, Plan, Result, format::Persist, internal::check_same};
use sketchpipe_count_min::{CountMin, TopK};
use sketchpipe_cuckoo::CuckooFilter;
use sketchpipe_hll::{DataSketchesHll, HyperLogLog, UltraLogLog};
use sketchpipe_quantiles::Quantiles;
use sketchpipe_scalable::{FingerprintSet, ScalableBloom};
use sketchpipe_theta::ThetaSketch;

use crate::Kind;

const FILTER_RATE: f64 = 0.01;
const FREQUENCY_ERROR: f64 = 0.001;
const CONFIDENCE: f64 = 0.99;
const QUANTILE_ERROR: f64 = 0.001;
const PRECISION: u8 = 14;
/// The default of Spark and of the other users of DataSketches.
const DATASKETCHES_PRECISION: u8 = 12;
const FINGERPRINT_BITS: u8 = 64;
const LISTED: usize = 10;

/// Far more than the library's default, so that most files are counted exactly.
const CANDIDATES: usize = 1 << 16;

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
    /// query sizes a fixed filter that has none to its input. A set makes room for them, and grows past it.
    pub capacity: Option<u64>,
    /// A filter's false-positive rate, 1%. The error of a distinct count; or that of a count as a share
    /// of the total, or of a quantile, 0.1%.
    pub error: Option<f64>,
    /// How often a Count-Min sketch's error holds, 99%.
    pub confidence: Option<f64>,
    /// A distinct counter's precision: 14, or 12 for the two kinds of DataSketches.
    pub precision: Option<u8>,
    /// The length of a set's fingerprints: 64, or as `capacity` and `error` together need.
    pub fingerprint_bits: Option<u8>,
    /// How many keys a ranking lists, 10.
    pub listed: Option<u64>,
    /// The hash's seed: 0, or 9001 for the two kinds of DataSketches.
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
            fingerprint_bits: None,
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
        let (for_error, default): (fn(f64) -> Result<u8>, _) = match self.kind {
            Kind::Hll => (HyperLogLog::precision_for, PRECISION),
            Kind::DataSketchesHll => (DataSketchesHll::precision_for, DATASKETCHES_PRECISION),
            Kind::Theta => (ThetaSketch::precision_for, DATASKETCHES_PRECISION),
            _ => (UltraLogLog::precision_for, PRECISION),
        };
        self.precision.map(Ok).or(self.error.map(for_error)).unwrap_or(Ok(default))
    }

    fn fingerprint_bits(&self) -> Result<u8> {
        let for_rate = self
            .capacity
            .zip(self.error)
            .map(|(keys, rate)| FingerprintSet::fingerprint_bits_for(keys, rate));
        self.fingerprint_bits.map(Ok).or(for_rate).unwrap_or(Ok(FINGERPRINT_BITS))
    }

    fn make_set(&self, limit: u64) -> Result<FingerprintSet> {
        let set =
            FingerprintSet::with_seed(self.fingerprint_bits()?, self.seed.unwrap_or(DEFAULT_SEED))?;
        let mut set = set.with_memory_limit(limit);
        set.reserve(self.capacity.unwrap_or(0)).map(|()| set)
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
            Kind::Set => {
                let keys = self
                    .capacity
                    .ok_or_else(|| Error::invalid("capacity", "left out", "given to plan a set"));
                FingerprintSet::plan(keys?, self.fingerprint_bits()?)
            }
            Kind::Theta => ThetaSketch::plan(self.precision()?),
            Kind::DataSketchesHll => DataSketchesHll::plan(self.precision()?),
            Kind::Hll => HyperLogLog::plan(self.precision()?),
            Kind::UltraLogLog => UltraLogLog::plan(self.precision()?),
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
        if self.kind == Kind::Set {
            return self.make_set(limit).map(Into::into);
        }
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
        if self.kind.is_filter() {
            return self.make_filter(limit).map(Into::into);
        }
        self.check_fits(limit)?;
        let seed = self.seed.unwrap_or(DEFAULT_SEED);
        Ok(match self.kind {
            Kind::Hll => HyperLogLog::with_seed(self.precision()?, seed)?.into(),
            Kind::UltraLogLog => UltraLogLog::with_seed(self.precision()?, seed)?.into(),
            Kind::CountMin => {
                CountMin::with_seed(self.frequency().0, self.frequency().1, seed)?.into()
            }
            Kind::Top => TopK::with_seed(self.top().0, self.top().1, seed)?.into(),
            Kind::Theta => ThetaSketch::with_seed(
                self.precision()?,
                self.seed.unwrap_or(ThetaSketch::DEFAULT_SEED),
            )?
            .into(),
            Kind::DataSketchesHll => {
                match self.seed.filter(|&seed| seed != ThetaSketch::DEFAULT_SEED) {
                    Some(seed) => {
                        return Err(Error::invalid("seed", seed, "9001 in DataSketches' HLL"));
                    }
                    None => DataSketchesHll::new(self.precision()?)?.into(),
                }
            }
            _ => Quantiles::new(self.error.unwrap_or(QUANTILE_ERROR))?.into(),
        })
    }

    /// Refuses a saved sketch that does another job, or that an option given contradicts.
    pub(crate) fn check(&self, saved: &impl Persist) -> Result<()> {
        let header = saved.header();
        let kind = Kind::named(&header.kind).filter(|&kind| self.kind.can_go_on_as(kind));
        let kind = kind.ok_or_else(|| Error::mismatch("kind", &header.kind, self.kind.name()))?;
        check_seed(saved, self.seed)?;
        let Self { capacity, error, precision, .. } = *self;
        let given: &[(&str, bool)] = match kind {
            kind if kind.is_counter() => &[("precision", precision.is_some() || error.is_some())],
            Kind::Set => {
                let asked = self.fingerprint_bits.map(u64::from);
                let saved = header.parameters.integer("fingerprint_bits")?;
                return asked.map_or(Ok(()), |asked| check_same("fingerprint bits", saved, asked));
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
