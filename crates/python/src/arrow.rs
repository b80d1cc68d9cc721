//! Borrowing Arrow arrays through their C interface: this crate's `unsafe` code. Its safe twin is
//! plain iteration, which the tests compare it with.

use arrow_array::{
    ArrayRef,
    ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi},
    make_array,
};
use pyo3::{exceptions::PyTypeError, prelude::*, types::PyCapsule};

/// The arrays of an Arrow array or a chunked one, or `None` if the value is neither.
pub(crate) fn arrays(value: &Bound<'_, PyAny>) -> PyResult<Option<Vec<ArrayRef>>> {
    if value.hasattr("__arrow_c_array__")? {
        return Ok(Some(vec![import(value)?]));
    }
    if !value.hasattr("__arrow_c_stream__")? {
        return Ok(None);
    }
    // pyarrow cuts a stream, such as a pandas or Polars column, into arrays. What it cannot take, or
    // anything where it is not installed, can still be iterated.
    let chunks = value
        .py()
        .import("pyarrow")
        .and_then(|pyarrow| pyarrow.call_method1("chunked_array", (value,))?.getattr("chunks"));
    chunks.ok().map(|chunks| chunks.try_iter()?.map(|chunk| import(&chunk?)).collect()).transpose()
}

fn import(value: &Bound<'_, PyAny>) -> PyResult<ArrayRef> {
    let capsules: (Bound<'_, PyCapsule>, Bound<'_, PyCapsule>) =
        value.call_method0("__arrow_c_array__")?.extract()?;
    let schema = capsules.0.pointer_checked(Some(c"arrow_schema"))?.cast::<FFI_ArrowSchema>();
    let array = capsules.1.pointer_checked(Some(c"arrow_array"))?.cast::<FFI_ArrowArray>();
    // SAFETY: by the Arrow PyCapsule interface, capsules of these names point to a valid schema and
    // to an array of it, and we hold both capsules. `from_raw` moves the array out and marks the
    // capsule's copy as released, so the buffers live exactly as long as the result.
    let data = unsafe { from_ffi(FFI_ArrowArray::from_raw(array.as_ptr()), schema.as_ref()) };
    data.map(make_array).map_err(|error| PyTypeError::new_err(error.to_string()))
}
