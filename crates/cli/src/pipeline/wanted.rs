//! What a job asks of the input.

use sketchpipe::{
    AnySketch, KeyHasher,
    format::Persist,
    internal::Screen,
    records::{NumberParser, TimeParser, UrlRules},
};

use crate::spec::innermost;

/// The fields that a job takes from each record, by name.
#[derive(Default)]
pub(crate) struct Wanted {
    /// None for the whole line.
    pub(crate) key: Vec<String>,
    pub(crate) group: Vec<String>,
    pub(crate) weight: Option<String>,
    /// `Some(None)` for the whole line.
    pub(crate) value: Option<Option<String>>,
    pub(crate) time: Option<String>,
    pub(crate) url: Option<UrlRules>,
    pub(crate) numbers: NumberParser,
    pub(crate) times: TimeParser,
    /// What keys are hashed with, if the job needs hashes.
    pub(crate) hasher: Option<KeyHasher>,
    /// Whether the job takes items, and not hashes alone.
    pub(crate) items: bool,
    /// What the hashes are tested against ahead of their turn.
    pub(crate) screen: Option<Screen>,
}

impl Wanted {
    /// Asks for what `sketch` takes. A ranking takes the keys themselves.
    pub(crate) fn feeding(self, sketch: &AnySketch) -> Self {
        let hasher = match innermost(sketch) {
            AnySketch::TopK(_) => None,
            AnySketch::Expiring(filter) => Some(filter.template().hasher()),
            other => other.header().hasher,
        };
        let takes_hashes = matches!(
            sketch,
            AnySketch::Filter(_)
                | AnySketch::Expiring(_)
                | AnySketch::HyperLogLog(_)
                | AnySketch::UltraLogLog(_)
        );
        Self { hasher, items: !takes_hashes, ..self }
    }
}
