//! The union, intersection or difference of saved sketches.

use std::path::Path;

use sketchpipe_any::AnySketch;
use sketchpipe_core::{Membership, Sketch};
use sketchpipe_scalable::FingerprintSet;

use super::{Saved, check_memory, load};
use crate::{Error, Result, Warning, innermost, nesting::set_of, split_labels};

/// What [`merge_files`] makes of its sketches. Only sets and theta sketches have the last two.
///
/// ```
/// use sketchpipe::engine::{Saved, SetOperation, merge_files};
///
/// fn lost_visitors() -> sketchpipe::engine::Result<Saved> {
///     Ok(merge_files(&["may.sketch", "june.sketch"], SetOperation::Subtract, u64::MAX)?.0)
/// }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SetOperation {
    /// The keys that any has.
    Union,
    /// The keys that all have.
    Intersect,
    /// The keys of the first that no other has.
    Subtract,
}

impl SetOperation {
    /// Changes `all`, if the two have labels that agree.
    pub fn apply(self, all: &mut Saved, next: &Saved) -> sketchpipe_core::Result<()> {
        let operation = match self {
            Self::Union => return all.merge(next),
            Self::Intersect => AnySketch::intersect,
            Self::Subtract => AnySketch::subtract,
        };
        all.check_labels(&next.labels)?;
        operation(&mut all.sketch, &next.sketch)?;
        all.adopt_key_type(&next.labels);
        // The result is no longer all that was read of any source, so no run may go on from there.
        all.labels = split_labels(&all.labels).0;
        Ok(())
    }

    /// How many keys of a set were likely taken for keys of `next` because they have a fingerprint of it. That
    /// follows from the keys that were not, since each has the same chance.
    fn chance_matches(self, len_before: Option<u64>, result: &Saved, next: &Saved) -> Option<f64> {
        let (before, result, next) = (len_before?, set_of(&result.sketch)?, set_of(&next.sketch)?);
        let unmatched = match self {
            Self::Union => return None,
            Self::Intersect => before - result.len(),
            Self::Subtract => result.len(),
        };
        let load = next.estimated_len().value / 2f64.powi(result.fingerprint_bits().into());
        Some((unmatched as f64 * load.exp_m1()).min((before - unmatched) as f64))
    }
}

/// Loads and combines saved sketches, one at a time and within `limit` bytes.
///
/// ```
/// use sketchpipe::{engine::{SetOperation, Warning, merge_files}, prelude::*};
///
/// # let folder = tempfile::tempdir()?;
/// # let paths = ["fine", "coarse"].map(|name| folder.path().join(name));
/// UltraLogLog::new(14)?.save(&paths[0])?;
/// UltraLogLog::new(10)?.save(&paths[1])?;
/// let (_both, warnings) = merge_files(&paths, SetOperation::Union, u64::MAX)?;
/// assert!(matches!(warnings[..], [Warning::PrecisionFell { to: 10, .. }]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn merge_files(
    paths: &[impl AsRef<Path>],
    operation: SetOperation,
    limit: u64,
) -> Result<(Saved, Vec<Warning>)> {
    let mut paths = paths.iter().map(AsRef::as_ref);
    let first = paths.next().ok_or_else(|| Error::Invalid("there is nothing to merge".into()))?;
    let mut all = load(first, limit)?;
    let mut precisions = Vec::from_iter(precision(&all.sketch).map(|bits| (bits, first)));
    let mut chance_matches = 0.0;
    for path in paths {
        let next = load(path, limit)?;
        precisions.extend(precision(&next.sketch).map(|bits| (bits, path)));
        let len_before = set_of(&all.sketch).map(FingerprintSet::len);
        let merged =
            operation.apply(&mut all, &next).and_then(|()| check_memory(all.memory_bytes(), limit));
        let place = format_args!("cannot merge {} and {}", first.display(), path.display());
        merged.map_err(|error| Error::from(error).at(place))?;
        chance_matches += operation.chance_matches(len_before, &all, &next).unwrap_or(0.0);
    }
    let ends = precisions.iter().min().zip(precisions.iter().max());
    let fell = ends.filter(|(lowest, highest)| lowest.0 < highest.0);
    let warning = fell.map(|(&(to, path), &(from, _))| match set_of(innermost(&all.sketch)) {
        Some(_) => Warning::FingerprintsShortened { from, to, path: path.into() },
        None => Warning::PrecisionFell { from, to, path: path.into() },
    });
    let keys = chance_matches.round() as u64;
    Ok((
        all,
        warning.into_iter().chain((keys > 0).then_some(Warning::ChanceMatches { keys })).collect(),
    ))
}

/// That of a distinct counter, or a set's fingerprint bits, also inside groups and windows. Of a tuple, that of
/// its first counter.
fn precision(sketch: &AnySketch) -> Option<u8> {
    match innermost(sketch) {
        AnySketch::Tuple(tuple) => tuple.members().iter().find_map(precision),
        AnySketch::HyperLogLog(counter) => Some(counter.precision()),
        AnySketch::UltraLogLog(counter) => Some(counter.precision()),
        AnySketch::DataSketchesHll(counter) => Some(counter.precision()),
        other => set_of(other).map(FingerprintSet::fingerprint_bits),
    }
}
