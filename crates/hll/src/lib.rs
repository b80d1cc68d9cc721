//! Distinct counters: how many different keys, in a few kilobytes.
//!
//! ```text
//! hash:  [ precision bits ][ 0 0 0 1 . . . . . . . ]
//!          which register    rank = leading zeros + 1, so rank k has the chance 2^-k
//!
//! HyperLogLog register:   [ highest rank u ]                              6 bits saved
//! UltraLogLog register:   [ highest rank u ][ u-1 seen ][ u-2 seen ]      8 bits
//! ```
//!
//! With m = 2^precision registers, the relative standard error is 1.04/√m for [`HyperLogLog`] and
//! 0.76/√m for [`UltraLogLog`], and less while the count is small. Up to 3m/16 keys, both keep 32
//! bits of each hash instead of registers, and are all but exact. The state depends only on the set
//! of keys, never on the order of updates or merges.
//!
//! The estimate is the one of greatest likelihood, which needs no table of corrections: Ertl, "New
//! cardinality estimation algorithms for HyperLogLog sketches" (arXiv:1702.01284) and "UltraLogLog"
//! (arXiv:2308.16862).

#![forbid(unsafe_code)]

mod counter;
mod likelihood;
mod persist;
mod redis;
mod registers;
mod tokens;

pub use counter::DistinctCounter;
pub use registers::{Hyper, Registers, Ultra};

/// The distinct counter that other systems know. At precision 14 it has 0.81% error and saves in
/// 12 KB. Its methods are those of [`DistinctCounter`].
///
/// ```
/// use sketchpipe_core::Sketch;
/// use sketchpipe_hll::HyperLogLog;
///
/// let mut visitors = HyperLogLog::new(14)?;
/// visitors.update_batch(&["ann", "bob", "ann"])?;
/// assert_eq!(visitors.estimate().value, 2.0);
/// # Ok::<(), sketchpipe_core::Error>(())
/// ```
pub type HyperLogLog = DistinctCounter<Hyper>;

/// The more accurate distinct counter. At precision 14 it has 0.59% error in 16 KB. Its methods are
/// those of [`DistinctCounter`], and it converts to a [`HyperLogLog`].
///
/// ```
/// use sketchpipe_hll::{HyperLogLog, UltraLogLog};
///
/// let mut visitors = UltraLogLog::new(14)?;
/// visitors.extend(0..100_000);
/// assert!(visitors.estimate().upper < 104_000.0);
/// assert_eq!(HyperLogLog::from(&visitors).precision(), 14);
/// # Ok::<(), sketchpipe_core::Error>(())
/// ```
pub type UltraLogLog = DistinctCounter<Ultra>;
