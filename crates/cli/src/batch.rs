//! What a record gives a sketch, whatever its kind.

use sketchpipe::{Accepts, AnySketch, BatchError, Prehashed, Result, Sketch, Weighted};

/// Only the parts that the job asked for are filled in.
#[derive(Clone, Copy, Default)]
pub(crate) struct Item<'a> {
    pub(crate) hash: u64,
    /// A weight, or the bits of a value.
    pub(crate) amount: u64,
    pub(crate) key: &'a [u8],
    pub(crate) group: &'a [u8],
}

pub(crate) fn hashes(items: &[Item<'_>]) -> Vec<Prehashed> {
    items.iter().map(|item| Prehashed(item.hash)).collect()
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
            Self::Groups(_) | Self::Quantiles(_) => {
                (0..).zip(items).try_for_each(|(index, item)| {
                    self.accept(item).map_err(|error| BatchError::new(index, error))
                })
            }
            keyed => keyed.update_batch(&hashes(items)),
        }
    }
}
