//! Bloom filters: sets that never miss a member, and claim a stranger at a rate that you choose.
//!
//! | Type | Choose it for |
//! |---|---|
//! | [`BlockedBloom`] | Speed |
//! | [`BloomFilter`] | The least memory |
//! | [`CountingBloom`] | Removal |
//! | [`ConcurrentBloom`] | Many threads at once |

mod blocked;
mod chain;
mod concurrent;
mod counting;
mod fill;
#[allow(unsafe_code)]
mod kernel;
mod layout;
mod shape;
mod textbook;

pub use blocked::BlockedBloom;
pub use concurrent::ConcurrentBloom;
pub use counting::CountingBloom;
pub use textbook::BloomFilter;
#[doc(hidden)]
pub use {chain::any_contains, fill::UnionForecast, layout::Layout};

/// The least number from `start` on for which `enough` holds. It must hold for all larger ones.
fn least(start: u64, enough: impl Fn(u64) -> bool) -> u64 {
    let (mut low, mut high) = (start, start);
    while !enough(high) && high < u64::MAX {
        (low, high) = (high + 1, high.saturating_mul(2));
    }
    while low < high {
        let middle = low + (high - low) / 2;
        if enough(middle) { high = middle } else { low = middle + 1 }
    }
    high
}
