//! Loading a sketch's file, and saving it whole or not at all.

use std::{
    fs,
    io::Write,
    path::{Path, PathBuf},
};

use sketchpipe_any::AnySketch;
use sketchpipe_core::{
    Labeled, Sketch,
    format::Persist,
    internal::{Destination, Form, Lock, write_file},
};

use crate::{Error, Result};

/// A sketch of any kind, with the labels that say how its keys were made.
///
/// ```
/// use sketchpipe::{engine::Saved, prelude::*};
///
/// let saved = Saved::deserialize(&TopK::new(10)?.serialize())?;
/// assert!(saved.sketch.kind() == "top" && saved.labels.is_empty());
/// # Ok::<(), sketchpipe::Error>(())
/// ```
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
    destination: Destination,
    _lock: Option<Lock>,
}

impl SketchFile {
    /// Locks the file, which need not exist yet, and makes sure that it can be saved.
    pub fn claim(path: impl AsRef<Path>) -> Result<Self> {
        Self::claim_with_room(path.as_ref(), || 0)
    }

    /// [`claim`](Self::claim) for a file that is loaded, changed and saved again.
    pub(crate) fn claim_to_change(path: &Path) -> Result<Self> {
        let file = Self::claim_with_room(path, || fs::metadata(path).map_or(0, |file| file.len()))?;
        if matches!(file.destination, Destination::Descriptor(_)) {
            let mistake = "it cannot be read and saved again; give a file's own path";
            return Err(Error::Invalid(mistake.into()).at_file(path));
        }
        Ok(file)
    }

    fn claim_with_room(path: &Path, bytes: impl FnOnce() -> u64) -> Result<Self> {
        let locked = || {
            let destination = Destination::of(path)?;
            let lock = destination.file().map(|file| Lock::take(file)?.ok_or(Error::Locked));
            Ok(Self { path: path.into(), _lock: lock.transpose()?, destination })
        };
        let file = locked().map_err(|error: Error| error.at_file(path))?;
        file.destination.rehearse(bytes()).map_err(|error| file.cannot_save(error))?;
        Ok(file)
    }

    /// The path, as it was given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether a save would take the place of a file that has content.
    pub fn replaces_content(&self) -> bool {
        self.destination
            .file()
            .is_some_and(|path| fs::metadata(path).is_ok_and(|file| file.len() > 0))
    }

    /// Saves a sketch atomically.
    pub fn save(&self, sketch: &impl Persist) -> Result<()> {
        self.replace(|file| write_file(sketch, Form::Plain, file))
    }

    /// [`save`](Self::save) with the bytes of [`Sketch::serialize_compact`].
    pub fn save_compact(&self, sketch: &impl Persist) -> Result<()> {
        self.replace(|file| write_file(sketch, Form::Compact, file))
    }

    /// Saves a sketch that is in another system's format.
    pub fn save_bytes(&self, bytes: &[u8]) -> Result<()> {
        self.replace(|file| file.write_all(bytes))
    }

    fn replace(&self, write: impl FnOnce(&mut fs::File) -> std::io::Result<()>) -> Result<()> {
        self.destination.write(write).map_err(|error| self.cannot_save(error))
    }

    fn cannot_save(&self, error: std::io::Error) -> Error {
        Error::At {
            place: format!("cannot save {}", self.path.display()),
            path: Some(self.path.clone()),
            error: Error::Io(error).into(),
        }
    }
}

/// Words the refusal of a saved sketch. The error names the file's value first.
pub(crate) fn conflict(path: &Path, error: sketchpipe_core::Error) -> Error {
    Error::from(error).at(format_args!("{} does not go with this call", path.display()))
}
