//! Frequency sketches: [`CountMin`] tells how often any key came, and [`TopK`] which came most.

#![forbid(unsafe_code)]

mod count_min;
mod counters;
mod top;
mod total;

pub use count_min::{CountMin, FrequencySummary};
pub use top::{Ranked, Ranking, TopK};

/// A key that counts this many times: `sketch.update(Weighted(path, bytes))`.
///
/// ```
/// use sketchpipe_core::Sketch;
/// use sketchpipe_count_min::{TopK, Weighted};
///
/// let mut traffic = TopK::new(10)?;
/// traffic.update(Weighted("/video", 5_000_000))?;
/// assert_eq!(traffic.query("/video").value, 5_000_000);
/// # Ok::<(), sketchpipe_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Weighted<K>(pub K, pub u64);
