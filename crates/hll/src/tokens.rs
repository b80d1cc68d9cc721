//! The sparse start: a set of 32-bit tokens, each all that any register could want from a hash.

use sketchpipe_core::Estimate;

use crate::registers::witness;

const INDEX_BITS: u8 = 26;
const RANK_BITS: u32 = 6;
const MAX_RANK: u32 = 65 - INDEX_BITS as u32;

/// The top 26 bits of a hash, above the rank of the rest. It is never 0.
#[inline(always)]
pub(crate) fn token(hash: u64) -> u32 {
    let rank = ((hash << INDEX_BITS) | (1 << (INDEX_BITS - 1))).leading_zeros() + 1;
    (((hash >> (64 - INDEX_BITS)) as u32) << RANK_BITS) | rank
}

/// A hash that has this token, if one does.
pub(crate) fn hash_of(token: u32) -> Option<u64> {
    let rank = token % (1 << RANK_BITS);
    (1..=MAX_RANK).contains(&rank).then(|| witness((token >> RANK_BITS).into(), INDEX_BITS, rank))
}

/// An open-addressed set, at most three quarters full. So 3m/16 tokens fit in m bytes.
#[derive(Clone, Default)]
pub(crate) struct Tokens {
    slots: Box<[u32]>,
    len: u32,
}

impl Tokens {
    pub(crate) fn len(&self) -> usize {
        self.len as usize
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&*self.slots)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = u32> {
        self.slots.iter().copied().filter(|&token| token != 0)
    }

    pub(crate) fn sorted(&self) -> Vec<u32> {
        let mut tokens: Vec<u32> = self.iter().collect();
        tokens.sort_unstable();
        tokens
    }

    /// Returns `false`, and changes nothing, if the token is new and there are `limit` already.
    #[inline]
    pub(crate) fn insert(&mut self, token: u32, limit: usize) -> bool {
        if !self.slots.is_empty() && self.slots[self.find(token)] == token {
            return true;
        }
        let fits = self.len() < limit;
        if fits {
            self.add(token);
        }
        fits
    }

    fn add(&mut self, token: u32) {
        if 4 * (self.len() + 1) > 3 * self.slots.len() {
            let larger = vec![0; (2 * self.slots.len()).max(4)].into();
            for held in std::mem::replace(&mut self.slots, larger) {
                self.slots[self.find(held)] = held;
            }
        }
        self.slots[self.find(token)] = token;
        self.len += 1;
    }

    /// The slot that holds the token, or the empty one where it belongs.
    #[inline]
    fn find(&self, token: u32) -> usize {
        let mask = self.slots.len() - 1;
        // Each size of table reads other bits. With the same ones, filling a growing table in the
        // order of a larger one would pile the tokens into one long run.
        let mut slot = (token.rotate_left(mask.count_ones()) as usize) & mask;
        while self.slots[slot] != 0 && self.slots[slot] != token {
            slot = (slot + 1) & mask;
        }
        slot
    }

    /// Two keys share a token with the chance 2^-26 / 3, so the keys that are hidden that way are a
    /// Poisson number, nearly always 0.
    pub(crate) fn estimate(&self) -> Estimate {
        if self.len == 0 {
            return Estimate::exact(0.0);
        }
        let len = f64::from(self.len);
        let hidden = len * (len - 1.0) / 2.0 / 3.0 / f64::from(1 << INDEX_BITS);
        let margin = 2.0 * hidden.sqrt();
        let plus = |more: f64| len + more.max(0.0).round();
        Estimate::new(plus(hidden), plus(hidden - margin), plus(hidden + margin), 0.95)
    }
}
