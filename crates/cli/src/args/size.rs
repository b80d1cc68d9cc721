//! A sketch's kind and size.

use anyhow::Result;
use clap::{
    Args,
    builder::{PossibleValue, PossibleValuesParser, TypedValueParser},
};
use sketchpipe::engine::{Kind, Spec};

use super::units;
use crate::failure::usage;

const KINDS: [(Kind, &str); 13] = [
    (
        Kind::Set,
        "Fingerprints: a filter that loses next to nothing, and merges and compares exactly",
    ),
    (Kind::Bloom, "The smallest filter"),
    (Kind::BlockedBloom, "The fastest filter"),
    (Kind::CountingBloom, "A filter with removal that takes any number of copies"),
    (Kind::Cuckoo, "A compact filter with removal"),
    (Kind::Scalable, "A Bloom filter that grows"),
    (Kind::Hll, "A distinct counter"),
    (Kind::UltraLogLog, "A more accurate distinct counter"),
    (Kind::Theta, "A distinct counter for overlaps, and for exchange with Apache DataSketches"),
    (Kind::DataSketchesHll, "The HLL of Apache DataSketches"),
    (Kind::CountMin, "The count of any key"),
    (Kind::Top, "The heaviest keys"),
    (Kind::Quantiles, "Percentiles"),
];

pub(crate) fn kinds() -> impl TypedValueParser<Value = Kind> {
    kinds_among(|_| true)
}

pub(crate) fn kinds_among(is_allowed: fn(Kind) -> bool) -> impl TypedValueParser<Value = Kind> {
    let allowed = KINDS.into_iter().filter(|&(kind, _)| is_allowed(kind));
    PossibleValuesParser::new(
        allowed.map(|(kind, help)| PossibleValue::new(kind.name()).help(help)),
    )
    .try_map(|name| Kind::named(&name).ok_or("there is no such kind"))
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
    /// A distinct counter has 2^precision registers, from 4 to 18 [default: 14]. A theta has up
    /// to 2^26 hashes, and a datasketches-hll 2^21 registers [default: 12]
    #[arg(long, value_name = "BITS", conflicts_with = "error", value_parser = units::precision)]
    pub(crate) precision: Option<u8>,
    /// The bits of a set's fingerprints, from 32 to 64 [default: 64, or as --capacity and --error need]
    #[arg(long, value_name = "BITS", conflicts_with = "error")]
    pub(crate) fingerprint_bits: Option<u8>,
    /// How many keys top lists [default: 10]
    #[arg(short = 'n', value_name = "N", value_parser = units::count)]
    pub(crate) listed: Option<u64>,
}

impl SizeArgs {
    /// Refuses an option that would have no effect. A capacity is never a harm.
    pub(crate) fn spec(self, kind: Kind, seed: Option<u64>) -> Result<Spec> {
        let misplaced = [
            (
                "--confidence",
                self.confidence.is_some() && !matches!(kind, Kind::CountMin | Kind::Top),
            ),
            ("--precision", self.precision.is_some() && !kind.is_counter()),
            ("--fingerprint-bits", self.fingerprint_bits.is_some() && kind != Kind::Set),
            ("-n", self.listed.is_some() && kind != Kind::Top),
        ];
        if let Some((flag, _)) = misplaced.into_iter().find(|(_, is_misplaced)| *is_misplaced) {
            return Err(usage(format!(
                "{flag} does not apply to a sketch of kind {}",
                kind.name()
            )));
        }
        let mut spec = Spec::new(kind);
        (spec.capacity, spec.error, spec.confidence) = (self.capacity, self.error, self.confidence);
        (spec.precision, spec.listed, spec.seed) = (self.precision, self.listed, seed);
        spec.fingerprint_bits = self.fingerprint_bits;
        Ok(spec)
    }
}
