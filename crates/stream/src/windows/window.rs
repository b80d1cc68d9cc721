//! What is reported of a window.

use crate::Timestamp;

/// One window with its sketch.
///
/// ```
/// use std::time::Duration;
/// use sketchpipe_core::Sketch;
/// use sketchpipe_hll::UltraLogLog;
/// use sketchpipe_stream::{Timestamp, Window, Windows};
///
/// let mut visitors = Windows::tumbling(UltraLogLog::new(14)?, Duration::from_secs(60))?;
/// visitors.update((Timestamp::from_millis(61_000), "ann"))?;
/// for window in visitors.iter() {
///     let Window { start, end, items, .. } = window?;
///     assert_eq!((start.as_millis(), end.as_millis(), items), (60_000, 120_000, 1));
/// }
/// # Ok::<(), sketchpipe_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Window<S> {
    /// Its first moment.
    pub start: Timestamp,
    /// The first moment after it.
    pub end: Timestamp,
    /// The items in it.
    pub items: u64,
    /// The items of the whole stream so far that were late.
    pub late: u64,
    /// Whether it was taken out, so that no item can be added.
    pub is_closed: bool,
    /// The sketch of its items.
    pub sketch: S,
}
