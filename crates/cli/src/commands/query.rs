//! `sketchpipe query`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use sketchpipe::{AnySketch, Error, Prehashed, prelude::*};

use crate::{
    args::{InputArgs, KeyArgs},
    batch::Batch,
    batch::Item,
    counts::Counts,
    failure::Usage,
    key_rules::{self, Compound},
    output::{
        RecordWriter,
        json::{Fields, Object},
        push_key, warn_if_over_rate, warn_of_skips, write_out,
    },
    pipeline::{self, Finished, Job, Wanted},
    spec::check_seed,
    state::{self, Saved, conflict},
};

/// Ask a saved sketch about each record
///
/// A filter prints the records that are probably in it. A count-min or top prints count, tab, key.
/// Keys go through the URL rules that the sketch was built with.
#[derive(clap::Args)]
#[command(before_help = "\
Examples:
  sketchpipe query blocked.sketch --key client access.log
  sketchpipe query -v words.sketch essay-words.txt")]
pub(crate) struct Args {
    /// The saved sketch
    sketch: PathBuf,
    /// Print the records that are certainly not in the filter
    #[arg(short = 'v', long)]
    invert: bool,
    /// Print one JSON object for each record
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    keys: KeyArgs,
    #[command(flatten)]
    input: InputArgs,
}

struct Query {
    sketch: AnySketch,
    writer: RecordWriter,
    invert: bool,
    json: bool,
    is_compound: bool,
}

/// How to make keys as the saved sketch's were made.
pub(super) fn wanted_by(saved: &Saved, keys: &KeyArgs, path: &Path) -> Result<Wanted> {
    let labels = key_rules::labels_for_asking(keys, &saved.labels);
    saved
        .check_labels(&labels)
        .and_then(|()| check_seed(saved, keys.seed))
        .with_context(|| conflict(path))?;
    Ok(Wanted { key: keys.key.clone(), url: key_rules::url_rules(&labels), ..Wanted::default() }
        .feeding(&saved.sketch))
}

pub(super) fn run(args: &Args) -> Result<()> {
    let saved = state::load(&args.sketch, args.input.memory.limit())?;
    match &saved.sketch {
        AnySketch::Filter(filter) => _ = warn_if_over_rate(filter),
        AnySketch::Expiring(_) => {}
        AnySketch::CountMin(_) | AnySketch::TopK(_) if args.invert => {
            return Err(Usage("-v is for filters".into()).into());
        }
        AnySketch::CountMin(_) | AnySketch::TopK(_) => {}
        other => bail!(
            "{}: {}; `sketchpipe inspect` gives its answer",
            args.sketch.display(),
            Error::unsupported(other.kind(), "be asked about keys")
        ),
    }
    let mut wanted = wanted_by(&saved, &args.keys, &args.sketch)?;
    wanted.items |= args.json;
    let is_compound = Compound::of(&saved.labels).keys;
    let query = Query {
        sketch: saved.sketch,
        writer: RecordWriter::new(),
        invert: args.invert,
        json: args.json,
        is_compound,
    };
    let Finished { counts, outcome, .. } = pipeline::run(&args.input, wanted, query)?;
    let ending = outcome?;
    warn_of_skips(&counts);
    ending.check_whole()
}

impl Query {
    fn print_counts(
        &self,
        items: &[Item<'_>],
        count: impl Fn(&Item<'_>) -> Estimate<u64>,
    ) -> Result<()> {
        let mut output = Vec::new();
        for item in items {
            if self.json {
                output.extend(
                    Object::default()
                        .set_key("key", item.key, self.is_compound)
                        .set_estimate("count", count(item))
                        .line()
                        .bytes(),
                );
            } else {
                output.extend(format!("{}\t", count(item).value).bytes());
                push_key(item.key, self.is_compound, &mut output);
                output.push(b'\n');
            }
        }
        write_out(&output)
    }
}

impl Job for Query {
    fn commit(&mut self, batch: &mut Batch<'_>, _: &Counts) -> Result<()> {
        let (mut found, now) = (Vec::new(), Timestamp::now());
        match &self.sketch {
            AnySketch::Filter(filter) => filter.contains_batch(&batch.all_hashes(), &mut found),
            AnySketch::Expiring(filter) => {
                found.extend(batch.all_hashes().iter().map(|hash| filter.contains(now, hash)))
            }
            AnySketch::CountMin(counts) => {
                return self
                    .print_counts(&batch.items, |item| counts.estimate(Prehashed(item.hash)));
            }
            AnySketch::TopK(top) => {
                return self.print_counts(&batch.items, |item| top.estimate(item.key));
            }
            _ => return Ok(()),
        }
        if !self.json {
            return self
                .writer
                .write(batch, |item| item.is_some_and(|item| found[item] != self.invert));
        }
        let chosen = batch.items.iter().zip(found).filter(|(_, found)| *found != self.invert);
        let line = |(item, found): (&Item<'_>, bool)| {
            Object::default()
                .set_key("key", item.key, self.is_compound)
                .set("present", found)
                .line()
        };
        write_out(chosen.map(line).collect::<String>().as_bytes())
    }

    fn prints_early(&self) -> bool {
        true
    }
}
