//! The first item for each key, with a filter that can be saved at any time.

use std::{
    collections::VecDeque,
    pin::Pin,
    task::{Context, Poll},
};

use futures::{Stream, TryStream};
use sketchpipe_core::{Error, Key};

use super::{DedupFilter, Sketching, clock::Clock, feed::Feed};
use crate::{Checkpoint, Positioned};

/// The [`Positioned`] items of a stream whose keys are new, in order.
///
/// The filter sees an item only when that can come out at once. So its [`Checkpoint`] never has a key
/// whose item is still to be delivered. That costs the speed of batches, which
/// [`Dedup`](super::Dedup) has.
///
/// ```
/// use futures::{TryStreamExt, stream};
/// use sketchpipe_scalable::ScalableBloom;
/// use sketchpipe_stream::{Checkpoint, Positioned, SketchStreamExt};
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> sketchpipe_core::Result<()> {
/// let links = (0..).zip(["/a", "/a", "/b", "/c"]).map(|(line, url)| Positioned::new("links", line, url));
/// let mut new = stream::iter(links).sketch(Checkpoint::new(ScalableBloom::new(1e-6)?)).dedup_by(|url| url);
/// new.try_next().await?;
/// assert_eq!(new.try_next().await?.map(|link| link.item), Some("/b"));
/// assert_eq!(new.as_sketch().offset("links"), Some(2));
/// # Ok(()) }
/// ```
#[must_use = "streams do nothing unless polled"]
pub struct CheckpointedDedup<St: TryStream, F, P> {
    feed: Feed<St>,
    checkpoint: Checkpoint<F>,
    pick: P,
    clock: Clock,
    unchecked: VecDeque<St::Ok>,
    new: Vec<bool>,
}

super::adapter!(CheckpointedDedup<St: TryStream, F, P>);
super::explaining!(CheckpointedDedup<St: TryStream, F, P>);

impl<St: TryStream, F: DedupFilter> Sketching<St, Checkpoint<F>> {
    /// Yields the first item for each key that `pick` takes from it.
    pub fn dedup_by<N, T, K: Key + ?Sized, P: Fn(&T) -> &K>(
        self,
        pick: P,
    ) -> CheckpointedDedup<St, F, P>
    where
        St: TryStream<Ok = Positioned<N, T>>,
    {
        let (feed, checkpoint, clock) = (self.feed, self.reporter.sketch, Clock::start());
        CheckpointedDedup {
            feed,
            checkpoint,
            pick,
            clock,
            unchecked: VecDeque::new(),
            new: Vec::new(),
        }
    }
}

impl<St: TryStream, F, P> CheckpointedDedup<St, F, P> {
    /// The filter, with the offsets of the items that came out or were repeats.
    pub fn as_sketch(&self) -> &Checkpoint<F> {
        &self.checkpoint
    }

    /// Takes the checkpoint back.
    pub fn into_sketch(self) -> Checkpoint<F> {
        self.checkpoint
    }
}

impl<St, F, N, T, K, P> Stream for CheckpointedDedup<St, F, P>
where
    St: TryStream<Ok = Positioned<N, T>, Error: From<Error>> + Unpin,
    F: DedupFilter,
    N: Key,
    K: Key + ?Sized,
    P: Fn(&T) -> &K,
{
    type Item = Result<St::Ok, St::Error>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let Self { feed, checkpoint, pick, clock, unchecked, new } = self.get_mut();
        let mut settled = false;
        loop {
            if let Some(next) = unchecked.pop_front() {
                checkpoint.add(&next, |filter, item| {
                    Ok(filter.admit(clock.now(), &[pick(item)], new)?)
                })?;
                if new == &[true] {
                    return Poll::Ready(Some(Ok(next)));
                }
            } else if let Some(outcome) =
                feed.step(cx, &mut settled, u64::MAX, |item| unchecked.push_back(item))
            {
                return outcome.map(|failure| failure.map(Err));
            }
        }
    }
}
