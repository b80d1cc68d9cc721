//! The size of a sketch, worked out before it is made.

use crate::format::Parameters;

/// What a constructor would build. Each sketch's `plan` returns one, and allocates no table.
///
/// ```
/// use sketchpipe_core::{Plan, format::Parameters};
///
/// let plan = Plan::new(16_384, 0.0059, Parameters::new().with("precision", 14u64));
/// assert_eq!(plan.parameters.integer("precision")?, 14);
/// # Ok::<(), sketchpipe_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// The size of the tables in memory when the sketch is full.
    pub bytes: u64,
    /// The error that it then has: a filter's false-positive rate, a distinct counter's relative
    /// standard error, a frequency sketch's overcount as a share of the total.
    pub error: f64,
    /// Its shape, by the names that a saved sketch uses.
    pub parameters: Parameters,
}

impl Plan {
    /// A plan of these values.
    pub fn new(bytes: u64, error: f64, parameters: Parameters) -> Self {
        Self { bytes, error, parameters }
    }
}
