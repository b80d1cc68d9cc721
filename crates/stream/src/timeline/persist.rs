//! A timeline in the file format: two words if one unnamed source says it all, and a list otherwise.

use std::io;

use sketchpipe_core::{
    Error, Result,
    format::{Parameters, Reader, Writer, ensure},
};

use super::{Origin, Progress, Source, Timeline, WILD_RUN};
use crate::time::{MAX_MILLIS, NEVER, stored_time};

const SOURCES: &str = "sources";
const IDLE_TIMEOUT: &str = "idle_ms";

impl Timeline {
    /// The watermark, and the time of one item that is not believed yet.
    pub(crate) fn words(&self) -> [u64; 2] {
        let waiting = self.sources.first().and_then(|source| source.progress.jump.last());
        [self.watermark, waiting.copied().unwrap_or(NEVER)].map(|time| time as u64)
    }

    fn with_words(mut self, [time, waiting]: [i64; 2]) -> Self {
        if [time, waiting] != [NEVER; 2] {
            let progress =
                Progress { time, jump: Vec::from_iter((waiting > time).then_some(waiting)) };
            self.sources.push(Source {
                origin: Origin::Unnamed,
                progress,
                silence: 0,
                is_awaited: false,
            });
            (self.lead, self.watermark, self.is_fed) = (time, time, true);
        }
        self
    }

    fn needs_list(&self) -> bool {
        self.empty_like().with_words(self.words().map(|word| word as i64)) != *self
    }

    pub(crate) fn describe(&self, mut parameters: Parameters) -> Parameters {
        if let Some(timeout) = self.idle_timeout {
            parameters = parameters.with(IDLE_TIMEOUT, timeout as u64);
        }
        if self.needs_list() {
            parameters.with(SOURCES, self.sources.len() as u64)
        } else {
            parameters
        }
    }

    pub(crate) fn write_list(&self, output: &mut Writer<'_>) -> io::Result<()> {
        if !self.needs_list() {
            return Ok(());
        }
        let names = self.sources.iter().map(|source| match source.origin.as_ref() {
            Origin::Named(name) => name,
            _ => &[],
        });
        let words = |source: &Source| {
            let kind = match source.origin {
                Origin::Unnamed => 0,
                Origin::Merged => 1,
                Origin::Named(_) => 2 + i64::from(source.is_awaited),
            };
            [kind, source.progress.time, source.silence, source.progress.jump.len() as i64]
        };
        output.table(&[
            self.lead as u64,
            u64::from(self.is_fed) | (u64::from(self.is_round_over) << 1),
        ])?;
        output.strings(names)?;
        output.table_from(self.sources.iter().flat_map(words).map(|word| word as u64))?;
        let jumps = self.sources.iter().flat_map(|source| &source.progress.jump);
        output.table_from(jumps.map(|&time| time as u64))
    }

    /// Fills in a timeline that has not started, from its two words and the list if there is one.
    pub(crate) fn read(
        &mut self,
        words: &[u64],
        parameters: &Parameters,
        input: &mut Reader<'_>,
    ) -> Result<()> {
        if parameters.get(IDLE_TIMEOUT).is_some() {
            self.idle_timeout =
                Some(parameters.integer_in(IDLE_TIMEOUT, 0..=MAX_MILLIS as u64)? as i64);
        }
        if parameters.get(SOURCES).is_none() {
            *self = self.empty_like().with_words([stored_time(words[0])?, stored_time(words[1])?]);
            return Ok(());
        }
        let count = parameters.integer_in(SOURCES, 0..=u32::MAX.into())?;
        let head = input.table::<u64>(2)?;
        (self.lead, self.is_fed, self.is_round_over) =
            (stored_time(head[0])?, head[1] & 1 != 0, head[1] & 2 != 0);
        let (names, rows) = (input.strings(count)?, input.table::<u64>(4 * count)?);
        let rows = rows.as_chunks::<4>().0;
        ensure(rows.iter().all(|row| row[3] <= WILD_RUN as u64 + 2), "a jump is too long")?;
        let mut jumps = input.table::<u64>(rows.iter().map(|row| row[3]).sum())?.into_iter();
        for (name, &[kind, time, silence, waiting]) in names.into_iter().zip(rows) {
            let origin = match kind {
                0 => Origin::Unnamed,
                1 => Origin::Merged,
                2 | 3 => Origin::Named(name),
                _ => return Err(Error::damaged("a source is of no known kind")),
            };
            let jump = jumps
                .by_ref()
                .take(waiting as usize)
                .map(stored_time)
                .collect::<Result<Vec<_>>>()?;
            let (time, is_awaited) = (stored_time(time)?, kind == 3);
            let rises = [time].iter().chain(&jump).is_sorted_by(|a, b| a < b);
            let has_started = time != NEVER || jump.len() == usize::from(!is_awaited);
            let in_order = self.sources.last().is_none_or(|last| last.origin < origin);
            let is_sound = rises && has_started && in_order && silence <= 2 * MAX_MILLIS as u64;
            ensure(is_sound && (is_awaited || time <= self.lead), "a source is out of place")?;
            self.sources.push(Source {
                origin,
                progress: Progress { time, jump },
                silence: silence as i64,
                is_awaited,
            });
        }
        self.settle();
        Ok(())
    }
}
