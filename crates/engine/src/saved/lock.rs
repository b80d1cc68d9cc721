//! One writer at a time.

use std::{
    fs::{self, File, TryLockError},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail};
use sketchpipe::internal::{is_at, resolve_links};

/// A lock on a file beside the sketch's, since saving replaces that one. The system releases it
/// when the process ends, however it ends.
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
                .context("cannot write there")?;
            match file.try_lock() {
                Err(TryLockError::WouldBlock) => {
                    bail!("it is locked: another sketchpipe is using it")
                }
                Err(TryLockError::Error(error)) => return Err(error).context("cannot lock it"),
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
