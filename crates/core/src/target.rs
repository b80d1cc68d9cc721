//! What a filter is asked for.

use crate::{
    Error, Result,
    check::{check_fraction, check_range},
    format::Parameters,
};

/// Keeps every table's size in bits within a `u64`.
const MAX_CAPACITY: u64 = 1_000_000_000_000_000;

/// A capacity and a false-positive rate that 64-bit hashes can deliver together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Target {
    /// The keys that the filter must hold.
    pub capacity: u64,
    /// The most that its rate may then be.
    pub rate: f64,
}

impl Target {
    /// Checks both.
    pub fn new(capacity: u64, rate: f64) -> Result<Self> {
        check_range("capacity", capacity, 1..=MAX_CAPACITY)?;
        check_fraction("error rate", rate)?;
        // Collisions may use up half of the rate; the table gets the other half.
        let least = 2.0 * collision_rate(capacity as f64);
        if rate >= least {
            return Ok(Self { capacity, rate });
        }
        let expected = format_args!("at least {least:.1e} for {capacity} keys under a 64-bit hash");
        Err(Error::invalid("error rate", format_args!("{rate:e}"), expected))
    }

    /// The target as a header has it.
    pub fn parameters(self) -> Parameters {
        Parameters::new().with("capacity", self.capacity).with("target_rate", self.rate)
    }

    /// Reads and checks what [`parameters`](Self::parameters) gave.
    pub fn read(parameters: &Parameters) -> Result<Self> {
        Self::new(parameters.integer("capacity")?, parameters.float("target_rate")?)
    }
}

/// The chance that a new key has the same 64-bit hash as one of `keys` others.
pub fn collision_rate(keys: f64) -> f64 {
    keys / 2f64.powi(64)
}
