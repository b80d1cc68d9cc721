//! Putting items into panes.

use std::{collections::btree_map::Entry, slice};

use sketchpipe_core::{Accepts, BatchError, Result, Sketch};

use super::{OVERHEAD_BYTES, Pane, Windows};
use crate::Timestamp;

impl<S: Sketch> Windows<S> {
    /// Adds items, each at its time, and stops after one that lets a window close. Returns how many
    /// it took. Taking the closed windows out before going on makes the result independent of how
    /// the stream was cut into batches.
    pub fn update_until_closed<T>(
        &mut self,
        times: impl IntoIterator<Item = Timestamp>,
        items: &[T],
    ) -> Result<usize, BatchError>
    where
        S: Accepts<T>,
    {
        let jump = (24 * self.grid.size).max(3_600_000) + self.lateness.unwrap_or(0);
        let closing =
            self.lateness.map_or(i64::MAX, |lateness| self.open_from + self.grid.size + lateness);
        let mut times = times.into_iter().take(items.len()).map(Timestamp::as_millis).peekable();
        let mut taken = 0;
        while let Some(&first) = times.peek() {
            // A run of items in one pane goes to its sketch as one batch.
            let pane = self.grid.pane_of(first);
            let (mut watermark, mut run, mut closes) = (self.watermark, 0, false);
            while !closes
                && let Some(time) =
                    times.next_if(|time| (pane..pane + self.grid.pane).contains(time))
            {
                watermark.observe(time, jump);
                closes = watermark.time >= closing;
                run += 1;
            }
            self.add(pane, &items[taken..taken + run]).map_err(|stopped| stopped.after(taken))?;
            self.watermark = watermark;
            taken += run;
            if closes {
                break;
            }
        }
        Ok(taken)
    }

    fn add<T>(&mut self, start: i64, items: &[T]) -> Result<(), BatchError>
    where
        S: Accepts<T>,
    {
        let outcome = if start < self.open_from { Ok(()) } else { self.add_to_pane(start, items) };
        if self.grid.first_window(start) < self.open_from {
            self.late = self.late.saturating_add(applied(&outcome, items));
        }
        outcome
    }

    fn add_to_pane<T>(&mut self, start: i64, items: &[T]) -> Result<(), BatchError>
    where
        S: Accepts<T>,
    {
        let refused = |error| BatchError::new(0, error);
        self.budget.check(0).map_err(refused)?;
        match self.panes.entry(start) {
            Entry::Occupied(mut held) => {
                let pane = held.get_mut();
                let outcome =
                    self.budget.track(&mut pane.sketch, |sketch| sketch.accept_batch(items));
                pane.items = pane.items.saturating_add(applied(&outcome, items));
                outcome
            }
            Entry::Vacant(free) => {
                self.budget
                    .check(OVERHEAD_BYTES + self.template.memory_bytes())
                    .map_err(refused)?;
                let mut sketch = self.template.empty_like().map_err(refused)?;
                let outcome = sketch.accept_batch(items);
                if let items @ 1.. = applied(&outcome, items) {
                    self.budget.used += OVERHEAD_BYTES + sketch.memory_bytes();
                    free.insert(Pane { items, sketch });
                }
                outcome
            }
        }
    }
}

fn applied<T>(outcome: &Result<(), BatchError>, items: &[T]) -> u64 {
    outcome.as_ref().map_or_else(|stopped| stopped.applied, |()| items.len()) as u64
}

impl<At: Into<Timestamp> + Copy, T, S: Sketch + Accepts<T>> Accepts<(At, T)> for Windows<S> {
    fn accept(&mut self, (time, item): &(At, T)) -> Result<()> {
        self.update_until_closed([(*time).into()], slice::from_ref(item))?;
        Ok(())
    }
}
