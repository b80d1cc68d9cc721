//! Where `-o` sends a sketch.

use std::{
    io::{self, IsTerminal, Write},
    path::Path,
};

use anyhow::Result;
use sketchpipe::{
    Sketch,
    engine::{Error, Saved, SketchFile},
};

use crate::{
    args::SavingArgs,
    failure::usage,
    output::{
        description::{review, review_file},
        note, write_out,
    },
    stopping::Purpose,
    system::check_stdout,
};

const STDOUT_NAMES: [&str; 4] = ["-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"];

pub(crate) enum Target {
    Stdout,
    File(SketchFile),
}

impl Target {
    /// Makes sure, before any work, that the sketch can be written.
    pub(crate) fn claim(path: &Path) -> Result<Self> {
        if !STDOUT_NAMES.iter().any(|name| path.as_os_str() == *name) {
            return Ok(Self::File(SketchFile::claim(path)?));
        }
        if io::stdout().is_terminal() {
            return Err(usage("a sketch is not text; send it to a file or a pipe"));
        }
        check_stdout().map_err(Error::Output)?;
        Ok(Self::Stdout)
    }

    pub(crate) fn purpose(&self) -> Purpose {
        match self {
            Self::File(file) if file.replaces_content() => Purpose::Replace,
            _ => Purpose::Create,
        }
    }

    pub(crate) fn save(&self, sketch: &impl Sketch) -> Result<()> {
        match self {
            Self::Stdout => stream_out(sketch).map(drop),
            Self::File(file) => Ok(file.save(sketch)?),
        }
    }

    /// Saves a sketch that was made, and reviews it. One that goes to standard output is described on standard error.
    pub(crate) fn save_result(
        &self,
        saved: &Saved,
        &SavingArgs { compact, json, .. }: &SavingArgs,
    ) -> Result<()> {
        if let Self::File(file) = self {
            if compact { file.save_compact(saved) } else { file.save(saved) }?;
            return review_file(saved, file.path(), json);
        }
        let bytes = if compact {
            let bytes = saved.serialize_compact();
            write_out(&bytes).map(|()| bytes.len() as u64)
        } else {
            stream_out(saved)
        };
        if let Some(line) = review(saved, bytes?, json)? {
            note(line.trim_end());
        }
        Ok(())
    }

    pub(crate) fn save_bytes(&self, bytes: &[u8]) -> Result<()> {
        match self {
            Self::Stdout => write_out(bytes),
            Self::File(file) => Ok(file.save_bytes(bytes)?),
        }
    }
}

/// Writes a sketch to standard output without making a copy of it. Returns the number of bytes.
fn stream_out(sketch: &impl Sketch) -> Result<u64> {
    let mut output = CountingWriter { inner: io::stdout().lock(), bytes: 0 };
    match sketch.write_to(&mut output) {
        Err(sketchpipe::Error::Io(error)) => Err(Error::Output(error).into()),
        outcome => Ok(outcome.map(|()| output.bytes)?),
    }
}

struct CountingWriter<W> {
    inner: W,
    bytes: u64,
}

impl<W: Write> Write for CountingWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.inner.write(bytes).inspect(|&written| self.bytes += written as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}
