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

mod body;
mod compact;
mod counter;
mod datasketches;
mod estimate;
mod overlap;
mod packing;
mod persist;
mod redis;
mod registers;
mod state;
mod tokens;

pub use counter::{DistinctCounter, HyperLogLog, UltraLogLog};
pub use datasketches::{DataSketchesHll, HllWidth};
pub use registers::{Hyper, Registers, Ultra};
