//! A filter of fixed size that is made to fit its input.

use sketchpipe_any::AnySketch;
use sketchpipe_core::{DEFAULT_SEED, KeyHasher, Prehashed, Sketch, internal::try_reserve};

use crate::{
    Error, Input, Kind, Result, RunSummary, Spec, Watcher,
    saved::check_memory,
    scan::{self, Batch, Context, Job, WantedFields},
};

struct GatherJob {
    hashes: Vec<Prehashed>,
    limit: u64,
}

/// Keeps every key's hash until their number is known.
pub(super) fn run(
    input: &Input,
    mut spec: Spec,
    wanted: WantedFields,
    watch: Watcher<'_>,
) -> Result<(AnySketch, RunSummary)> {
    let wanted =
        WantedFields { hasher: KeyHasher::new(spec.seed.unwrap_or(DEFAULT_SEED)), ..wanted };
    let mut job = GatherJob { hashes: Vec::new(), limit: input.memory_limit };
    let summary = scan::run(input, wanted, &mut job, watch)?;
    if matches!(spec.kind, Kind::Bloom | Kind::BlockedBloom) {
        job.hashes.sort_unstable();
        job.hashes.dedup();
    }
    spec.capacity = Some(job.hashes.len().max(1) as u64);
    let mut sketch = spec.make(input.memory_limit)?;
    sketch.update_batch(&job.hashes)?;
    Ok((sketch, summary))
}

impl Job for GatherJob {
    fn commit(&mut self, batch: &mut Batch, _: Context<'_>) -> Result<()> {
        let fits = check_memory(8 * (self.hashes.len() + batch.items.len), self.limit);
        fits.map_err(Error::NeedsCapacity)?;
        try_reserve(&mut self.hashes, batch.items.len)?;
        self.hashes.extend(&batch.items.hashes);
        Ok(())
    }

    fn reports_early(&self) -> bool {
        false
    }
}
