//! The storage under every fixed-size sketch.

use std::{
    alloc::{Layout, handle_alloc_error},
    fmt,
    ops::{Deref, DerefMut},
};

use bytemuck::Zeroable;

use crate::{Error, Result, memory::machine_memory, sys};

const CACHE_LINE: usize = 64;
const HUGE_PAGE: usize = 2 << 20;

/// A zeroed slice of integers that starts on a cache line, and on a huge page when large.
///
/// It is an aligned window into a slightly longer `Vec`. Asking the allocator for the alignment
/// would make it write the zeros itself, where a plain zeroed allocation gets untouched pages.
pub struct Table<T> {
    buffer: Vec<T>,
    start: usize,
}

impl<T: Zeroable> Table<T> {
    /// A table of `len` zeros, or an error that gives the size if the machine cannot hold it.
    pub fn zeroed(len: u64) -> Result<Self> {
        let needed = len.saturating_mul(size_of::<T>() as u64);
        let refusal = || Error::OutOfMemory { needed };
        let large = needed >= 2 * HUGE_PAGE as u64;
        // A system that overcommits would grant the request, and kill the process later.
        if large && machine_memory().is_some_and(|memory| needed > memory) {
            return Err(refusal());
        }
        // Sketches count a table's bits in a `usize`.
        if needed > usize::MAX as u64 / 8 {
            return Err(refusal());
        }
        let alignment = if large { HUGE_PAGE } else { CACHE_LINE };
        let slack = alignment / size_of::<T>();
        let len = len as usize;
        let mut buffer = bytemuck::allocation::try_zeroed_vec::<T>(len.saturating_add(slack))
            .map_err(|()| refusal())?;
        let start = buffer.as_ptr().align_offset(alignment).min(slack);
        buffer.truncate(start + len);
        if large {
            sys::advise_huge_pages(&mut buffer[start..]);
        }
        Ok(Self { buffer, start })
    }
}

impl<T: Zeroable + Copy> Table<T> {
    /// A copy, or an error if there is no memory for one.
    pub fn try_clone(&self) -> Result<Self> {
        let mut copy = Self::zeroed(self.len() as u64)?;
        copy.copy_from_slice(self);
        Ok(copy)
    }

    /// Replaces each item by `combine` of it and the item at the same place in `other`.
    #[inline]
    pub fn combine(&mut self, other: &Self, combine: impl Fn(T, T) -> T) {
        for (ours, &theirs) in self.iter_mut().zip(other.iter()) {
            *ours = combine(*ours, theirs);
        }
    }
}

impl<T> Table<T> {
    /// The size of the items in bytes.
    pub fn bytes(&self) -> usize {
        size_of_val(&**self)
    }
}

impl<T> Deref for Table<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // Unlike indexing, this leaves no branch in a caller's loop.
        &self.buffer[self.start.min(self.buffer.len())..]
    }
}

impl<T> DerefMut for Table<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        let start = self.start.min(self.buffer.len());
        &mut self.buffer[start..]
    }
}

impl<T: Zeroable + Copy> Clone for Table<T> {
    fn clone(&self) -> Self {
        self.try_clone().unwrap_or_else(|_| handle_alloc_error(Layout::for_value(&**self)))
    }
}

impl<T: PartialEq> PartialEq for Table<T> {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl<T> fmt::Debug for Table<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "[{} bytes]", self.bytes())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tables_are_aligned_and_zero() {
        for (len, alignment) in [(1, CACHE_LINE), (1000, CACHE_LINE), (1 << 21, HUGE_PAGE)] {
            let table = Table::<u32>::zeroed(len).unwrap().clone();
            assert_eq!(table.as_ptr().addr() % alignment, 0);
            assert_eq!(table.len() as u64, len);
            assert!(table.iter().all(|&word| word == 0));
        }
    }

    #[test]
    fn an_impossible_size_is_an_error_that_gives_it() {
        let error = Table::<u64>::zeroed(150_000_000_000_000).unwrap_err();
        assert!(error.to_string().contains("1.2 PB"), "{error}");
        assert!(Table::<u64>::zeroed(u64::MAX).is_err());
    }
}
