//! One sketch for each key.

use std::{fmt, io};

use indexmap::IndexMap;
use sketchpipe_core::{
    Accepts, Answers, Error, Key, Result, Sketch, Summarize,
    format::{Header, Parameters, Persist, Reader, Writer, ensure},
};

use crate::budget::{Budget, union};

const KIND: &str = "groups";

/// About what a group costs beside its key and its sketch: its hash, its count and the key's
/// pointer, a slot in the index, and the allocator's share of two allocations.
const OVERHEAD_BYTES: usize = 80;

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
    members: IndexMap<Box<[u8]>, Member<S>, ahash::RandomState>,
    budget: Budget,
}

#[derive(Clone, PartialEq)]
struct Member<S> {
    items: u64,
    sketch: S,
}

/// A group's key with its sketch or its summary.
///
/// ```
/// use sketchpipe_core::{Sketch, Summarize};
/// use sketchpipe_hll::UltraLogLog;
/// use sketchpipe_stream::Groups;
///
/// let mut visitors = Groups::new(UltraLogLog::new(14)?);
/// visitors.update_batch(&[("/home", "ann"), ("/home", "ann")])?;
/// let home = &visitors.summary()[0];
/// assert_eq!((home.text(), home.items, home.value.value), ("/home".into(), 2, 1.0));
/// # Ok::<(), sketchpipe_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Group<T> {
    /// The key's bytes.
    pub key: Vec<u8>,
    /// The items that the group was given.
    pub items: u64,
    /// Its sketch or its summary.
    pub value: T,
}

impl<T> Group<T> {
    /// The key as text, with U+FFFD for bytes that are not UTF-8.
    pub fn text(&self) -> std::borrow::Cow<'_, str> {
        String::from_utf8_lossy(&self.key)
    }
}

sketchpipe_core::impl_serde!(Groups<S> where S: Sketch);

fn cost<S: Sketch>(key: &[u8], sketch: &S) -> usize {
    OVERHEAD_BYTES + key.len() + sketch.memory_bytes()
}

impl<S: Sketch> Groups<S> {
    /// No groups yet. Each will start as an empty sketch like `template`.
    pub fn new(mut template: S) -> Self {
        template.clear();
        Self { template, members: IndexMap::default(), budget: Budget::UNLIMITED }
    }

    /// Refuses updates and merges once the groups take `bytes`. One sketch's step of growth may pass
    /// the limit before that. The limit is not saved.
    #[must_use]
    pub fn with_memory_limit(mut self, bytes: u64) -> Self {
        self.budget.limit = bytes;
        self
    }

    /// The empty sketch that each group starts like.
    pub fn template(&self) -> &S {
        &self.template
    }

    /// The number of groups.
    pub fn len(&self) -> usize {
        self.members.len()
    }

    /// Whether there are no groups.
    pub fn is_empty(&self) -> bool {
        self.members.is_empty()
    }

    /// A group's sketch.
    pub fn get<G: Key>(&self, group: G) -> Option<&S> {
        group.with_bytes(|key| self.members.get(key)).map(|member| &member.sketch)
    }

    /// Every group, in the order of the keys' bytes.
    pub fn iter(&self) -> impl Iterator<Item = Group<&S>> {
        let members = self.in_key_order().into_iter();
        members.map(|(key, member)| Group {
            key: key.to_vec(),
            items: member.items,
            value: &member.sketch,
        })
    }

    fn in_key_order(&self) -> Vec<(&[u8], &Member<S>)> {
        let mut all: Vec<_> = self.members.iter().map(|(key, member)| (&**key, member)).collect();
        all.sort_unstable_by_key(|&(key, _)| key);
        all
    }

    fn make_room(&mut self, groups: usize) -> Result<()> {
        let needed = 2 * self.budget.used as u64;
        self.members.try_reserve(groups).map_err(|_| Error::out_of_memory(needed))
    }

    fn put(&mut self, key: Box<[u8]>, member: Member<S>) {
        self.budget.used += cost(&key, &member.sketch);
        let key_bytes = key.len();
        if let Some(old) = self.members.insert(key, member) {
            self.budget.used = self.budget.used.saturating_sub(key_bytes + cost(&[], &old.sketch));
        }
    }
}

impl<G: Key, T, S: Sketch + Accepts<T>> Accepts<(G, T)> for Groups<S> {
    #[inline]
    fn accept(&mut self, (group, item): &(G, T)) -> Result<()> {
        self.budget.check(0)?;
        group.with_bytes(|key| {
            if let Some(member) = self.members.get_mut(key) {
                self.budget.track(&mut member.sketch, |sketch| sketch.accept(item))?;
                member.items = member.items.saturating_add(1);
                return Ok(());
            }
            let mut sketch = self.template.empty_like()?;
            sketch.accept(item)?;
            self.budget.check(cost(key, &sketch))?;
            self.make_room(1)?;
            self.put(key.into(), Member { items: 1, sketch });
            Ok(())
        })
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
    /// Merges group by group, into copies, so that one group's refusal changes none.
    fn merge(&mut self, other: &Self) -> Result<()> {
        let template = union(&self.template, [&other.template])?;
        // A merge may change parameters, as to a lower precision; then every group must follow.
        let reshaped = template.header() != self.template.header();
        let ours_alone = self
            .members
            .keys()
            .take_while(|_| reshaped)
            .filter(|key| !other.members.contains_key(*key));
        let (mut merged, mut budget) = (Vec::new(), self.budget);
        for key in other.members.keys().chain(ours_alone) {
            let parts = [self.members.get(key), other.members.get(key)];
            let sketch = union(&template, parts.iter().flatten().map(|member| &member.sketch))?;
            let items =
                parts.iter().flatten().fold(0, |sum, member| member.items.saturating_add(sum));
            let replaced = parts[0].map_or(0, |ours| cost(key, &ours.sketch));
            budget.used = (budget.used + cost(key, &sketch)).saturating_sub(replaced);
            budget.check(0)?;
            merged.push((key.clone(), Member { items, sketch }));
        }
        self.make_room(other.len().saturating_sub(self.len()))?;
        self.template = template;
        merged.into_iter().for_each(|(key, member)| self.put(key, member));
        Ok(())
    }

    fn clear(&mut self) {
        self.members = IndexMap::default();
        self.budget.used = 0;
    }

    fn empty_like(&self) -> Result<Self> {
        Ok(Self::new(self.template.empty_like()?).with_memory_limit(self.budget.limit))
    }

    fn memory_bytes(&self) -> usize {
        size_of::<Self>() + self.template.memory_bytes() + self.budget.used
    }
}

impl<S: Sketch> Persist for Groups<S> {
    fn header(&self) -> Header {
        Header::new(KIND, None, Parameters::new().with("groups", self.len() as u64))
    }

    fn write_body(&self, output: &mut Writer<'_>) -> io::Result<()> {
        let members = self.in_key_order();
        output.section(&self.template)?;
        output.strings(members.iter().map(|&(key, _)| key))?;
        output.table_from(members.iter().map(|(_, member)| member.items))?;
        members.iter().try_for_each(|(_, member)| output.section(&member.sketch))
    }

    fn read_body(header: &Header, input: &mut Reader<'_>) -> Result<Self> {
        header.expect_kind(KIND)?;
        let count = header.parameters.integer("groups")?;
        let mut groups = Self::new(input.section()?);
        let keys = input.strings(count)?;
        ensure(keys.is_sorted_by(|a, b| a < b), "the groups are out of order")?;
        for (key, items) in keys.into_iter().zip(input.table(count)?) {
            groups.make_room(1)?;
            groups.put(key, Member { items, sketch: input.section()? });
        }
        Ok(groups)
    }
}

impl<S: PartialEq> PartialEq for Groups<S> {
    fn eq(&self, other: &Self) -> bool {
        self.template == other.template && self.members == other.members
    }
}

impl<S: fmt::Debug> fmt::Debug for Groups<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Groups")
            .field("template", &self.template)
            .field("len", &self.members.len())
            .finish_non_exhaustive()
    }
}
