//! Loading a sketch's file, and saving it whole or not at all.

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail};
use sketchpipe::{AnySketch, Error, Labeled, Sketch};

use super::lock::Lock;

pub(crate) type Saved = Labeled<AnySketch>;

pub(crate) fn load(path: &Path, limit: u64) -> Result<Saved> {
    let read = || match fs::metadata(path)?.len() {
        bytes if bytes > limit => Err(Error::memory_limit(bytes, limit)),
        _ => Saved::load(path),
    };
    read().with_context(|| path.display().to_string())
}

/// The right to write a sketch's file.
pub(crate) struct StateFile {
    path: PathBuf,
    _lock: Option<Lock>,
}

impl StateFile {
    pub(crate) fn claim(path: &Path) -> Result<Self> {
        let name = || path.display().to_string();
        let lock = match fs::metadata(path) {
            Ok(existing) if existing.is_dir() => bail!("{}: this is a folder", name()),
            Ok(device) if !device.is_file() => None,
            _ => Some(Lock::take(path).with_context(name)?),
        };
        Ok(Self { path: path.into(), _lock: lock })
    }

    pub(crate) fn save(&self, sketch: &Saved) -> Result<()> {
        sketch.save(&self.path).with_context(|| format!("cannot save {}", self.path.display()))
    }
}

/// Words the refusal of a saved sketch. The error names the file's value first.
pub(crate) fn conflict(path: &Path) -> String {
    format!("{} does not go with this call", path.display())
}
