//! Python values as keys and items, with the bytes that Rust gives them.

use std::borrow::Cow;

use pyo3::{
    exceptions::{PyTypeError, PyValueError},
    prelude::*,
    types::{PyByteArray, PyBytes, PyString, PyTuple},
};
use sketchpipe::{
    Accepts, AnySketch, Error, Key, Sketch, Timestamp, Weighted, internal::push_key_part,
};

use crate::errors::OrRaise;

const MAX_TUPLE_DEPTH: u32 = 16;

pub(crate) enum PyKey<'a> {
    Bytes(Cow<'a, [u8]>),
    Integer(u64),
}

impl Key for PyKey<'_> {
    #[inline(always)]
    fn with_bytes<R>(&self, use_bytes: impl FnOnce(&[u8]) -> R) -> R {
        match self {
            Self::Bytes(bytes) => use_bytes(bytes),
            Self::Integer(integer) => integer.with_bytes(use_bytes),
        }
    }
}

#[inline]
pub(crate) fn key<'a>(value: &'a Bound<'_, PyAny>) -> PyResult<PyKey<'a>> {
    match value.cast_exact::<PyString>() {
        Ok(text) => Ok(PyKey::Bytes(text.to_str()?.as_bytes().into())),
        Err(_) => other_key(value, 0),
    }
}

fn other_key<'a>(value: &'a Bound<'_, PyAny>, depth: u32) -> PyResult<PyKey<'a>> {
    let bytes = if let Ok(text) = value.cast::<PyString>() {
        text.to_str()?.as_bytes().into()
    } else if let Ok(bytes) = value.cast::<PyBytes>() {
        bytes.as_bytes().into()
    } else if let Ok(parts) = value.cast::<PyTuple>() {
        if depth == MAX_TUPLE_DEPTH {
            return Err(PyValueError::new_err("the key's tuples are nested too deeply"));
        }
        let mut joined = Vec::new();
        for part in parts {
            other_key(&part, depth + 1)?
                .with_bytes(|part| push_key_part(part, |bytes| joined.extend_from_slice(bytes)));
        }
        joined.into()
    } else if let Ok(integer) =
        value.extract::<i64>().map(|signed| signed as u64).or_else(|_| value.extract())
    {
        return Ok(PyKey::Integer(integer));
    } else if let Ok(bytes) = value.cast::<PyByteArray>() {
        bytes.to_vec().into()
    } else if value.hasattr("__index__")? {
        value
            .extract::<i128>()
            .map(i128::to_le_bytes)
            .or_else(|_| value.extract().map(u128::to_le_bytes))?
            .to_vec()
            .into()
    } else {
        let kind = value.get_type().name()?;
        return Err(PyTypeError::new_err(format!(
            "a key must be a str, bytes, an int or a tuple of those, not {kind}"
        )));
    };
    Ok(PyKey::Bytes(bytes))
}

pub(crate) fn owned_key(value: &Bound<'_, PyAny>) -> PyResult<Vec<u8>> {
    Ok(key(value)?.with_bytes(<[u8]>::to_vec))
}

/// Seconds from the epoch, or anything with a `timestamp()`.
pub(crate) fn time(value: &Bound<'_, PyAny>) -> PyResult<Timestamp> {
    let seconds: f64 = if value.hasattr("timestamp")? {
        value.call_method0("timestamp")?.extract()?
    } else {
        value.extract()?
    };
    Timestamp::from_secs_f64(seconds).or_raise()
}

/// What a sketch is updated with. It never changes, so it is known without the sketch's lock.
pub(crate) enum Takes {
    Key,
    Value,
    Grouped(Box<Takes>),
    Timed(Box<Takes>),
}

pub(crate) enum Item {
    Key(Vec<u8>, Option<u64>),
    Value(f64),
    Grouped(Vec<u8>, Box<Item>),
    Timed(Timestamp, Box<Item>),
}

impl Takes {
    pub(crate) fn of(sketch: &AnySketch) -> Self {
        match sketch {
            AnySketch::Quantiles(_) => Self::Value,
            AnySketch::Groups(groups) => Self::Grouped(Self::of(groups.template()).into()),
            AnySketch::Windows(windows) => Self::Timed(Self::of(windows.template()).into()),
            AnySketch::Expiring(_) => Self::Timed(Self::Key.into()),
            _ => Self::Key,
        }
    }

    pub(crate) fn item(&self, value: &Bound<'_, PyAny>, weight: Option<u64>) -> PyResult<Item> {
        let pair = || value.extract::<(Bound<'_, PyAny>, Bound<'_, PyAny>)>();
        Ok(match self {
            Self::Key => Item::Key(owned_key(value)?, weight),
            Self::Value if weight.is_some() => {
                return Err(PyTypeError::new_err("a value takes no weight"));
            }
            Self::Value => Item::Value(value.extract()?),
            Self::Grouped(inner) => pair().and_then(|(group, item)| {
                Ok(Item::Grouped(owned_key(&group)?, inner.item(&item, weight)?.into()))
            })?,
            Self::Timed(inner) => pair().and_then(|(at, item)| {
                Ok(Item::Timed(time(&at)?, inner.item(&item, weight)?.into()))
            })?,
        })
    }
}

/// Gives windows or an expiring filter an item from a source.
pub(crate) fn update_from(
    sketch: &mut AnySketch,
    source: &[u8],
    item: &Item,
) -> sketchpipe::Result<()> {
    match (sketch, item) {
        (AnySketch::Windows(windows), Item::Timed(time, item)) => {
            windows.update((source, *time, ItemRef(item)))
        }
        (AnySketch::Expiring(filter), Item::Timed(time, item)) => match &**item {
            Item::Key(key, None) => filter.update((source, *time, key)),
            _ => Err(Error::unsupported("expiring", "take a weight")),
        },
        (sketch, _) => Err(Error::unsupported(sketch.kind(), "take a source")),
    }
}

/// A reference that the library's own keys cannot be mistaken for.
#[derive(Clone, Copy)]
pub(crate) struct ItemRef<'a>(pub(crate) &'a Item);

impl<'a> Accepts<ItemRef<'a>> for AnySketch {
    fn accept(&mut self, ItemRef(item): &ItemRef<'a>) -> sketchpipe::Result<()> {
        match (self, item) {
            (Self::CountMin(counts), Item::Key(key, Some(weight))) => {
                counts.update(Weighted(key, *weight))
            }
            (Self::TopK(top), Item::Key(key, Some(weight))) => top.update(Weighted(key, *weight)),
            (sketch, Item::Key(key, None)) => sketch.update(key),
            (Self::Quantiles(values), Item::Value(value)) => values.update(value),
            (Self::Groups(groups), Item::Grouped(group, item)) => {
                groups.update((group, ItemRef(item)))
            }
            (Self::Windows(windows), Item::Timed(time, item)) => {
                windows.update((*time, ItemRef(item)))
            }
            (Self::Expiring(filter), Item::Timed(time, item))
                if let Item::Key(key, None) = &**item =>
            {
                filter.update((*time, key))
            }
            (sketch, _) => Err(Error::unsupported(sketch.kind(), "take a weight")),
        }
    }
}
