//! Extension methods that feed sketches from any `futures::Stream`.

mod checkpointed_dedup;
mod clock;
mod dedup;
mod feed;
mod reporter;
mod reports;
mod source;
mod stamps;
mod subscription;
mod watch;
mod windowed;

pub use checkpointed_dedup::CheckpointedDedup;
pub use dedup::{Dedup, DedupFilter};
use futures::Stream;
pub use reporter::Report;
pub use reports::{Reports, Sketching};
use sketchpipe_core::{Accepts, Sketch, Summarize};
pub use source::{Fallible, Infallible, StreamError};
pub use subscription::Subscription;
pub use watch::Watch;
pub use windowed::WindowStream;

/// Sketches for any [`Stream`].
///
/// The adapters spawn nothing, pull only when polled, are `Unpin`, and are `Send` if their parts
/// are. They give the sketch whatever is ready as one batch, never hold an item back to fill one,
/// and yield to other tasks when the source is always ready. Dropping a pending `next()` loses
/// nothing. Those that wait for a time need a tokio runtime with its timer.
///
/// An item that the sketch refuses comes out as an `Err` and leaves the sketch intact. Polling on
/// skips that item.
///
/// ```
/// use futures::{StreamExt, stream};
/// use sketchpipe_hll::UltraLogLog;
/// use sketchpipe_stream::SketchStreamExt;
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> sketchpipe_core::Result<()> {
/// let mut reports = stream::iter(["ann", "bob", "ann"]).sketch(UltraLogLog::new(14)?).every_n(2);
/// while let Some(report) = reports.next().await {
///     assert_eq!(report?.summary.value, 2.0);
/// }
/// # Ok(()) }
/// ```
pub trait SketchStreamExt: Stream + Sized {
    /// Feeds the items to a sketch. The result's methods say when to report. A tuple of sketches
    /// takes a tuple of items, and so feeds several in one pass.
    fn sketch<S: Sketch>(self, sketch: S) -> Sketching<Infallible<Self>, S> {
        Sketching::new(Infallible::new(self), sketch)
    }

    /// [`sketch`](Self::sketch) for a stream of results. An `Err` is passed on, after the items
    /// before it went in, and the stream can be polled further.
    fn try_sketch<T, E, S: Sketch>(self, sketch: S) -> Sketching<Fallible<Self>, S>
    where
        Self: Stream<Item = Result<T, E>>,
    {
        Sketching::new(Fallible::new(self), sketch)
    }

    /// Yields the first item for each key. The item is the key, unless [`Dedup::by`] picks one.
    fn dedup<F: DedupFilter>(self, filter: F) -> Dedup<Infallible<Self>, F> {
        Dedup::new(Infallible::new(self), filter)
    }

    /// [`dedup`](Self::dedup) for a stream of results. An `Err` is passed on in its place.
    fn try_dedup<T, E, F: DedupFilter>(self, filter: F) -> Dedup<Fallible<Self>, F>
    where
        Self: Stream<Item = Result<T, E>>,
    {
        Dedup::new(Fallible::new(self), filter)
    }

    /// Passes every item on, and feeds the sketch with what `pick` makes of it.
    fn watch<S, T, P>(self, sketch: S, pick: P) -> Watch<Self, S, T, P>
    where
        S: Sketch + Summarize + Accepts<T>,
        P: FnMut(&Self::Item) -> T,
    {
        Watch::new(self, sketch, pick)
    }
}

impl<St: Stream> SketchStreamExt for St {}

/// Makes an adapter `Unpin`, which it is since its source and its timer are boxed, and gives it a
/// `Debug` that asks nothing of its parts.
macro_rules! adapter {
    ($name:ident<$first:ident: $bound:path $(, $param:ident)*>) => {
        impl<$first: $bound $(, $param)*> Unpin for $name<$first $(, $param)*> {}

        impl<$first: $bound $(, $param)*> std::fmt::Debug for $name<$first $(, $param)*> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

/// Gives an adapter its own twins of the stream methods that programs call first. Where the sketch does
/// not take the items, the compiler would only say that the adapter is no stream. For these it says why.
macro_rules! explaining {
    ($name:ident<$first:ident: $bound:path $(, $param:ident)*>) => {
        impl<$first: $bound $(, $param)*> $name<$first $(, $param)*> {
            #[doc(hidden)]
            #[allow(clippy::should_implement_trait, reason = "it is `StreamExt::next`")]
            pub fn next(&mut self) -> futures::stream::Next<'_, Self>
            where
                Self: futures::Stream,
            {
                futures::StreamExt::next(self)
            }

            #[doc(hidden)]
            pub fn try_next<Item, Failure>(&mut self) -> futures::stream::TryNext<'_, Self>
            where
                Self: futures::Stream<Item = Result<Item, Failure>>,
            {
                futures::TryStreamExt::try_next(self)
            }
        }
    };
}

use {adapter, explaining};
