//! The answer of a [`TopK`](crate::TopK).

use std::{borrow::Cow, slice, vec};

use sketchpipe_core::Estimate;

/// The heaviest keys, and the most that any other key can have.
///
/// ```
/// use sketchpipe_count_min::TopK;
///
/// let mut pages = TopK::new(1)?;
/// pages.extend(["/a", "/b", "/a"]);
/// let ranking = pages.top();
/// assert_eq!((ranking.items[0].text(), ranking.unlisted_max), ("/a".into(), 1));
/// assert_eq!(ranking.certain_len(), 1);
/// for item in ranking {
///     assert_eq!(item.count.value, 2);
/// }
/// # Ok::<(), sketchpipe_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Ranking {
    /// The keys by falling count, and ties in key order.
    pub items: Vec<Ranked>,
    /// No key that is not listed came more often than this.
    pub unlisted_max: u64,
    /// The sum of all weights.
    pub total: u64,
    /// Whether the total passed `u64::MAX`. A count of `u64::MAX` then means at least that.
    pub saturated: bool,
}

impl Ranking {
    /// The items, heaviest first.
    pub fn iter(&self) -> slice::Iter<'_, Ranked> {
        self.items.iter()
    }

    /// How many of the items certainly came more often than every key that is not listed. If none
    /// did, nothing stands out.
    pub fn certain_len(&self) -> usize {
        self.items.partition_point(|item| item.count.lower > self.unlisted_max)
    }
}

impl IntoIterator for Ranking {
    type Item = Ranked;
    type IntoIter = vec::IntoIter<Ranked>;

    fn into_iter(self) -> Self::IntoIter {
        self.items.into_iter()
    }
}

impl<'a> IntoIterator for &'a Ranking {
    type Item = &'a Ranked;
    type IntoIter = slice::Iter<'a, Ranked>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

/// One key of a [`Ranking`].
///
/// ```
/// use sketchpipe_count_min::{Ranked, TopK};
///
/// let mut statuses = TopK::new(1)?;
/// statuses.extend([200, 404, 200]);
/// let Ranked { key, count, .. } = &statuses.top().items[0];
/// assert_eq!((&key[..], count.value), (&200u64.to_le_bytes()[..], 2));
/// # Ok::<(), sketchpipe_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Ranked {
    /// The key's bytes.
    pub key: Vec<u8>,
    /// How often it came. Both bounds are certain.
    pub count: Estimate<u64>,
}

impl Ranked {
    /// The key as text, with U+FFFD for bytes that are not UTF-8.
    pub fn text(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(&self.key)
    }
}
