//! The sum of two rankings.

use sketchpipe_core::{Result, internal::check_same};

use super::{TopK, candidates::Candidate};
use crate::counters::Counters;

impl TopK {
    pub(super) fn merged(&self, other: &Self) -> Result<Self> {
        self.hasher.check_same(other.hasher)?;
        check_same("capacity", self.capacity, other.capacity)?;
        let mut merged = Self::empty(self.hasher, self.k.max(other.k), self.capacity);
        for ours in self.candidates.iter() {
            let theirs = other.candidates.get(ours.hash, ours.key);
            let (counted, earlier) = theirs
                .map_or_else(|| (0, other.most_outside(ours.hash)), |t| (t.counted, t.earlier));
            merged.candidates.push(Candidate {
                counted: ours.counted.saturating_add(counted),
                earlier: ours.earlier.saturating_add(earlier),
                ..ours
            })?;
        }
        for theirs in other.candidates.iter() {
            if self.candidates.get(theirs.hash, theirs.key).is_none() {
                let earlier = theirs.earlier.saturating_add(self.most_outside(theirs.hash));
                merged.candidates.push(Candidate { earlier, ..theirs })?;
            }
        }
        merged.floor = self.floor.saturating_add(other.floor);
        merged.total = self.total;
        merged.total.merge(other.total);
        if self.others.is_some() || other.others.is_some() {
            let mut sum = Counters::new(self.shape())?;
            [&self.others, &other.others].into_iter().flatten().for_each(|part| sum.merge(part));
            merged.others = Some(Box::new(sum));
        }
        if merged.candidates.len() > self.capacity {
            merged.evict_down_to(self.capacity)?;
            merged.candidates.shrink()?;
        }
        Ok(merged)
    }
}
