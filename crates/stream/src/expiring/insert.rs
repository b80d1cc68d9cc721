//! Offering keys to a filter that forgets.

use std::{collections::btree_map::Entry, slice};

use sketchpipe_core::{Accepts, BatchError, Key, Membership, Result, Sketch};

use super::Expiring;
use crate::{Timestamp, time::NEVER, timeline::Origin};

impl<F: Sketch + Membership> Expiring<F> {
    /// Adds the key unless it is remembered. Returns whether it was new.
    pub fn insert_if_absent<K: Key>(&mut self, now: Timestamp, key: K) -> Result<bool> {
        self.offer_one(Origin::Unnamed, now, &key)
    }

    /// [`insert_if_absent`](Self::insert_if_absent) for a key of a named source.
    pub fn insert_if_absent_from<K: Key>(
        &mut self,
        source: impl Key,
        now: Timestamp,
        key: K,
    ) -> Result<bool> {
        source.with_bytes(|name| self.offer_one(Origin::Named(name), now, &key))
    }

    /// [`Membership::insert_if_absent_batch`] for keys that came at one time.
    pub fn insert_if_absent_batch<K: Key>(
        &mut self,
        now: Timestamp,
        keys: &[K],
        new: &mut Vec<bool>,
    ) -> Result<(), BatchError> {
        self.offer(Origin::Unnamed, now, keys, new)
    }

    /// [`insert_if_absent_batch`](Self::insert_if_absent_batch) for keys of a named source.
    pub fn insert_if_absent_batch_from<K: Key>(
        &mut self,
        source: impl Key,
        now: Timestamp,
        keys: &[K],
        new: &mut Vec<bool>,
    ) -> Result<(), BatchError> {
        source.with_bytes(|name| self.offer(Origin::Named(name), now, keys, new))
    }

    fn offer_one<K: Key>(
        &mut self,
        origin: Origin<&[u8]>,
        now: Timestamp,
        key: &K,
    ) -> Result<bool> {
        let mut new = Vec::new();
        self.offer(origin, now, slice::from_ref(key), &mut new)?;
        Ok(new == [true])
    }

    fn offer<K: Key>(
        &mut self,
        origin: Origin<&[u8]>,
        now: Timestamp,
        keys: &[K],
        new: &mut Vec<bool>,
    ) -> Result<(), BatchError> {
        new.clear();
        if keys.is_empty() {
            return Ok(());
        }
        let now = now.as_millis();
        // Each key is an item at this time, and a third can tell the timeline nothing new.
        for _ in keys.iter().take(2) {
            let is_young = self.generations.is_young(&self.timeline);
            self.timeline.observe(origin, now, || is_young);
        }
        self.generations.forget(&self.timeline);

        let home = self.generations.home_of(now, &self.timeline);
        let mut pending: Vec<&K> = keys.iter().collect();
        let mut indices: Vec<usize> = (0..keys.len()).collect();
        let mut answers = Vec::new();
        let asked = self.generations.asked_at(now, origin, &self.timeline);
        for (_, filter) in asked.filter(|(start, _)| *start != home) {
            filter.contains_batch(&pending, &mut answers);
            let [mut for_keys, mut for_indices] = [answers.iter(), answers.iter()];
            pending.retain(|_| for_keys.next() == Some(&false));
            indices.retain(|_| for_indices.next() == Some(&false));
        }

        answers.clear();
        let outcome = self.insert_at(home, &pending, &mut answers);
        let outcome = outcome.map_err(|stopped| {
            BatchError::new(indices.get(stopped.applied).copied().unwrap_or(0), stopped.error)
        });
        new.resize(outcome.as_ref().map_or_else(|stopped| stopped.applied, |()| keys.len()), false);
        indices.iter().zip(&answers).for_each(|(&index, &is_new)| new[index] = is_new);

        let lead = self.timeline.lead();
        if home > lead {
            if lead != NEVER && now > lead + self.timeline.pace().horizon {
                // Present times do not look that far ahead, and should know these keys for a lifetime
                // all the same. If there is no room for them, a repeat with its right time passes.
                let taken = pending.iter().zip(&answers).filter(|(_, is_new)| **is_new);
                let taken: Vec<&K> = taken.map(|(key, _)| *key).collect();
                let _ = self.insert_at(self.generations.start_of(lead), &taken, &mut answers);
            }
            self.generations.crowd_the_future(&self.timeline);
        }
        outcome
    }

    fn insert_at<K: Key>(
        &mut self,
        start: i64,
        keys: &[K],
        new: &mut Vec<bool>,
    ) -> Result<(), BatchError> {
        let filter = match self.generations.filters.entry(start) {
            Entry::Occupied(held) => held.into_mut(),
            Entry::Vacant(free) => {
                free.insert(self.template.empty_like().map_err(|e| BatchError::new(0, e))?)
            }
        };
        filter.insert_if_absent_batch(keys, new)
    }
}

impl<At: Into<Timestamp> + Copy, K: Key, F: Sketch + Membership> Accepts<(At, K)> for Expiring<F> {
    fn accept(&mut self, (time, key): &(At, K)) -> Result<()> {
        self.insert_if_absent((*time).into(), key).map(drop)
    }
}

/// A key with the name of its source in front.
impl<N: Key, At: Into<Timestamp> + Copy, K: Key, F: Sketch + Membership> Accepts<(N, At, K)>
    for Expiring<F>
{
    fn accept(&mut self, (source, time, key): &(N, At, K)) -> Result<()> {
        self.insert_if_absent_from(source, (*time).into(), key).map(drop)
    }
}
