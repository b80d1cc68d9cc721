//! What the user should know about a run that went through.

use sketchpipe::{AnyFilter, Membership};

use super::{percent, warn};
use crate::counts::{Counts, Skip};

pub(crate) fn warn_of_skips(counts: &Counts) {
    if let Some(input) = &counts.guessed_header {
        warn(format_args!(
            "{input}: the first row was taken for a header; --no-header or --format settles it"
        ));
    }
    if let Some(Skip { place, .. }) = &counts.first_skip {
        warn(format_args!(
            "skipped {} of {} records; the first: {place}",
            counts.skipped,
            counts.records + counts.skipped
        ));
    }
}

/// Warns if the rate is clearly over the target.
pub(crate) fn warn_over_rate(rate: f64, target: f64) {
    if !is_over(rate, target) {
        return;
    }
    warn(format_args!(
        "the filter is over its rate: it now claims {} of new keys, and was built for {}",
        percent(rate),
        percent(target)
    ));
}

fn is_over(rate: f64, target: f64) -> bool {
    rate > 1.05 * target
}

/// A small filter's rate strays around its target, so being over also takes being clearly past
/// capacity. A scalable filter has none. Returns the rate, which takes a pass over the table.
pub(crate) fn warn_if_over_rate(filter: &AnyFilter) -> f64 {
    let (rate, target) = (filter.false_positive_rate(), filter.target_rate());
    let is_past_capacity = || {
        let len = filter.estimated_len();
        // The bounds of a table that is nearly all set are too wide to tell anything.
        let capacity = filter.capacity() as f64;
        len.lower - (len.value - len.lower) > capacity || len.value > 1.5 * capacity + 2.0
    };
    if is_over(rate, target) && (matches!(filter, AnyFilter::Scalable(_)) || is_past_capacity()) {
        warn_over_rate(rate, target);
    }
    rate
}
