//! Loading a sketch's file, and saving it whole or not at all.

use std::{
    fs,
    io::Write,
    path::{Path, PathBuf},
};

use sketchpipe_any::AnySketch;
use sketchpipe_core::{
    Labeled, Sketch,
    format::{self, Persist},
    internal::replace_file,
};

use super::lock::Lock;
use crate::{Error, Result};

/// A sketch of any kind, with the labels that say how its keys were made.
pub type Saved = Labeled<AnySketch>;

/// Loads a sketch, unless its file is larger than `limit` bytes.
///
/// ```
/// let error = sketchpipe::engine::load("no.sketch", u64::MAX).unwrap_err();
/// assert!(error.to_string().starts_with("no.sketch: "));
/// ```
pub fn load(path: impl AsRef<Path>, limit: u64) -> Result<Saved> {
    let path = path.as_ref();
    let read = || match fs::metadata(path)?.len() {
        bytes if bytes > limit => Err(sketchpipe_core::Error::memory_limit(bytes, limit)),
        _ => Saved::load(path),
    };
    read().map_err(|error| Error::from(error).at_file(path))
}

/// The right to write a sketch's file. It is refused to others until it is dropped.
///
/// ```
/// use sketchpipe::{UltraLogLog, engine::SketchFile};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("visitors.sketch");
/// let file = SketchFile::claim(&path)?;
/// assert!(SketchFile::claim(&path).is_err());
/// file.save(&UltraLogLog::new(14)?)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct SketchFile {
    path: PathBuf,
    _lock: Option<Lock>,
}

impl SketchFile {
    /// Locks the file, which need not exist yet.
    pub fn claim(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let lock = match fs::metadata(path) {
            Ok(existing) if existing.is_dir() => Err(Error::is_a_folder()),
            Ok(device) if !device.is_file() => Ok(None),
            _ => Lock::take(path).map(Some),
        };
        Ok(Self { _lock: lock.map_err(|error| error.at_file(path))?, path: path.into() })
    }

    /// Saves a sketch atomically.
    pub fn save(&self, sketch: &impl Persist) -> Result<()> {
        self.replace(|file| format::write(sketch, file))
    }

    /// Saves a sketch that is in another system's format.
    pub fn save_bytes(&self, bytes: &[u8]) -> Result<()> {
        self.replace(|file| file.write_all(bytes))
    }

    fn replace(&self, write: impl FnOnce(&mut fs::File) -> std::io::Result<()>) -> Result<()> {
        let place = format!("cannot save {}", self.path.display());
        let failed = |error| Error::At {
            place,
            path: Some(self.path.clone()),
            error: Error::Io(error).into(),
        };
        replace_file(&self.path, write).map_err(failed)
    }
}

/// Words the refusal of a saved sketch. The error names the file's value first.
pub(crate) fn conflict(path: &Path, error: sketchpipe_core::Error) -> Error {
    Error::from(error).at(format_args!("{} does not go with this call", path.display()))
}
