//! Keys: values with defined bytes.

mod standard;

use crate::KeyHasher;

/// A value that sketches can count. Two values are the same key when they give the same bytes.
///
/// - Strings, characters and byte slices are their bytes, and so are paths, `OsStr` and `CStr`. A
///   path is not normalised, and one that is not Unicode has its system's own bytes.
/// - Integers of up to 64 bits widen to 8 little-endian bytes, so `42u32` and `42i64` agree, and so
///   do `-1` and `u64::MAX`. 128-bit integers take 16. A `bool` is 0 or 1, a `NonZero` its
///   number, and a `Duration` its nanoseconds in 128 bits.
/// - An IP address is its text, spelled as the command spells a log's client: IPv6 by RFC 5952, and
///   IPv4 plainly, also when mapped. Its `octets()` are a quicker key, and another one. A socket
///   address adds its port, as in `[::1]:80`, and leaves out its zone.
/// - With the features `bytes`, `url` and `uuid`: `Bytes` are their bytes, a `Url` is its text, and
///   a `Uuid` is its text in lower case with hyphens. So each is the key that a log would have.
/// - A tuple puts each part's length in front of it, so `("ab", "c")` is not `("a", "bc")`.
///
/// ```
/// use sketchpipe_core::{Key, KeyHasher};
///
/// struct Visit {
///     site: String,
///     visitor: u64,
/// }
///
/// impl Key for Visit {
///     fn with_bytes<R>(&self, use_bytes: impl FnOnce(&[u8]) -> R) -> R {
///         (&self.site, self.visitor).with_bytes(use_bytes)
///     }
/// }
///
/// let hasher = KeyHasher::default();
/// assert_eq!(hasher.hash(Visit { site: "a".into(), visitor: 1 }), hasher.hash(("a", 1)));
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a `Key`, which is what this sketch takes",
    note = "keys are text, bytes, integers, addresses, paths and tuples of those",
    note = "for a stream of `Result`s use `try_sketch` or `try_dedup`, and filter out `None`s first",
    note = "for a type of your own, `map` it to the field that counts, or implement `Key`"
)]
pub trait Key {
    /// Calls `use_bytes` with the key's bytes. They must not depend on the machine or the run.
    fn with_bytes<R>(&self, use_bytes: impl FnOnce(&[u8]) -> R) -> R;

    /// The key's hash. Override it only to return a hash computed earlier.
    #[inline(always)]
    fn key_hash(&self, hasher: KeyHasher) -> u64 {
        self.with_bytes(
            #[inline(always)]
            |bytes| hasher.hash_bytes(bytes),
        )
    }
}

/// A key that is already hashed, by the sketch's [`KeyHasher`] or by any well-mixed 64-bit hash
/// that is used for all of that sketch's keys.
///
/// Whatever keeps keys (a ranking, a group's name, a tuple) takes it as the integer inside.
///
/// ```
/// use sketchpipe_core::{KeyHasher, Prehashed};
///
/// let hasher = KeyHasher::default();
/// let early = Prehashed(hasher.hash("a"));
/// assert_eq!(hasher.hash(early), hasher.hash("a"));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Prehashed(pub u64);

impl Key for Prehashed {
    fn with_bytes<R>(&self, use_bytes: impl FnOnce(&[u8]) -> R) -> R {
        self.0.with_bytes(use_bytes)
    }

    #[inline(always)]
    fn key_hash(&self, _: KeyHasher) -> u64 {
        self.0
    }
}

/// Appends one part of a key of several: its length as an LEB128 number, then its bytes.
#[inline]
pub fn push_key_part(part: &[u8], mut append: impl FnMut(&[u8])) {
    let mut len = part.len();
    while len >= 0x80 {
        append(&[len as u8 | 0x80]);
        len >>= 7;
    }
    append(&[len as u8]);
    append(part);
}

/// The parts of a tuple's bytes, as a group or a ranking gives them back. `None` if no tuple has these
/// bytes.
///
/// ```
/// use sketchpipe_core::{Key, split_key};
///
/// let bytes = ("GET", "/home").with_bytes(<[u8]>::to_vec);
/// assert_eq!(split_key(&bytes), Some(vec![&b"GET"[..], b"/home"]));
/// ```
pub fn split_key(mut key: &[u8]) -> Option<Vec<&[u8]>> {
    let mut parts = Vec::new();
    while !key.is_empty() {
        let digits = 1 + key.iter().take(9).position(|&byte| byte < 0x80)?;
        let len = key[..digits].iter().rfold(0, |len, &byte| (len << 7) | u64::from(byte & 0x7f));
        let (part, rest) = key[digits..].split_at_checked(usize::try_from(len).ok()?)?;
        parts.push(part);
        key = rest;
    }
    Some(parts)
}
