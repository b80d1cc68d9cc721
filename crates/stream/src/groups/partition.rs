//! Groups split by the hashes of their keys, so that threads can update the parts side by side.

use sketchpipe_core::{Result, Sketch};

use super::{Groups, index::hash_of};

impl<S: Sketch> Groups<S> {
    /// Moves each group to the one of `count` partitions that `pick` gives for its hash.
    #[doc(hidden)]
    pub fn split(self, count: usize, pick: impl Fn(u32) -> usize) -> Result<Vec<Self>> {
        let mut partitions = (0..count).map(|_| self.empty_like()).collect::<Result<Vec<_>>>()?;
        let mut outcome = Ok(());
        self.table.drain(|key, items, sketch| {
            if outcome.is_ok() {
                let hash = hash_of(key);
                outcome = partitions[pick(hash)].adopt(hash, key, items, sketch);
            }
        });
        outcome.map(|()| partitions)
    }

    /// Takes over the groups of partitions that have no key in common with it or each other.
    #[doc(hidden)]
    pub fn join(&mut self, partitions: Vec<Self>) -> Result<()> {
        let sum = |of: fn(&Self) -> usize| partitions.iter().map(of).sum();
        self.table.reserve(sum(Self::len), sum(|part| part.table.key_bytes()), 0, u64::MAX)?;
        for partition in partitions {
            partition
                .table
                .drain(|key, items, sketch| self.table.insert(hash_of(key), key, items, sketch));
        }
        Ok(())
    }

    /// What the groups take, as their limit counts it.
    #[doc(hidden)]
    pub fn held_bytes(&self) -> usize {
        self.table.bytes()
    }

    /// [`with_memory_limit`](Self::with_memory_limit) for groups that are borrowed.
    #[doc(hidden)]
    pub fn set_memory_limit(&mut self, bytes: u64) {
        self.limit = bytes;
    }

    fn adopt(&mut self, hash: u32, key: &[u8], items: u64, sketch: S) -> Result<()> {
        self.table
            .reserve(1, key.len(), 0, u64::MAX)
            .map(|()| self.table.insert(hash, key, items, sketch))
    }
}
