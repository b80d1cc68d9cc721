//! The kinds of sketch, by name.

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
    /// [`BloomFilter`](sketchpipe_bloom::BloomFilter).
    Bloom,
    /// [`BlockedBloom`](sketchpipe_bloom::BlockedBloom).
    BlockedBloom,
    /// [`CountingBloom`](sketchpipe_bloom::CountingBloom).
    CountingBloom,
    /// [`CuckooFilter`](sketchpipe_cuckoo::CuckooFilter).
    Cuckoo,
    /// [`ScalableBloom`](sketchpipe_scalable::ScalableBloom).
    Scalable,
    /// [`HyperLogLog`](sketchpipe_hll::HyperLogLog).
    Hll,
    /// [`UltraLogLog`](sketchpipe_hll::UltraLogLog).
    UltraLogLog,
    /// [`CountMin`](sketchpipe_count_min::CountMin).
    CountMin,
    /// [`TopK`](sketchpipe_count_min::TopK).
    Top,
    /// [`Quantiles`](sketchpipe_quantiles::Quantiles).
    Quantiles,
    /// [`FingerprintSet`](sketchpipe_scalable::FingerprintSet).
    Set,
    /// [`ThetaSketch`](sketchpipe_theta::ThetaSketch).
    Theta,
    /// [`DataSketchesHll`](sketchpipe_hll::DataSketchesHll).
    DataSketchesHll,
}

const KINDS: [(Kind, &str); 13] = [
    (Kind::Bloom, "bloom"),
    (Kind::BlockedBloom, "blocked-bloom"),
    (Kind::CountingBloom, "counting-bloom"),
    (Kind::Cuckoo, "cuckoo"),
    (Kind::Scalable, "scalable"),
    (Kind::Hll, "hll"),
    (Kind::UltraLogLog, "ultraloglog"),
    (Kind::CountMin, "count-min"),
    (Kind::Top, "top"),
    (Kind::Quantiles, "quantiles"),
    (Kind::Set, "set"),
    (Kind::Theta, "theta"),
    (Kind::DataSketchesHll, "datasketches-hll"),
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

    pub(crate) fn is_filter(self) -> bool {
        self.is_fixed_filter() || matches!(self, Self::Scalable | Self::Set)
    }

    /// Whether it is a distinct counter, and so has a precision.
    pub fn is_counter(self) -> bool {
        matches!(self, Self::Hll | Self::UltraLogLog | Self::Theta | Self::DataSketchesHll)
    }

    /// Whether a run that asks for this kind can go on from a state of that one. The kinds that are chosen
    /// for what they alone can do take no other.
    pub(crate) fn can_go_on_as(self, saved: Self) -> bool {
        match self {
            Self::Hll | Self::UltraLogLog => saved.is_counter(),
            _ if self.is_filter() && self != Self::Set => saved.is_filter(),
            _ => saved == self,
        }
    }
}
