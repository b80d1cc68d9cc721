//! The weight of a whole stream.

use sketchpipe_core::{Result, format::Parameters};

/// The sum of a stream's weights, which stops at `u64::MAX` and remembers that it did.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Total {
    pub(crate) sum: u64,
    pub(crate) saturated: bool,
}

impl Total {
    #[inline(always)]
    pub(crate) fn add(&mut self, weight: u64) {
        match self.sum.checked_add(weight) {
            Some(sum) => self.sum = sum,
            None => *self = Self { sum: u64::MAX, saturated: true },
        }
    }

    #[inline(always)]
    pub(crate) fn add_sum(&mut self, sum: u128) {
        self.merge(Self {
            sum: sum.try_into().unwrap_or(u64::MAX),
            saturated: sum > u64::MAX.into(),
        });
    }

    pub(crate) fn merge(&mut self, other: Self) {
        self.add(other.sum);
        self.saturated |= other.saturated;
    }

    pub(crate) fn describe(self, parameters: Parameters) -> Parameters {
        parameters.with("total", self.sum).with("saturated", self.saturated)
    }

    pub(crate) fn read(parameters: &Parameters) -> Result<Self> {
        Ok(Self { sum: parameters.integer("total")?, saturated: parameters.flag("saturated")? })
    }
}
