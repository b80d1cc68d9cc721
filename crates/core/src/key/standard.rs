//! The bytes of the standard types, and of other crates' under their features. Saved sketches depend
//! on them, so none may ever change.

use std::{
    borrow::Cow,
    ffi::{CStr, CString, OsStr, OsString},
    fmt::Display,
    io::Write,
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV4, SocketAddrV6},
    num::NonZero,
    path::{Path, PathBuf},
    rc::Rc,
    sync::Arc,
    time::Duration,
};

use smallvec::SmallVec;

use super::{Key, push_key_part};
use crate::KeyHasher;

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
keys_by_bytes!(key => &key.to_le_bytes(); u64, i64, u128, i128);
keys_by_bytes!(key => &(key.get() as u64).to_le_bytes(); NonZero<u8>, NonZero<u16>, NonZero<u32>, NonZero<usize>);
keys_by_bytes!(key => &(key.get() as u64).to_le_bytes(); NonZero<i8>, NonZero<i16>, NonZero<i32>, NonZero<i64>, NonZero<isize>);
keys_by_bytes!(key => &key.get().to_le_bytes(); NonZero<u64>, NonZero<u128>, NonZero<i128>);
keys_by_bytes!(key => &key.as_nanos().to_le_bytes(); Duration);
keys_by_bytes!(key => key.to_bytes(); CStr, CString);
keys_by_bytes!(key => key.as_encoded_bytes(); OsStr, OsString);
keys_by_bytes!(key => key.as_os_str().as_encoded_bytes(); Path, PathBuf);
keys_by_bytes!(key => spell(key.to_canonical(), &mut [0; 48]); IpAddr, Ipv6Addr);
keys_by_bytes!(key => spell(*key, &mut [0; 48]); Ipv4Addr);
keys_by_bytes!(key => spell(canonical(*key), &mut [0; 48]); SocketAddr);
keys_by_bytes!(key => spell(canonical((*key).into()), &mut [0; 48]); SocketAddrV4, SocketAddrV6);

#[cfg(feature = "bytes")]
keys_by_bytes!(key => key; bytes::Bytes, bytes::BytesMut);
#[cfg(feature = "url")]
keys_by_bytes!(key => key.as_str().as_bytes(); url::Url);
#[cfg(feature = "uuid")]
keys_by_bytes!(key => key.hyphenated().encode_lower(&mut [0; 36]).as_bytes(); uuid::Uuid);

fn canonical(socket: SocketAddr) -> SocketAddr {
    SocketAddr::new(socket.ip().to_canonical(), socket.port())
}

fn spell(address: impl Display, longest: &mut [u8; 48]) -> &[u8] {
    let mut rest = &mut longest[..];
    // No address is longer, with its port.
    let _ = write!(rest, "{address}");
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
keys_by_parts!((A 0, B 1, C 2, D 3, E 4, F 5), (A 0, B 1, C 2, D 3, E 4, F 5, G 6));
keys_by_parts!((A 0, B 1, C 2, D 3, E 4, F 5, G 6, H 7));

#[cfg(test)]
mod tests {
    use super::*;
    use crate::key::split_key;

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
    fn paths_system_strings_and_sockets_are_their_text() {
        let forms = [
            bytes(Path::new("/é")),
            bytes(PathBuf::from("/é")),
            bytes(OsString::from("/é")),
            bytes(c"/é"),
            bytes(c"/é".to_owned()),
        ];
        assert!(forms.iter().all(|form| *form == bytes("/é")));
        let longest = format!("[{}]:65535", ["ffff"; 8].join(":"));
        for (given, text) in [
            ("[::ffff:192.0.2.1]:80", "192.0.2.1:80"),
            ("[FE80::1%3]:443", "[fe80::1]:443"),
            (&longest, &longest),
        ] {
            assert_eq!(bytes(given.parse::<SocketAddr>().unwrap()), bytes(text));
        }
    }

    #[test]
    #[cfg(all(feature = "bytes", feature = "url", feature = "uuid"))]
    fn other_crates_types_are_what_a_log_would_have() {
        assert_eq!(bytes(bytes::Bytes::from("ab")), bytes("ab"));
        assert_eq!(bytes(bytes::BytesMut::from("ab")), bytes("ab"));
        assert_eq!(bytes(url::Url::parse("HTTP://a.example").unwrap()), bytes("http://a.example/"));
        assert_eq!(
            bytes(uuid::Uuid::from_u128(0xab)),
            bytes("00000000-0000-0000-0000-0000000000ab")
        );
    }

    #[test]
    fn integers_widen_to_eight_bytes() {
        assert_eq!(bytes(NonZero::new(-2i8).unwrap()), bytes(-2));
        assert_eq!(bytes(NonZero::<u128>::MAX), bytes(u128::MAX));
        assert_eq!(bytes(Duration::from_secs(1)), bytes(1_000_000_000u128));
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
