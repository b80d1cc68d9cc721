//! The times, sources and offsets of the items that wait to go into windows.

use std::iter;

use sketchpipe_core::{Accepts, BatchError, Key, Sketch};

use crate::{Positioned, Timestamp, Windows, checkpoint::Offsets, timeline::Origin};

/// Each list has an entry for every item, or is empty.
#[derive(Default)]
pub(super) struct Stamps {
    /// The time of them all, if the clock gives it.
    arrival: Option<Timestamp>,
    times: Vec<Timestamp>,
    offsets: Vec<u64>,
    /// Runs of items from one source: the index after each one's last, and its name.
    sources: Vec<(usize, Vec<u8>)>,
}

impl Stamps {
    pub(super) fn restart(&mut self, arrival: Option<Timestamp>) {
        self.arrival = arrival;
        self.times.clear();
        self.offsets.clear();
        self.sources.clear();
    }

    #[inline]
    pub(super) fn time<T>(&mut self, (time, item): (impl Into<Timestamp>, T)) -> T {
        self.times.push(time.into());
        item
    }

    pub(super) fn source(&mut self, source: impl Key) {
        source.with_bytes(|name| match self.sources.last_mut() {
            Some((end, last)) if last == name => *end += 1,
            last => {
                let end = last.map_or(0, |(end, _)| *end) + 1;
                self.sources.push((end, name.into()));
            }
        });
    }

    pub(super) fn position<T>(
        &mut self,
        Positioned { source, offset, item }: Positioned<impl Key, T>,
    ) -> T {
        self.source(source);
        self.offsets.push(offset);
        item
    }

    /// Gives the windows some of `items`, which start at the index `from`, and moves `offsets` past just
    /// those. Returns how many they took.
    pub(super) fn apply<S: Sketch + Accepts<T>, T>(
        &self,
        from: usize,
        mut items: &[T],
        windows: &mut Windows<S>,
        offsets: Option<&mut Offsets>,
    ) -> Result<usize, BatchError> {
        let times = self
            .times
            .iter()
            .skip(from)
            .copied()
            .chain(self.arrival.into_iter().flat_map(iter::repeat));
        let run = self.sources.partition_point(|&(end, _)| end <= from);
        let Some((end, name)) = self.sources.get(run) else {
            return windows.update_from(Origin::Unnamed, times, items);
        };
        items = &items[..end - from];
        let origin =
            if self.arrival.is_some() { Origin::Unnamed } else { Origin::Named(&name[..]) };
        let Some(offsets) = offsets else { return windows.update_from(origin, times, items) };

        let own = &self.offsets[from..*end];
        offsets.check(name, own[0]).map_err(|error| BatchError::new(0, error))?;
        // Each call takes few items when windows close often, and must not look at them all.
        let rising = own.windows(2).take(255).take_while(|pair| pair[0] < pair[1]).count() + 1;
        let outcome = windows.update_from(origin, times, &items[..rising]);
        let taken = outcome.as_ref().map_or_else(|stopped| stopped.applied, |&taken| taken);
        own[..taken].last().into_iter().for_each(|&last| offsets.set(name, last));
        outcome
    }
}
