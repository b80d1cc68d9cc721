//! From a file's bytes to UTF-8: decompression and decoding, each chosen by the first bytes.
//!
//! Nothing here waits for more input than it needs, so a slow pipe is answered at once.

use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::scan::BOM;

pub(crate) type Bytes<'a> = Box<dyn Read + Send + 'a>;

const BUFFER_BYTES: usize = 128 << 10;
const MAX_LAYERS: usize = 4;

#[derive(Clone, Copy)]
enum Mark {
    Gzip,
    Zstd,
    Text(&'static Encoding),
    Refused(&'static str),
}

/// The first match counts.
static MARKS: [(&[u8], Mark); 15] = [
    (b"\x1f\x8b\x08", Mark::Gzip),
    (b"\x28\xb5\x2f\xfd", Mark::Zstd),
    (b"\x50\x2a\x4d\x18", Mark::Zstd),
    (b"\xff\xfe\0\0", Mark::Refused("UTF-32 text")),
    (b"\0\0\xfe\xff", Mark::Refused("UTF-32 text")),
    (BOM, Mark::Text(UTF_8)),
    (b"\xff\xfe", Mark::Text(UTF_16LE)),
    (b"\xfe\xff", Mark::Text(UTF_16BE)),
    (b"BZh91AY&SY", Mark::Refused("compressed with bzip2")),
    (b"\xfd7zXZ\0", Mark::Refused("compressed with xz")),
    (b"\x04\x22\x4d\x18", Mark::Refused("compressed with lz4")),
    (b"PK\x03\x04", Mark::Refused("a zip archive or a spreadsheet")),
    (b"\xd0\xcf\x11\xe0\xa1\xb1", Mark::Refused("a spreadsheet")),
    (b"PAR1\x15", Mark::Refused("a Parquet file")),
    (b"\xaasketchpipe", Mark::Refused("a saved sketch")),
];

pub(crate) fn read_some(input: &mut dyn Read, buffer: &mut [u8]) -> io::Result<usize> {
    loop {
        match input.read(buffer) {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            other => return other,
        }
    }
}

/// Reads until it is plain which mark the input starts with, if any.
fn read_start(input: &mut dyn Read) -> io::Result<Vec<u8>> {
    let (mut start, mut buffer) = (Vec::new(), [0; 512]);
    while MARKS.iter().any(|(mark, _)| mark.len() > start.len() && mark.starts_with(&start)) {
        match read_some(input, &mut buffer)? {
            0 => break,
            len => start.extend_from_slice(&buffer[..len]),
        }
    }
    Ok(start)
}

/// UTF-16 without a mark: mostly ASCII, so most bytes on one side are zero, and few on the other.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let pairs = start.as_chunks::<2>().0;
    let zeros = |side: usize| pairs.iter().filter(|pair| pair[side] == 0).count();
    let is_high = |side| {
        pairs.len() >= 4 && 2 * zeros(side) > pairs.len() && 16 * zeros(1 - side) < pairs.len()
    };
    [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find_map(|(side, encoding)| is_high(side).then_some(encoding))
}

/// The text, and whether its bytes are those of the input.
pub(crate) fn decode<'a>(
    mut input: Bytes<'a>,
    given: Option<&'static Encoding>,
) -> io::Result<(Bytes<'a>, bool)> {
    let refuse = |what| {
        io::Error::new(
            ErrorKind::InvalidData,
            format!("this is {what}, which cannot be read as records"),
        )
    };
    for layer in 0..MAX_LAYERS {
        let mut start = read_start(&mut input)?;
        let mark = MARKS.iter().find(|(mark, _)| start.starts_with(mark));
        let encoding = match mark {
            Some(&(_, Mark::Refused(what))) => return Err(refuse(what)),
            Some(&(mark, Mark::Text(encoding))) => {
                start.drain(..mark.len());
                Some(encoding)
            }
            _ if start.get(257..262) == Some(b"ustar") && start.contains(&0) => {
                return Err(refuse("a tar archive"));
            }
            _ => given.or_else(|| unmarked_utf16(&start)),
        };
        let whole = BufReader::with_capacity(BUFFER_BYTES, Cursor::new(start).chain(input));
        input = match (mark, encoding.filter(|&encoding| encoding != UTF_8)) {
            (Some((_, Mark::Gzip)), _) => {
                Box::new(Named("gzip", flate2::bufread::MultiGzDecoder::new(whole)))
            }
            (Some((_, Mark::Zstd)), _) => {
                Box::new(Named("zstd", zstd::Decoder::with_buffer(whole)?))
            }
            (_, Some(encoding)) => return Ok((Box::new(Transcoder::new(whole, encoding)), false)),
            (_, None) => return Ok((Box::new(whole.into_inner()), layer == 0)),
        };
    }
    Err(refuse("compressed over and over"))
}

/// Says which compression an error is from.
struct Named<R>(&'static str, R);

impl<R: Read> Read for Named<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.read(buffer).map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof => {
                io::Error::new(error.kind(), format!("the {} data is cut short", self.0))
            }
            _ if error.raw_os_error().is_some() => error,
            kind => io::Error::new(kind, format!("the {} data cannot be read: {error}", self.0)),
        })
    }
}

/// Text that does not decode is an error: replacing it would make different keys equal.
struct Transcoder<R> {
    input: R,
    decoder: Decoder,
    decoded: Cursor<Vec<u8>>,
    /// What follows the decoded text, if not more of it.
    stop: Option<Result<(), ()>>,
}

impl<R: BufRead> Transcoder<R> {
    fn new(input: R, encoding: &'static Encoding) -> Self {
        Self {
            input,
            decoder: encoding.new_decoder_without_bom_handling(),
            decoded: Cursor::default(),
            stop: None,
        }
    }
}

impl<R: BufRead> Read for Transcoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoded.fill_buf()?.is_empty() {
            if let Some(stop) = self.stop {
                let invalid = format!("the text is not valid {}", self.decoder.encoding().name());
                return stop
                    .map(|()| 0)
                    .map_err(|()| io::Error::new(ErrorKind::InvalidData, invalid));
            }
            let bytes = self.input.fill_buf()?;
            let text = self.decoded.get_mut();
            text.resize(3 * bytes.len() + 16, 0);
            let (outcome, read, written) =
                self.decoder.decode_to_utf8_without_replacement(bytes, text, bytes.is_empty());
            text.truncate(written);
            self.stop = match outcome {
                DecoderResult::Malformed(..) => Some(Err(())),
                _ => bytes.is_empty().then_some(Ok(())),
            };
            self.decoded.set_position(0);
            self.input.consume(read);
        }
        self.decoded.read(buffer)
    }
}
