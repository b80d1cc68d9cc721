//! A sketch with notes on how its keys were made.

use std::io;

use crate::{
    Accepts, Answers, BatchError, Result, Sketch, Summarize,
    check::check_same,
    format::{Header, Labels, Persist, Reader, Writer},
};

/// A sketch with the labels of its file: notes, such as the URL rules that its keys went through,
/// which must agree for a merge to mean anything.
///
/// A labeled file also loads as the bare sketch, which leaves the labels behind.
///
/// ```
/// use sketchpipe_core::{Labeled, Result, Sketch};
///
/// fn add_saved<S: Sketch>(total: S, saved: &[u8]) -> Result<S> {
///     let mut total = Labeled::new(total).with_label("keys", "lower-cased");
///     total.merge(&Labeled::deserialize(saved)?)?; // Refused unless labeled the same.
///     Ok(total.sketch)
/// }
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Labeled<S> {
    /// The sketch.
    pub sketch: S,
    /// Its labels, by name.
    pub labels: Labels,
}

impl<S> Labeled<S> {
    /// The sketch with no labels.
    pub fn new(sketch: S) -> Self {
        Self { sketch, labels: Labels::new() }
    }

    /// Sets a label.
    #[must_use]
    pub fn with_label(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.labels.insert(name.into(), value.into());
        self
    }

    /// An [`Error::Mismatch`](crate::Error::Mismatch) for the first label that differs.
    pub fn check_labels(&self, other: &Labels) -> Result<()> {
        self.labels.keys().chain(other.keys()).try_for_each(|name| {
            let show =
                |labels: &Labels| labels.get(name).map_or("none".into(), |v| format!("{v:?}"));
            check_same(&name.escape_debug().to_string(), show(&self.labels), show(other))
        })
    }
}

impl<S: Sketch> Sketch for Labeled<S> {
    fn merge(&mut self, other: &Self) -> Result<()> {
        self.check_labels(&other.labels)?;
        self.sketch.merge(&other.sketch)
    }

    fn clear(&mut self) {
        self.sketch.clear();
    }

    fn empty_like(&self) -> Result<Self> {
        Ok(Self { sketch: self.sketch.empty_like()?, labels: self.labels.clone() })
    }

    fn memory_bytes(&self) -> usize {
        self.sketch.memory_bytes()
    }

    fn content_bytes(&self) -> usize {
        self.sketch.content_bytes()
    }
}

impl<S: Persist> Persist for Labeled<S> {
    fn header(&self) -> Header {
        let mut header = self.sketch.header();
        header.labels.extend(self.labels.clone());
        header
    }

    fn write_body(&self, output: &mut Writer<'_>) -> io::Result<()> {
        self.sketch.write_body(output)
    }

    fn read_body(header: &Header, input: &mut Reader<'_>) -> Result<Self> {
        Ok(Self { sketch: S::read_body(header, input)?, labels: header.labels.clone() })
    }
}

impl<T, S: Accepts<T>> Accepts<T> for Labeled<S> {
    fn accept(&mut self, item: &T) -> Result<()> {
        self.sketch.accept(item)
    }

    fn accept_batch(&mut self, items: &[T]) -> Result<(), BatchError> {
        self.sketch.accept_batch(items)
    }
}

impl<Q, S: Answers<Q>> Answers<Q> for Labeled<S> {
    type Answer = S::Answer;

    fn answer(&self, question: &Q) -> S::Answer {
        self.sketch.answer(question)
    }
}

impl<S: Summarize> Summarize for Labeled<S> {
    type Summary = S::Summary;

    fn summary(&self) -> S::Summary {
        self.sketch.summary()
    }
}

crate::impl_serde!(Labeled<S> where S: Sketch);
