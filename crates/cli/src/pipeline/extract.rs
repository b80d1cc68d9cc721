//! From a chunk's records to items: the part of the work that threads do side by side.

use std::{borrow::Cow, ops::Range};

use anyhow::{Context, Result, anyhow};
use sketchpipe::{
    Prehashed, Timestamp,
    internal::push_key_part,
    records::{Chunk, Record, UrlRules, ValueError},
};

use super::{Wanted, unusable::Unusable};
use crate::{
    args::InputArgs,
    batch::{Batch, Input, Item},
    counts::Skip,
};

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

    /// Parses a chunk. `text` holds the keys that are not in the chunk as they are meant.
    pub(super) fn extract<'a>(
        &self,
        input: &'a Input,
        chunk: &'a mut Chunk,
        text: &'a mut Vec<u8>,
    ) -> Batch<'a> {
        let failure = chunk.parse().with_context(|| input.1.clone()).err();
        let mut batch = Batch::new(input, chunk, failure);
        batch.counts.guessed_header =
            batch.chunk.header().filter(|_| self.guesses_headers).map(|_| batch.input.into());
        let records = batch.chunk.records().len();
        if self.wanted.items {
            batch.items.reserve(records)
        } else {
            batch.hashes.reserve(records)
        }
        self.add_plain(&mut batch);

        let mut made = Vec::new();
        text.clear();
        for (index, record) in
            (batch.len()..).map_while(|index| Some((index, batch.chunk.get(index)?)))
        {
            if let Err(why) = self.add(record, &mut batch, text, &mut made) {
                made.truncate(made.partition_point(|made| made.index < batch.len()));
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
        batch.screened = self.wanted.screen.as_ref().map(|screen| screen.test(&batch.hashes));
        (batch.counts.records, batch.counts.skipped) =
            (batch.len() as u64, batch.skipped.len() as u64);
        batch
    }

    /// The common jobs want just a key as it stands. They get loops of their own, up to the first
    /// record that must be skipped.
    #[inline(never)]
    fn add_plain(&self, batch: &mut Batch<'_>) {
        let Wanted { hasher, items, url, value, .. } = &self.wanted;
        if self.fields.len() != self.key.len().min(1) || url.is_some() || value.is_some() {
            return;
        }
        match (*hasher, items) {
            (Some(hasher), false) => self.each_key(
                batch.chunk,
                &mut batch.hashes,
                #[inline(always)]
                |key| Prehashed(hasher.hash(key)),
            ),
            (None, true) => {
                self.each_key(batch.chunk, &mut batch.items, |key| Item { key, ..Item::ONE })
            }
            _ => {}
        }
    }

    #[inline(always)]
    fn each_key<'a, T>(&self, chunk: &'a Chunk, all: &mut Vec<T>, make: impl Fn(&'a [u8]) -> T) {
        // A vector of its own keeps its length in a register.
        let (mut made, has_field) = (std::mem::take(all), !self.key.is_empty());
        for record in chunk.records() {
            let whole = || record.flaw().is_none().then(|| record.bytes());
            let Some(key) = (if has_field { record.field(0) } else { whole() }) else { break };
            made.push(make(key));
        }
        *all = made;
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
        let (index, mut item, start) = (batch.len(), Item::ONE, text.len());
        let in_chunk = compose(record, self.key.clone(), self.wanted.url.as_ref(), text)?;
        if let Some(hasher) = self.wanted.hasher {
            item.hash = hasher.hash(in_chunk.unwrap_or_else(|| &text[start..]));
        }
        match in_chunk {
            Some(key) => item.key = key,
            None if self.wanted.items => {
                made.push(Made { index, is_key: true, text: start..text.len() })
            }
            None => text.truncate(start),
        }
        if !self.group.is_empty() {
            let start = text.len();
            match compose(record, self.group.clone(), None, text)? {
                Some(group) => item.group = group,
                None => made.push(Made { index, is_key: false, text: start..text.len() }),
            }
        }
        if self.amount.is_some() || self.wanted.value.is_some() {
            item.amount = self.amount(record, batch.chunk.delimiter())?;
        }
        if let Some(place) = self.time {
            let millis = self.wanted.times.parse(field(record, place)?);
            batch.times.push(Timestamp::from_millis(
                millis.map_err(|error| Unusable::Time(place, error))?,
            ));
        }
        if self.wanted.items {
            batch.items.push(item)
        } else {
            batch.hashes.push(Prehashed(item.hash))
        }
        Ok(())
    }

    /// A weight, or the bits of a value.
    fn amount(&self, record: Record<'_>, delimiter: Option<char>) -> Result<u64, Unusable> {
        let text = self.amount.map_or(Ok(record.bytes()), |place| field(record, place))?;
        if self.wanted.value.is_none() {
            let weight = self.wanted.numbers.parse_count(text, delimiter);
            return weight.map_err(|error| Unusable::Weight(self.amount, error));
        }
        match self.wanted.numbers.parse(text, delimiter) {
            Ok(value) if value.is_normal() || value == 0.0 => Ok(value.to_bits()),
            other => Err(Unusable::Value(self.amount, other.err().unwrap_or(ValueError::Invalid))),
        }
    }

    /// Notes the batch's first skip, or fails where skipping is not allowed or would be a guess.
    #[cold]
    fn skip(&self, record: Record<'_>, why: Unusable, batch: &mut Batch<'_>) -> Result<()> {
        let must_stop = self.strict || why.is_ambiguous();
        if !must_stop && batch.counts.first_skip.is_some() {
            return Ok(());
        }
        let place = format!(
            "{}: line {}: {}",
            batch.input,
            record.line(),
            why.describe(record, &self.fields)
        );
        if must_stop {
            return Err(anyhow!(place));
        }
        batch.counts.first_skip = Some(Skip { place, fields: record.field_names() });
        Ok(())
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
