//! Points in time, and spans between them, in whole milliseconds.

use std::time::{Duration, SystemTime};

use sketchpipe_core::{Error, Result};

/// Times and spans stay within this, so that a sum of a few of them cannot overflow.
pub(crate) const MAX_MILLIS: i64 = 1 << 56;

/// A point in time: milliseconds from the Unix epoch, up to two million years either way.
///
/// ```
/// use std::time::{Duration, SystemTime};
/// use sketchpipe_stream::Timestamp;
///
/// let time = SystemTime::UNIX_EPOCH + Duration::from_secs(90);
/// assert_eq!(Timestamp::from(time), Timestamp::from_millis(90_000));
/// assert_eq!(Timestamp::from_millis(90_000).to_system_time(), Some(time));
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

    /// The system clock's time.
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
}

impl From<SystemTime> for Timestamp {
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
    let sound = time == NEVER || time.abs() <= 8 * MAX_MILLIS;
    if sound { Ok(time) } else { Err(Error::damaged("a time is out of range")) }
}
