//! A sketch together with how far its sources were read.

use std::{collections::BTreeMap, io};

use sketchpipe_core::{
    Accepts, Answers, Error, Key, Result, Sketch, Summarize,
    format::{Header, Persist, Reader, Writer},
};

/// A label is this and a source's name, with every byte but letters and digits as `%` and two hex digits.
const LABEL: &str = "offset ";

/// An item with its place in a source, such as an offset in a partition or a line in a file.
///
/// ```
/// use sketchpipe_stream::Positioned;
///
/// let (partition, offset) = (3, 1042);
/// assert_eq!(Positioned::new(partition, offset, "ann").item, "ann");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Positioned<K, T> {
    /// The source's name: any [`Key`].
    pub source: K,
    /// It must rise from one item of a source to the next, by any step.
    pub offset: u64,
    /// What the sketch takes.
    pub item: T,
}

impl<K, T> Positioned<K, T> {
    /// An item at this offset of this source.
    pub fn new(source: K, offset: u64, item: T) -> Self {
        Self { source, offset, item }
    }
}

/// A sketch with the offset of the last item that it includes from each source. It is updated with
/// [`Positioned`] items.
///
/// An offset moves when its item goes in, so the two agree at every moment, whatever an adapter has read
/// ahead, and they are saved in one file. To resume, load it and read each source from after its
/// [`offset`](Self::offset). An item at or before that is refused, so none counts twice. A refused item
/// moves no offset, and the next one moves it past.
///
/// The offsets are labels, so the file also opens as the bare sketch.
///
/// ```
/// use futures::{TryStreamExt, stream};
/// use sketchpipe_count_min::TopK;
/// use sketchpipe_stream::{Checkpoint, Positioned, SketchStreamExt};
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> sketchpipe_core::Result<()> {
/// let read_from = |start| stream::iter((start..100).map(|line| Positioned::new("log", line, "/home")));
///
/// let mut reports = read_from(0).sketch(Checkpoint::new(TopK::new(10)?)).every_n(30);
/// reports.try_next().await?;
/// let saved = reports.as_sketch().serialize();
///
/// let checkpoint = Checkpoint::<TopK>::deserialize(&saved)?;
/// let start = checkpoint.offset("log").map_or(0, |last| last + 1);
/// let mut rest = read_from(start).sketch(checkpoint);
/// rest.run().await?;
/// assert_eq!(rest.as_sketch().as_sketch().total(), 100);
/// # Ok(()) }
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Checkpoint<S> {
    pub(crate) sketch: S,
    pub(crate) offsets: Offsets,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Offsets(BTreeMap<Box<[u8]>, u64>);

impl Offsets {
    pub(crate) fn check(&self, source: &[u8], offset: u64) -> Result<()> {
        match self.0.get(source) {
            Some(&last) if offset <= last => {
                let expected = format_args!(
                    "above {last}, which the checkpoint includes from \"{}\"",
                    source.escape_ascii()
                );
                Err(Error::invalid("an offset", offset, expected))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn set(&mut self, source: &[u8], offset: u64) {
        match self.0.get_mut(source) {
            Some(last) => *last = offset,
            None => _ = self.0.insert(source.into(), offset),
        }
    }
}

sketchpipe_core::impl_serde!(Checkpoint<S> where S: Sketch);

impl<S> Checkpoint<S> {
    /// The sketch, with no source read yet.
    pub fn new(sketch: S) -> Self {
        Self { sketch, offsets: Offsets::default() }
    }

    /// Passes the sketch through `configure`. That sets its limits again, after a load.
    #[must_use]
    pub fn with_each(self, configure: impl FnOnce(S) -> S) -> Self {
        Self { sketch: configure(self.sketch), offsets: self.offsets }
    }

    /// The sketch.
    pub fn as_sketch(&self) -> &S {
        &self.sketch
    }

    /// Leaves the offsets behind.
    pub fn into_sketch(self) -> S {
        self.sketch
    }

    /// The offset of the last item from this source that the sketch includes.
    pub fn offset(&self, source: impl Key) -> Option<u64> {
        source.with_bytes(|name| self.offsets.0.get(name).copied())
    }

    /// Every source's name, as the bytes of its key, with its offset.
    pub fn offsets(&self) -> impl Iterator<Item = (&[u8], u64)> {
        self.offsets.0.iter().map(|(name, &offset)| (&**name, offset))
    }

    /// Lets `apply` give the sketch an item, and moves the offset if it does.
    pub(crate) fn add<T>(
        &mut self,
        Positioned { source, offset, item }: &Positioned<impl Key, T>,
        apply: impl FnOnce(&mut S, &T) -> Result<()>,
    ) -> Result<()> {
        source.with_bytes(|name| {
            self.offsets.check(name, *offset)?;
            apply(&mut self.sketch, item).map(|()| self.offsets.set(name, *offset))
        })
    }
}

impl<K: Key, T, S: Accepts<T>> Accepts<Positioned<K, T>> for Checkpoint<S> {
    fn accept(&mut self, item: &Positioned<K, T>) -> Result<()> {
        self.add(item, S::accept)
    }
}

impl<Q, S: Answers<Q>> Answers<Q> for Checkpoint<S> {
    type Answer = S::Answer;

    fn answer(&self, question: &Q) -> S::Answer {
        self.sketch.answer(question)
    }
}

impl<S: Summarize> Summarize for Checkpoint<S> {
    type Summary = S::Summary;

    fn summary(&self) -> S::Summary {
        self.sketch.summary()
    }
}

impl<S: Sketch> Sketch for Checkpoint<S> {
    /// Refuses a checkpoint that has read one of the same sources, whose items could count twice.
    fn merge(&mut self, other: &Self) -> Result<()> {
        let both =
            other.offsets().find_map(|(name, theirs)| Some((name, self.offset(name)?, theirs)));
        if let Some((name, ours, theirs)) = both {
            let what = format_args!(
                "the offset in \"{}\", which only one may have read",
                name.escape_ascii()
            );
            return Err(Error::mismatch(what, ours, theirs));
        }
        self.sketch.merge(&other.sketch)?;
        self.offsets.0.extend(other.offsets.0.clone());
        Ok(())
    }

    /// Keeps the offsets, since what was read stays read.
    fn clear(&mut self) {
        self.sketch.clear();
    }

    fn empty_like(&self) -> Result<Self> {
        self.sketch.empty_like().map(Self::new)
    }

    fn memory_bytes(&self) -> usize {
        self.sketch.memory_bytes() + self.offsets().map(|(name, _)| 64 + name.len()).sum::<usize>()
    }
}

impl<S: Persist> Persist for Checkpoint<S> {
    fn header(&self) -> Header {
        let mut header = self.sketch.header();
        for (name, offset) in self.offsets() {
            let name = percent_encoding::percent_encode(name, percent_encoding::NON_ALPHANUMERIC);
            header.labels.insert(format!("{LABEL}{name}"), offset.to_string());
        }
        header
    }

    fn write_body(&self, output: &mut Writer<'_>) -> io::Result<()> {
        self.sketch.write_body(output)
    }

    fn read_body(header: &Header, input: &mut Reader<'_>) -> Result<Self> {
        let (mut inner, mut offsets) = (header.clone(), Offsets::default());
        for (label, offset) in inner.labels.extract_if(.., |label, _| label.starts_with(LABEL)) {
            let name: Vec<u8> =
                percent_encoding::percent_decode_str(&label[LABEL.len()..]).collect();
            offsets
                .set(&name, offset.parse().map_err(|_| Error::damaged("an offset is no number"))?);
        }
        Ok(Self { sketch: S::read_body(&inner, input)?, offsets })
    }
}
