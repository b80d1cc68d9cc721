//! Taking keys out of a saved filter.

use std::path::{Path, PathBuf};

use sketchpipe_any::{AnyFilter, AnySketch};

use crate::{
    Ending, Error, Input, Keys, Result, RunSummary, Saved, SketchFile, Warning, Watcher, load,
    lookup::check_keys,
    scan::{self, Batch, Context, Job, WantedFields},
};

/// Takes one copy of each record's key out of a saved counting Bloom filter, cuckoo filter or set. Remove only
/// keys that were added: removing a false positive can make the filter miss another key.
///
/// ```
/// use sketchpipe::{engine::{Input, Keys, Removal, unwatched}, prelude::*};
///
/// # let folder = tempfile::tempdir()?;
/// # let [saved, pardoned] = ["blocked.sketch", "pardoned.txt"].map(|name| folder.path().join(name));
/// let mut blocked = CuckooFilter::new(100, 0.001)?;
/// blocked.insert("a.example")?;
/// blocked.save(&saved)?;
/// std::fs::write(&pardoned, "a.example\n")?;
/// Removal::new(&saved, Input::files([&pardoned]), Keys::line(), None).run(&mut unwatched)?;
/// assert!(!CuckooFilter::load(&saved)?.contains("a.example"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Removal {
    path: PathBuf,
    input: Input,
    keys: Keys,
    seed: Option<u64>,
}

struct RemovalJob<'a> {
    filter: &'a mut AnyFilter,
    absent: u64,
}

impl Removal {
    /// From the filter in this file. If a `seed` is given, the filter must have that one.
    pub fn new(
        path: impl AsRef<Path>,
        input: Input,
        keys: impl Into<Keys>,
        seed: Option<u64>,
    ) -> Self {
        Self { path: path.as_ref().into(), input, keys: keys.into(), seed }
    }

    /// Changes the file, and gives the filter as it is now. A run that fails or is stopped changes
    /// nothing.
    pub fn run(&self, watch: Watcher<'_>) -> Result<(Saved, RunSummary)> {
        let file = SketchFile::claim_to_change(&self.path)?;
        let mut saved = load(&self.path, self.input.memory_limit)?;
        let (kind, agreed) =
            (saved.sketch.kind(), check_keys(&saved, &self.keys, self.seed, &self.path));
        let wanted = WantedFields::keys(&self.keys, &saved.labels).feeding(&saved.sketch);
        let mut job = match &mut saved.sketch {
            AnySketch::Filter(filter)
                if matches!(
                    **filter,
                    AnyFilter::CountingBloom(_) | AnyFilter::Cuckoo(_) | AnyFilter::Set(_)
                ) =>
            {
                agreed.map(|()| RemovalJob { filter, absent: 0 })?
            }
            _ => {
                let error = sketchpipe_core::Error::unsupported(
                    kind,
                    "remove keys; counting-bloom, cuckoo and set can",
                );
                return Err(Error::from(error).at_file(&self.path));
            }
        };
        let mut summary = scan::run(&self.input, wanted, &mut job, watch)?;
        if summary.ending != Ending::EndOfInput {
            return Err(Error::Interrupted);
        }
        let (count, total) = (job.absent, summary.counts.records);
        summary.warnings.extend((count > 0).then_some(Warning::NotInFilter { count, total }));
        file.save(&saved).map(|()| (saved, summary))
    }
}

impl Job for RemovalJob<'_> {
    fn commit(&mut self, batch: &mut Batch, _: Context<'_>) -> Result<()> {
        for hash in &batch.items.hashes {
            self.absent += u64::from(!self.filter.try_remove(hash)?);
        }
        Ok(())
    }

    fn reports_early(&self) -> bool {
        false
    }
}
