//! Keys: values with defined bytes.

use std::{
    borrow::Cow,
    io::Write,
    net::{IpAddr, Ipv4Addr, Ipv6Addr},
    rc::Rc,
    sync::Arc,
};

use smallvec::SmallVec;

use crate::KeyHasher;

/// A value that sketches can count. Two values are the same key when they give the same bytes.
///
/// - Strings, characters and byte slices are their bytes.
/// - Integers of up to 64 bits widen to 8 little-endian bytes, so `42u32` and `42i64` agree, and so
///   do `-1` and `u64::MAX`. 128-bit integers take 16. A `bool` is 0 or 1.
/// - An IP address is its text, spelled as the command spells a log's client: IPv6 by RFC 5952, and
///   IPv4 plainly, also when mapped. Its `octets()` are a quicker key, and another one.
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

macro_rules! keys_by_bytes {
    ($key:ident => $bytes:expr; $($type:ty),+) => {$(
        impl Key for $type {
            #[inline(always)]
            fn with_bytes<R>(&self, use_bytes: impl FnOnce(&[u8]) -> R) -> R {
                let $key = self;
                use_bytes($bytes)
            }
        }
    )+};
}

keys_by_bytes!(key => key.as_bytes(); str, String);
keys_by_bytes!(key => key; [u8], Vec<u8>);
keys_by_bytes!(key => &(*key as u64).to_le_bytes(); u8, u16, u32, usize, i8, i16, i32, isize, bool);
keys_by_bytes!(key => key.encode_utf8(&mut [0; 4]).as_bytes(); char);
keys_by_bytes!(key => spell(*key, &mut [0; 39]); IpAddr, Ipv4Addr, Ipv6Addr);
keys_by_bytes!(key => &key.to_le_bytes(); u64, i64, u128, i128);

fn spell(address: impl Into<IpAddr>, longest: &mut [u8; 39]) -> &[u8] {
    let mut rest = &mut longest[..];
    // No address is longer.
    let _ = write!(rest, "{}", address.into().to_canonical());
    let unused = rest.len();
    &longest[..longest.len() - unused]
}

impl<const N: usize> Key for [u8; N] {
    #[inline(always)]
    fn with_bytes<R>(&self, use_bytes: impl FnOnce(&[u8]) -> R) -> R {
        use_bytes(self)
    }
}

macro_rules! keys_by_pointer {
    ($($type:ty $(where $bound:path)?),+) => {$(
        impl<K: Key + ?Sized $(+ $bound)?> Key for $type {
            #[inline(always)]
            fn with_bytes<R>(&self, use_bytes: impl FnOnce(&[u8]) -> R) -> R {
                (**self).with_bytes(use_bytes)
            }

            #[inline(always)]
            fn key_hash(&self, hasher: KeyHasher) -> u64 {
                (**self).key_hash(hasher)
            }
        }
    )+};
}

keys_by_pointer!(&K, &mut K, Box<K>, Rc<K>, Arc<K>, Cow<'_, K> where ToOwned);

macro_rules! keys_by_parts {
    ($(($($part:ident $index:tt),+)),+) => {$(
        impl<$($part: Key),+> Key for ($($part,)+) {
            fn with_bytes<R>(&self, use_bytes: impl FnOnce(&[u8]) -> R) -> R {
                let mut joined = SmallVec::<[u8; 256]>::new();
                $(self.$index.with_bytes(|part| push_key_part(part, |bytes| joined.extend_from_slice(bytes)));)+
                use_bytes(&joined)
            }
        }
    )+};
}

keys_by_parts!((A 0, B 1), (A 0, B 1, C 2), (A 0, B 1, C 2, D 3), (A 0, B 1, C 2, D 3, E 4));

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

/// The parts of a key made by [`push_key_part`], or `None` if it was not made so.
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

#[cfg(test)]
mod tests {
    use super::*;

    fn bytes(key: impl Key) -> Vec<u8> {
        key.with_bytes(<[u8]>::to_vec)
    }

    #[test]
    fn text_in_any_container_is_one_key() {
        let forms =
            [bytes(String::from("ab")), bytes(b"ab"), bytes(vec![97, 98]), bytes(Cow::from("ab"))];
        assert!(forms.iter().all(|form| *form == bytes("ab")));
    }

    #[test]
    fn characters_and_addresses_are_their_text() {
        assert_eq!((bytes('é'), bytes(true)), (bytes("é"), bytes(1)));
        let longest = ["ffff"; 8].join(":");
        for (given, text) in [
            ("::FFFF:192.0.2.1", "192.0.2.1"),
            ("2001:0DB8:0:0::1", "2001:db8::1"),
            (&longest, &longest),
        ] {
            assert_eq!(bytes(given.parse::<Ipv6Addr>().unwrap()), bytes(text));
        }
    }

    #[test]
    fn integers_widen_to_eight_bytes() {
        assert_eq!(bytes(42u8), [42, 0, 0, 0, 0, 0, 0, 0]);
        assert_eq!(bytes(-2i8), bytes(-2i64));
        assert_eq!(bytes(u32::MAX), bytes(i64::from(u32::MAX)));
    }

    #[test]
    fn tuples_are_unambiguous_and_split_again() {
        assert_ne!(bytes(("ab", "c")), bytes(("a", "bc")));
        let long = "x".repeat(20_000);
        let joined = bytes(("", &long, "z"));
        assert_eq!(split_key(&joined).unwrap(), [b"", long.as_bytes(), b"z"]);
        assert_eq!(split_key(b"\x05ab"), None);
    }
}
