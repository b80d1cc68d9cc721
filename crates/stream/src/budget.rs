//! The memory of a collection of sketches, kept as a running sum.

use sketchpipe_core::{Error, Result, Sketch};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    pub(crate) used: usize,
    pub(crate) limit: u64,
}

impl Budget {
    /// Refuses unless `more` bytes fit.
    #[inline]
    pub(crate) fn check(self, more: usize) -> Result<()> {
        let needed = self.used.saturating_add(more) as u64;
        if needed <= self.limit { Ok(()) } else { Err(Error::memory_limit(needed, self.limit)) }
    }

    /// Lets `change` work on a sketch that is in the sum.
    #[inline]
    pub(crate) fn track<S: Sketch, R>(
        &mut self,
        sketch: &mut S,
        change: impl FnOnce(&mut S) -> R,
    ) -> R {
        let before = sketch.memory_bytes();
        let outcome = change(sketch);
        self.used = (self.used + sketch.memory_bytes()).saturating_sub(before);
        outcome
    }
}

/// A new sketch like `template` that has seen what `parts` have.
pub(crate) fn union<'a, S: Sketch + 'a>(
    template: &S,
    parts: impl IntoIterator<Item = &'a S>,
) -> Result<S> {
    let mut all = template.empty_like()?;
    parts.into_iter().try_for_each(|part| all.merge(part))?;
    Ok(all)
}
