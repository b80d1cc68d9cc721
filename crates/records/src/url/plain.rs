//! Telling, sixteen bytes at a time, that a URL has nothing which normalising could change.

use wide::u8x16;

use crate::scan::{hits, within};

/// A window, and the byte before it.
const STEP_BYTES: usize = 17;

/// Whether this is an HTTP URL with a plain host, and no escape, dot segment or fragment.
#[inline]
pub(super) fn is_plain(url: &[u8]) -> bool {
    if url.len() >= STEP_BYTES {
        return is_long_and_plain(url);
    }
    let mut padded = [b'a'; STEP_BYTES];
    padded[..url.len()].copy_from_slice(url);
    is_long_and_plain(&padded)
}

fn is_long_and_plain(url: &[u8]) -> bool {
    let host = match url {
        [b'h', b't', b't', b'p', b's', b':', b'/', b'/', ..] => 8,
        [b'h', b't', b't', b'p', b':', b'/', b'/', ..] => 7,
        _ => return false,
    };
    let window = |at: usize| url[at..].first_chunk().map_or(u8x16::ZERO, |&bytes| bytes.into());
    // The last window of each loop overlaps the one before.
    let last = url.len() - 16;

    let (mut host_end, mut last_label) = (host, host);
    while host_end < url.len() {
        let (bytes, passed) = (window(host_end.min(last)), host_end.saturating_sub(last));
        let in_host = within(bytes, b'a', b'z') | within(bytes, b'0', b'9') | hits(bytes, *b"-.");
        let len = (in_host.to_bitmask() >> passed).trailing_ones();
        let dots = (hits(bytes, *b".").to_bitmask() >> passed) & ((1 << len) - 1);
        last_label = dots.checked_ilog2().map_or(last_label, |dot| host_end + dot as usize + 1);
        host_end += len as usize;
        if len < 16 {
            break;
        }
    }

    let mut plain = u8x16::splat(u8::MAX);
    for at in (host..url.len()).step_by(16).map(|at| at.min(last)) {
        let bytes = window(at);
        let ranges =
            within(bytes, b'a', b'z') | within(bytes, b'?', b'Z') | within(bytes, b'(', b';');
        let starts_dot_segment = hits(window(at - 1), *b"/") & hits(bytes, *b".");
        plain &= (ranges | hits(bytes, *b"!$&=_~")) & !starts_dot_segment;
    }
    // A host whose last label is a number is an IPv4 address, which has many spellings.
    plain.all() && url.get(host_end) == Some(&b'/') && url[last_label].is_ascii_lowercase()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_is_judged_wherever_it_stands() {
        for (host, path) in (1..40).flat_map(|host| (1..40).map(move |path| (host, path))) {
            let url = format!("http://{}/{}", "h".repeat(host), "p".repeat(path)).into_bytes();
            assert!(is_plain(&url) && !is_plain(&url[..7 + host]));
            for at in 7..url.len() {
                let mut other = url.clone();
                for byte in *b"\0 \"#%'<>[\\]^`{|}\x7f\x80\xff" {
                    other[at] = byte;
                    assert!(!is_plain(&other));
                }
                other[at] = b'A';
                assert_eq!(is_plain(&other), at > 7 + host);
            }
        }
    }
}
