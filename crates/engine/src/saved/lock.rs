//! One writer at a time.

use std::{
    fs::{self, File, TryLockError},
    path::{Path, PathBuf},
};

use crate::{Error, Result};
use sketchpipe_core::internal::{is_at, resolve_links};

/// A lock on a file beside the sketch's, since saving replaces that one. The system releases it
/// when the process ends, however it ends.
#[derive(Debug)]
pub(super) struct Lock {
    path: PathBuf,
    _file: File,
}

impl Lock {
    pub(super) fn take(sketch: &Path) -> Result<Self> {
        let sketch = resolve_links(sketch);
        let mut name = std::ffi::OsString::from(".");
        name.extend([sketch.file_name().unwrap_or_default(), ".sketchpipe-lock".as_ref()]);
        let path = sketch.with_file_name(name);
        loop {
            let file = File::options()
                .create(true)
                .append(true)
                .open(&path)
                .map_err(|error| Error::from(error).at("cannot write there"))?;
            match file.try_lock() {
                Err(TryLockError::WouldBlock) => {
                    return Err(Error::Locked);
                }
                Err(TryLockError::Error(error)) => {
                    return Err(Error::from(error).at("cannot lock it"));
                }
                // The last holder may have deleted the file between our opening and our locking.
                Ok(()) if is_at(&file, &path)? => return Ok(Self { path, _file: file }),
                Ok(()) => {}
            }
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        if cfg!(unix) {
            // One that stays is harmless.
            let _ = fs::remove_file(&self.path);
        }
    }
}
