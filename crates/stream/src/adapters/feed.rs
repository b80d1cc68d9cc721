//! Taking what a source has ready, in batches that keep the task responsive.

use std::{
    task::{Context, Poll},
    time::{Duration, Instant},
};

use futures::{TryStream, TryStreamExt};
use sketchpipe_core::BatchError;

const LARGEST_BATCH: usize = 2048;

/// A source may be always ready and still slow. Batches shrink until pulling one takes about this
/// long, so that timers and other tasks get their turn.
const PULL_TIME: Duration = Duration::from_micros(200);

/// Why the last pull stopped.
enum Stop<E> {
    /// The source is not ready, and will wake the task.
    Waiting,
    /// The source may have more.
    Full,
    Failed(E),
    Ended,
}

pub(super) struct Feed<St: TryStream> {
    source: St,
    size: usize,
    /// What came after the items of the last pull, until it is acted on.
    stop: Option<Stop<St::Error>>,
}

impl<St: TryStream + Unpin> Feed<St> {
    pub(super) fn new(source: St) -> Self {
        Self { source, size: 8, stop: None }
    }

    /// To be called once the items of the last pull are dealt with. Either pulls up to `most` more
    /// and returns `None`, or returns what the adapter's own poll should return.
    ///
    /// `settled` says that the last pull was made within this very poll. Only then is it known that
    /// the source holds this poll's waker.
    #[inline]
    pub(super) fn step(
        &mut self,
        cx: &mut Context<'_>,
        settled: &mut bool,
        most: u64,
        take: impl FnMut(St::Ok),
    ) -> Option<Poll<Option<St::Error>>> {
        match self.stop.take() {
            Some(Stop::Ended) => {
                self.stop = Some(Stop::Ended);
                Some(Poll::Ready(None))
            }
            Some(Stop::Failed(error)) => Some(Poll::Ready(Some(error))),
            Some(Stop::Waiting) if *settled => Some(Poll::Pending),
            Some(Stop::Full) => {
                cx.waker().wake_by_ref();
                Some(Poll::Pending)
            }
            Some(Stop::Waiting) | None => {
                self.stop = Some(self.pull(cx, most, take));
                *settled = true;
                None
            }
        }
    }

    #[inline]
    fn pull(
        &mut self,
        cx: &mut Context<'_>,
        most: u64,
        mut take: impl FnMut(St::Ok),
    ) -> Stop<St::Error> {
        let started = Instant::now();
        for _ in 0..most.min(self.size as u64) {
            match self.source.try_poll_next_unpin(cx) {
                Poll::Ready(Some(Ok(item))) => take(item),
                Poll::Ready(Some(Err(error))) => return Stop::Failed(error),
                Poll::Ready(None) => return Stop::Ended,
                Poll::Pending => return Stop::Waiting,
            }
        }
        let quick = started.elapsed() < PULL_TIME;
        self.size = if quick { (self.size * 2).min(LARGEST_BATCH) } else { self.size.div_ceil(4) };
        Stop::Full
    }
}

/// Items that were pulled and have not gone into the sketch.
pub(super) struct Backlog<T> {
    pub(super) items: Vec<T>,
    /// How many of `items` are dealt with.
    done: usize,
    /// Whether the last of those was refused.
    refused: bool,
}

impl<T> Backlog<T> {
    pub(super) fn new() -> Self {
        Self { items: Vec::new(), done: 0, refused: false }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    /// Offers the waiting items and their position to `apply`, which says how many it took. Returns
    /// that number, and the refusal if there was one; the refused item is not offered again.
    #[inline]
    pub(super) fn offer(
        &mut self,
        apply: impl FnOnce(&[T], usize) -> Result<usize, BatchError>,
    ) -> (usize, Result<(), sketchpipe_core::Error>) {
        let (taken, outcome) = match apply(&self.items[self.done..], self.done) {
            Ok(taken) => (taken, Ok(())),
            Err(stopped) => (stopped.applied, Err(stopped.error)),
        };
        self.refused = outcome.is_err();
        self.done = (self.done + taken + usize::from(self.refused)).min(self.items.len());
        if self.done == self.items.len() && !self.refused {
            self.items.clear();
            self.done = 0;
        }
        (taken, outcome)
    }

    /// The items that are in no sketch, from the one that was just refused on.
    pub(super) fn waiting(&self) -> &[T] {
        &self.items[self.done.saturating_sub(self.refused.into())..]
    }
}
