//! Periodic answers of a shared sketch.

use std::{
    fmt,
    pin::Pin,
    task::{Context, Poll, ready},
    time::Duration,
};

use futures::{Stream, stream::FusedStream};
use sketchpipe_core::{Result, Summarize};

use super::{Report, reporter::Reporter};
use crate::{Shared, shared::Observer};

/// A stream of [`Report`]s on a [`Shared`] sketch. The first one after its last handle is dropped is
/// final. It spawns nothing, and a reader that stalls gets one report afterwards, not a burst.
///
/// ```
/// use std::time::Duration;
/// use futures::TryStreamExt;
/// use sketchpipe_hll::UltraLogLog;
/// use sketchpipe_stream::Shared;
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> sketchpipe_core::Result<()> {
/// let visitors = Shared::new(UltraLogLog::new(14)?);
/// let mut reports = visitors.subscribe(Duration::from_millis(10));
/// tokio::spawn(async move { visitors.update("ann") });
/// while let Some(report) = reports.try_next().await? {
///     assert!(!report.is_final || report.summary.value == 1.0);
/// }
/// # Ok(()) }
/// ```
#[must_use = "streams do nothing unless polled"]
pub struct Subscription<S> {
    reporter: Reporter<Observer<S>, ()>,
    /// The items that the sketch had at the start.
    earlier: u64,
    finished: bool,
}

impl<S> Shared<S> {
    /// Reports at this interval, on a tokio runtime. With an interval of zero the stream is one `Err`.
    pub fn subscribe(&self, interval: Duration) -> Subscription<S> {
        let mut reporter = Reporter::new(self.observer());
        reporter.every(interval);
        Subscription { earlier: reporter.sketch.look(|_| ()).1, reporter, finished: false }
    }
}

impl<S: Summarize> Stream for Subscription<S> {
    type Item = Result<Report<S::Summary>>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let Self { reporter, earlier, finished } = self.get_mut();
        if *finished {
            return Poll::Ready(None);
        }
        if let Some(refusal) = reporter.refusal() {
            *finished = true;
            return Poll::Ready(refusal.map(Err));
        }
        ready!(reporter.poll_turn(cx));
        if !reporter.tick() {
            reporter.wake_when_due(cx);
            return Poll::Pending;
        }
        *finished = reporter.sketch.is_alone();
        let (summary, items) = reporter.sketch.look(S::summary);
        Poll::Ready(Some(Ok(reporter.frame(summary, items - *earlier, *finished))))
    }
}

impl<S: Summarize> FusedStream for Subscription<S> {
    fn is_terminated(&self) -> bool {
        self.finished
    }
}

impl<S> fmt::Debug for Subscription<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Subscription").finish_non_exhaustive()
    }
}
