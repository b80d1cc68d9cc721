//! The first item for each key.

use std::{
    collections::VecDeque,
    pin::Pin,
    task::{Context, Poll},
};

use futures::{Stream, TryStream};
use sketchpipe_core::{BatchError, Error, Key, Membership, Sketch};

use super::{clock::Clock, feed::Feed};
use crate::{Expiring, Timestamp};

/// What [`Dedup`] remembers keys in: any [`Membership`] filter or an [`Expiring`] one, owned or
/// lent.
///
/// ```
/// use futures::{TryStreamExt, stream};
/// use sketchpipe_scalable::ScalableBloom;
/// use sketchpipe_stream::{DedupFilter, SketchStreamExt};
///
/// async fn new_links(links: [&str; 2], seen: impl DedupFilter) -> sketchpipe_core::Result<Vec<&str>> {
///     stream::iter(links).dedup(seen).try_collect().await
/// }
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> sketchpipe_core::Result<()> {
/// let mut seen = ScalableBloom::new(1e-6)?;
/// assert_eq!(new_links(["/a", "/b"], &mut seen).await?, ["/a", "/b"]);
/// assert_eq!(new_links(["/b", "/c"], &mut seen).await?, ["/c"]);
/// # Ok(()) }
/// ```
pub trait DedupFilter {
    /// [`Membership::insert_if_absent_batch`] for keys that arrive at `now`.
    fn admit<K: Key>(
        &mut self,
        now: Timestamp,
        keys: &[K],
        new: &mut Vec<bool>,
    ) -> Result<(), BatchError>;
}

impl<F: Membership> DedupFilter for F {
    fn admit<K: Key>(
        &mut self,
        _: Timestamp,
        keys: &[K],
        new: &mut Vec<bool>,
    ) -> Result<(), BatchError> {
        self.insert_if_absent_batch(keys, new)
    }
}

impl<F: Sketch + Membership> DedupFilter for Expiring<F> {
    fn admit<K: Key>(
        &mut self,
        now: Timestamp,
        keys: &[K],
        new: &mut Vec<bool>,
    ) -> Result<(), BatchError> {
        self.advance_to(now);
        self.insert_if_absent_batch(now, keys, new)
    }
}

impl<F: Sketch + Membership> DedupFilter for &mut Expiring<F> {
    fn admit<K: Key>(
        &mut self,
        now: Timestamp,
        keys: &[K],
        new: &mut Vec<bool>,
    ) -> Result<(), BatchError> {
        (**self).admit(now, keys, new)
    }
}

/// The items of a stream whose keys are new, in order. A false positive drops a new item, at the
/// filter's rate.
///
/// The filter sees a batch before the first of its items comes out. So save the filter only while
/// [`undelivered`](Self::undelivered) is 0, or keep the items that [`into_parts`](Self::into_parts)
/// gives. [`CheckpointedDedup`](super::CheckpointedDedup) can be saved at any time.
///
/// ```
/// use futures::{TryStreamExt, stream};
/// use sketchpipe_core::Membership;
/// use sketchpipe_scalable::ScalableBloom;
/// use sketchpipe_stream::SketchStreamExt;
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> sketchpipe_core::Result<()> {
/// let links = stream::iter([("/a", 1), ("/b", 1), ("/a", 2)]);
/// let mut firsts = links.dedup(ScalableBloom::new(1e-6)?).by(|link| &link.0);
/// assert_eq!((&mut firsts).try_collect::<Vec<_>>().await?, [("/a", 1), ("/b", 1)]);
/// assert!(firsts.as_filter().contains("/b"));
/// # Ok(()) }
/// ```
#[must_use = "streams do nothing unless polled"]
pub struct Dedup<St: TryStream, F, P = fn(&<St as TryStream>::Ok) -> &<St as TryStream>::Ok> {
    feed: Feed<St>,
    filter: F,
    pick: P,
    clock: Clock,
    /// Items that the filter has not seen.
    unchecked: Vec<St::Ok>,
    /// Items that it took as new.
    admitted: VecDeque<St::Ok>,
    /// Why it refused the first unchecked item, until that is told.
    refusal: Option<Error>,
    skips_first: bool,
    new: Vec<bool>,
}

super::adapter!(Dedup<St: TryStream, F, P>);
super::explaining!(Dedup<St: TryStream, F, P>);

impl<St: TryStream + Unpin, F> Dedup<St, F> {
    pub(super) fn new(source: St, filter: F) -> Self {
        let (unchecked, admitted, new) = Default::default();
        let (feed, clock) = (Feed::new(source), Clock::start());
        Self {
            feed,
            filter,
            pick: |item| item,
            clock,
            unchecked,
            admitted,
            refusal: None,
            skips_first: false,
            new,
        }
    }

    /// Takes a part of each item as its key.
    pub fn by<K: Key + ?Sized, P: Fn(&St::Ok) -> &K>(self, pick: P) -> Dedup<St, F, P> {
        let Self { feed, filter, pick: _, clock, unchecked, admitted, refusal, skips_first, new } =
            self;
        Dedup { feed, filter, pick, clock, unchecked, admitted, refusal, skips_first, new }
    }
}

impl<St: TryStream, F, P> Dedup<St, F, P> {
    /// The filter as it stands.
    pub fn as_filter(&self) -> &F {
        &self.filter
    }

    /// How many items the filter took as new that have not come out yet.
    pub fn undelivered(&self) -> usize {
        self.admitted.len()
    }

    /// [`undelivered`](Self::undelivered), under a name that `StreamExt::buffered` hides where that
    /// trait is imported.
    pub fn buffered(&self) -> usize {
        self.undelivered()
    }

    /// Takes the filter back, with the items that were pulled and neither came out nor were found
    /// to be repeats.
    pub fn into_parts(self) -> (F, Vec<St::Ok>) {
        (self.filter, self.admitted.into_iter().chain(self.unchecked).collect())
    }
}

impl<St, F, K, P> Stream for Dedup<St, F, P>
where
    St: TryStream<Error: From<Error>> + Unpin,
    F: DedupFilter,
    K: Key + ?Sized,
    P: Fn(&St::Ok) -> &K,
{
    type Item = Result<St::Ok, St::Error>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let this = self.get_mut();
        let mut settled = false;
        loop {
            if let Some(item) = this.admitted.pop_front() {
                return Poll::Ready(Some(Ok(item)));
            }
            if let Some(error) = this.refusal.take() {
                this.skips_first = true;
                return Poll::Ready(Some(Err(error.into())));
            }
            if std::mem::take(&mut this.skips_first) {
                this.unchecked.drain(..this.unchecked.len().min(1));
            }
            if !this.unchecked.is_empty() {
                let keys: Vec<&K> = this.unchecked.iter().map(&this.pick).collect();
                let outcome = this.filter.admit(this.clock.now(), &keys, &mut this.new);
                this.refusal = outcome.err().map(Error::from);
                let checked = this.unchecked.drain(..this.new.len().min(this.unchecked.len()));
                this.admitted
                    .extend(checked.zip(&this.new).filter_map(|(item, &new)| new.then_some(item)));
            } else if let Some(outcome) =
                this.feed.step(cx, &mut settled, u64::MAX, |item| this.unchecked.push(item))
            {
                return outcome.map(|failure| failure.map(Err));
            }
        }
    }
}
