//! `sketchpipe remove`.

use std::path::PathBuf;

use anyhow::{Result, bail};
use sketchpipe::{AnyFilter, AnySketch};

use super::{inspect, query::wanted_by};
use crate::{
    args::{InputArgs, KeyArgs},
    batch::Batch,
    counts::Counts,
    output::{warn, warn_of_skips},
    pipeline::{self, Finished, Job},
    state::{self, Saved, StateFile},
};

/// Take keys out of a counting-bloom or cuckoo filter
///
/// Each record takes out one copy. Remove only keys that were added: removing a false positive can
/// make the filter miss another key.
#[derive(clap::Args)]
#[command(before_help = "Examples:\n  sketchpipe remove blocked.sketch pardoned.txt")]
pub(crate) struct Args {
    /// The saved filter, which is changed
    sketch: PathBuf,
    /// Describe the result in JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    keys: KeyArgs,
    #[command(flatten)]
    input: InputArgs,
}

struct Removal {
    saved: Saved,
    absent: u64,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let file = StateFile::claim(&args.sketch)?;
    let saved = state::load(&args.sketch, args.input.memory.limit())?;
    if !matches!(&saved.sketch, AnySketch::Filter(filter) if matches!(**filter, AnyFilter::CountingBloom(_) | AnyFilter::Cuckoo(_)))
    {
        bail!(
            "{}: a sketch of kind {} cannot remove keys; counting-bloom and cuckoo can",
            args.sketch.display(),
            saved.sketch.kind()
        );
    }
    let wanted = wanted_by(&saved, &args.keys, &args.sketch)?;
    let Finished { job, counts, outcome } =
        pipeline::run(&args.input, wanted, Removal { saved, absent: 0 })?;
    outcome?.check_whole()?;
    file.save(&job.saved)?;
    warn_of_skips(&counts);
    if job.absent > 0 {
        warn(format_args!("{} of {} keys were not in the filter", job.absent, counts.records));
    }
    inspect::describe_result(&job.saved, &args.sketch, args.json)
}

impl Job for Removal {
    fn commit(&mut self, batch: &mut Batch<'_>, _: &Counts) -> Result<()> {
        if let AnySketch::Filter(filter) = &mut self.saved.sketch {
            for hash in &batch.hashes {
                self.absent += u64::from(!filter.try_remove(hash)?);
            }
        }
        Ok(())
    }

    fn prints_early(&self) -> bool {
        false
    }
}
