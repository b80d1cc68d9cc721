//! What is reported of a group.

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
