//! What a chunk of the input gives a job, and how a sketch of any kind takes it.

use std::borrow::Cow;

use sketchpipe::{
    Accepts, AnySketch, BatchError, Prehashed, Result, Sketch, Timestamp, Weighted,
    internal::Screened,
    records::{Chunk, Record},
};

use crate::counts::Counts;

/// An input's place among the inputs, and its name.
pub(crate) type Input = (usize, std::sync::Arc<str>);

/// A chunk with what its usable records give: `hashes` if those are all that the job needs, and
/// otherwise `items`.
pub(crate) struct Batch<'a> {
    /// The name of the input.
    pub(crate) input: &'a str,
    /// Its place among the inputs.
    pub(crate) input_number: usize,
    pub(crate) chunk: &'a Chunk,
    pub(crate) hashes: Vec<Prehashed>,
    pub(crate) items: Vec<Item<'a>>,
    /// Each one's time, if a field gives one.
    pub(crate) times: Vec<Timestamp>,
    pub(crate) screened: Option<Screened>,
    /// The indices of the records that gave nothing.
    pub(crate) skipped: Vec<usize>,
    pub(crate) counts: Counts,
    /// Why no record after these counts.
    pub(crate) failure: Option<anyhow::Error>,
}

impl<'a> Batch<'a> {
    pub(crate) fn new(
        (input_number, input): &'a Input,
        chunk: &'a Chunk,
        failure: Option<anyhow::Error>,
    ) -> Self {
        let (hashes, items, times, screened, skipped, counts) = Default::default();
        Self {
            input,
            input_number: *input_number,
            chunk,
            hashes,
            items,
            times,
            screened,
            skipped,
            counts,
            failure,
        }
    }

    /// How many records were usable.
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.hashes.len() + self.items.len()
    }

    /// The hashes, wherever the batch has them.
    pub(crate) fn all_hashes(&self) -> Cow<'_, [Prehashed]> {
        let of_items = || self.items.iter().map(|item| Prehashed(item.hash)).collect();
        if self.items.is_empty() { Cow::Borrowed(&self.hashes) } else { of_items() }
    }

    /// Updates the sketch that the batch was made for.
    pub(crate) fn feed(&self, sketch: &mut AnySketch) -> Result<()> {
        if self.hashes.is_empty() {
            sketch.update_batch(&self.items)?
        } else {
            sketch.update_batch(&self.hashes)?
        }
        Ok(())
    }

    /// Each record with the index of its hash or item, if it gave one.
    #[inline]
    pub(crate) fn records(&self) -> impl Iterator<Item = (Record<'a>, Option<usize>)> {
        let mut passed = 0;
        self.chunk.records().take(self.len() + self.skipped.len()).enumerate().map(
            move |(index, record)| {
                let is_skipped = self.skipped.get(passed) == Some(&index);
                passed += usize::from(is_skipped);
                (record, (!is_skipped).then(|| index - passed))
            },
        )
    }
}

/// Only the parts that the job asked for are filled in.
#[derive(Clone, Copy)]
pub(crate) struct Item<'a> {
    pub(crate) hash: u64,
    /// A weight, or the bits of a value.
    pub(crate) amount: u64,
    pub(crate) key: &'a [u8],
    pub(crate) group: &'a [u8],
}

impl Item<'_> {
    /// An item that counts once.
    pub(crate) const ONE: Self = Self { hash: 0, amount: 1, key: &[], group: &[] };
}

impl<'a> Accepts<Item<'a>> for AnySketch {
    fn accept(&mut self, item: &Item<'a>) -> Result<()> {
        match self {
            Self::Groups(groups) => groups.update((item.group, *item)),
            Self::TopK(top) => top.update(Weighted(item.key, item.amount)),
            Self::CountMin(counts) => counts.update(Weighted(Prehashed(item.hash), item.amount)),
            Self::Quantiles(values) => values.update(f64::from_bits(item.amount)),
            keyed => keyed.update(Prehashed(item.hash)),
        }
    }

    fn accept_batch(&mut self, items: &[Item<'a>]) -> Result<(), BatchError> {
        match self {
            Self::TopK(top) => {
                top.update_many(items.iter().map(|item| Weighted(item.key, item.amount)))
            }
            Self::CountMin(counts) => counts
                .update_many(items.iter().map(|item| Weighted(Prehashed(item.hash), item.amount))),
            Self::Groups(groups) => {
                groups.update_many(items.iter().map(|item| (item.group, *item)))
            }
            Self::Quantiles(values) => {
                values.update_many(items.iter().map(|item| f64::from_bits(item.amount)))
            }
            keyed => keyed.update_many(items.iter().map(|item| Prehashed(item.hash))),
        }
    }
}
