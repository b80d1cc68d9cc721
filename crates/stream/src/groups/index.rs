//! From a key's hash to the number of its group.
//!
//! A general hash table would do, but for one thing: a batch must prefetch a hash's slot long before
//! it needs it.

use std::sync::LazyLock;

use sketchpipe_core::{
    Result,
    internal::{prefetch, try_reserve},
};

/// Random, against keys that are chosen to collide, and the same for all groups of a process, so that
/// one hash serves many lookups. Nothing that is saved or printed depends on it.
static HASHER: LazyLock<ahash::RandomState> = LazyLock::new(ahash::RandomState::new);

/// The hash of a group's key. An index uses its low bits, so the high ones can pick a partition.
#[inline]
pub fn hash_of(key: &[u8]) -> u32 {
    (HASHER.hash_one(key) >> 32) as u32
}

/// Open-addressed, and at most three quarters full. A slot is 0, or a hash above its number plus 1.
#[derive(Clone)]
pub(super) struct Index(Vec<u64>);

impl Index {
    /// The most numbers that 32 bits of hash can place.
    pub(super) const MAX_LEN: usize = 3 << 29;

    pub(super) fn with_room(len: usize) -> Result<Self> {
        let (mut slots, count) = (Vec::new(), Self::bytes_for(len) / 8);
        try_reserve(&mut slots, count)?;
        slots.resize(count, 0);
        Ok(Self(slots))
    }

    /// The same entries, with room for `len`.
    pub(super) fn grown(&self, len: usize) -> Result<Self> {
        let mut grown = Self::with_room(len)?;
        self.0.iter().filter(|&&slot| slot != 0).for_each(|&slot| grown.place(slot));
        Ok(grown)
    }

    pub(super) fn bytes_for(len: usize) -> usize {
        8 * (4 * len).div_ceil(3).next_power_of_two().max(4)
    }

    pub(super) fn bytes(&self) -> usize {
        8 * self.0.len()
    }

    pub(super) fn room(&self) -> usize {
        self.0.len() / 4 * 3
    }

    #[inline]
    pub(super) fn prefetch(&self, hash: u32) {
        prefetch(&self.0, hash as usize & (self.0.len() - 1));
    }

    /// The first number with this hash that `is_it` agrees to.
    #[inline]
    pub(super) fn find(&self, hash: u32, is_it: impl Fn(usize) -> bool) -> Option<usize> {
        let mut at = hash as usize;
        loop {
            let slot = self.0[at & (self.0.len() - 1)];
            let number = (slot as u32).checked_sub(1)? as usize;
            if (slot >> 32) as u32 == hash && is_it(number) {
                return Some(number);
            }
            at = at.wrapping_add(1);
        }
    }

    /// There must be room.
    #[inline]
    pub(super) fn insert(&mut self, hash: u32, number: usize) {
        self.place((u64::from(hash) << 32) | (number as u64 + 1));
    }

    #[inline]
    fn place(&mut self, slot: u64) {
        let mask = self.0.len() - 1;
        let mut at = (slot >> 32) as usize & mask;
        while self.0[at] != 0 {
            at = (at + 1) & mask;
        }
        self.0[at] = slot;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_found_though_all_have_one_hash_and_the_last_slot() {
        let mut index = Index::with_room(48).unwrap();
        (0..48).for_each(|number| index.insert(u32::MAX, number));
        for index in [index.grown(1000).unwrap(), index] {
            for wanted in 0..=48 {
                let found = index.find(u32::MAX, |number| number == wanted);
                assert_eq!(found, (wanted < 48).then_some(wanted));
            }
        }
    }
}
