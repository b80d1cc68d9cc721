//! A filter that forgets.

use std::{
    collections::{BTreeMap, btree_map::Entry},
    io, slice,
    time::Duration,
};

use sketchpipe_core::{
    Accepts, Answers, BatchError, Key, Membership, Result, Sketch,
    format::{Header, Parameters, Persist, Reader, Writer, ensure},
    internal::{check_fraction, check_same},
};

use crate::{
    Timestamp,
    budget::union,
    time::{NEVER, duration, stored_time, whole_millis},
    watermark::Watermark,
};

const KIND: &str = "expiring";

/// The full generations that cover the lifetime. One more is being filled.
const GENERATIONS: i64 = 4;

/// A filter that remembers a key for at least its lifetime and at most a quarter more (rounded up
/// to milliseconds), from when the key was taken as new. A repeat does not renew it.
///
/// ```text
/// time ─►   [ dropped ] [ gen 1 ][ gen 2 ][ gen 3 ][ gen 4 ][ gen 5, filling
///                       ◄──────────── lifetime ────────────►
/// ```
///
/// It holds five filters, each for a quarter of the lifetime and at a fifth of the rate, so memory
/// follows the keys of one lifetime and not the length of the stream. Every call takes the time:
/// the clock's, or the event's. A time in the past counts as the present, and one wild time in the
/// future makes it forget nothing.
///
/// ```
/// use std::time::Duration;
/// use sketchpipe_scalable::ScalableBloom;
/// use sketchpipe_stream::{Expiring, Timestamp};
///
/// let mut seen = Expiring::new(Duration::from_secs(60), 1e-6, ScalableBloom::new)?;
/// let second = |s: i64| Timestamp::from_millis(1000 * s);
/// assert!(seen.insert_if_absent(second(0), "a")?);
/// assert!(!seen.insert_if_absent(second(60), "a")?);
/// assert!(seen.insert_if_absent(second(75), "a")?);
/// # Ok::<(), sketchpipe_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Expiring<F> {
    template: F,
    lifetime: i64,
    rate: f64,
    /// By start.
    generations: BTreeMap<i64, F>,
    watermark: Watermark,
}

sketchpipe_core::impl_serde!(Expiring<F> where F: Sketch);

impl<F: Sketch> Expiring<F> {
    /// An empty filter with this lifetime and false-positive rate. `make` builds one generation for
    /// the rate that it is given; one of fixed size must hold a quarter of a lifetime's keys.
    pub fn new(lifetime: Duration, rate: f64, make: impl FnOnce(f64) -> Result<F>) -> Result<Self> {
        let lifetime = whole_millis("lifetime", lifetime, 1)?;
        check_fraction("error rate", rate)?;
        let mut template = make(rate / (GENERATIONS + 1) as f64)?;
        template.clear();
        Ok(Self {
            template,
            lifetime,
            rate,
            generations: BTreeMap::new(),
            watermark: Watermark::START,
        })
    }

    /// How long a key is certainly remembered.
    pub fn lifetime(&self) -> Duration {
        duration(self.lifetime)
    }

    /// The false-positive rate that the filter was built for.
    pub fn target_rate(&self) -> f64 {
        self.rate
    }

    /// The empty filter that each generation starts like.
    pub fn template(&self) -> &F {
        &self.template
    }

    /// The generations that are held, oldest first.
    pub fn generations(&self) -> impl Iterator<Item = &F> {
        self.generations.values()
    }

    fn span(&self) -> i64 {
        (self.lifetime + GENERATIONS - 1) / GENERATIONS
    }

    fn generation_at(&self, time: i64) -> i64 {
        let time = time.max(self.watermark.time);
        time - time.rem_euclid(self.span())
    }

    /// The starts of the generations that count for this one. Later ones exist only while a jump in
    /// time waits to be believed.
    fn around(&self, start: i64) -> std::ops::RangeInclusive<i64> {
        start - GENERATIONS * self.span()..=start + GENERATIONS * self.span()
    }
}

impl<F: Sketch + Membership> Expiring<F> {
    /// Whether the key is probably remembered at this time.
    pub fn contains<K: Key>(&self, now: Timestamp, key: K) -> bool {
        let counted = self.around(self.generation_at(now.as_millis()));
        self.generations.range(counted).any(|(_, filter)| filter.contains(&key))
    }

    /// The chance, as the filter stands, that it claims a key which it should not remember.
    pub fn false_positive_rate(&self) -> f64 {
        self.generations()
            .map(F::false_positive_rate)
            .fold(0.0, |all, rate| all + rate - all * rate)
    }

    /// Adds the key unless it is remembered. Returns whether it was new.
    pub fn insert_if_absent<K: Key>(&mut self, now: Timestamp, key: K) -> Result<bool> {
        let mut new = Vec::new();
        self.insert_if_absent_batch(now, slice::from_ref(&key), &mut new)?;
        Ok(new == [true])
    }

    /// [`Membership::insert_if_absent_batch`] for keys that came at one time.
    pub fn insert_if_absent_batch<K: Key>(
        &mut self,
        now: Timestamp,
        keys: &[K],
        new: &mut Vec<bool>,
    ) -> Result<(), BatchError> {
        new.clear();
        let (before, span) = (self.watermark, self.span());
        // Each key is an item at this time, and a third can tell the watermark nothing new.
        keys.iter().take(2).for_each(|_| self.watermark.observe(now.as_millis(), span));
        if self.watermark != before && self.watermark.time != NEVER {
            let (kept, waiting) = (
                self.around(self.generation_at(NEVER)),
                self.generation_at(self.watermark.latest()),
            );
            self.generations.retain(|start, _| kept.contains(start) || *start == waiting);
        }

        let present = self.generation_at(now.as_millis());
        let mut pending: Vec<&K> = keys.iter().collect();
        let mut indices: Vec<usize> = (0..keys.len()).collect();
        let mut answers = Vec::new();
        for (_, filter) in
            self.generations.range(self.around(present)).filter(|(start, _)| **start != present)
        {
            filter.contains_batch(&pending, &mut answers);
            let mut found = answers.iter();
            indices.retain(|_| found.next() == Some(&false));
            pending = indices.iter().map(|&index| &keys[index]).collect();
        }

        let filter = match self.generations.entry(present) {
            Entry::Occupied(held) => held.into_mut(),
            Entry::Vacant(free) => {
                free.insert(self.template.empty_like().map_err(|e| BatchError::new(0, e))?)
            }
        };
        let outcome = filter.insert_if_absent_batch(&pending, &mut answers);
        let outcome =
            outcome.map_err(|stopped| BatchError::new(indices[stopped.applied], stopped.error));
        new.resize(outcome.as_ref().map_or_else(|stopped| stopped.applied, |()| keys.len()), false);
        indices.iter().zip(answers).for_each(|(&index, is_new)| new[index] = is_new);
        outcome
    }
}

impl<At: Into<Timestamp> + Copy, K: Key, F: Sketch + Membership> Accepts<(At, K)> for Expiring<F> {
    fn accept(&mut self, (time, key): &(At, K)) -> Result<()> {
        self.insert_if_absent((*time).into(), key).map(drop)
    }
}

impl<At: Into<Timestamp> + Copy, K: Key, F: Sketch + Membership> Answers<(At, K)> for Expiring<F> {
    type Answer = bool;

    fn answer(&self, (time, key): &(At, K)) -> bool {
        self.contains((*time).into(), key)
    }
}

impl<F: Sketch> Sketch for Expiring<F> {
    /// Merges generation by generation, into copies.
    fn merge(&mut self, other: &Self) -> Result<()> {
        check_same(
            "lifetime",
            format!("{:?}", self.lifetime()),
            format!("{:?}", other.lifetime()),
        )?;
        check_same("error rate", self.rate, other.rate)?;
        union(&self.template, [&other.template])?;
        let merged = other.generations.iter().map(|(start, theirs)| {
            Ok((
                *start,
                union(&self.template, self.generations.get(start).into_iter().chain([theirs]))?,
            ))
        });
        let merged = merged.collect::<Result<Vec<_>>>()?;
        self.generations.extend(merged);
        self.watermark.merge(other.watermark);
        Ok(())
    }

    fn clear(&mut self) {
        self.generations.clear();
        self.watermark = Watermark::START;
    }

    fn empty_like(&self) -> Result<Self> {
        Self::new(self.lifetime(), self.rate, |_| self.template.empty_like())
    }

    fn memory_bytes(&self) -> usize {
        size_of::<Self>()
            + self.generations().chain([&self.template]).map(F::memory_bytes).sum::<usize>()
    }
}

impl<F: Sketch> Persist for Expiring<F> {
    fn header(&self) -> Header {
        let parameters = Parameters::new()
            .with("lifetime_ms", self.lifetime as u64)
            .with("target_rate", self.rate)
            .with("generations", self.generations.len() as u64);
        Header::new(KIND, None, parameters)
    }

    fn write_body(&self, output: &mut Writer<'_>) -> io::Result<()> {
        output.section(&self.template)?;
        output.table(&self.watermark.words())?;
        output.table_from(self.generations.keys().map(|&start| start as u64))?;
        self.generations().try_for_each(|filter| output.section(filter))
    }

    fn read_body(header: &Header, input: &mut Reader<'_>) -> Result<Self> {
        header.expect_kind(KIND)?;
        let lifetime = Duration::from_millis(header.parameters.integer("lifetime_ms")?);
        let mut filter =
            Self::new(lifetime, header.parameters.float("target_rate")?, |_| input.section())?;
        let clock = input.table(2)?;
        filter.watermark = Watermark::read(clock[0], clock[1])?;
        for start in input.table(header.parameters.integer("generations")?)? {
            let start = stored_time(start)?;
            let in_order =
                filter.generations.last_key_value().is_none_or(|(&last, _)| last < start);
            ensure(in_order && start % filter.span() == 0, "a generation is out of place")?;
            filter.generations.insert(start, input.section()?);
        }
        Ok(filter)
    }
}
