//! The size of a blocked filter, and where a hash lands in it.

use sketchpipe_core::{
    KeyHasher, Plan, Result,
    format::{Header, Parameters, ensure},
    internal::{Target, check_same, collision_rate, derive, reduce},
};

use crate::{kernel::mask, least, shape::textbook_cells};

pub(crate) const KIND: &str = "blocked-bloom";
const MAX_ROUNDS: u32 = 8;
const BLOCK_BITS: u64 = 256;

/// Odd, so that a product's low half is uniform, and large, so that the low 40 bits of its high
/// half are.
const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

/// The words that pick a round's block and its pattern.
///
/// The first round takes one multiplication, since a filter that is asked one key at a time pays
/// for every instruction between the hash and the table. The others remix the hash first: mere
/// multiples of it are correlated among keys that were sharded by the hash's top bits.
#[inline(always)]
fn spread(hash: u64, round: u32) -> (u64, u64) {
    let word = if round == 0 { hash } else { derive(hash, round) };
    let product = u128::from(word) * u128::from(MULTIPLIER);
    (product as u64, (product >> 64) as u64)
}

/// A table of `blocks` blocks, of which a key uses one in each of `rounds` rounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    /// The number of 256-bit blocks.
    pub blocks: u64,
    /// The blocks that one key uses.
    pub rounds: u32,
}

impl Layout {
    /// The smallest layout that meets the target.
    pub fn new(target: Target) -> Self {
        // A round costs a cache miss, so one more must save at least this share of the memory,
        // as long as the table is within this much of a textbook filter's.
        const WORTH_A_ROUND: f64 = 0.015;
        const LEAN: f64 = 1.14;
        let textbook_bits = textbook_cells(target);
        let smallest = |rounds| {
            let enough = |blocks| Self { blocks, rounds }.rate(target.capacity) <= target.rate;
            Self { blocks: least(1, enough), rounds }
        };
        let mut best = smallest(1);
        for next in (2..=MAX_ROUNDS).map(smallest) {
            let is_lean = (BLOCK_BITS as f64) * best.blocks as f64 <= LEAN * textbook_bits;
            if next.blocks as f64
                >= best.blocks as f64 * (1.0 - if is_lean { WORTH_A_ROUND } else { 0.0 })
            {
                break;
            }
            best = next;
        }
        best
    }

    /// The rate at `keys` keys. A block's load is Poisson, and a probe passes a block with the
    /// product of its words' fills. A small table strays from the mean of that, so two standard
    /// deviations of the table's average are added.
    pub fn rate(self, keys: u64) -> f64 {
        let load = keys as f64 * f64::from(self.rounds) / self.blocks as f64;
        if load > 500.0 {
            return 1.0;
        }
        let (mut mean, mut square, mut with_load) = (0.0, 0.0, 0.0);
        // The chance of this load, that it leaves a given bit clear, and two given bits.
        let (mut chance, mut one_clear, mut two_clear) = ((-load).exp(), 1.0f64, 1.0f64);
        for held in 1..(load + 10.0 * load.sqrt()) as u32 + 40 {
            chance *= load / f64::from(held);
            one_clear *= 31.0 / 32.0;
            two_clear *= 30.0 / 32.0;
            let both_set = 1.0 - 2.0 * one_clear + two_clear;
            let passes = chance * (1.0 - one_clear).powi(8);
            mean += passes;
            with_load += passes * (f64::from(held) - load);
            square += chance * ((1.0 - one_clear + 31.0 * both_set) / 32.0).powi(8);
        }
        // The loads sum to a known number, so the variance that goes with their sum comes off.
        let variance = square - mean * mean - with_load * with_load / load.max(f64::MIN_POSITIVE);
        let deviation = (variance.max(0.0) / self.blocks as f64).sqrt();
        ((mean + 2.0 * deviation).powi(self.rounds as i32) + collision_rate(keys as f64)).min(1.0)
    }

    /// The table's size.
    pub fn bytes(self) -> u64 {
        self.blocks.saturating_mul(BLOCK_BITS / 8)
    }

    /// Whether the table stays in a core's own cache, where prefetching only costs time.
    pub(crate) fn is_cached(self) -> bool {
        self.bytes() <= 512 << 10
    }

    /// The block that a hash uses in a round.
    #[inline(always)]
    pub fn block(self, hash: u64, round: u32) -> usize {
        reduce(spread(hash, round).0, self.blocks) as usize
    }

    /// The bits that a hash sets in that block's eight words.
    pub fn mask(hash: u64, round: u32) -> [u32; 8] {
        mask(Self::pattern(hash, round))
    }

    #[inline(always)]
    pub(crate) fn pattern(hash: u64, round: u32) -> u64 {
        spread(hash, round).1
    }

    pub(crate) fn check_same(self, other: Self) -> Result<()> {
        check_same("bits", self.bits(), other.bits())?;
        check_same("blocks a key", self.rounds, other.rounds)
    }

    pub(crate) fn plan(target: Target) -> Plan {
        let layout = Self::new(target);
        Plan::new(layout.bytes(), layout.rate(target.capacity), layout.parameters(target))
    }

    pub(crate) fn header(self, target: Target, hasher: KeyHasher) -> Header {
        Header::new(KIND, Some(hasher), self.parameters(target))
    }

    pub(crate) fn read(parameters: &Parameters) -> Result<Self> {
        let bits = parameters.integer_in("bits", BLOCK_BITS..=u64::MAX)?;
        let hashes = parameters.integer_in("hashes", 8..=8 * u64::from(MAX_ROUNDS))?;
        ensure(bits % BLOCK_BITS == 0 && hashes % 8 == 0, "the filter is not in whole blocks")?;
        Ok(Self { blocks: bits / BLOCK_BITS, rounds: hashes as u32 / 8 })
    }

    fn bits(self) -> u64 {
        self.blocks.saturating_mul(BLOCK_BITS)
    }

    fn parameters(self, target: Target) -> Parameters {
        target.parameters().with("bits", self.bits()).with("hashes", u64::from(8 * self.rounds))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const KEYS: u64 = 20_000;

    /// The five-bit fields of every round: the top of its block's number, and its eight bits.
    fn fields(hash: u64) -> Vec<usize> {
        let of_round = |round| {
            let bits = Layout::mask(hash, round).map(|word| word.ilog2() as usize);
            [Layout { blocks: 32, rounds: MAX_ROUNDS }.block(hash, round)].into_iter().chain(bits)
        };
        (0..MAX_ROUNDS).flat_map(of_round).collect()
    }

    /// Pearson's test of every two fields but `fixed`. By chance, one of the 10,000 pairs
    /// tested here is off by 6.5 standard deviations once in 80,000 times.
    fn assert_pairs_are_uniform(hashes: impl Iterator<Item = u64>, fixed: Option<usize>) {
        let keys: Vec<_> = hashes.map(fields).collect();
        let free = || (0..keys[0].len()).filter(|&field| Some(field) != fixed);
        for (a, b) in free().flat_map(|a| free().take_while(move |&b| b < a).map(move |b| (a, b))) {
            let (mut cells, mean) = ([0.0; 1024], keys.len() as f64 / 1024.0);
            keys.iter().for_each(|key| cells[32 * key[a] + key[b]] += 1.0);
            let chi_square: f64 = cells.iter().map(|n| (n - mean).powi(2) / mean).sum();
            assert!((chi_square - 1023.0).abs() < 6.5 * 2046f64.sqrt(), "{a}, {b}: {chi_square}");
        }
    }

    fn hashes() -> impl Iterator<Item = u64> {
        (0..KEYS).map(|key| KeyHasher::default().hash(key))
    }

    #[test]
    fn a_shard_of_the_hashes_spreads_like_all_of_them() {
        assert_pairs_are_uniform(hashes(), None);
        assert_pairs_are_uniform(hashes().map(|hash| hash << 16), None);
        assert_pairs_are_uniform(hashes().map(|hash| hash >> 16), None);
    }

    #[test]
    fn the_keys_of_one_block_of_a_huge_table_have_independent_bits() {
        let huge = Layout { blocks: 1 << 32, rounds: MAX_ROUNDS };
        let newton = |x: u64, _| x.wrapping_mul(2u64.wrapping_sub(MULTIPLIER.wrapping_mul(x)));
        let inverse = (0..6).fold(1, newton);
        let in_block = hashes().map(|hash| ((77 << 32) | (hash >> 32)).wrapping_mul(inverse));
        assert_pairs_are_uniform(in_block.inspect(|&h| assert_eq!(huge.block(h, 0), 77)), Some(0));
    }
}
