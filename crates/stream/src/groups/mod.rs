//! One sketch for each key.

mod group;
mod index;
mod iter;
mod merge;
mod order;
mod partition;
mod persist;
mod revise;
mod table;
mod update;

use std::fmt;

use sketchpipe_core::{
    Answers, Key, Result, Sketch, Summarize,
    internal::{Change, Revision},
};

use self::table::Table;
pub use self::{
    group::Group, index::hash_of, iter::GroupsIter, order::in_key_order, persist::InOrder,
};
use crate::budget::Budget;

/// A sketch for each group, updated with `(group, item)`. It merges and saves like any sketch.
///
/// ```
/// use sketchpipe_core::Sketch;
/// use sketchpipe_hll::UltraLogLog;
/// use sketchpipe_stream::Groups;
///
/// let mut visitors = Groups::new(UltraLogLog::new(14)?).with_memory_limit(100_000_000);
/// visitors.update_batch(&[("/home", "ann"), ("/home", "bob"), ("/faq", "ann")])?;
/// assert_eq!(visitors.get("/home").map(|page| page.estimate().value), Some(2.0));
/// # Ok::<(), sketchpipe_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Groups<S> {
    template: S,
    table: Table<S>,
    limit: u64,
}

sketchpipe_core::impl_serde!(Groups<S> where S: Sketch);

impl<S: Sketch> Groups<S> {
    /// No groups yet. Each will start as an empty sketch like `template`.
    pub fn new(mut template: S) -> Self {
        template.clear();
        Self { template, table: Table::new(), limit: u64::MAX }
    }

    /// Refuses updates and merges once the groups take `bytes`. One sketch's step of growth may pass
    /// the limit before that. The limit is not saved.
    #[must_use]
    pub fn with_memory_limit(mut self, bytes: u64) -> Self {
        self.limit = bytes;
        self
    }

    /// Passes the template and every group's sketch through `configure`. That sets the limits of the
    /// sketches inside again, after a load.
    ///
    /// ```
    /// use sketchpipe_core::Sketch;
    /// use sketchpipe_scalable::ScalableBloom;
    /// use sketchpipe_stream::Groups;
    ///
    /// let saved = Groups::new(ScalableBloom::new(1e-6)?).serialize();
    /// let mut seen = Groups::<ScalableBloom>::deserialize(&saved)?
    ///     .with_memory_limit(100_000_000)
    ///     .with_each(|host| host.with_memory_limit(50_000));
    /// assert!(seen.update_many((0..100_000).map(|page| ("example.com", page))).is_err());
    /// # Ok::<(), sketchpipe_core::Error>(())
    /// ```
    #[must_use]
    pub fn with_each(self, mut configure: impl FnMut(S) -> S) -> Self {
        let template = configure(self.template);
        Self { template, table: self.table.map_sketches(configure), limit: self.limit }
    }

    /// The empty sketch that each group starts like.
    pub fn template(&self) -> &S {
        &self.template
    }

    /// The number of groups.
    pub fn len(&self) -> usize {
        self.table.len()
    }

    /// Whether there are no groups.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// A group's sketch.
    pub fn get<G: Key>(&self, group: G) -> Option<&S> {
        let number = group.with_bytes(|key| self.table.find(hash_of(key), key))?;
        Some(&self.table.member(number).sketch)
    }

    /// Refuses unless `more` bytes fit.
    #[inline]
    fn check_limit(&self, more: usize) -> Result<()> {
        Budget { used: self.table.bytes(), limit: self.limit }.check(more)
    }
}

/// `None` for a group that has had no item.
impl<G: Key, Q, S: Sketch + Answers<Q>> Answers<(G, Q)> for Groups<S> {
    type Answer = Option<S::Answer>;

    fn answer(&self, (group, question): &(G, Q)) -> Self::Answer {
        self.get(group).map(|sketch| sketch.answer(question))
    }
}

impl<S: Sketch + Summarize> Summarize for Groups<S> {
    type Summary = Vec<Group<S::Summary>>;

    fn summary(&self) -> Self::Summary {
        self.iter()
            .map(|Group { key, items, value }| Group { key, items, value: value.summary() })
            .collect()
    }
}

impl<S: Sketch> Sketch for Groups<S> {
    /// Merges group by group. One group's refusal changes none.
    fn merge(&mut self, other: &Self) -> Result<()> {
        self.merge_groups(other)
    }

    fn clear(&mut self) {
        self.table = Table::new();
    }

    fn empty_like(&self) -> Result<Self> {
        Ok(Self::new(self.template.empty_like()?).with_memory_limit(self.limit))
    }

    fn memory_bytes(&self) -> usize {
        size_of::<Self>() + self.template.memory_bytes() + self.table.bytes()
    }

    fn content_bytes(&self) -> usize {
        size_of::<Self>() + self.template.memory_bytes() + self.table.content_bytes()
    }

    fn revision(&self) -> Revision {
        Revision::FromParts
    }

    fn revise(&mut self, change: &Change<'_, Self>) -> bool {
        self.revised_groups(change).map(|revised| *self = revised).is_ok()
    }
}

impl<S: PartialEq> PartialEq for Groups<S> {
    fn eq(&self, other: &Self) -> bool {
        self.template == other.template && self.entries().eq(other.entries())
    }
}

impl<S: fmt::Debug> fmt::Debug for Groups<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Groups")
            .field("template", &self.template)
            .field("len", &self.table.len())
            .finish_non_exhaustive()
    }
}
