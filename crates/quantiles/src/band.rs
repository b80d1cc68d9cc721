//! The values of one sign within four octaves, in one `hdrhistogram`.
//!
//! A histogram holds integers and pays for its whole range, so each band scales its values to
//! integers of its own, and only the bands that are used exist.

use std::{io, ops::Range};

use hdrhistogram::Histogram;
use sketchpipe_core::{
    Error, Result,
    format::{Reader, Writer, ensure},
};

const OCTAVES: u64 = 4;
const FRACTION_BITS: u32 = 52;

/// The bands of one sign. Ids are in the order of their values: the negative bands, then these.
const BANDS: u16 = 512;

/// An octave has 2^this many cells, for 1 to 5 significant digits.
pub(crate) fn cell_bits(digits: u8) -> u32 {
    10u32.pow(digits.into()).next_power_of_two().ilog2()
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Band {
    pub(crate) id: u16,
    cell_bits: u32,
    counts: Histogram<u64>,
    /// The exact sum of the magnitudes, in units of the band's last bit. Unlike a sum of floats, it
    /// does not depend on the order of the values.
    sum: u128,
}

impl Band {
    /// The band of a normal value.
    #[inline]
    pub(crate) fn id_of(value: f64) -> u16 {
        let index = ((value.abs().to_bits() >> FRACTION_BITS) / OCTAVES) as u16;
        if value < 0.0 { BANDS - 1 - index } else { BANDS + index }
    }

    pub(crate) fn new(id: u16, digits: u8) -> Result<Self> {
        let cell_bits = cell_bits(digits);
        let counts = Histogram::new_with_max((1 << (u64::from(cell_bits) + OCTAVES)) - 1, digits);
        let counts =
            counts.map_err(|_| Error::invalid("significant digits", digits, "from 1 to 5"))?;
        Ok(Self { id, cell_bits, counts, sum: 0 })
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of::<Self>() + 8 * self.counts.distinct_values()
    }

    pub(crate) fn len(&self) -> u64 {
        self.counts.len()
    }

    #[inline]
    pub(crate) fn add(&mut self, value: f64) {
        let bits = value.abs().to_bits();
        let significand = (bits % (1 << FRACTION_BITS)) | (1 << FRACTION_BITS);
        let scaled = significand << ((bits >> FRACTION_BITS) % OCTAVES);
        self.sum = self.sum.saturating_add(scaled.into());
        // The histogram's range is the band's, so nothing is clamped.
        self.counts.saturating_record(scaled >> (FRACTION_BITS - self.cell_bits));
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        let added = self.counts.add(&other.counts);
        debug_assert!(added.is_ok(), "bands of equal digits have one range");
        self.sum = self.sum.saturating_add(other.sum);
    }

    /// The sum of the values, divided by `count`.
    pub(crate) fn share_of_mean(&self, count: f64) -> f64 {
        let magnitude = self.sum as f64 / count / (1u64 << FRACTION_BITS) as f64;
        // The band's second octave starts at a normal number, which its first may not.
        self.sign() * magnitude / 2.0 * self.edge(1 << self.cell_bits)
    }

    /// The count of each cell, in the order of their values, with the cell's number.
    pub(crate) fn cells(&self) -> impl Iterator<Item = (u64, u64)> {
        let Range { end, .. } = self.cell_numbers();
        let in_order = move |cell| if self.id < BANDS { end - 1 - cell } else { cell };
        self.cell_numbers().map(in_order).map(|cell| (self.count(cell), cell))
    }

    /// The magnitudes in a cell.
    pub(crate) fn magnitudes(&self, cell: u64) -> Range<f64> {
        self.edge(cell)..self.edge(cell + 1).min(f64::MAX)
    }

    pub(crate) fn sign(&self) -> f64 {
        if self.id < BANDS { -1.0 } else { 1.0 }
    }

    /// A cell's number is the bits of its least value below the band's own.
    fn edge(&self, cell: u64) -> f64 {
        let index = if self.id < BANDS { BANDS - 1 - self.id } else { self.id - BANDS };
        let start = (u64::from(index) * OCTAVES) << FRACTION_BITS;
        f64::from_bits(
            (start + (cell << (FRACTION_BITS - self.cell_bits))).min(f64::INFINITY.to_bits()),
        )
    }

    fn cell_numbers(&self) -> Range<u64> {
        0..OCTAVES << self.cell_bits
    }

    /// The integer that stands for a cell in the histogram.
    fn scaled(&self, cell: u64) -> u64 {
        ((cell % (1 << self.cell_bits)) | (1 << self.cell_bits)) << (cell >> self.cell_bits)
    }

    fn count(&self, cell: u64) -> u64 {
        self.counts.count_at(self.scaled(cell))
    }

    pub(crate) fn write(&self, output: &mut Writer<'_>) -> io::Result<()> {
        let head = [self.id.into(), self.sum as u64, (self.sum >> 64) as u64];
        output.table_from(head.into_iter().chain(self.cell_numbers().map(|cell| self.count(cell))))
    }

    pub(crate) fn read(digits: u8, input: &mut Reader<'_>) -> Result<Self> {
        let words = input.table::<u64>(3 + (OCTAVES << cell_bits(digits)))?;
        ensure(words[0] < u64::from(2 * BANDS), "a band is out of range")?;
        let mut band = Self::new(words[0] as u16, digits)?;
        band.sum = u128::from(words[1]) | (u128::from(words[2]) << 64);
        for (cell, &count) in (0..).zip(&words[3..]).filter(|(_, count)| **count > 0) {
            ensure(band.edge(cell).is_normal(), "a band counts values that cannot be held")?;
            band.counts.saturating_record_n(band.scaled(cell), count);
        }
        ensure(band.len() > 0, "a band is empty")?;
        Ok(band)
    }
}
