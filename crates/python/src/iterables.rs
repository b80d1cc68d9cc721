//! Python iterables, a batch at a time.

use pyo3::{
    exceptions::PyTypeError,
    prelude::*,
    types::{PyBytes, PyString},
};

const BATCH: usize = 1024;

/// Visits an iterable in batches. Those before a failure of the iterator are visited too.
pub(crate) fn each_batch<'py>(
    items: &Bound<'py, PyAny>,
    mut visit: impl FnMut(&[Bound<'py, PyAny>]) -> PyResult<()>,
) -> PyResult<()> {
    if items.is_instance_of::<PyString>() || items.is_instance_of::<PyBytes>() {
        return Err(PyTypeError::new_err("this takes an iterable of items, not one str or bytes"));
    }
    let (mut iterator, mut batch) = (items.try_iter()?, Vec::new());
    loop {
        batch.clear();
        let pulled =
            iterator.by_ref().take(BATCH).try_for_each(|item| item.map(|item| batch.push(item)));
        visit(&batch).and(pulled).and_then(|()| items.py().check_signals())?;
        if batch.len() < BATCH {
            return Ok(());
        }
    }
}

/// Converts the values that are not `None`, and visits those before the first that fails.
pub(crate) fn converted<'a, 'py, T>(
    batch: &'a [Bound<'py, PyAny>],
    convert: impl Fn(&'a Bound<'py, PyAny>) -> PyResult<T>,
    visit: impl FnOnce(&[T]) -> PyResult<()>,
) -> PyResult<()> {
    let mut items = Vec::with_capacity(batch.len());
    let outcome = batch
        .iter()
        .filter(|value| !value.is_none())
        .try_for_each(|value| convert(value).map(|item| items.push(item)));
    visit(&items).and(outcome)
}
