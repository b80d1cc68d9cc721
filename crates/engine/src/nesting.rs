//! Sketches that hold others.

use sketchpipe_any::{AnyFilter, AnySketch};
use sketchpipe_scalable::FingerprintSet;

/// The sketch that a group or a window starts like, or the sketch itself if it holds no others.
///
/// ```
/// use sketchpipe::{AnySketch, engine::innermost, prelude::*};
///
/// let groups = Groups::new(AnySketch::from(TopK::new(10)?)).into();
/// assert_eq!(innermost(&groups).kind(), "top");
/// # Ok::<(), sketchpipe::Error>(())
/// ```
pub fn innermost(sketch: &AnySketch) -> &AnySketch {
    match sketch {
        AnySketch::Windows(windows) => innermost(windows.template()),
        AnySketch::Groups(groups) => innermost(groups.template()),
        plain => plain,
    }
}

/// The filter that a sketch is, or that each of its generations starts like if it expires.
pub(crate) fn filter_of(sketch: &AnySketch) -> Option<&AnyFilter> {
    match sketch {
        AnySketch::Filter(filter) => Some(filter),
        AnySketch::Expiring(filter) => Some(filter.template()),
        _ => None,
    }
}

/// [`filter_of`], if that is a set.
pub(crate) fn set_of(sketch: &AnySketch) -> Option<&FingerprintSet> {
    if let AnyFilter::Set(set) = filter_of(sketch)? { Some(set) } else { None }
}
