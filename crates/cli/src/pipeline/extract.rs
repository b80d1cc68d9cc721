//! From a chunk's records to items: the part of the work that threads do side by side.

use std::{borrow::Cow, ops::Range};

use anyhow::{Context, Result, anyhow};
use sketchpipe::{
    AnySketch, KeyHasher, Timestamp,
    format::Persist,
    internal::{Screen, Screened, push_key_part},
    records::{Chunk, Flaw, NumberParser, Record, TimeParser, UrlRules, ValueError},
};

use super::counts::{Counts, Skip};
use crate::{
    args::InputArgs,
    item::{Item, hashes},
};

/// The fields that a job takes from each record, by name.
#[derive(Default)]
pub(crate) struct Wanted {
    /// None for the whole line.
    pub(crate) key: Vec<String>,
    pub(crate) group: Vec<String>,
    pub(crate) weight: Option<String>,
    /// `Some(None)` for the whole line.
    pub(crate) value: Option<Option<String>>,
    pub(crate) time: Option<String>,
    pub(crate) url: Option<UrlRules>,
    pub(crate) numbers: NumberParser,
    pub(crate) times: TimeParser,
    /// What keys are hashed with, if the job needs hashes.
    pub(crate) hasher: Option<KeyHasher>,
    /// What the hashes are tested against ahead of their turn.
    pub(crate) screen: Option<Screen>,
}

impl Wanted {
    /// Sets how keys are hashed to what `sketch` takes. A ranking takes the keys themselves.
    pub(crate) fn hashing_for(self, sketch: &AnySketch) -> Self {
        let hasher = match sketch {
            AnySketch::TopK(_) => None,
            AnySketch::Expiring(filter) => Some(filter.template().hasher()),
            other => other.header().hasher,
        };
        Self { hasher, ..self }
    }
}

pub(super) struct Extractor {
    wanted: Wanted,
    strict: bool,
    /// Whether nothing in the call says that the input has a header.
    guesses_headers: bool,
    /// Every field that is read; the others here are places in it.
    pub(super) fields: Vec<String>,
    key: Range<usize>,
    group: Range<usize>,
    amount: Option<usize>,
    time: Option<usize>,
}

/// A chunk with the items of its usable records.
pub(crate) struct Batch<'a> {
    /// The name of the input.
    pub(crate) input: &'a str,
    pub(crate) chunk: &'a Chunk,
    pub(crate) items: Vec<Item<'a>>,
    /// Each item's time, if a field gives one.
    pub(crate) times: Vec<Timestamp>,
    pub(crate) screened: Option<Screened>,
    /// The indices of the records that gave no item.
    skipped: Vec<usize>,
    pub(super) counts: Counts,
    /// Why no record after these counts.
    pub(super) failure: Option<anyhow::Error>,
}

impl<'a> Batch<'a> {
    /// Each record with the index of its item, if it gave one.
    #[inline]
    pub(crate) fn records(&self) -> impl Iterator<Item = (Record<'a>, Option<usize>)> {
        let mut passed = 0;
        self.chunk.records().take(self.items.len() + self.skipped.len()).enumerate().map(
            move |(index, record)| {
                let is_skipped = self.skipped.get(passed) == Some(&index);
                passed += usize::from(is_skipped);
                (record, (!is_skipped).then(|| index - passed))
            },
        )
    }
}

/// Why a record gives no item. The numbers are places of fields.
#[derive(Clone, Copy)]
enum Unusable {
    Flawed(Flaw),
    Absent(usize),
    /// No place stands for the whole line.
    Value(Option<usize>, ValueError),
}

/// Text that is not in the chunk, made for the item at `index`: its key, or else its group.
struct Made {
    index: usize,
    is_key: bool,
    text: Range<usize>,
}

impl Extractor {
    pub(super) fn new(wanted: Wanted, input: &InputArgs) -> Self {
        let mut fields = Vec::new();
        let mut add = |names: &[String]| {
            fields.extend_from_slice(names);
            fields.len() - names.len()..fields.len()
        };
        let (key, group) = (add(&wanted.key), add(&wanted.group));
        let amount = add(wanted.value.as_ref().unwrap_or(&wanted.weight).as_slice()).next();
        let time = add(wanted.time.as_slice()).next();
        let guesses_headers =
            !input.names_a_layout() && fields.iter().all(|field| field.parse::<usize>().is_ok());
        Self { wanted, strict: input.strict, guesses_headers, fields, key, group, amount, time }
    }

    /// Whether the one thing wanted is a key as it stands.
    fn is_plain(&self) -> bool {
        self.fields.len() == self.key.len().min(1) && self.wanted.url.is_none()
    }

    pub(super) fn extract<'a>(
        &self,
        input: &'a str,
        chunk: &'a mut Chunk,
        text: &'a mut Vec<u8>,
    ) -> Batch<'a> {
        let failure = chunk.parse().context(input.to_owned()).err();
        let guessed_header = chunk.header().filter(|_| self.guesses_headers).map(|_| input.into());
        let (chunk, counts) = (&*chunk, Counts { guessed_header, ..Counts::default() });
        let items = Vec::with_capacity(chunk.records().len());
        let mut batch = Batch {
            input,
            chunk,
            items,
            times: Vec::new(),
            screened: None,
            skipped: Vec::new(),
            counts,
            failure,
        };
        let mut made = Vec::new();
        text.clear();
        // The common job gets a loop of its own, up to the first record that must be skipped.
        if let Some(hasher) = self.wanted.hasher.filter(|_| self.is_plain()) {
            for record in chunk.records() {
                let whole = || record.flaw().is_none().then(|| record.bytes());
                let Some(key) = (if self.key.is_empty() { whole() } else { record.field(0) })
                else {
                    break;
                };
                batch.items.push(Item { hash: hasher.hash(key), amount: 1, key, group: &[] });
            }
        }
        let rest = (batch.items.len()..).map_while(|index| Some((index, chunk.get(index)?)));
        for (index, record) in rest {
            if let Err(why) = self.add(record, &mut batch, text, &mut made) {
                made.truncate(made.partition_point(|made| made.index < batch.items.len()));
                if let Err(failure) = self.skip(record, why, &mut batch) {
                    batch.failure = Some(failure);
                    break;
                }
                batch.skipped.push(index);
            }
        }
        for Made { index, is_key, text: range } in made {
            let item = &mut batch.items[index];
            *(if is_key { &mut item.key } else { &mut item.group }) = &text[range];
        }
        batch.screened =
            self.wanted.screen.as_ref().map(|screen| screen.test(&hashes(&batch.items)));
        (batch.counts.records, batch.counts.skipped) =
            (batch.items.len() as u64, batch.skipped.len() as u64);
        batch
    }

    #[inline(always)]
    fn add<'a>(
        &self,
        record: Record<'a>,
        batch: &mut Batch<'a>,
        text: &mut Vec<u8>,
        made: &mut Vec<Made>,
    ) -> Result<(), Unusable> {
        if let Some(flaw) = record.flaw() {
            return Err(Unusable::Flawed(flaw));
        }
        let index = batch.items.len();
        let mut item = Item { amount: 1, ..Item::default() };
        let start = text.len();
        let in_chunk = compose(record, self.key.clone(), self.wanted.url.as_ref(), text)?;
        item.key = in_chunk.unwrap_or_default();
        if let Some(hasher) = self.wanted.hasher {
            item.hash = hasher.hash(in_chunk.unwrap_or_else(|| &text[start..]));
        }
        if in_chunk.is_none() {
            made.push(Made { index, is_key: true, text: start..text.len() });
        }
        if !self.group.is_empty() {
            let start = text.len();
            match compose(record, self.group.clone(), None, text)? {
                Some(group) => item.group = group,
                None => made.push(Made { index, is_key: false, text: start..text.len() }),
            }
        }
        if self.amount.is_some() || self.wanted.value.is_some() {
            let text = self.amount.map_or(Ok(record.bytes()), |place| field(record, place))?;
            item.amount = self
                .amount(text, batch.chunk)
                .map_err(|error| Unusable::Value(self.amount, error))?;
        }
        if let Some(place) = self.time {
            let millis = self
                .wanted
                .times
                .parse(field(record, place)?)
                .map_err(|error| Unusable::Value(self.time, error))?;
            batch.times.push(Timestamp::from_millis(millis));
        }
        batch.items.push(item);
        Ok(())
    }

    fn amount(&self, text: &[u8], chunk: &Chunk) -> Result<u64, ValueError> {
        if self.wanted.value.is_none() {
            return self.wanted.numbers.parse_count(text, chunk.delimiter());
        }
        let value = self.wanted.numbers.parse(text, chunk.delimiter())?;
        if value.is_normal() || value == 0.0 {
            Ok(value.to_bits())
        } else {
            Err(ValueError::Invalid)
        }
    }

    /// Notes the batch's first skip, or fails where skipping is not allowed or would be a guess.
    #[cold]
    fn skip(&self, record: Record<'_>, why: Unusable, batch: &mut Batch<'_>) -> Result<()> {
        let must_stop = self.strict || matches!(why, Unusable::Value(_, ValueError::Ambiguous));
        if !must_stop && batch.counts.first_skip.is_some() {
            return Ok(());
        }
        let place =
            format!("{}: line {}: {}", batch.input, record.line(), self.describe(record, why));
        if must_stop {
            return Err(anyhow!(place));
        }
        batch.counts.first_skip = Some(Skip { place, fields: record.field_names() });
        Ok(())
    }

    fn describe(&self, record: Record<'_>, why: Unusable) -> String {
        let (place, error) = match why {
            Unusable::Flawed(flaw) => return flaw.to_string(),
            Unusable::Absent(place) => return format!("no value for {:?}", self.fields[place]),
            Unusable::Value(place, error) => (place, error),
        };
        let verdict = match (error, place.is_some() && place == self.time) {
            (ValueError::Ambiguous, true) => {
                "may have the day or the month first; give --time-format, such as '%d/%m/%Y %H:%M'"
            }
            (ValueError::Ambiguous, false) => {
                "leaves open whether 1,234 and 1.234 are thousands; give --decimal point or --decimal comma"
            }
            (_, true) => "is not a time (--time-format can say how to read it)",
            (_, false) if self.wanted.value.is_some() => "is not a finite number",
            (_, false) => "is not a whole number from 0 up",
        };
        let text = place.and_then(|place| record.field(place)).unwrap_or(record.bytes());
        let value: String = String::from_utf8_lossy(text).chars().take(60).collect();
        let within = place.map_or(String::new(), |place| format!(" in {:?}", self.fields[place]));
        format!("{value:?}{within} {verdict}")
    }
}

#[inline(always)]
fn field(record: Record<'_>, place: usize) -> Result<&[u8], Unusable> {
    record.field(place).ok_or(Unusable::Absent(place))
}

/// The key of these fields, or of the whole record if there are none. It is returned if the chunk
/// has it, and otherwise appended to `text`. Several fields make the key that a tuple would.
#[inline(always)]
fn compose<'a>(
    record: Record<'a>,
    places: Range<usize>,
    url: Option<&UrlRules>,
    text: &mut Vec<u8>,
) -> Result<Option<&'a [u8]>, Unusable> {
    let normal = |part| url.map_or(Cow::Borrowed(part), |rules| rules.normalize_bytes(part));
    if places.len() > 1 {
        for place in places {
            push_key_part(&normal(field(record, place)?), |bytes| text.extend_from_slice(bytes));
        }
        return Ok(None);
    }
    let key = if places.is_empty() { record.bytes() } else { field(record, places.start)? };
    if url.is_some()
        && let Cow::Owned(rewritten) = normal(key)
    {
        text.extend(rewritten);
        return Ok(None);
    }
    Ok(Some(key))
}
