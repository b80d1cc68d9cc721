//! Parameter checks, worded the same for every sketch.

use std::{fmt::Display, ops::RangeInclusive};

use crate::{Error, Result};

/// Keeps every table's size in bits within a `u64`.
const MAX_CAPACITY: u64 = 1_000_000_000_000_000;

/// Refuses a value outside `range`.
pub fn check_range<T: PartialOrd + Display>(
    name: &'static str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<()> {
    if range.contains(&value) {
        return Ok(());
    }
    Err(Error::invalid(name, value, format_args!("from {} to {}", range.start(), range.end())))
}

/// Refuses a value that is not strictly between 0 and 1.
pub fn check_fraction(name: &'static str, value: f64) -> Result<()> {
    if value > 0.0 && value < 1.0 {
        return Ok(());
    }
    Err(Error::invalid(name, value, "above 0 and below 1"))
}

/// The chance that a new key has the same 64-bit hash as one of `keys` others.
pub fn collision_rate(keys: f64) -> f64 {
    keys / 2f64.powi(64)
}

/// Refuses a capacity and rate that no filter over 64-bit hashes can deliver.
pub fn check_filter(capacity: u64, rate: f64) -> Result<()> {
    check_range("capacity", capacity, 1..=MAX_CAPACITY)?;
    check_fraction("error rate", rate)?;
    // Collisions may use up half of the rate; the table gets the other half.
    let least = 2.0 * collision_rate(capacity as f64);
    if rate >= least {
        return Ok(());
    }
    let expected = format_args!("at least {least:.1e} for {capacity} keys under a 64-bit hash");
    Err(Error::invalid("error rate", format_args!("{rate:e}"), expected))
}

/// Refuses to combine two sketches that differ in `what`.
pub fn check_same<T: PartialEq + Display>(what: &str, ours: T, theirs: T) -> Result<()> {
    if ours == theirs { Ok(()) } else { Err(Error::mismatch(what, ours, theirs)) }
}
