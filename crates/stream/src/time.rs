//! Points in time, and spans between them, in whole milliseconds.

use std::{
    fmt,
    ops::{Add, AddAssign, Sub, SubAssign},
    time::{Duration, SystemTime},
};

use sketchpipe_core::{Error, Key, Result};

/// Times and spans stay within this, so that a sum of a few of them cannot overflow.
pub(crate) const MAX_MILLIS: i64 = 1 << 56;

/// A point in time: milliseconds from the Unix epoch, up to two million years either way.
///
/// Adding or subtracting a [`Duration`] counts its whole milliseconds, and stops at the end of that
/// range. It prints as RFC 3339 in UTC, or outside the years ±9999 as its milliseconds.
///
/// ```
/// use std::time::{Duration, SystemTime};
/// use sketchpipe_stream::Timestamp;
///
/// let time = SystemTime::UNIX_EPOCH + Duration::from_secs(90);
/// assert_eq!(Timestamp::from(time), Timestamp::from_millis(90_000));
/// assert_eq!(Timestamp::from_millis(90_000).to_system_time(), Some(time));
///
/// let start = Timestamp::from_secs(1_772_355_600);
/// let end = start + Duration::from_millis(1500);
/// assert_eq!(end.to_string(), "2026-03-01T09:00:01.5Z");
/// assert_eq!(end - start, Duration::from_millis(1500));
/// ```
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize,
)]
#[serde(from = "i64", into = "i64")]
pub struct Timestamp(i64);

impl Timestamp {
    /// The time this many milliseconds after the epoch, or the nearest one in range.
    #[inline]
    pub fn from_millis(millis: i64) -> Self {
        Self(millis.clamp(-MAX_MILLIS, MAX_MILLIS))
    }

    /// The time this many seconds after the epoch, or the nearest one in range.
    pub fn from_secs(seconds: i64) -> Self {
        Self::from_millis(seconds.saturating_mul(1000))
    }

    /// [`from_secs`](Self::from_secs) with a fraction. NaN and infinities are refused.
    pub fn from_secs_f64(seconds: f64) -> Result<Self> {
        if !seconds.is_finite() {
            return Err(Error::invalid("a time", seconds, "finite"));
        }
        // Rounding to microseconds first keeps 1.001 from becoming 1,000 milliseconds.
        Ok(Self::from_millis(((seconds * 1e6).round() / 1e3).floor() as i64))
    }

    /// The system clock's time.
    #[inline]
    pub fn now() -> Self {
        SystemTime::now().into()
    }

    /// The same time, if this system can hold it.
    pub fn to_system_time(self) -> Option<SystemTime> {
        let (epoch, span) = (SystemTime::UNIX_EPOCH, duration(self.0));
        if self.0 < 0 { epoch.checked_sub(span) } else { epoch.checked_add(span) }
    }

    /// The milliseconds from the epoch.
    #[inline]
    pub fn as_millis(self) -> i64 {
        self.0
    }

    /// The seconds from the epoch, rounded down.
    pub fn as_secs(self) -> i64 {
        self.0.div_euclid(1000)
    }
}

/// The whole milliseconds of a span, up to the whole range of timestamps.
pub(crate) fn millis(span: Duration) -> i64 {
    span.as_millis().min(2 * MAX_MILLIS as u128) as i64
}

impl Add<Duration> for Timestamp {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        Self::from_millis(self.0 + millis(span))
    }
}

impl Sub<Duration> for Timestamp {
    type Output = Self;

    fn sub(self, span: Duration) -> Self {
        Self::from_millis(self.0 - millis(span))
    }
}

impl AddAssign<Duration> for Timestamp {
    fn add_assign(&mut self, span: Duration) {
        *self = *self + span;
    }
}

impl SubAssign<Duration> for Timestamp {
    fn sub_assign(&mut self, span: Duration) {
        *self = *self - span;
    }
}

/// The time since `earlier`, or zero if that is later, as with [`Instant`](std::time::Instant).
impl Sub for Timestamp {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        duration((self.0 - earlier.0).max(0))
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match jiff::Timestamp::from_millisecond(self.0) {
            Ok(time) => time.to_string(),
            Err(_) => format!("{} ms from the Unix epoch", self.0),
        })
    }
}

/// Its milliseconds, as an integer.
impl Key for Timestamp {
    fn with_bytes<R>(&self, use_bytes: impl FnOnce(&[u8]) -> R) -> R {
        self.0.with_bytes(use_bytes)
    }
}

impl From<SystemTime> for Timestamp {
    #[inline]
    fn from(time: SystemTime) -> Self {
        let millis = match time.duration_since(SystemTime::UNIX_EPOCH) {
            Ok(after) => after.as_millis() as i128,
            Err(before) => -(before.duration().as_nanos().div_ceil(1_000_000) as i128),
        };
        Self(millis.clamp((-MAX_MILLIS).into(), MAX_MILLIS.into()) as i64)
    }
}

/// From milliseconds.
impl From<i64> for Timestamp {
    fn from(millis: i64) -> Self {
        Self::from_millis(millis)
    }
}

/// To milliseconds.
impl From<Timestamp> for i64 {
    fn from(time: Timestamp) -> Self {
        time.0
    }
}

/// A duration parameter in milliseconds, of at least `least`.
pub(crate) fn whole_millis(name: &'static str, span: Duration, least: i64) -> Result<i64> {
    match i64::try_from(span.as_millis()) {
        Ok(millis)
            if (least..=MAX_MILLIS).contains(&millis)
                && span.subsec_nanos().is_multiple_of(1_000_000) =>
        {
            Ok(millis)
        }
        _ => {
            let expected = format_args!("whole milliseconds, from {least}ms to two million years");
            Err(Error::invalid(name, format_args!("{span:?}"), expected))
        }
    }
}

pub(crate) fn duration(millis: i64) -> Duration {
    Duration::from_millis(millis.unsigned_abs())
}

/// What a file holds for a time that is not known.
pub(crate) const NEVER: i64 = i64::MIN;

/// Checks a time from a file, which may lie a few spans outside the range of timestamps.
pub(crate) fn stored_time(word: u64) -> Result<i64> {
    let time = word as i64;
    let sound = time == NEVER || time.unsigned_abs() <= 8 * MAX_MILLIS as u64;
    if sound { Ok(time) } else { Err(Error::damaged("a time is out of range")) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn seconds_round_down_and_arithmetic_stops_at_the_ends() {
        let of = |seconds| Timestamp::from_secs_f64(seconds).map(Timestamp::as_millis).ok();
        assert_eq!([1.001, -0.0005, f64::NAN].map(of), [Some(1001), Some(-1), None]);
        assert_eq!(Timestamp::from_millis(-1).as_secs(), -1);
        let [first, last] = [i64::MIN, i64::MAX].map(Timestamp::from_secs);
        assert_eq!((first + Duration::MAX, last - Duration::MAX), (last, first));
        assert_eq!((first - last, first + (last - first)), (Duration::ZERO, last));
        assert_eq!(last.to_string(), "72057594037927936 ms from the Unix epoch");
        assert_eq!(format!("{:>21}", Timestamp::from_secs(-1)), " 1969-12-31T23:59:59Z");
    }
}
