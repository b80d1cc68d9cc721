//! Periodic estimates.

use std::{
    future::poll_fn,
    pin::Pin,
    task::{Context, Poll},
    time::Duration,
};

use futures::{Stream, TryStream, stream::FusedStream};
use sketchpipe_core::{Accepts, Error, Sketch, Summarize};

use super::{Report, feed::Feed, reporter::Reporter};

/// A stream joined to a sketch. Say what you want of it: reports [`every`](Self::every) so often,
/// windows, or just the sketch at the end.
///
/// ```
/// use futures::stream;
/// use sketchpipe_count_min::TopK;
/// use sketchpipe_stream::SketchStreamExt;
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> sketchpipe_core::Result<()> {
/// let mut pages = stream::iter(["/a", "/b", "/a"]).sketch(TopK::new(1)?);
/// pages.run().await?;
/// assert_eq!(pages.into_sketch().top().items[0].text(), "/a");
/// # Ok(()) }
/// ```
#[must_use = "nothing is read until this is run or polled"]
pub struct Sketching<St: TryStream, S> {
    pub(super) feed: Feed<St>,
    pub(super) reporter: Reporter<S, St::Ok>,
}

/// A stream of [`Report`]s, with a final one when the source ends.
///
/// They keep coming when the source is silent and when it is always ready. A reader that stalls
/// gets one report afterwards, not a burst. Only the summary is made: no table is copied.
///
/// ```
/// use std::time::Duration;
/// use futures::{StreamExt, stream};
/// use sketchpipe_hll::UltraLogLog;
/// use sketchpipe_stream::SketchStreamExt;
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> sketchpipe_core::Result<()> {
/// let visitors = stream::iter(["ann", "bob"]).chain(stream::pending());
/// let mut reports = visitors.sketch(UltraLogLog::new(14)?).every(Duration::from_millis(20)).resetting();
/// let mut seen = 0;
/// while seen < 2 && let Some(report) = reports.next().await {
///     seen += report?.items;
///     let _saved = reports.as_sketch().serialize();
/// }
/// # Ok(()) }
/// ```
#[must_use = "streams do nothing unless polled"]
pub struct Reports<St: TryStream, S> {
    inner: Sketching<St, S>,
    finished: bool,
}

super::adapter!(Sketching<St: TryStream, S>);
super::adapter!(Reports<St: TryStream, S>);
super::explaining!(Reports<St: TryStream, S>);

impl<St: TryStream + Unpin, S: Sketch> Sketching<St, S> {
    pub(super) fn new(source: St, sketch: S) -> Self {
        Self { feed: Feed::new(source), reporter: Reporter::new(sketch) }
    }

    /// Reports at this interval. With an interval of zero the stream is one `Err`.
    pub fn every(mut self, interval: Duration) -> Reports<St, S> {
        self.reporter.every(interval);
        Reports { inner: self, finished: false }
    }

    /// Reports after every `items` items. With zero the stream is one `Err`.
    pub fn every_n(mut self, items: u64) -> Reports<St, S> {
        self.reporter.every_n(items);
        Reports { inner: self, finished: false }
    }

    /// Feeds the sketch until the source ends or something fails. After an error, or if the future
    /// is dropped, it can be run again.
    pub async fn run(&mut self) -> Result<(), St::Error>
    where
        S: Accepts<St::Ok>,
        St::Error: From<Error>,
    {
        poll_fn(|cx| self.poll_due(cx)).await.map(drop)
    }

    /// The sketch as it stands.
    pub fn as_sketch(&self) -> &S {
        &self.reporter.sketch
    }

    /// The items that were pulled and are not in the sketch. There are some only right after a
    /// refusal, and the refused one is the first.
    pub fn backlog(&self) -> &[St::Ok] {
        self.reporter.backlog.waiting()
    }

    /// Takes the sketch back.
    pub fn into_sketch(self) -> S {
        self.reporter.sketch
    }

    /// Feeds the sketch until a report is due. Returns whether that is because the source ended.
    fn poll_due(&mut self, cx: &mut Context<'_>) -> Poll<Result<bool, St::Error>>
    where
        S: Accepts<St::Ok>,
        St::Error: From<Error>,
    {
        let Self { feed, reporter } = self;
        let mut settled = false;
        loop {
            if !reporter.backlog.is_empty() {
                reporter.apply().1?;
            }
            // A report that is due waits for one pull, so that items go in however short the
            // interval, and those that are ready are in it.
            if (settled || reporter.room() == 0) && reporter.tick() {
                return Poll::Ready(Ok(false));
            }
            match feed
                .step(cx, &mut settled, reporter.room(), |item| reporter.backlog.items.push(item))
            {
                None => {}
                Some(Poll::Ready(failure)) => return Poll::Ready(failure.map_or(Ok(true), Err)),
                Some(Poll::Pending) => {
                    reporter.wake_when_due(cx);
                    return Poll::Pending;
                }
            }
        }
    }
}

impl<St: TryStream + Unpin, S: Sketch> Reports<St, S> {
    /// Clears the sketch after each report, so that each covers its own interval.
    pub fn resetting(mut self) -> Self {
        self.inner.reporter.resetting = true;
        self
    }

    /// The sketch as it stands. From a report until the next poll, it is the one behind the report.
    pub fn as_sketch(&self) -> &S {
        self.inner.as_sketch()
    }

    /// The sketch, to merge another into it or decay it between reports.
    ///
    /// ```
    /// use futures::{TryStreamExt, stream};
    /// use sketchpipe_count_min::CountMin;
    /// use sketchpipe_stream::SketchStreamExt;
    ///
    /// # #[tokio::main(flavor = "current_thread")] async fn main() -> sketchpipe_core::Result<()> {
    /// let mut reports = stream::iter(["/a"; 6]).sketch(CountMin::new(0.001, 0.99)?).every_n(4);
    /// reports.try_next().await?;
    /// reports.as_sketch_mut().decay(0.5)?;
    /// assert_eq!(reports.try_next().await?.map(|report| report.summary.total), Some(4));
    /// # Ok(()) }
    /// ```
    pub fn as_sketch_mut(&mut self) -> &mut S {
        &mut self.inner.reporter.sketch
    }

    /// As [`Sketching::backlog`].
    pub fn backlog(&self) -> &[St::Ok] {
        self.inner.backlog()
    }

    /// Takes the sketch back.
    pub fn into_sketch(self) -> S {
        self.inner.into_sketch()
    }
}

impl<St, S> Stream for Reports<St, S>
where
    St: TryStream<Error: From<Error>> + Unpin,
    S: Sketch + Summarize + Accepts<St::Ok>,
{
    type Item = Result<Report<S::Summary>, St::Error>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let Self { inner, finished } = self.get_mut();
        if *finished {
            return Poll::Ready(None);
        }
        if let Some(refusal) = inner.reporter.refusal() {
            *finished = true;
            return Poll::Ready(refusal.map(|error| Err(error.into())));
        }
        inner.reporter.settle_reset();
        std::task::ready!(inner.reporter.poll_turn(cx));
        *finished = std::task::ready!(inner.poll_due(cx))?;
        Poll::Ready(Some(Ok(inner.reporter.report(*finished))))
    }
}

impl<St: TryStream, S> FusedStream for Reports<St, S>
where
    Self: Stream,
{
    fn is_terminated(&self) -> bool {
        self.finished
    }
}
