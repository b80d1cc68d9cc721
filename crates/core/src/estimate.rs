//! A number with its bounds.

use std::fmt;

/// Standard deviations on each side of the mean that hold 95% of a normal distribution.
pub const Z_95: f64 = 1.959_963_984_540_054;

/// An approximate answer: the truth lies in `lower..=upper` with probability `confidence`.
///
/// Distinct counts and quantiles are `Estimate<f64>`. Frequencies are `Estimate<u64>`, which stays
/// exact past 2^53.
///
/// ```
/// use sketchpipe_core::Estimate;
///
/// let visitors = Estimate::new(1000.0, 984.0, 1016.0, 0.95);
/// let Estimate { value, lower, upper, .. } = visitors;
/// assert!(lower <= value && value <= upper);
/// assert!(visitors.contains(1010.0));
/// assert_eq!(format!("{visitors:.0}"), "1000 (984 to 1016)");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Estimate<T = f64> {
    /// The best single answer.
    pub value: T,
    /// The lower bound.
    pub lower: T,
    /// The upper bound.
    pub upper: T,
    /// How often the bounds hold; 1 if they are certain.
    pub confidence: f64,
}

impl<T: Copy + PartialOrd> Estimate<T> {
    /// An answer whose bounds hold with probability `confidence`.
    pub fn new(value: T, lower: T, upper: T, confidence: f64) -> Self {
        Self { value, lower, upper, confidence }
    }

    /// An answer with no error.
    pub fn exact(value: T) -> Self {
        Self::new(value, value, value, 1.0)
    }

    /// Whether `truth` is within the bounds.
    pub fn contains(&self, truth: T) -> bool {
        self.lower <= truth && truth <= self.upper
    }
}

/// Prints `value (lower to upper)`, or the value alone if the bounds meet. A precision applies to
/// all three numbers.
impl<T: fmt::Display + PartialEq> fmt::Display for Estimate<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value.fmt(f)?;
        if self.lower == self.upper {
            return Ok(());
        }
        f.write_str(" (")?;
        self.lower.fmt(f)?;
        f.write_str(" to ")?;
        self.upper.fmt(f)?;
        f.write_str(")")
    }
}
