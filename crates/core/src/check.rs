//! Parameter checks, worded the same for every sketch.

use std::{fmt::Display, ops::RangeInclusive};

use crate::{Error, Result};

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

/// Refuses to combine two sketches that differ in `what`.
pub fn check_same<T: PartialEq + Display>(what: &str, ours: T, theirs: T) -> Result<()> {
    if ours == theirs { Ok(()) } else { Err(Error::mismatch(what, ours, theirs)) }
}
