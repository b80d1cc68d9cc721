//! Web servers' access logs.
//!
//! ```text
//! [host] client ident user [time] "method url protocol" status bytes ["referrer" "agent" ["forwarded"]]
//! ```

use std::{io::Write, net::IpAddr, ops::Range};

use super::{Parsed, Rows, lines::each_line};
use crate::{
    Error, Flaw, Options,
    scan::{find, hex_byte, skip},
};

/// In the order of the line.
#[derive(Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
enum Field {
    Host,
    Client,
    User,
    Time,
    Method,
    Path,
    Url,
    Protocol,
    Status,
    Bytes,
    Referrer,
    Agent,
    Forwarded,
}

use Field::*;

const NAMES: [(&str, Field); 13] = [
    ("client", Client),
    ("user", User),
    ("time", Time),
    ("method", Method),
    ("path", Path),
    ("url", Url),
    ("protocol", Protocol),
    ("status", Status),
    ("bytes", Bytes),
    ("referrer", Referrer),
    ("agent", Agent),
    ("forwarded", Forwarded),
    ("host", Host),
];

/// What nearly always stands between the client and the time.
const NO_USER: &[u8] = b" - - [";

/// Where each field is. An empty one is absent.
#[derive(Default)]
struct Spans([Range<usize>; NAMES.len()]);

impl Spans {
    #[inline(always)]
    fn set(&mut self, field: Field, span: Range<usize>) {
        self.0[field as usize] = span;
    }
}

pub(crate) struct Access {
    wanted: Vec<Field>,
    /// How far a line is read.
    last: Field,
}

pub(super) fn field_names() -> Vec<String> {
    NAMES.iter().map(|(name, _)| name.to_string()).collect()
}

pub(crate) fn is_log_line(line: &[u8]) -> bool {
    split(line, 0, Status, &mut Spans::default()).is_some()
}

impl Access {
    pub(crate) fn new(options: &Options) -> Result<Self, Error> {
        let resolve = |field: &String| {
            let spelled = field.to_lowercase().replace("referer", "referrer");
            let known = NAMES.iter().find(|(name, _)| *name == spelled);
            known
                .map(|&(_, field)| field)
                .ok_or_else(|| Error::UnknownField { field: field.clone(), known: field_names() })
        };
        let wanted = options.fields.iter().map(resolve).collect::<Result<Vec<_>, _>>()?;
        let last =
            if options.strict { Forwarded } else { wanted.iter().copied().max().unwrap_or(Client) };
        Ok(Self { wanted, last })
    }

    pub(super) fn width(&self) -> usize {
        self.wanted.len()
    }

    pub(super) fn parse(
        &self,
        bytes: &[u8],
        from: usize,
        bare_cr: bool,
        rows: &mut Rows,
    ) -> Parsed {
        let wants_client_alone = self.wanted == [Client] && self.last == Client;
        each_line(bytes, from, bare_cr, |line| {
            if wants_client_alone && let Some(client) = plain_client(&bytes[..line.end], line.start)
            {
                rows.set(0, client);
                rows.finish(line, None);
                return Ok(());
            }
            let mut spans = Spans::default();
            let is_whole = split(&bytes[..line.end], line.start, self.last, &mut spans).is_some();
            for (place, &field) in self.wanted.iter().enumerate().filter(|_| is_whole) {
                pick(bytes, field, spans.0[field as usize].clone(), place, rows);
            }
            rows.finish(line, (!is_whole).then_some(Flaw::Access));
            Ok(())
        })
    }
}

/// The client of the usual line, if it is an IPv4 address or a name, which needs no decoding.
#[inline(always)]
fn plain_client(line: &[u8], start: usize) -> Option<Range<usize>> {
    let end = find(line, start, [b' ', b',', b':']);
    (end > start + 2 && line[end..].starts_with(NO_USER)).then_some(start..end)
}

/// Finds the fields up to `last` in the line from `start` to the end of `line`.
#[inline(always)]
fn split(line: &[u8], start: usize, last: Field, spans: &mut Spans) -> Option<()> {
    let first_gap = find(line, start, [b' ']);
    let time = if line[first_gap..].starts_with(NO_USER) && first_gap > start {
        spans.set(Client, start..first_gap);
        first_gap + NO_USER.len()
    } else {
        split_start(line, start, spans)?
    };
    if last <= User {
        return Some(());
    }
    let time_end = find(line, time, [b']']);
    line.get(time_end)?;
    spans.set(Time, time..time_end);
    if last <= Time {
        return Some(());
    }
    let request = quoted(line, time_end + 1)?;
    split_request(line, request.clone(), spans);
    if last <= Protocol {
        return Some(());
    }
    let status = number(line, request.end + 1)
        .filter(|status| status.len() == 3 || line[status.start] == b'-')?;
    spans.set(Status, status.clone());
    if last <= Status {
        return Some(());
    }
    let size = number(line, status.end)?;
    let mut at = size.end;
    spans.set(Bytes, size);
    for field in [Referrer, Agent, Forwarded].into_iter().take_while(|&field| field <= last) {
        if line.get(skip(line, at, |byte| byte == b' ')) != Some(&b'"') {
            break;
        }
        let text = quoted(line, at)?;
        at = text.end + 1;
        spans.set(field, text);
    }
    Some(())
}

/// Splits what stands before the time, in all its rarer shapes. Returns where the time starts.
#[cold]
fn split_start(line: &[u8], start: usize, spans: &mut Spans) -> Option<usize> {
    const MOST_WORDS: usize = 24;
    let mut words: [Range<usize>; MOST_WORDS] = Default::default();
    let (mut count, mut at) = (0, skip(line, start, |byte| byte == b' '));
    while count < 3 || !matches!(line.get(at..)?, [b'[', b'0'..=b'9', ..]) {
        let end = find(line, at, [b' ']);
        line.get(end)?;
        *words.get_mut(count)? = at..end;
        (count, at) = (count + 1, skip(line, end, |byte| byte == b' '));
    }
    // The ident is nearly always a dash. A user's name may have spaces, and a host or a syslog
    // prefix may come first.
    let dash = (1..count - 1).find(|&word| line[words[word].clone()] == *b"-");
    let ident = dash.or((count <= 4).then_some(count - 2))?;
    let listed = |word: &usize| line[words[word - 1].end - 1] == b',';
    let client = (1..ident).rev().find(|word| !listed(word)).unwrap_or(0);
    if client == 1 {
        spans.set(Host, words[0].clone());
    }
    spans.set(Client, words[client].clone());
    spans.set(User, words[ident + 1].start..words[count - 1].end);
    Some(at + 1)
}

/// A request that is not `METHOD URL`, such as `-` or a TLS greeting, has none of the fields.
#[inline(always)]
fn split_request(line: &[u8], request: Range<usize>, spans: &mut Spans) {
    let line = &line[..request.end];
    let gap = skip(line, request.start, |byte| {
        byte.is_ascii_alphabetic() || byte == b'-' || byte == b'_'
    });
    if gap == request.start || line.get(gap) != Some(&b' ') {
        return;
    }
    let last_gap = line[gap + 1..].iter().rposition(|&byte| byte == b' ').map(|at| gap + 1 + at);
    let url_end =
        last_gap.filter(|&at| line[at + 1..].starts_with(b"HTTP/")).unwrap_or(request.end);
    spans.set(Method, request.start..gap);
    spans.set(Url, gap + 1..url_end);
    spans.set(Path, gap + 1..find(&line[..url_end], gap + 1, [b'?']));
    spans.set(Protocol, (url_end + 1).min(request.end)..request.end);
}

/// The text of the quoted field that follows `from`. A quote that is not escaped still belongs to
/// the text unless a space or the line's end comes next, since some servers escape nothing.
#[inline(always)]
fn quoted(line: &[u8], from: usize) -> Option<Range<usize>> {
    let opening = skip(line, from, |byte| byte == b' ');
    let mut at = opening + 1;
    (*line.get(opening)? == b'"').then_some(())?;
    loop {
        at = find(line, at, [b'"', b'\\']);
        match (line.get(at)?, line.get(at + 1)) {
            (b'"', None | Some(b' ' | b'\t')) => return Some(opening + 1..at),
            (b'"', _) => at += 1,
            _ => at += 2,
        }
    }
}

/// The digits, or the dash, that follow `from`.
#[inline(always)]
fn number(line: &[u8], from: usize) -> Option<Range<usize>> {
    let start = skip(line, from, |byte| byte == b' ');
    let end = if *line.get(start)? == b'-' {
        start + 1
    } else {
        skip(line, start, |byte| byte.is_ascii_digit())
    };
    (end > start && matches!(line.get(end), None | Some(b' ' | b'\t'))).then_some(start..end)
}

#[inline(always)]
fn pick(bytes: &[u8], field: Field, mut span: Range<usize>, place: usize, rows: &mut Rows) {
    let is_address = field == Client || field == Forwarded;
    let special = if is_address { [b',', b':'] } else { [b'\\'; 2] };
    // Searching on into the chunk is quicker than stopping at a short field's end.
    let found = find(&bytes[..bytes.len().min(span.end + 16)], span.start, special);
    let is_plain = found >= span.end;
    if is_address && !is_plain {
        span.end = find(&bytes[..span.end], span.start, [b',', b' ']);
    }
    let text = &bytes[span.clone()];
    match text {
        b"-" if field == Bytes => rows.set_decoded(place, |output| output.push(b'0')),
        b"-" | b"\"\"" => {}
        _ if is_plain => rows.set(place, span),
        _ if is_address => rows.set_decoded(place, |output| append_address(text, output)),
        _ => rows.set_decoded(place, |output| append_unescaped(text, output)),
    }
}

/// One spelling for each address: IPv6 as RFC 5952 has it, and IPv4 plainly, also when mapped.
fn append_address(text: &[u8], output: &mut Vec<u8>) {
    let parse = |text: &str| {
        let with_port = || text.parse::<std::net::SocketAddr>().map(|socket| socket.ip());
        text.trim_matches(['[', ']']).parse::<IpAddr>().or_else(|_| with_port()).ok()
    };
    match str::from_utf8(text).ok().and_then(parse) {
        // Writing to a vector cannot fail.
        Some(address) => _ = write!(output, "{}", address.to_canonical()),
        None => output.extend_from_slice(text),
    }
}

/// Undoes the escapes of Apache and nginx.
fn append_unescaped(mut text: &[u8], output: &mut Vec<u8>) {
    while let Some((&first, rest)) = text.split_first() {
        let (byte, used) = match (first, rest) {
            (b'\\', [escaped @ (b'"' | b'\\'), ..]) => (*escaped, 1),
            (b'\\', [b'x', digits @ ..]) => hex_byte(digits).map_or((first, 0), |byte| (byte, 3)),
            (b'\\', [letter, ..]) => b"btnvfr"
                .iter()
                .position(|known| known == letter)
                .map_or((first, 0), |at| (8 + at as u8, 1)),
            _ => (first, 0),
        };
        output.push(byte);
        text = &rest[used..];
    }
}
