//! The union of two chains.

use std::cmp::Reverse;

use sketchpipe_core::{Result, Sketch, internal::check_same};

use crate::{ScalableBloom, stage::Stage};

impl ScalableBloom {
    pub(crate) fn merge_stages(&mut self, other: &Self) -> Result<()> {
        self.hasher.check_same(other.hasher)?;
        check_same("error rate", self.target.rate, other.target.rate)?;
        check_same("capacity", self.target.capacity, other.target.capacity)?;

        // Everything that can fail comes before the first change.
        let mut joins: Vec<(usize, &Stage, u64)> = Vec::new();
        let mut apart = Vec::new();
        for theirs in &other.stages {
            let free = |index: &usize| joins.iter().all(|join| join.0 != *index);
            let host = (0..self.stages.len())
                .filter(free)
                .find_map(|index| Some((index, theirs, joined_len(&self.stages[index], theirs)?)));
            match host {
                Some(join) => joins.push(join),
                None => apart.push(theirs),
            }
        }
        if !apart.is_empty() {
            self.check_room_for(
                apart.iter().map(|stage| stage.filter.memory_bytes() as u64).sum(),
            )?;
        }

        for (index, theirs, len) in joins {
            self.stages[index].filter_mut().merge(&theirs.filter)?;
            self.stages[index].len = len;
        }
        self.stages.extend(apart.into_iter().cloned());
        self.stages.sort_by_key(|stage| (stage.level, Reverse(stage.len)));
        self.at_least = self.at_least.max(other.at_least);
        Ok(())
    }
}

/// The count of the two stages' union, if it fits in one.
fn joined_len(ours: &Stage, theirs: &Stage) -> Option<u64> {
    if ours.level != theirs.level || ours.filter.layout() != theirs.filter.layout() {
        None
    } else if theirs.filter.is_within(&ours.filter) || ours.filter.is_within(&theirs.filter) {
        // Two runs that resumed from one saved filter share its stages.
        Some(ours.len.max(theirs.len))
    } else {
        (theirs.len <= ours.room()).then(|| ours.len + theirs.len)
    }
}
