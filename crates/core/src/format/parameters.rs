//! Named values that describe a sketch.

use std::{borrow::Cow, collections::BTreeMap, fmt, ops::RangeInclusive};

use serde::{Deserialize, Deserializer, Serialize, de};

use crate::{Error, Result};

/// The value of one parameter.
///
/// ```
/// use sketchpipe_core::format::{Parameters, Value};
///
/// assert_eq!(Parameters::new().with("rate", 0.01).get("rate"), Some(Value::Float(0.01)));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Value {
    /// A size or a count.
    Integer(u64),
    /// A rate or a measurement.
    Float(f64),
    /// A switch.
    Flag(bool),
}

impl From<u64> for Value {
    fn from(value: u64) -> Self {
        Self::Integer(value)
    }
}

impl From<f64> for Value {
    fn from(value: f64) -> Self {
        Self::Float(value)
    }
}

impl From<bool> for Value {
    fn from(value: bool) -> Self {
        Self::Flag(value)
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(value) => value.fmt(f),
            Self::Float(value) => write!(f, "{value:?}"),
            Self::Flag(value) => value.fmt(f),
        }
    }
}

// Deriving this would buffer whatever stands in the value's place, however deeply nested.
impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        struct Scalar;

        impl de::Visitor<'_> for Scalar {
            type Value = Value;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an unsigned integer, a float or a boolean")
            }

            fn visit_u64<E>(self, value: u64) -> Result<Value, E> {
                Ok(value.into())
            }

            fn visit_f64<E>(self, value: f64) -> Result<Value, E> {
                Ok(value.into())
            }

            fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
                Ok(value.into())
            }
        }

        from.deserialize_any(Scalar)
    }
}

/// A sketch's parameters, in name order. The typed getters are for reading a saved sketch, so a
/// missing or mistyped parameter is an [`Error::Damaged`].
///
/// ```
/// use sketchpipe_core::format::Parameters;
///
/// let parameters = Parameters::new().with("width", 2719u64).with("conservative", false);
/// assert_eq!(parameters.integer("width")?, 2719);
/// assert!(parameters.integer_in("width", 1..=1000).is_err());
/// # Ok::<(), sketchpipe_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Parameters(BTreeMap<Cow<'static, str>, Value>);

impl Parameters {
    /// No parameters.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets a parameter.
    #[must_use]
    pub fn with(mut self, name: &'static str, value: impl Into<Value>) -> Self {
        self.0.insert(name.into(), value.into());
        self
    }

    /// The parameter of this name.
    pub fn get(&self, name: &str) -> Option<Value> {
        self.0.get(name).copied()
    }

    /// Every name with its value.
    pub fn iter(&self) -> impl Iterator<Item = (&str, Value)> {
        self.0.iter().map(|(name, value)| (&**name, *value))
    }

    /// An integer parameter.
    pub fn integer(&self, name: &str) -> Result<u64> {
        self.integer_in(name, 0..=u64::MAX)
    }

    /// An integer parameter that must be within `range`.
    pub fn integer_in(&self, name: &str, range: RangeInclusive<u64>) -> Result<u64> {
        match self.get(name) {
            Some(Value::Integer(value)) if range.contains(&value) => Ok(value),
            _ => Err(self.refusal(name)),
        }
    }

    /// A float parameter that must be finite.
    pub fn float(&self, name: &str) -> Result<f64> {
        match self.get(name) {
            Some(Value::Float(value)) if value.is_finite() => Ok(value),
            _ => Err(self.refusal(name)),
        }
    }

    /// A boolean parameter.
    pub fn flag(&self, name: &str) -> Result<bool> {
        match self.get(name) {
            Some(Value::Flag(value)) => Ok(value),
            _ => Err(self.refusal(name)),
        }
    }

    fn refusal(&self, name: &str) -> Error {
        match self.get(name) {
            Some(value) => Error::damaged(format_args!("{name} cannot be {value}")),
            None => Error::damaged(format_args!("{name} is missing")),
        }
    }
}
