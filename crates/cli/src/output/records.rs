//! Printing records as they came.

use std::io::{self, IsTerminal};

use anyhow::Result;
use sketchpipe::records::Record;

use super::{
    escape::{Keep, push_escaped},
    warn, write_out,
};
use crate::batch::Batch;

/// A record longer than this is written from where it is, not copied.
const LONG_RECORD: usize = 1 << 20;

pub(crate) struct RecordWriter {
    is_terminal: bool,
    /// The last line of the header that was printed.
    header: Option<Vec<u8>>,
    /// What a record without a line end gets: that of the record before it.
    line_end: &'static [u8],
    buffer: Vec<u8>,
}

impl RecordWriter {
    pub(crate) fn new() -> Self {
        Self {
            is_terminal: io::stdout().is_terminal(),
            header: None,
            line_end: b"\n",
            buffer: Vec::new(),
        }
    }

    /// Prints the first header that comes, and the records that `is_kept` chooses. It is given the
    /// index of a record's item, or `None` for a record that was skipped.
    #[inline]
    pub(crate) fn write(
        &mut self,
        batch: &Batch<'_>,
        mut is_kept: impl FnMut(Option<usize>) -> bool,
    ) -> Result<()> {
        self.buffer.clear();
        if let Some(header) = batch.chunk.header() {
            self.push_header(header, batch.input);
        }
        // Listing them first spares a branch that the CPU could not foresee.
        let (mut kept, mut count) = (vec![0; batch.chunk.records().len()], 0);
        for (index, (_, item)) in batch.records().enumerate() {
            kept[count] = index;
            count += usize::from(is_kept(item));
        }
        for record in kept[..count].iter().filter_map(|&index| batch.chunk.get(index)) {
            self.push(record)?;
        }
        write_out(&self.buffer)
    }

    fn push_header(&mut self, header: &[u8], input: &str) {
        let text = header.trim_ascii_end();
        let names = text.rsplit(|&byte| byte == b'\n' || byte == b'\r').next().unwrap_or_default();
        match &self.header {
            Some(first) if first.eq_ignore_ascii_case(names) => {}
            Some(_) => warn(format_args!(
                "{input} has another header than the one printed; its records are printed as they are"
            )),
            None if self.is_terminal => {
                push_escaped(text, Keep::Layout, &mut self.buffer);
                self.buffer.push(b'\n');
            }
            None => {
                self.buffer.extend_from_slice(header);
                self.buffer
                    .extend((!matches!(header.last(), Some(b'\n' | b'\r'))).then_some(b'\n'));
            }
        }
        self.header.get_or_insert_with(|| names.into());
    }

    #[inline(always)]
    fn push(&mut self, record: Record<'_>) -> Result<()> {
        let bytes = record.bytes();
        if self.is_terminal {
            push_escaped(bytes, Keep::Layout, &mut self.buffer);
            self.buffer.push(b'\n');
            return Ok(());
        }
        if bytes.len() > LONG_RECORD {
            write_out(&std::mem::take(&mut self.buffer))?;
            write_out(bytes)?;
        } else {
            self.buffer.extend_from_slice(bytes);
        }
        self.line_end = match record.line_end() {
            b"\n" => b"\n",
            b"\r\n" => b"\r\n",
            b"\r" => b"\r",
            _ => self.line_end,
        };
        self.line_end.iter().for_each(|&byte| self.buffer.push(byte));
        Ok(())
    }

    /// Makes what was printed durable, if it went to a file.
    pub(crate) fn sync(&self) -> Result<()> {
        #[cfg(unix)]
        {
            use std::os::fd::AsFd;
            let sync = || {
                let file = std::fs::File::from(io::stdout().as_fd().try_clone_to_owned()?);
                if file.metadata()?.is_file() { file.sync_data() } else { Ok(()) }
            };
            sync().map_err(crate::failure::OutputError)?;
        }
        Ok(())
    }
}
