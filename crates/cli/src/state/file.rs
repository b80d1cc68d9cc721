//! Saved sketches: one writer at a time, and saves that are whole or not at all.

use std::{
    fs::{self, File, TryLockError},
    io,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail};
use sketchpipe::{
    AnySketch, Error, Labeled, Sketch,
    format::{remove_leftovers, resolve_links},
};

use crate::args::StateArgs;

pub(crate) type Saved = Labeled<AnySketch>;

const SAVE_EVERY: Duration = Duration::from_secs(10);

/// Unless told how often, the time between saves is at least this many times what one takes.
const WORK_PER_SAVE: u32 = 20;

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
    every: Option<Duration>,
    saved_at: Instant,
    save_took: Duration,
    /// Whether the sketch has something that the file has not.
    pub(crate) is_stale: bool,
}

impl StateFile {
    pub(crate) fn claim(path: &Path) -> Result<Self> {
        let name = || path.display().to_string();
        let lock = match fs::metadata(path) {
            Ok(existing) if existing.is_dir() => bail!("{}: this is a folder", name()),
            Ok(device) if !device.is_file() => None,
            _ => Some(Lock::take(path).with_context(name)?),
        };
        remove_leftovers(path);
        Ok(Self {
            path: path.into(),
            _lock: lock,
            every: None,
            saved_at: Instant::now(),
            save_took: Duration::ZERO,
            is_stale: false,
        })
    }

    /// The file of `--state`, if one is given, and the sketch in it, if it exists.
    pub(crate) fn resume(args: &StateArgs, limit: u64) -> Result<(Option<Self>, Option<Saved>)> {
        let Some(path) = &args.state else { return Ok((None, None)) };
        let file = Self { every: args.save_every, ..Self::claim(path)? };
        let exists = path.try_exists().with_context(|| path.display().to_string())?;
        Ok((Some(file), exists.then(|| load(path, limit)).transpose()?))
    }

    pub(crate) fn is_due(&self) -> bool {
        let every = self.every.unwrap_or_else(|| SAVE_EVERY.max(self.save_took * WORK_PER_SAVE));
        self.is_stale && self.saved_at.elapsed() >= every
    }

    pub(crate) fn save(&mut self, sketch: &Saved) -> Result<()> {
        let started = Instant::now();
        sketch.save(&self.path).with_context(|| format!("cannot save {}", self.path.display()))?;
        (self.saved_at, self.save_took, self.is_stale) = (Instant::now(), started.elapsed(), false);
        Ok(())
    }
}

/// Words the refusal of a saved sketch. The error names the file's value first.
pub(crate) fn conflict(path: Option<&PathBuf>) -> impl FnOnce() -> String {
    move || {
        format!(
            "{} does not go with this call",
            path.map_or(Path::new("the state"), |path| path).display()
        )
    }
}

/// A lock on a file beside the sketch's, since saving replaces that one. The system releases it
/// when the process ends, however it ends.
struct Lock {
    path: PathBuf,
    _file: File,
}

impl Lock {
    fn take(sketch: &Path) -> Result<Self> {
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

#[cfg(unix)]
fn is_at(file: &File, path: &Path) -> io::Result<bool> {
    use std::os::unix::fs::MetadataExt;
    let held = file.metadata()?;
    Ok(fs::metadata(path).is_ok_and(|named| (named.dev(), named.ino()) == (held.dev(), held.ino())))
}

#[cfg(not(unix))]
fn is_at(_: &File, _: &Path) -> io::Result<bool> {
    Ok(true)
}
