//! What a quantile sketch takes and tells.

use std::time::Duration;

use sketchpipe_core::Estimate;

/// A value that [`Quantiles`](crate::Quantiles) can count: a number, or a duration in seconds.
///
/// ```
/// use sketchpipe_quantiles::Measure;
///
/// assert_eq!(std::time::Duration::from_millis(250).measure(), 0.25);
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a `Measure`, which is what `Quantiles` takes",
    note = "measures are numbers and `Duration`s"
)]
pub trait Measure {
    /// The value as a float.
    fn measure(&self) -> f64;
}

macro_rules! numbers {
    ($($type:ty),+) => {$(
        impl Measure for $type {
            #[inline]
            fn measure(&self) -> f64 {
                *self as f64
            }
        }
    )+};
}

numbers!(f32, f64, u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize);

impl Measure for Duration {
    #[inline]
    fn measure(&self) -> f64 {
        self.as_secs_f64()
    }
}

impl<M: Measure + ?Sized> Measure for &M {
    #[inline]
    fn measure(&self) -> f64 {
        (**self).measure()
    }
}

/// The usual figures of a [`Quantiles`](crate::Quantiles). Those that are options are `None` while
/// it is empty.
///
/// ```
/// use sketchpipe_core::Summarize;
/// use sketchpipe_quantiles::Quantiles;
///
/// let mut sizes = Quantiles::new(0.001)?;
/// sizes.extend([1.0, 2.0, 6.0, f64::NAN]);
/// let summary = sizes.summary();
/// assert_eq!((summary.count, summary.rejected, summary.mean), (3, 1, Some(3.0)));
/// assert_eq!(summary.p50.map(|median| median.value), Some(2.0));
/// # Ok::<(), sketchpipe_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Distribution {
    /// The values held. It stops at `u64::MAX`.
    pub count: u64,
    /// The values that could not be held, and are in no other figure.
    pub rejected: u64,
    /// The least value.
    pub min: Option<f64>,
    /// The greatest value.
    pub max: Option<f64>,
    /// The mean.
    pub mean: Option<f64>,
    /// The median.
    pub p50: Option<Estimate>,
    /// The 90th percentile.
    pub p90: Option<Estimate>,
    /// The 99th percentile.
    pub p99: Option<Estimate>,
    /// The 99.9th percentile.
    pub p999: Option<Estimate>,
}
