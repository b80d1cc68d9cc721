//! Asking a saved sketch about each record.

use std::{io, path::Path};

use sketchpipe_any::AnySketch;
use sketchpipe_core::{Estimate, Membership};
use sketchpipe_stream::Timestamp;

use crate::{
    Error, Input, Keys, RecordSink, Result, RunSummary, Saved, Watcher,
    error::refuse_any,
    keys::KeySpelling,
    load,
    saved::conflict,
    scan::{self, Batch, Context, Items, Job, WantedFields},
    selection::select,
    spec::check_seed,
};

/// A saved filter, ranking or Count-Min sketch, to be asked about each record. Keys go through the URL
/// rules that it was built with.
///
/// ```
/// use sketchpipe::{engine::{Input, Lookup, unwatched}, prelude::*};
///
/// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../.."))?;
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("watched.sketch");
/// let mut watched = BloomFilter::new(100, 1e-6)?;
/// watched.insert("/docs")?;
/// watched.save(&path)?;
/// let (lookup, mut lines) = (Lookup::open(&path, Input::files(["samples/access.log"]), "path", None)?, Vec::new());
/// lookup.select(true, &mut lines, &mut unwatched)?;
/// assert_eq!(lines.iter().filter(|&&byte| byte == b'\n').count(), 124);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Lookup {
    saved: Saved,
    input: Input,
    keys: Keys,
}

/// What a sketch says of one key.
///
/// ```
/// use sketchpipe::engine::Verdict;
///
/// fn may_be_known(verdict: Verdict) -> bool {
///     matches!(verdict, Verdict::Present(true)) || matches!(verdict, Verdict::Count(count) if count.upper > 0)
/// }
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Verdict {
    /// Whether it is probably in the filter.
    Present(bool),
    /// How often it came.
    Count(Estimate<u64>),
}

/// Refuses keys, or a seed, that a saved sketch was not made with.
pub(crate) fn check_keys(saved: &Saved, keys: &Keys, seed: Option<u64>, path: &Path) -> Result<()> {
    let agreed = saved.check_labels(&keys.labels_for_asking(&saved.labels));
    agreed.and_then(|()| check_seed(saved, seed)).map_err(|error| conflict(path, error))
}

impl Lookup {
    /// Loads the sketch. If a `seed` is given, it must have that one.
    pub fn open(
        path: impl AsRef<Path>,
        input: Input,
        keys: impl Into<Keys>,
        seed: Option<u64>,
    ) -> Result<Self> {
        let (path, keys) = (path.as_ref(), keys.into());
        let lookup = Self { saved: load(path, input.memory_limit)?, input, keys };
        if !lookup.is_filter()
            && !matches!(lookup.saved.sketch, AnySketch::CountMin(_) | AnySketch::TopK(_))
        {
            let error = sketchpipe_core::Error::unsupported(
                lookup.saved.sketch.kind(),
                "be asked about keys",
            );
            return Err(Error::from(error).at_file(path));
        }
        check_keys(&lookup.saved, &lookup.keys, seed, path).map(|()| lookup)
    }

    /// The sketch, with its labels.
    pub fn saved(&self) -> &Saved {
        &self.saved
    }

    /// Whether it tells if a key is present, and not how often it came.
    pub fn is_filter(&self) -> bool {
        matches!(self.saved.sketch, AnySketch::Filter(_) | AnySketch::Expiring(_))
    }

    /// Gives the sink the records that are probably `present` in the filter, or those that certainly are not.
    pub fn select(
        &self,
        present: bool,
        sink: &mut dyn RecordSink,
        watch: Watcher<'_>,
    ) -> Result<RunSummary> {
        refuse_any([(!self.is_filter(), "only a filter can choose records")])?;
        let mut job = LookupJob(|batch: &Batch| {
            let found = self.found(&batch.items);
            select(batch, sink, |item| item.is_some_and(|item| found[item] == present))
        });
        scan::run(
            &self.input,
            WantedFields { keeps_records: true, keeps_keys: false, ..self.wanted() },
            &mut job,
            watch,
        )
    }

    /// Gives `take` the key of each record with its verdict, some at a time and in order.
    pub fn ask(
        &self,
        mut take: impl FnMut(&[(&[u8], Verdict)]) -> io::Result<()> + Send,
        watch: Watcher<'_>,
    ) -> Result<RunSummary> {
        let spelling = KeySpelling::of(&self.keys.labels_for_asking(&self.saved.labels));
        let mut job = LookupJob(|Batch { items, .. }: &Batch| {
            let found = self.found(items);
            let verdict = |index| match &self.saved.sketch {
                AnySketch::CountMin(counts) => Verdict::Count(counts.estimate(items.hashes[index])),
                AnySketch::TopK(top) => Verdict::Count(top.estimate(items.keys.get(index))),
                _ => Verdict::Present(found[index]),
            };
            let digits: Vec<_> =
                (0..items.len).map_while(|index| spelling.spell(items.keys.get(index))).collect();
            let key = |index: usize| digits.get(index).map_or(items.keys.get(index), Vec::as_slice);
            let verdicts: Vec<_> =
                (0..items.len).map(|index| (key(index), verdict(index))).collect();
            take(&verdicts).map_err(Error::Output)
        });
        scan::run(&self.input, WantedFields { keeps_keys: true, ..self.wanted() }, &mut job, watch)
    }

    fn wanted(&self) -> WantedFields {
        WantedFields::keys(&self.keys, &self.saved.labels).feeding(&self.saved.sketch)
    }

    /// Whether a filter has each key; nothing for another kind.
    fn found(&self, items: &Items) -> Vec<bool> {
        let (mut found, now) = (Vec::new(), Timestamp::now());
        match &self.saved.sketch {
            AnySketch::Filter(filter) => filter.contains_batch(&items.hashes, &mut found),
            AnySketch::Expiring(filter) => {
                found.extend(items.hashes.iter().map(|hash| filter.contains(now, hash)))
            }
            _ => {}
        }
        found
    }
}

struct LookupJob<F>(F);

impl<F: FnMut(&Batch) -> Result<()> + Send> Job for LookupJob<F> {
    fn commit(&mut self, batch: &mut Batch, _: Context<'_>) -> Result<()> {
        self.0(batch)
    }

    fn reports_early(&self) -> bool {
        true
    }
}
