//! Windows over an async stream.

use std::{
    pin::Pin,
    task::{Context, Poll},
};

use futures::{Stream, TryStream};
use sketchpipe_core::{Accepts, Error, Sketch};

use super::{
    Sketching,
    clock::Clock,
    feed::{Backlog, Feed},
};
use crate::{Timestamp, Window, Windows};

/// Each [`Window`] as it closes, and those that are still open when the source ends.
///
/// ```
/// use std::time::Duration;
/// use futures::{TryStreamExt, stream};
/// use sketchpipe_hll::UltraLogLog;
/// use sketchpipe_stream::{Groups, SketchStreamExt, Windows};
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> sketchpipe_core::Result<()> {
/// // Unique visitors per page in the last five minutes, every ten seconds.
/// let per_page = Groups::new(UltraLogLog::new(14)?);
/// let windows = Windows::sliding(per_page, Duration::from_secs(300), Duration::from_secs(10))?;
/// let mut windows = stream::iter([("/home", "ann"), ("/home", "bob")]).sketch(windows).by_arrival();
/// while let Some(window) = windows.try_next().await? {
///     for page in window.sketch.iter() {
///         println!("{}: {}", page.text(), page.value.estimate());
///     }
/// }
/// # Ok(()) }
/// ```
#[must_use = "streams do nothing unless polled"]
pub struct WindowStream<St: TryStream, S, T> {
    feed: Feed<St>,
    windows: Windows<S>,
    /// Splits an item of the source into its own time, if it has one, and what the sketch takes.
    split: fn(St::Ok) -> (Option<Timestamp>, T),
    /// The clock, if windows follow it.
    clock: Option<Clock>,
    backlog: Backlog<T>,
    /// The time of each item of the backlog.
    times: Vec<Timestamp>,
    phase: Phase,
}

enum Phase {
    Reading,
    /// The source has ended. The start of the last open window that came out.
    Flushing(Option<Timestamp>),
    Finished,
}

super::adapter!(WindowStream<St: TryStream, S, T>);

impl<St: TryStream + Unpin, S: Sketch> Sketching<St, Windows<S>> {
    /// Puts each item in the windows of the moment that it is pulled. Windows close by the clock,
    /// whether items come or not, and lateness does not apply.
    pub fn by_arrival(mut self) -> WindowStream<St, S, St::Ok> {
        self.reporter.sketch.close_at_once();
        self.windowed(|item| (None, item), Some(Clock::start()))
    }

    /// Takes `(time, item)` pairs. Windows close as later items come, if they have a lateness.
    pub fn by_event_time<At: Into<Timestamp>, T>(self) -> WindowStream<St, S, T>
    where
        St: TryStream<Ok = (At, T)>,
    {
        self.windowed(|(time, item)| (Some(time.into()), item), None)
    }

    fn windowed<T>(
        self,
        split: fn(St::Ok) -> (Option<Timestamp>, T),
        clock: Option<Clock>,
    ) -> WindowStream<St, S, T> {
        let (feed, windows) = (self.feed, self.reporter.sketch);
        WindowStream {
            feed,
            windows,
            split,
            clock,
            backlog: Backlog::new(),
            times: Vec::new(),
            phase: Phase::Reading,
        }
    }
}

impl<St: TryStream, S, T> WindowStream<St, S, T> {
    /// The windows that are open.
    pub fn as_sketch(&self) -> &Windows<S> {
        &self.windows
    }

    /// The items that were pulled and are in no window yet.
    pub fn backlog(&self) -> &[T] {
        self.backlog.waiting()
    }

    /// Takes back the windows that are open. Those that came out at the end are still in it.
    pub fn into_sketch(self) -> Windows<S> {
        self.windows
    }
}

impl<St, S, T> Stream for WindowStream<St, S, T>
where
    St: TryStream<Error: From<Error>> + Unpin,
    S: Sketch + Accepts<T>,
{
    type Item = Result<Window<S>, St::Error>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let Self { feed, windows, split, clock, backlog, times, phase } = self.get_mut();
        let mut settled = false;
        loop {
            let next = match *phase {
                Phase::Finished => return Poll::Ready(None),
                Phase::Flushing(previous) => windows.window_after(previous),
                Phase::Reading => windows.pop_closed(),
            };
            match (next, &*phase) {
                (Ok(None), Phase::Reading) => {}
                (Ok(Some(window)), Phase::Reading) => return Poll::Ready(Some(Ok(window))),
                // A window whose panes do not merge would fail again and again, so it ends the stream.
                (next, _) => {
                    let start =
                        next.as_ref().ok().and_then(Option::as_ref).map(|window| window.start);
                    *phase = if start.is_some() { Phase::Flushing(start) } else { Phase::Finished };
                    return Poll::Ready(next.map_err(Into::into).transpose());
                }
            }
            if !backlog.is_empty() {
                backlog
                    .offer(|items, from| {
                        windows.update_until_closed(times[from..].iter().copied(), items)
                    })
                    .1?;
                continue;
            }
            let now = clock.as_ref().map(Clock::now);
            if let Some(now) = now {
                windows.advance_to(now);
                if windows.next_closing().is_some_and(|closing| closing <= now) {
                    continue;
                }
            }
            times.clear();
            let take = |item| {
                let (time, item) = split(item);
                times.extend(time.or(now));
                backlog.items.push(item);
            };
            match feed.step(cx, &mut settled, u64::MAX, take) {
                None => {}
                Some(Poll::Ready(Some(error))) => return Poll::Ready(Some(Err(error))),
                Some(Poll::Ready(None)) => *phase = Phase::Flushing(None),
                Some(Poll::Pending) => {
                    if let Some(clock) = clock {
                        clock.wake_at(
                            windows.next_closing().and_then(|closing| clock.instant_of(closing)),
                            cx,
                        );
                    }
                    return Poll::Pending;
                }
            }
        }
    }
}
