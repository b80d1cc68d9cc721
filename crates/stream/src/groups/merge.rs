//! The union of two sets of groups.

use sketchpipe_core::{Result, Sketch};

use super::{Groups, index::hash_of, table::heap_bytes};
use crate::budget::union;

impl<S: Sketch> Groups<S> {
    /// Works on copies of the groups that change, so that one group's refusal changes none.
    pub(super) fn merge_groups(&mut self, other: &Self) -> Result<()> {
        let template = union(&self.template, [&other.template])?;
        let (mut changed, mut new) = (Vec::new(), Vec::new());
        let (mut gained, mut freed, mut key_bytes) = (0, 0, 0);
        let mut admit = |made: &S, replaced: Option<&S>| {
            (gained, freed) = (gained + heap_bytes(made), freed + replaced.map_or(0, heap_bytes));
            self.check_limit(gained.saturating_sub(freed))
        };
        for (key, theirs) in other.table.iter() {
            let hash = hash_of(key);
            if let Some(number) = self.table.find(hash, key) {
                let ours = &self.table.member(number).sketch;
                let mut sketch = ours.clone();
                sketch.merge(&theirs.sketch)?;
                admit(&sketch, Some(ours))?;
                changed.push((number, theirs.items, sketch));
            } else {
                let sketch = union(&template, [&theirs.sketch])?;
                admit(&sketch, None)?;
                key_bytes += key.len();
                new.push((hash, key, theirs.items, sketch));
            }
        }
        // A merge may change parameters, as to a lower precision; then every group must follow.
        if template.header() != self.template.header() {
            for (number, (key, ours)) in self.table.iter().enumerate() {
                if other.table.find(hash_of(key), key).is_none() {
                    let sketch = union(&template, [&ours.sketch])?;
                    admit(&sketch, Some(&ours.sketch))?;
                    changed.push((number, 0, sketch));
                }
            }
        }
        if !new.is_empty() {
            self.table.reserve(new.len(), key_bytes, gained.saturating_sub(freed), self.limit)?;
        }

        self.template = template;
        for (number, more, sketch) in changed {
            self.table.change(number, |ours| {
                (ours.items, ours.sketch) = (ours.items.saturating_add(more), sketch);
            });
        }
        new.into_iter()
            .for_each(|(hash, key, items, sketch)| self.table.insert(hash, key, items, sketch));
        Ok(())
    }
}
