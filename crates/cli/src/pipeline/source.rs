//! The inputs, one after the other, as chunks.

use std::{
    collections::VecDeque,
    fs::{self, File},
    io::{self, Read},
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use anyhow::{Context, Result, bail};
use sketchpipe::records::{Chunk, Options, Reader};

#[cfg(target_os = "linux")]
use super::relay::relayed;

pub(super) struct Source {
    waiting: VecDeque<PathBuf>,
    options: Options,
    current: Option<(Arc<str>, Reader<'static>)>,
    /// The size of all inputs, if they are all plain files.
    pub(super) total_bytes: Option<u64>,
    pub(super) bytes_read: Arc<AtomicU64>,
}

fn is_stdin(path: &Path) -> bool {
    path.as_os_str() == "-"
}

fn name_of(path: &Path) -> String {
    if is_stdin(path) { "standard input".into() } else { path.display().to_string() }
}

/// The size of a plain file, which must be readable. A pipe is not opened yet, as that could wait.
fn size_of(path: &Path) -> Result<Option<u64>> {
    if is_stdin(path) {
        return Ok(fs::metadata("/dev/stdin")
            .ok()
            .filter(fs::Metadata::is_file)
            .map(|file| file.len()));
    }
    let metadata = fs::metadata(path)?;
    if metadata.is_dir() {
        bail!("this is a folder");
    }
    Ok(metadata.is_file().then(|| File::open(path).map(|_| metadata.len())).transpose()?)
}

impl Source {
    /// Checks every file first, so that a missing one fails before anything has changed.
    pub(super) fn new(files: &[PathBuf], options: Options) -> Result<Self> {
        let waiting: VecDeque<PathBuf> =
            if files.is_empty() { ["-".into()].into() } else { files.iter().cloned().collect() };
        let sizes = waiting.iter().map(|path| size_of(path).with_context(|| name_of(path)));
        let total_bytes = sizes.collect::<Result<Vec<_>>>()?.into_iter().sum();
        Ok(Self { waiting, options, current: None, total_bytes, bytes_read: Arc::default() })
    }

    /// Fills `chunk`, and returns the name of the input that it is from; `None` after the last.
    pub(super) fn read(&mut self, chunk: &mut Chunk) -> Result<Option<Arc<str>>> {
        loop {
            if let Some((name, reader)) = &mut self.current
                && reader.read_chunk(chunk).with_context(|| name.clone())?
            {
                return Ok(Some(name.clone()));
            }
            let Some(path) = self.waiting.pop_front() else { return Ok(None) };
            let input = match is_stdin(&path) {
                true => relayed(io::stdin()),
                false => relayed(File::open(&path).with_context(|| name_of(&path))?),
            };
            let counted = Counted { input, bytes: self.bytes_read.clone() };
            self.current =
                Some((name_of(&path).into(), Reader::new(counted, self.options.clone())));
        }
    }
}

#[cfg(not(target_os = "linux"))]
fn relayed(input: impl Read + Send + 'static) -> Box<dyn Read + Send> {
    Box::new(input)
}

struct Counted<R> {
    input: R,
    bytes: Arc<AtomicU64>,
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.input.read(buffer).inspect(|&len| _ = self.bytes.fetch_add(len as u64, Relaxed))
    }
}
