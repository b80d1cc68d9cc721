//! The filters of an [`Expiring`](crate::Expiring): which ones a time asks, and which ones can go.

use std::collections::BTreeMap;

use sketchpipe_core::{Result, Sketch};

use crate::{
    budget::union,
    time::NEVER,
    timeline::{Origin, Timeline},
};

/// The full generations that cover the lifetime. One more is being filled.
pub(super) const GENERATIONS: i64 = 4;

/// The most generations for times that are not believed, of which wild times could make any number.
const MOST_IN_THE_FUTURE: usize = 32;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Generations<F> {
    /// The length of one.
    pub(super) span: i64,
    /// By start.
    pub(super) filters: BTreeMap<i64, F>,
    /// For a filter that has taken in earlier ones: its start, and the start of the earliest.
    pub(super) stretched: BTreeMap<i64, i64>,
}

impl<F> Generations<F> {
    pub(super) fn new(lifetime: i64) -> Self {
        let span = (lifetime + GENERATIONS - 1) / GENERATIONS;
        Self { span, filters: BTreeMap::new(), stretched: BTreeMap::new() }
    }

    pub(super) fn start_of(&self, time: i64) -> i64 {
        time - time.rem_euclid(self.span)
    }

    /// The start of the filter that takes the keys of this time.
    pub(super) fn home_of(&self, time: i64, timeline: &Timeline) -> i64 {
        let start = self.start_of(time.max(timeline.watermark()));
        let wide = self.stretched.range(start..).next();
        let is_future = start > timeline.lead();
        wide.filter(|&(_, &first)| is_future && first <= start).map_or(start, |(&last, _)| last)
    }

    /// Whether no lifetime has passed since the oldest generation began, so that time may have
    /// started on wild items.
    pub(super) fn is_young(&self, timeline: &Timeline) -> bool {
        let lifetime = GENERATIONS * self.span;
        self.filters.keys().next().is_none_or(|&oldest| timeline.lead() < oldest + lifetime)
    }

    /// The filters that a key of this time is looked for in, each with its start.
    ///
    /// Those are the ones within a lifetime either way, and up to the source's own time. Then come the
    /// ones for times that are not believed, up to the horizon: a key with a time that is wild beyond
    /// that must not be held back for years.
    pub(super) fn asked_at(
        &self,
        time: i64,
        origin: Origin<&[u8]>,
        timeline: &Timeline,
    ) -> impl Iterator<Item = (i64, &F)> + use<'_, F> {
        let (time, lifetime) = (time.max(timeline.watermark()), GENERATIONS * self.span);
        let first = self.start_of(time) - lifetime;
        let last = self.start_of(time.max(timeline.time_of(origin))) + lifetime;
        let horizon =
            if self.is_young(timeline) { i64::MAX } else { time + timeline.pace().horizon };
        let future = self.filters.range(last.max(timeline.lead()) + 1..);
        let future = future.filter(move |(start, _)| self.first_in(**start) <= horizon);
        let wide = self.stretched.range(last + 1..=timeline.lead().max(last + 1));
        let lead = timeline.lead();
        let wide = wide.filter(move |&(&start, &earliest)| start <= lead && earliest <= last);
        let wide = wide.filter_map(|(start, _)| self.filters.get_key_value(start));
        self.filters
            .range(first..=last)
            .chain(wide)
            .chain(future)
            .map(|(&start, filter)| (start, filter))
    }

    /// Drops the generations whose keys have all outlived their lifetime.
    pub(super) fn forget(&mut self, timeline: &Timeline) {
        if timeline.watermark() == NEVER {
            return;
        }
        let oldest = self.start_of(timeline.watermark()) - GENERATIONS * self.span;
        while let Some(first) = self.filters.first_entry().filter(|first| *first.key() < oldest) {
            self.stretched.remove(&first.remove_entry().0);
        }
    }

    fn first_in(&self, start: i64) -> i64 {
        self.stretched.get(&start).copied().unwrap_or(start)
    }

    fn stretch(&mut self, start: i64, first: i64) {
        self.stretched.insert(start, first.min(self.first_in(start)));
    }
}

impl<F: Sketch> Generations<F> {
    /// Fails without a change.
    pub(super) fn merge(&mut self, other: &Self, template: &F) -> Result<()> {
        let merged = other.filters.iter().map(|(start, theirs)| {
            Ok((*start, union(template, self.filters.get(start).into_iter().chain([theirs]))?))
        });
        self.filters.extend(merged.collect::<Result<Vec<_>>>()?);
        other.stretched.iter().for_each(|(&start, &first)| self.stretch(start, first));
        Ok(())
    }

    /// Keeps the generations of the future few, by merging neighbours into the later one. Their keys
    /// are then remembered for longer. Those go first that are closest for how far off they are.
    pub(super) fn crowd_the_future(&mut self, timeline: &Timeline) {
        let future = |all: &Self| {
            all.filters
                .range(timeline.lead().saturating_add(1)..)
                .map(|(&start, _)| start)
                .collect::<Vec<_>>()
        };
        while self.filters.len() > MOST_IN_THE_FUTURE
            && let starts = future(self)
            && starts.len() > MOST_IN_THE_FUTURE
        {
            let blur = |pair: &&[i64]| {
                let first = self.first_in(pair[0]);
                (pair[1] - first) as f64 / ((first - starts[0]).max(0) + self.span) as f64
            };
            let Some(&[earlier, later]) =
                starts.windows(2).min_by(|a, b| blur(a).total_cmp(&blur(b)))
            else {
                return;
            };
            let Some(filter) = self.filters.remove(&earlier) else { return };
            if self.filters.get_mut(&later).is_none_or(|host| host.merge(&filter).is_err()) {
                // No key may be lost, so the filter stays.
                self.filters.insert(earlier, filter);
                return;
            }
            let first = self.stretched.remove(&earlier).unwrap_or(earlier);
            self.stretch(later, first);
        }
    }
}
