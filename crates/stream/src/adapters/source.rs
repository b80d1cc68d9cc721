//! Sources that can fail and sources that cannot, brought to one shape.

use std::{
    pin::Pin,
    task::{Context, Poll},
};

use futures::Stream;
use sketchpipe_core::Error;

/// Why a stream over a fallible source gave an `Err`.
///
/// ```
/// use futures::stream;
/// use sketchpipe_hll::UltraLogLog;
/// use sketchpipe_stream::{SketchStreamExt, StreamError};
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> sketchpipe_core::Result<()> {
/// let mut counting = stream::iter([Ok("ann"), Err("timeout")]).try_sketch(UltraLogLog::new(14)?);
/// assert!(matches!(counting.run().await, Err(StreamError::Source("timeout"))));
/// assert_eq!(counting.as_sketch().estimate().value, 1.0);
/// # Ok(()) }
/// ```
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StreamError<E> {
    /// The source failed.
    #[error(transparent)]
    Source(E),
    /// The sketch refused an item, or a parameter is wrong.
    #[error(transparent)]
    Sketch(#[from] Error),
}

/// A source of plain items, inside an adapter. Its name is needed only to spell the adapter's type.
///
/// ```
/// use futures::stream::BoxStream;
/// use sketchpipe_hll::UltraLogLog;
/// use sketchpipe_stream::{Infallible, Reports};
///
/// struct Dashboard {
///     visitors: Reports<Infallible<BoxStream<'static, String>>, UltraLogLog>,
/// }
/// ```
pub struct Infallible<St: Stream>(Pin<Box<St>>);

/// A source of results, inside an adapter. Its name is needed only to spell the adapter's type.
///
/// ```
/// use futures::stream::BoxStream;
/// use sketchpipe_scalable::ScalableBloom;
/// use sketchpipe_stream::{Dedup, Fallible};
///
/// struct Frontier {
///     links: Dedup<Fallible<BoxStream<'static, std::io::Result<String>>>, ScalableBloom>,
/// }
/// ```
pub struct Fallible<St: Stream>(Pin<Box<St>>);

super::adapter!(Infallible<St: Stream>);
super::adapter!(Fallible<St: Stream>);

impl<St: Stream> Infallible<St> {
    pub(super) fn new(source: St) -> Self {
        Self(Box::pin(source))
    }
}

impl<St: Stream> Fallible<St> {
    pub(super) fn new(source: St) -> Self {
        Self(Box::pin(source))
    }
}

impl<St: Stream> Stream for Infallible<St> {
    type Item = Result<St::Item, Error>;

    #[inline(always)]
    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.0.as_mut().poll_next(cx).map(|item| item.map(Ok))
    }
}

impl<T, E, St: Stream<Item = Result<T, E>>> Stream for Fallible<St> {
    type Item = Result<T, StreamError<E>>;

    #[inline(always)]
    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.0.as_mut().poll_next(cx).map(|item| item.map(|item| item.map_err(StreamError::Source)))
    }
}
