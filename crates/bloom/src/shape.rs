//! The size of a textbook filter, and the cells that a hash probes in it.

use std::f64::consts::LN_2;

use sketchpipe_core::{
    Key, KeyHasher, Plan, Result,
    format::{Parameters, Reader, ensure},
    internal::{
        Sieve, Table, Target, check_same, collision_rate, derive, lookahead, prefetch, reduce,
    },
};

use crate::{fill::Fill, least};

const MAX_PROBES: u64 = 64;

pub(crate) fn textbook_cells(target: Target) -> f64 {
    (-(target.capacity as f64) * target.rate.ln() / (LN_2 * LN_2)).ceil().max(1.0)
}

/// A table of `cells` cells, `PER_BYTE` to a byte, of which a key probes `probes`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Shape<const PER_BYTE: u64> {
    cells: u64,
    probes: u32,
}

impl<const PER_BYTE: u64> Shape<PER_BYTE> {
    const CELL_BITS: u64 = 8 / PER_BYTE;

    /// m = ⌈-n ln p / (ln 2)²⌉ and k = round(m/n · ln 2). Rounding k leaves the rate a hair over p,
    /// which is accepted. Where it would be further over, because the filter is tiny or the rate is
    /// near 1, m grows until the rate holds.
    pub(crate) fn new(target: Target) -> Self {
        let keys = target.capacity as f64;
        let cells = textbook_cells(target);
        let probes = (cells / keys * LN_2).round().clamp(1.0, MAX_PROBES as f64);
        let formula = (-(-probes * keys / cells).exp_m1()).powf(probes);
        let textbook = Self { cells: cells as u64, probes: probes as u32 };
        if textbook.rate(target.capacity) <= (1.001 * formula).min(1.03 * target.rate) {
            return textbook;
        }
        let enough = |cells| Self { cells, ..textbook }.rate(target.capacity) <= target.rate;
        Self { cells: least(textbook.cells, enough), ..textbook }
    }

    /// A bound on the expected rate. The usual fill^k is too low for a small table, where a probe
    /// may land on a cell that an earlier probe of the same key already found set.
    fn rate(self, keys: u64) -> f64 {
        let cells = self.cells as f64;
        let fill = -(keys as f64 * f64::from(self.probes) * (-1.0 / cells).ln_1p()).exp_m1();
        let passes = |earlier| (fill + (1.0 - fill) * f64::from(earlier) / cells).min(1.0);
        (0..self.probes).map(passes).product::<f64>() + collision_rate(keys as f64)
    }

    pub(crate) fn plan(target: Target) -> Plan {
        let shape = Self::new(target);
        Plan::new(shape.bytes(), shape.rate(target.capacity), shape.parameters(target))
    }

    pub(crate) fn bytes(self) -> u64 {
        self.cells.div_ceil(PER_BYTE)
    }

    pub(crate) fn fill(self, set: u64) -> Fill {
        Fill { set, cells: self.cells, probes: self.probes }
    }

    #[inline(always)]
    fn cell(self, hash: u64, probe: u32) -> usize {
        reduce(derive(hash, probe), self.cells) as usize
    }

    /// The byte of a cell, and how far the cell is shifted up in it.
    #[inline(always)]
    fn split(cell: usize) -> (usize, u32) {
        (cell / PER_BYTE as usize, (cell as u64 % PER_BYTE * Self::CELL_BITS) as u32)
    }

    #[inline(always)]
    fn is_set(table: &[u8], cell: usize) -> bool {
        let (byte, shift) = Self::split(cell);
        (table[byte] >> shift) & ((1 << Self::CELL_BITS) - 1) != 0
    }

    /// The byte and shift of each of a hash's cells.
    #[inline(always)]
    pub(crate) fn places(self, hash: u64) -> impl Iterator<Item = (usize, u32)> {
        (0..self.probes).map(move |probe| Self::split(self.cell(hash, probe)))
    }

    /// Whether none of a hash's cells is zero.
    #[inline(always)]
    pub(crate) fn test(self, table: &[u8], hash: u64) -> bool {
        (0..self.probes).all(|probe| Self::is_set(table, self.cell(hash, probe)))
    }

    pub(crate) fn test_batch<K: Key>(
        self,
        table: &[u8],
        hasher: KeyHasher,
        keys: &[K],
        found: &mut Vec<bool>,
    ) {
        let locate = |hash, probe| {
            let cell = self.cell(hash, probe);
            prefetch(table, Self::split(cell).0);
            cell
        };
        let test = |_, _, cell| Self::is_set(table, cell);
        Sieve::run(keys, found, self.probes, |key| hasher.hash(key), locate, test);
    }

    /// Calls `visit` with each key's hash in order, once its cells are on their way to the cache.
    #[inline(always)]
    pub(crate) fn each_hash<K: Key>(
        self,
        mut table: &mut [u8],
        hasher: KeyHasher,
        keys: &[K],
        mut visit: impl FnMut(&mut [u8], u64),
    ) {
        lookahead(
            &mut table,
            keys,
            #[inline(always)]
            |table, key| {
                let hash = hasher.hash(key);
                self.places(hash).for_each(|(byte, _)| prefetch(table, byte));
                hash
            },
            #[inline(always)]
            |table, _, hash| visit(table, hash),
        );
    }

    pub(crate) fn check_same(self, other: Self) -> Result<()> {
        check_same("bits", self.bits(), other.bits())?;
        check_same("hashes", self.probes, other.probes)
    }

    pub(crate) fn parameters(self, target: Target) -> Parameters {
        target.parameters().with("bits", self.bits()).with("hashes", u64::from(self.probes))
    }

    /// Reads and checks a shape and its table.
    pub(crate) fn read(
        parameters: &Parameters,
        input: &mut Reader<'_>,
    ) -> Result<(Self, Table<u8>)> {
        let bits = parameters.integer_in("bits", Self::CELL_BITS..=u64::MAX)?;
        ensure(bits % Self::CELL_BITS == 0, "a counter is cut in two")?;
        let probes = parameters.integer_in("hashes", 1..=MAX_PROBES)? as u32;
        let shape = Self { cells: bits / Self::CELL_BITS, probes };
        let table: Table<u8> = input.aligned_table(shape.bytes())?;
        let is_clear = bits % 8 == 0 || table.last().is_some_and(|last| last >> (bits % 8) == 0);
        ensure(is_clear, "bits are set past the end of the table")?;
        Ok((shape, table))
    }

    fn bits(self) -> u64 {
        self.cells.saturating_mul(Self::CELL_BITS)
    }
}
