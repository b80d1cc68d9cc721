//! Buckets of four fingerprints, packed to the bit.

use sketchpipe_core::{
    Result,
    format::{Reader, ensure},
    internal::{Table, prefetch},
};

pub(crate) const SLOTS: u32 = 4;

/// Zeros after the last bucket, so that it too can be read as one word.
const PADDING: u64 = 16;

/// Slot `s` of bucket `b` is the `width` bits from bit `(4b + s) × width` of a little-endian table.
/// Zero means empty.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Buckets {
    bytes: Table<u8>,
    width: u32,
    /// The lowest bit of each of the four slots.
    lowest: u128,
}

impl Buckets {
    pub(crate) fn size(count: u64, width: u32) -> u64 {
        count.saturating_mul(u64::from(SLOTS * width)).div_ceil(8) + PADDING
    }

    pub(crate) fn new(count: u64, width: u32) -> Result<Self> {
        Ok(Self::of(Table::zeroed(Self::size(count, width))?, width))
    }

    pub(crate) fn read(count: u64, width: u32, input: &mut Reader<'_>) -> Result<Self> {
        let bytes: Table<u8> = input.aligned_table(Self::size(count, width))?;
        ensure(bytes.ends_with(&[0; PADDING as usize]), "bits are set past the end of the table")?;
        Ok(Self::of(bytes, width))
    }

    fn of(bytes: Table<u8>, width: u32) -> Self {
        Self { bytes, width, lowest: (0..SLOTS).map(|slot| 1 << (slot * width)).sum() }
    }

    pub(crate) fn try_clone(&self) -> Result<Self> {
        Ok(Self::of(self.bytes.try_clone()?, self.width))
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(crate) fn clear(&mut self) {
        self.bytes.fill(0);
    }

    #[inline(always)]
    fn first_bit(&self, bucket: usize) -> usize {
        bucket * (SLOTS * self.width) as usize
    }

    #[inline(always)]
    pub(crate) fn prefetch(&self, bucket: usize) {
        let byte = self.first_bit(bucket) / 8;
        prefetch(&self.bytes, byte);
        prefetch(&self.bytes, byte + if self.width <= 16 { 7 } else { 15 });
    }

    /// The bucket in the low bits of a word; what is above them is to be ignored. A bucket starts
    /// on a nibble, so one of up to 16-bit fingerprints lies within eight bytes, which cross a
    /// cache line half as often as sixteen.
    #[inline(always)]
    pub(crate) fn load(&self, bucket: usize) -> u128 {
        let bit = self.first_bit(bucket);
        if self.width <= 16 {
            u128::from(u64::from_le_bytes(self.window(bit / 8)) >> (bit % 8))
        } else {
            u128::from_le_bytes(self.window(bit / 8)) >> (bit % 8)
        }
    }

    #[inline(always)]
    fn window<const N: usize>(&self, byte: usize) -> [u8; N] {
        let mut window = [0; N];
        window.copy_from_slice(&self.bytes[byte..byte + N]);
        window
    }

    #[inline(always)]
    pub(crate) fn slot(&self, loaded: u128, slot: u32) -> u32 {
        (loaded >> (slot * self.width)) as u32 & (u32::MAX >> (32 - self.width))
    }

    /// Nonzero if a slot holds `fingerprint`; the lowest set bit is the top bit of the first such.
    /// Subtracting one from each slot borrows through exactly those that are zero.
    #[inline(always)]
    pub(crate) fn matches(&self, loaded: u128, fingerprint: u32) -> u128 {
        if self.width <= 16 {
            let lowest = self.lowest as u64;
            let difference = loaded as u64 ^ (lowest * u64::from(fingerprint));
            return (difference.wrapping_sub(lowest) & !difference & (lowest << (self.width - 1)))
                .into();
        }
        let difference = loaded ^ (self.lowest * u128::from(fingerprint));
        difference.wrapping_sub(self.lowest) & !difference & (self.lowest << (self.width - 1))
    }

    /// Replaces one `old` in the bucket by `new`, and returns whether there was one.
    #[inline(always)]
    pub(crate) fn replace(&mut self, bucket: usize, old: u32, new: u32) -> bool {
        let matches = self.matches(self.load(bucket), old);
        if matches != 0 {
            self.flip(bucket, matches, old ^ new);
        }
        matches != 0
    }

    /// XORs `change` into the first slot that `matches` marks.
    #[inline(always)]
    pub(crate) fn flip(&mut self, bucket: usize, matches: u128, change: u32) {
        let bit = self.first_bit(bucket);
        let (byte, shift) = (bit / 8, matches.trailing_zeros() + 1 - self.width + bit as u32 % 8);
        if self.width <= 16 {
            let word = u64::from_le_bytes(self.window(byte)) ^ (u64::from(change) << shift);
            self.bytes[byte..byte + 8].copy_from_slice(&word.to_le_bytes());
        } else {
            let word = u128::from_le_bytes(self.window(byte)) ^ (u128::from(change) << shift);
            self.bytes[byte..byte + 16].copy_from_slice(&word.to_le_bytes());
        }
    }

    /// How many fingerprints a bucket holds. Adding all ones to a slot's lower bits carries into its
    /// top bit unless they are zero.
    #[inline]
    pub(crate) fn len(&self, bucket: usize) -> u32 {
        let (loaded, tops) = (self.load(bucket), self.lowest << (self.width - 1));
        let lower = tops - self.lowest;
        let filled = (((loaded & lower) + lower) | loaded) & tops;
        if self.width <= 16 { (filled as u64).count_ones() } else { filled.count_ones() }
    }

    /// Copies what fits from the same bucket of `other`. Returns how many those are, and the others.
    #[inline]
    pub(crate) fn pour<'a>(
        &mut self,
        bucket: usize,
        other: &'a Self,
    ) -> (u32, impl Iterator<Item = u32> + use<'a>) {
        let (mut theirs, room) = (other.held(bucket), SLOTS - self.len(bucket));
        let mut moved = 0;
        for held in theirs.by_ref().take(room as usize) {
            moved += u32::from(self.replace(bucket, 0, held));
        }
        (moved, theirs)
    }

    /// The fingerprints in a bucket.
    #[inline]
    pub(crate) fn held(&self, bucket: usize) -> impl Iterator<Item = u32> {
        let loaded = self.load(bucket);
        (0..SLOTS).map(move |slot| self.slot(loaded, slot)).filter(|&held| held != 0)
    }
}

#[cfg(test)]
mod tests {
    use sketchpipe_core::internal::derive;

    use super::*;

    #[test]
    fn packed_buckets_of_every_width_act_like_arrays() {
        for width in 8..=32 {
            let mut packed = Buckets::new(6, width).unwrap();
            let mut plain = [[0u32; 4]; 6];
            let top = u32::MAX >> (32 - width);
            let values = [0, 0, 1, 2, top, top - 1, top / 2 + 1];
            for step in 0..5000 {
                let pick = |index, range: usize| derive(step, index) as usize % range;
                let (bucket, old, new) = (pick(0, 6), values[pick(1, 7)], values[pick(2, 7)]);
                let slot =
                    plain[bucket].iter_mut().find(|slot| **slot == old).map(|slot| *slot = new);
                assert_eq!(packed.replace(bucket, old, new), slot.is_some());
                for (bucket, slots) in plain.iter().enumerate() {
                    assert_eq!(
                        packed.len(bucket) as usize,
                        slots.iter().filter(|&&slot| slot != 0).count()
                    );
                    assert_eq!(
                        [0, 1, 2, 3].map(|slot| packed.slot(packed.load(bucket), slot)),
                        *slots
                    );
                }
            }
        }
    }
}
