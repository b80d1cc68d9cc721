//! `sketchpipe inspect`.

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::Result;
use sketchpipe::{
    AnyFilter, AnySketch,
    format::{Persist, VERSION},
    internal::Z_95,
    prelude::*,
};

use crate::{
    args::MemoryArgs,
    counts::Counts,
    key_rules::Compound,
    output::{
        Listing, Moment, Printer, facts,
        json::{Fields, Object},
        rows_of, warn, warn_if_over_rate, write_out,
    },
    spec::innermost,
    state::{self, Saved},
};

/// Show a saved sketch's kind, parameters, size, present error and answer
#[derive(clap::Args)]
#[command(before_help = "Examples:\n  sketchpipe inspect week.sketch")]
pub(crate) struct Args {
    /// The saved sketch
    sketch: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    memory: MemoryArgs,
}

pub(super) fn run(Args { sketch, json, memory }: &Args) -> Result<()> {
    let saved = state::load(sketch, memory.limit())?;
    if !json {
        write_out(format!("{}\n", facts(&describe(&saved, sketch))).as_bytes())?;
        let mut printer = Printer::new(false, false, Listing::Own, &saved.labels);
        printer.whole(&saved.sketch, &Counts::default(), Moment::Final)?;
        printer.finish()?;
    }
    describe_result(&saved, sketch, *json)
}

/// Warns of what is wrong with a sketch that was saved, and describes it if `json`.
pub(super) fn describe_result(saved: &Saved, path: &Path, json: bool) -> Result<()> {
    let is_saturated = match &saved.sketch {
        AnySketch::Filter(filter) => {
            warn_if_over_rate(filter);
            matches!(&**filter, AnyFilter::CountingBloom(filter) if filter.is_saturated())
        }
        AnySketch::CountMin(counts) => counts.is_saturated(),
        AnySketch::TopK(top) => top.is_saturated(),
        AnySketch::Quantiles(values) => values.is_saturated(),
        _ => false,
    };
    if is_saturated {
        warn(
            "some counters are saturated: they stay at their maximum, whatever is added or removed",
        );
    }
    if !json {
        return Ok(());
    }
    let (mut object, mut items) = (describe(saved, path), Vec::new());
    let compound = Compound::of(&saved.labels);
    rows_of(&saved.sketch, Listing::Own, &mut |row| {
        match row.subject.records {
            None => &mut object,
            Some(records) => items
                .push_mut(Object::default())
                .set_subject(&row, compound)
                .set("records", records),
        }
        .set_answer(&row, compound);
        Ok(())
    })?;
    match &saved.sketch {
        AnySketch::Groups(_) | AnySketch::Windows(_) => _ = object.set("items", items),
        AnySketch::Quantiles(values) => {
            _ = object.set("estimate", values.quantile(0.5).map(|median| median.value))
        }
        _ => {}
    }
    write_out(object.line().as_bytes())
}

fn describe(saved: &Saved, path: &Path) -> Object {
    let (header, inner) = (saved.sketch.header(), innermost(&saved.sketch).header());
    let mut object = Object::default();
    object.set("kind", &header.kind);
    if inner.kind != header.kind {
        object.set("of", &inner.kind);
    }
    object.set("version", VERSION).set("bytes", fs::metadata(path).map_or(0, |file| file.len()));
    object.set("memory_bytes", saved.memory_bytes()).set("error", present_error(&saved.sketch));
    let shape = inner
        .parameters
        .iter()
        .filter(|(name, _)| ["precision", "k", "capacity", "significant_digits"].contains(name));
    for (name, value) in shape.chain(header.parameters.iter()) {
        object.set(name, value);
    }
    if let Some(hasher) = inner.hasher {
        object.set("hash", hasher.name()).set("seed", hasher.seed());
    }
    if !saved.labels.is_empty() {
        object.set("labels", &saved.labels);
    }
    object
}

/// Of groups and windows, the largest.
fn present_error(sketch: &AnySketch) -> f64 {
    let standard_error =
        |count: Estimate| (count.upper - count.lower) / (2.0 * Z_95 * count.value.max(1.0));
    match sketch {
        AnySketch::Filter(filter) => filter.false_positive_rate(),
        AnySketch::Expiring(filter) => filter.false_positive_rate(),
        AnySketch::HyperLogLog(counter) => standard_error(counter.estimate()),
        AnySketch::UltraLogLog(counter) => standard_error(counter.estimate()),
        AnySketch::CountMin(counts) => counts.error(),
        AnySketch::TopK(top) => top.error(),
        AnySketch::Quantiles(values) => values.error(),
        AnySketch::Groups(groups) => {
            groups.iter().map(|group| present_error(group.value)).fold(0.0, f64::max)
        }
        AnySketch::Windows(windows) => {
            windows.iter().flatten().map(|window| present_error(&window.sketch)).fold(0.0, f64::max)
        }
        _ => 0.0,
    }
}
