//! Seeded keys shaped like a crawler's and a web server's.

use sketchpipe::{KeyHasher, internal::reduce};

const PATH: &str = "library/2026/shelves/a-rather-long-page-name";

/// The `number`-th random word of a series.
pub(crate) fn random(number: u64, series: u32) -> u64 {
    KeyHasher::new(u64::from(series) + (1 << 32)).hash(u128::from(number))
}

/// The same, between 0 and 1.
pub(crate) fn uniform(number: u64, series: u32) -> f64 {
    (random(number, series) >> 11) as f64 / (1u64 << 53) as f64
}

/// A URL of about 60 bytes, different for each number.
pub(crate) fn url(number: u64) -> String {
    format!("https://www.host{}.example{}", reduce(random(number, 0), 50_000), path(number))
}

pub(crate) fn path(number: u64) -> String {
    format!("/{}/{number}", &PATH[..2 + reduce(random(number, 1), 40) as usize])
}

/// Keys end to end in one text, as a file has them.
pub(crate) fn lines(keys: impl Iterator<Item = String>) -> String {
    keys.fold(String::new(), |text, key| text + &key + "\n")
}

/// The `index`-th draw of a rank from 1 to `universe`, whose chance falls with this power of it.
pub(crate) fn zipf(index: u64, universe: u64, exponent: f64) -> u64 {
    let power = 1.0 - exponent;
    (1.0 + uniform(index, 2) * (((universe + 1) as f64).powf(power) - 1.0)).powf(1.0 / power) as u64
}
