//! From a kind and its options to a sketch, a plan, or a verdict on a saved sketch.

use clap::{Args, ValueEnum};
use sketchpipe::{
    AnyFilter, AnySketch, DEFAULT_SEED, Error, Plan, Result, format::Persist, internal::check_same,
    prelude::*,
};

use crate::{args::units, failure::Usage};

const FILTER_RATE: f64 = 0.01;
const FREQUENCY_ERROR: f64 = 0.001;
const CONFIDENCE: f64 = 0.99;
const QUANTILE_ERROR: f64 = 0.001;
const PRECISION: u8 = 14;
const LISTED: usize = 10;

/// Far more than the library's default, so that most files are counted exactly.
const CANDIDATES: usize = 1 << 16;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum Kind {
    /// The smallest filter
    Bloom,
    /// The fastest filter
    BlockedBloom,
    /// A filter with removal that takes any number of copies
    CountingBloom,
    /// A compact filter with removal
    Cuckoo,
    /// A filter that grows
    Scalable,
    /// A distinct counter
    Hll,
    /// A more accurate distinct counter
    Ultraloglog,
    /// The count of any key
    CountMin,
    /// The heaviest keys
    Top,
    /// Percentiles
    Quantiles,
}

impl Kind {
    pub(crate) fn name(self) -> String {
        self.to_possible_value().map(|value| value.get_name().into()).unwrap_or_default()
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

#[derive(Args, Clone, Copy, Default)]
pub(crate) struct SizeArgs {
    /// The keys that a filter must hold, or the candidates that top holds, such as 10M
    #[arg(long, value_name = "N", value_parser = units::count)]
    pub(crate) capacity: Option<u64>,
    /// A filter's false-positive rate [default: 1%]; the error of a distinct count, of a count as a
    /// share of the total, or of a quantile [default: 0.1%]
    #[arg(long, value_name = "RATE", value_parser = units::fraction)]
    pub(crate) error: Option<f64>,
    /// How often count-min's error holds [default: 99%]
    #[arg(long, value_name = "RATE", value_parser = units::fraction)]
    pub(crate) confidence: Option<f64>,
    /// A distinct counter has 2^precision registers, from 4 to 18 [default: 14]
    #[arg(long, value_name = "BITS", conflicts_with = "error", value_parser = clap::value_parser!(u8).range(4..=18))]
    pub(crate) precision: Option<u8>,
    /// How many keys top lists [default: 10]
    #[arg(short = 'n', value_name = "N", value_parser = units::count)]
    pub(crate) listed: Option<u64>,
}

/// What is not given has a default in a new sketch, and is taken from a saved one.
#[derive(Clone, Copy)]
pub(crate) struct Spec {
    pub(crate) kind: Kind,
    pub(crate) size: SizeArgs,
    pub(crate) seed: Option<u64>,
}

impl Spec {
    /// Refuses an option that would have no effect. A capacity is never a harm.
    pub(crate) fn new(kind: Kind, size: SizeArgs, seed: Option<u64>) -> Result<Self, Usage> {
        let misplaced = [
            (
                "--confidence",
                size.confidence.is_some() && !matches!(kind, Kind::CountMin | Kind::Top),
            ),
            ("--precision", size.precision.is_some() && !kind.is_counter()),
            ("-n", size.listed.is_some() && kind != Kind::Top),
        ];
        match misplaced.into_iter().find(|(_, is_misplaced)| *is_misplaced) {
            Some((flag, _)) => {
                Err(Usage(format!("{flag} does not apply to a sketch of kind {}", kind.name())))
            }
            None => Ok(Self { kind, size, seed }),
        }
    }

    fn filter(&self) -> Result<(u64, f64)> {
        let grows = (self.kind == Kind::Scalable).then_some(ScalableBloom::DEFAULT_CAPACITY);
        let capacity = self.size.capacity.or(grows).ok_or_else(|| {
            Error::invalid("--capacity", "left out", "given for a filter of fixed size")
        })?;
        Ok((capacity, self.size.error.unwrap_or(FILTER_RATE)))
    }

    fn precision(&self) -> Result<u8> {
        match (self.size.precision, self.size.error) {
            (None, Some(error)) if self.kind == Kind::Hll => HyperLogLog::precision_for(error),
            (None, Some(error)) => UltraLogLog::precision_for(error),
            (precision, _) => Ok(precision.unwrap_or(PRECISION)),
        }
    }

    fn frequency(&self) -> (f64, f64) {
        (self.size.error.unwrap_or(FREQUENCY_ERROR), self.size.confidence.unwrap_or(CONFIDENCE))
    }

    /// How many keys are listed, and how many are held.
    fn top(&self) -> (usize, usize) {
        let narrow = |count| usize::try_from(count).unwrap_or(usize::MAX);
        let listed = self.size.listed.map_or(LISTED, narrow);
        let for_error = self.size.error.map_or(0, |error| (2.0 / error).ceil() as usize);
        let default = TopK::default_capacity(listed).max(CANDIDATES).max(for_error);
        (listed, self.size.capacity.map_or(default, narrow))
    }

    pub(crate) fn plan(&self) -> Result<Plan> {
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
            Kind::Quantiles => Quantiles::plan(self.size.error.unwrap_or(QUANTILE_ERROR)),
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
            Kind::Quantiles => Quantiles::new(self.size.error.unwrap_or(QUANTILE_ERROR))?.into(),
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
        let kind = Kind::from_str(&header.kind, false).ok().filter(does_the_job);
        let kind = kind.ok_or_else(|| Error::mismatch("kind", &header.kind, self.kind.name()))?;
        check_seed(saved, self.seed)?;
        let SizeArgs { capacity, error, precision, .. } = self.size;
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

/// Has a sketch that grows refuse to pass `limit`.
pub(crate) fn limited(sketch: AnySketch, limit: u64) -> AnySketch {
    let inner = |part| limited(part, limit);
    match sketch {
        AnySketch::Groups(groups) => groups.with_memory_limit(limit).with_each(inner).into(),
        AnySketch::Windows(windows) => windows.with_memory_limit(limit).with_each(inner).into(),
        AnySketch::Expiring(filter) => filter.with_each(|part| limited_filter(part, limit)).into(),
        AnySketch::Filter(filter) => limited_filter(*filter, limit).into(),
        other => other,
    }
}

fn limited_filter(filter: AnyFilter, limit: u64) -> AnyFilter {
    match filter {
        AnyFilter::Scalable(filter) => filter.with_memory_limit(limit).into(),
        fixed => fixed,
    }
}

/// The limit for the sketches that have none of their own, checked after each batch.
pub(crate) fn check_memory(sketch: &AnySketch, limit: u64) -> Result<()> {
    let bytes = sketch.memory_bytes() as u64;
    if bytes > limit { Err(Error::memory_limit(bytes, limit)) } else { Ok(()) }
}

/// The sketch that a group or a window starts like.
pub(crate) fn innermost(sketch: &AnySketch) -> &AnySketch {
    match sketch {
        AnySketch::Windows(windows) => innermost(windows.template()),
        AnySketch::Groups(groups) => innermost(groups.template()),
        plain => plain,
    }
}
