//! Making a union follow a change of its parts, as when a window slides, without merging them all.

/// How a kind of sketch does that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Revision {
    /// It cannot.
    None,
    /// It works out anew what the parts that left had touched.
    FromParts,
    /// It takes away the parts that left, and needs no others.
    BySubtraction,
}

/// How the parts of a union changed.
#[derive(Debug)]
pub struct Change<'a, S> {
    /// The parts that are gone.
    pub left: Vec<&'a S>,
    /// The parts that are new.
    pub entered: Vec<&'a S>,
    /// For [`Revision::FromParts`]: sketches that add up to the new union.
    pub parts: Vec<&'a S>,
}

impl<'a, S> Change<'a, S> {
    /// The same change to what each sketch holds, unless one holds something else.
    pub fn of_inner<T>(&self, inner: impl Fn(&'a S) -> Option<&'a T>) -> Option<Change<'a, T>> {
        let all = |outer: &[&'a S]| outer.iter().copied().map(&inner).collect::<Option<_>>();
        Some(Change {
            left: all(&self.left)?,
            entered: all(&self.entered)?,
            parts: all(&self.parts)?,
        })
    }
}
