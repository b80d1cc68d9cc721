//! What is said of a saved sketch, by `inspect` and by the commands that make one.

use std::{fs, path::Path};

use anyhow::Result;
use sketchpipe::{
    AnySketch, Sketch,
    engine::{Answers, Compound, Health, Measure, Saved, innermost, split_labels},
    format::{Persist, VERSION},
};

use super::{
    RowBuilder,
    json::{Fields, Object},
    warn_of, write_out,
};

pub(crate) fn file_size(path: &Path) -> u64 {
    fs::metadata(path).map_or(0, |file| file.len())
}

/// Warns of what is wrong with a sketch of so many saved bytes. If `json`, it gives the line that describes it.
pub(crate) fn review(saved: &Saved, bytes: u64, json: bool) -> Result<Option<String>> {
    if json {
        return json_line(saved, bytes).map(Some);
    }
    warn_of(&Health::warnings_of(&saved.sketch));
    Ok(None)
}

/// [`review`] of a file, with the line on standard output.
pub(crate) fn review_file(saved: &Saved, path: &Path, json: bool) -> Result<()> {
    review(saved, file_size(path), json)?.map_or(Ok(()), |line| write_out(line.as_bytes()))
}

fn json_line(saved: &Saved, bytes: u64) -> Result<String> {
    let health = Health::of(&saved.sketch);
    warn_of(&health.warnings);
    let (mut object, mut items) = (describe(saved, bytes, &health), Vec::new());
    let (compound, mut builder) = (Compound::of(&saved.labels), RowBuilder::default());
    let fields = Measure::fields_in(&saved.labels);
    Answers::of(saved).for_each(|answer| {
        let row = builder.row(answer, &fields);
        match (row.subject.records, &row.subject.measure) {
            (None, None) => &mut object,
            (records, _) => {
                let item = items.push_mut(Object::default()).set_subject(&row, compound);
                records.into_iter().fold(item, |item, records| item.set("records", records))
            }
        }
        .set_answer(&row, compound);
    })?;
    match &saved.sketch {
        AnySketch::Groups(_) | AnySketch::Windows(_) | AnySketch::Tuple(_) => {
            _ = object.set("items", items)
        }
        AnySketch::Quantiles(values) => {
            _ = object.set("estimate", values.quantile(0.5).map(|median| median.value))
        }
        _ => {}
    }
    Ok(object.line())
}

/// Its kind, parameters, size and error.
pub(crate) fn describe(saved: &Saved, bytes: u64, health: &Health) -> Object {
    let (header, inner) = (saved.sketch.header(), innermost(&saved.sketch).header());
    let mut object = Object::default();
    object.set("kind", &header.kind);
    if inner.kind != header.kind {
        object.set("of", &inner.kind);
    }
    object.set("version", VERSION).set("bytes", bytes);
    object.set("memory_bytes", saved.memory_bytes()).set("error", health.error);
    let shape = inner.parameters.iter().filter(|(name, _)| {
        ["precision", "k", "capacity", "significant_digits", "fingerprint_bits"].contains(name)
    });
    for (name, value) in shape.chain(header.parameters.iter()) {
        object.set(name, value);
    }
    if let Some(hasher) = inner.hasher {
        object.set("hash", hasher.name()).set("seed", hasher.seed());
    }
    let (labels, positions) = split_labels(&saved.labels);
    if !labels.is_empty() {
        object.set("labels", labels);
    }
    if !positions.is_empty() {
        object.set("positions", positions);
    }
    object
}
