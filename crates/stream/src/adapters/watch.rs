//! Watching a stream while its items pass on.

use std::{
    collections::VecDeque,
    pin::Pin,
    task::{Context, Poll},
    time::Duration,
};

use futures::Stream;
use sketchpipe_core::{Accepts, Result, Sketch, Summarize};

use super::{Infallible, Report, feed::Feed, reporter::Reporter};

type Listener<S, T> = Box<dyn FnMut(&mut Reporter<S, T>, bool) + Send>;

/// A stream's items, each passed on after a sketch has seen it. The sketch may be a batch ahead. If
/// it refuses an item, an `Err` comes out, and the item does too.
///
/// ```
/// use std::time::Duration;
/// use futures::{TryStreamExt, stream};
/// use sketchpipe_hll::UltraLogLog;
/// use sketchpipe_stream::SketchStreamExt;
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> sketchpipe_core::Result<()> {
/// let orders = stream::iter([("ann", 30), ("bob", 5)])
///     .watch(UltraLogLog::new(14)?, |&(customer, _)| customer)
///     .every(Duration::from_secs(10), |report| println!("{} customers", report.summary));
/// assert_eq!(orders.try_collect::<Vec<_>>().await?.len(), 2);
/// # Ok(()) }
/// ```
#[must_use = "streams do nothing unless polled"]
pub struct Watch<St: Stream, S, T, P> {
    feed: Feed<Infallible<St>>,
    reporter: Reporter<S, T>,
    pick: P,
    passing: VecDeque<St::Item>,
    listener: Option<Listener<S, T>>,
}

super::adapter!(Watch<St: Stream, S, T, P>);

impl<St: Stream, S: Sketch + Summarize, T, P> Watch<St, S, T, P> {
    pub(super) fn new(source: St, sketch: S, pick: P) -> Self {
        let feed = Feed::new(Infallible::new(source));
        Self {
            feed,
            reporter: Reporter::new(sketch),
            pick,
            passing: VecDeque::new(),
            listener: None,
        }
    }

    /// Calls `on_report` at this interval, for as long as the stream is polled, and at its end.
    pub fn every(
        mut self,
        interval: Duration,
        mut on_report: impl FnMut(Report<S::Summary>) + Send + 'static,
    ) -> Self {
        self.reporter.every(interval);
        self.listener =
            Some(Box::new(move |reporter, is_final| on_report(reporter.report(is_final))));
        self
    }

    /// The sketch as it stands.
    pub fn as_sketch(&self) -> &S {
        &self.reporter.sketch
    }

    /// Takes the sketch back, with the items that were pulled and not yet passed on.
    pub fn into_parts(self) -> (S, Vec<St::Item>) {
        (self.reporter.sketch, self.passing.into())
    }
}

impl<St, S, T, P> Stream for Watch<St, S, T, P>
where
    St: Stream,
    S: Sketch + Summarize + Accepts<T>,
    P: FnMut(&St::Item) -> T,
{
    type Item = Result<St::Item>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let Self { feed, reporter, pick, passing, listener } = self.get_mut();
        if let Some(refusal) = reporter.refusal() {
            return Poll::Ready(refusal.map(Err));
        }
        std::task::ready!(reporter.poll_turn(cx));
        let mut settled = false;
        loop {
            if !reporter.backlog.is_empty() {
                reporter.apply().1?;
            }
            if let Some(listener) = listener.as_mut().filter(|_| reporter.tick()) {
                listener(reporter, false);
            }
            if let Some(item) = passing.pop_front() {
                return Poll::Ready(Some(Ok(item)));
            }
            let take = |item| {
                reporter.backlog.items.push(pick(&item));
                passing.push_back(item);
            };

            match feed.step(cx, &mut settled, u64::MAX, take) {
                None => {}
                Some(Poll::Ready(failure)) => {
                    listener.take().into_iter().for_each(|mut listener| listener(reporter, true));
                    return Poll::Ready(failure.map(Err));
                }
                Some(Poll::Pending) => {
                    reporter.wake_when_due(cx);
                    return Poll::Pending;
                }
            }
        }
    }
}
