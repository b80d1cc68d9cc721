//! Counting many keys at once.

use sketchpipe_core::{BatchError, Key, Result, internal::LANES};

use super::TopK;

/// A sketch up to this capacity stays in a core's own cache, where prefetching only costs time.
const CACHED_CAPACITY: usize = 4096;

impl TopK {
    #[inline(always)]
    pub(super) fn add_batch<T, K: Key>(
        &mut self,
        items: &[T],
        parts: impl Fn(&T) -> (&K, u64),
    ) -> Result<(), BatchError> {
        let (hasher, mut hashes) = (self.hasher, [0; LANES]);
        for (number, items) in items.chunks(LANES).enumerate() {
            let mut bytes = 0;
            for (hash, item) in hashes.iter_mut().zip(items) {
                let (hashed, len) = parts(item).0.with_bytes(
                    #[inline(always)]
                    |key| (hasher.hash(key), key.len()),
                );
                (*hash, bytes) = (hashed, bytes + len);
            }
            let mut lanes = std::array::from_fn(|lane| lane as u8);
            let left = self.count_held(items, &hashes, bytes, &parts, &mut lanes);
            for lane in lanes[..left].iter().map(|&lane| usize::from(lane)) {
                let (key, weight) = parts(&items[lane]);
                let added = key.with_bytes(
                    #[inline(always)]
                    |key| self.add(hashes[lane], key, weight),
                );
                added.map_err(|error| BatchError::new(number * LANES + lane, error))?;
            }
        }
        Ok(())
    }

    /// Counts the items whose keys the hints lead to, and leaves the other lanes, in order, at the
    /// start of `lanes`. Returns how many those are.
    ///
    /// Whether a key is held is a coin toss to the CPU, and sorting the items so costs less than
    /// branching on it. It changes their order, so it is done only where none of them can cause an
    /// eviction or fail.
    #[inline(always)]
    fn count_held<T, K: Key>(
        &mut self,
        items: &[T],
        hashes: &[u64; LANES],
        bytes: usize,
        parts: impl Fn(&T) -> (&K, u64),
        lanes: &mut [u8; LANES],
    ) -> usize {
        if !self.candidates.prepare_hints() {
            return items.len();
        }
        let (mut held, mut others, mut count) = ([(0, 0); LANES], [0; LANES], 0);
        for (lane, &hash) in hashes.iter().enumerate().take(items.len()) {
            let (position, is_held) = self.candidates.guess(hash);
            held[count % LANES] = (lane as u8, position);
            others[(lane - count) % LANES] = lane as u8;
            count += usize::from(is_held);
        }
        let (mut left, mut counted_weight) = (items.len() - count, 0);
        if self.candidates.len() + left > self.capacity
            || self.candidates.reserve(left, bytes).is_err()
        {
            return items.len();
        }
        if let Some(counters) = self.others.as_ref().filter(|_| self.capacity > CACHED_CAPACITY) {
            others[..left].iter().for_each(|&lane| counters.prefetch(hashes[usize::from(lane)]));
            held[..count].iter().for_each(|&(_, position)| self.candidates.prefetch_key(position));
        }
        for &(lane, position) in &held[..count] {
            let (key, weight) = parts(&items[usize::from(lane)]);
            let counted = key.with_bytes(
                #[inline(always)]
                |key| self.candidates.count_at(position, key, weight),
            );
            if counted {
                counted_weight += u128::from(weight);
            } else {
                others[left] = lane;
                left += 1;
                others[..left].sort_unstable();
            }
        }
        self.total.add_sum(counted_weight);
        *lanes = others;
        left
    }
}
