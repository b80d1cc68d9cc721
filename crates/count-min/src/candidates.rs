//! The keys that a [`TopK`](crate::TopK) counts one by one.

use hashbrown::HashTable;
use sketchpipe_core::{
    Error, Estimate, Result,
    internal::{prefetch, try_reserve},
};

#[derive(Clone, Copy)]
pub(crate) struct Candidate {
    pub(crate) hash: u64,
    /// What was counted since the key came in.
    pub(crate) counted: u64,
    /// The most that it can have had before.
    pub(crate) earlier: u64,
    start: usize,
    end: usize,
}

impl Candidate {
    pub(crate) fn upper(&self) -> u64 {
        self.counted.saturating_add(self.earlier)
    }

    pub(crate) fn estimate(&self) -> Estimate<u64> {
        Estimate::new(self.counted, self.counted, self.upper(), 1.0)
    }
}

/// The keys lie end to end in one buffer, in the order of their entries.
#[derive(Clone, Default)]
pub(crate) struct Candidates {
    index: HashTable<u32>,
    entries: Vec<Candidate>,
    keys: Vec<u8>,
    /// By the low bits of a hash, where a key with those bits was last found. It is only a guess,
    /// but one that can be followed without a branch.
    hints: Box<[u32]>,
}

/// Whether two keys are equal. Up to 96 bytes they are compared in a few windows that may overlap,
/// where `memcmp` would branch on the length.
#[inline(always)]
fn same(a: &[u8], b: &[u8]) -> bool {
    #[inline(always)]
    fn windows<const N: usize>(a: &[u8], b: &[u8], count: usize) -> bool {
        let starts = (0..count).map(|window| (N * window).min(a.len() - N));
        starts.fold(true, |same, at| same & (a[at..at + N] == b[at..at + N]))
    }
    a.len() == b.len()
        && match a.len() {
            32..=96 => windows::<32>(a, b, 3),
            8..32 => windows::<8>(a, b, 4),
            _ => a == b,
        }
}

impl Candidates {
    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(crate) fn bytes(&self) -> usize {
        self.index.allocation_size()
            + self.entries.capacity() * size_of::<Candidate>()
            + self.keys.capacity()
            + size_of_val(&*self.hints)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&[u8], &Candidate)> {
        self.entries.iter().map(|entry| (&self.keys[entry.start..entry.end], entry))
    }

    pub(crate) fn in_key_order(&self) -> Vec<(&[u8], &Candidate)> {
        let mut all: Vec<_> = self.iter().collect();
        all.sort_unstable_by_key(|&(key, _)| key);
        all
    }

    #[inline(always)]
    fn position(&self, hash: u64, key: &[u8]) -> Option<usize> {
        let is_key = |&position: &u32| {
            let entry = &self.entries[position as usize];
            entry.hash == hash && same(&self.keys[entry.start..entry.end], key)
        };
        self.index.find(hash, is_key).map(|&position| position as usize)
    }

    pub(crate) fn get(&self, hash: u64, key: &[u8]) -> Option<&Candidate> {
        self.position(hash, key).map(|position| &self.entries[position])
    }

    #[inline(always)]
    pub(crate) fn get_mut(&mut self, hash: u64, key: &[u8]) -> Option<&mut Candidate> {
        let position = self.position(hash, key)?;
        if let Some(hint) = self.hints.get_mut(hash as usize & self.hints.len().wrapping_sub(1)) {
            *hint = position as u32;
        }
        Some(&mut self.entries[position])
    }

    /// Sizes the hints to the keys that are held. Returns whether those are enough to have any.
    pub(crate) fn prepare_hints(&mut self) -> bool {
        let wanted = (4 * self.len().next_power_of_two()).min(1 << 16);
        if self.len() >= 8 && self.hints.len() < wanted {
            self.hints = vec![0; wanted].into();
        }
        self.len() >= 8
    }

    /// A position, and whether the key there has this hash. The hints must be prepared.
    #[inline(always)]
    pub(crate) fn guess(&self, hash: u64) -> (u32, bool) {
        let position =
            self.hints[hash as usize & (self.hints.len() - 1)].min(self.len() as u32 - 1);
        (position, self.entries[position as usize].hash == hash)
    }

    #[inline(always)]
    pub(crate) fn prefetch_key(&self, position: u32) {
        let entry = &self.entries[position as usize];
        prefetch(&self.keys, entry.start);
        prefetch(&self.keys, entry.end);
    }

    /// Counts a key where it was guessed to be. Returns `false` if another of its hash is there.
    #[inline(always)]
    pub(crate) fn count_at(&mut self, position: u32, key: &[u8], weight: u64) -> bool {
        let entry = &mut self.entries[position as usize];
        let is_there = same(&self.keys[entry.start..entry.end], key);
        if is_there {
            entry.counted = entry.counted.saturating_add(weight);
        }
        is_there
    }

    /// Makes sure that pushing this many keys of this many bytes together allocates nothing.
    pub(crate) fn reserve(&mut self, keys: usize, bytes: usize) -> Result<()> {
        if self.keys.capacity() - self.keys.len() < bytes {
            // Growing by a quarter, not twofold, keeps the largest part of the sketch snug.
            let more = bytes.max(self.keys.len() / 4);
            self.keys
                .try_reserve_exact(more)
                .map_err(|_| Error::out_of_memory((self.keys.len() + more) as u64))?;
        }
        try_reserve(&mut self.entries, keys)
    }

    /// Adds a key that is not held.
    pub(crate) fn push(&mut self, hash: u64, key: &[u8], counted: u64, earlier: u64) {
        let start = self.keys.len();
        self.keys.extend_from_slice(key);
        self.entries.push(Candidate { hash, counted, earlier, start, end: self.keys.len() });
        self.link(self.entries.len() - 1);
    }

    fn link(&mut self, position: usize) {
        let hash_at = |&position: &u32| self.entries[position as usize].hash;
        self.index.insert_unique(self.entries[position].hash, position as u32, hash_at);
    }

    /// Keeps the `count` keys of the highest upper bounds, and hands the others to `evicted`. The
    /// choice depends on the set alone, so a sketch that was saved and loaded makes the same one.
    pub(crate) fn keep_highest(&mut self, count: usize, mut evicted: impl FnMut(&Candidate)) {
        let Some(last_evicted) = self.len().checked_sub(count + 1) else { return };
        let rank = |entry: &Candidate| (u128::from(entry.upper()) << 64) | u128::from(entry.hash);
        let mut ranks: Vec<u128> = self.entries.iter().map(rank).collect();
        let cut = *ranks.select_nth_unstable(last_evicted).1;
        let mut used = 0;
        self.entries.retain_mut(|entry| {
            if rank(entry) <= cut {
                evicted(entry);
                return false;
            }
            self.keys.copy_within(entry.start..entry.end, used);
            (entry.start, entry.end) = (used, used + entry.end - entry.start);
            used = entry.end;
            true
        });
        self.keys.truncate(used);
        self.index.clear();
        (0..self.len()).for_each(|position| self.link(position));
    }

    /// Gives back the memory of keys that are gone.
    pub(crate) fn shrink(&mut self) {
        self.keys.shrink_to_fit();
        self.entries.shrink_to_fit();
        self.index.shrink_to_fit(|&position| self.entries[position as usize].hash);
    }
}
