//! What `dedup` says at its end.

use std::io::{self, IsTerminal};

use crate::{
    counts::Counts,
    output::{
        grouped,
        json::{Fields, Object},
        note, rounded,
    },
};

/// A new key is lost at the rate of its moment, which is at most about the rate at the end.
pub(super) fn summarize(counts: &Counts, kept: u64, rate: f64, json: bool) {
    let may_have_lost = (kept as f64 * rate / (1.0 - rate)).min((counts.records - kept) as f64);
    if json {
        let mut summary = Object::default();
        summary.set("records", counts.records).set("skipped", counts.skipped).set("kept", kept);
        note(summary.set("error", rate).set("may_have_lost", may_have_lost).line().trim_end());
    } else if io::stderr().is_terminal() {
        let lost = if may_have_lost < 0.01 {
            "under 0.01".into()
        } else {
            format!("up to about {}", rounded(may_have_lost, 2))
        };
        let (read, kept) =
            (grouped(counts.records + counts.skipped), grouped(kept + counts.skipped));
        note(format_args!(
            "read {read} records and kept {kept}; {lost} new ones may have been lost as false positives"
        ));
    }
}
