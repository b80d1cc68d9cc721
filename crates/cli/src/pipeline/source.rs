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
use crate::batch::Input;

pub(super) struct Source {
    waiting: VecDeque<(usize, PathBuf)>,
    options: Options,
    current: Option<(Input, Reader<'static>)>,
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
        let files = if files.is_empty() { &["-".into()] } else { files };
        let waiting = files.iter().cloned().enumerate().collect();
        let sizes = files.iter().map(|path| size_of(path).with_context(|| name_of(path)));
        let total_bytes = sizes.collect::<Result<Vec<_>>>()?.into_iter().sum();
        Ok(Self { waiting, options, current: None, total_bytes, bytes_read: Arc::default() })
    }

    /// What `look` makes of the first chunk of each input, if that can be read without using it up. A
    /// failure is left for the real reading to tell.
    pub(super) fn peek<T>(
        &self,
        mut look: impl FnMut(&Input, &mut Chunk) -> Option<T>,
    ) -> Vec<Option<T>> {
        let mut chunk = Chunk::default();
        let first = |(number, path): &(usize, PathBuf)| {
            let file = (!is_stdin(path) && path.is_file()).then(|| File::open(path))?.ok()?;
            Reader::new(file, self.options.clone()).read_chunk(&mut chunk).ok()?.then_some(())?;
            look(&(*number, name_of(path).into()), &mut chunk)
        };
        self.waiting.iter().map(first).collect()
    }

    /// Fills `chunk`, and returns the input that it is from; `None` after the last.
    pub(super) fn read(&mut self, chunk: &mut Chunk) -> Result<Option<Input>> {
        loop {
            if let Some((input, reader)) = &mut self.current
                && reader.read_chunk(chunk).with_context(|| input.1.clone())?
            {
                return Ok(Some(input.clone()));
            }
            let Some((number, path)) = self.waiting.pop_front() else { return Ok(None) };
            let input = match is_stdin(&path) {
                true => relayed(io::stdin()),
                false => relayed(File::open(&path).with_context(|| name_of(&path))?),
            };
            let counted = Counted { input, bytes: self.bytes_read.clone() };
            self.current =
                Some(((number, name_of(&path).into()), Reader::new(counted, self.options.clone())));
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
