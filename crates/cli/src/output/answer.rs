//! A sketch's answers, before they are given a form.

use anyhow::Result;
use sketchpipe::{
    AnySketch, Distribution, Estimate, Membership, Ranking, Summarize, Timestamp, Window,
};

/// Which keys of a ranking are listed.
#[derive(Clone, Copy)]
pub(crate) enum Listing {
    /// As many as the sketch was made for.
    Own,
    First(usize),
    Above(f64),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Moment {
    Running,
    Final,
}

pub(crate) enum Answer {
    Count(Estimate),
    Ranking(Ranking),
    Distribution(Box<Distribution>),
}

#[derive(Clone, Copy)]
pub(crate) struct Span {
    pub(crate) start: Timestamp,
    pub(crate) end: Timestamp,
    pub(crate) late: u64,
}

/// One answer, and what it is about.
pub(crate) struct Row {
    pub(crate) window: Option<Span>,
    pub(crate) group: Option<Vec<u8>>,
    /// The records behind it, where it is not all of them.
    pub(crate) records: Option<u64>,
    pub(crate) answer: Answer,
}

pub(super) fn quantiles(values: &Distribution) -> [(&'static str, Option<Estimate>); 4] {
    [("0.5", values.p50), ("0.9", values.p90), ("0.99", values.p99), ("0.999", values.p999)]
}

/// RFC 3339, in UTC. A window may reach past the last time that has such a spelling.
pub(super) fn spell(time: Timestamp) -> String {
    let nearest = if time.as_millis() < 0 { jiff::Timestamp::MIN } else { jiff::Timestamp::MAX };
    jiff::Timestamp::from_millisecond(time.as_millis()).unwrap_or(nearest).to_string()
}

/// Visits a sketch's answers, one at a time since there may be millions.
pub(crate) fn rows_of(
    sketch: &AnySketch,
    listing: Listing,
    visit: &mut dyn FnMut(Row) -> Result<()>,
) -> Result<()> {
    let answer = match sketch {
        AnySketch::Windows(windows) => {
            return windows.iter().try_for_each(|window| rows_of_window(&window?, listing, visit));
        }
        AnySketch::Groups(groups) => {
            return groups.iter().try_for_each(|group| {
                let mut within = |row: Row| {
                    visit(Row {
                        group: Some(group.key.clone()),
                        records: row.records.or(Some(group.items)),
                        ..row
                    })
                };
                rows_of(group.value, listing, &mut within)
            });
        }
        AnySketch::HyperLogLog(counter) => Answer::Count(counter.estimate()),
        AnySketch::UltraLogLog(counter) => Answer::Count(counter.estimate()),
        AnySketch::Filter(filter) => Answer::Count(filter.estimated_len()),
        AnySketch::Expiring(filter) => {
            let add = |all: Estimate, one: Estimate| {
                Estimate::new(
                    all.value + one.value,
                    all.lower + one.lower,
                    all.upper + one.upper,
                    one.confidence,
                )
            };
            Answer::Count(
                filter.generations().map(Membership::estimated_len).fold(Estimate::exact(0.0), add),
            )
        }
        AnySketch::CountMin(counts) => Answer::Count(Estimate::exact(counts.total() as f64)),
        AnySketch::Quantiles(values) => Answer::Distribution(values.summary().into()),
        AnySketch::TopK(top) => Answer::Ranking(match listing {
            Listing::Own => top.top(),
            Listing::First(count) => top.top_n(count),
            Listing::Above(share) => top.above(share)?,
        }),
        _ => return Ok(()),
    };
    visit(Row { window: None, group: None, records: None, answer })
}

pub(super) fn rows_of_window(
    window: &Window<AnySketch>,
    listing: Listing,
    visit: &mut dyn FnMut(Row) -> Result<()>,
) -> Result<()> {
    let span = Span { start: window.start, end: window.end, late: window.late };
    rows_of(&window.sketch, listing, &mut |row| {
        visit(Row { window: Some(span), records: row.records.or(Some(window.items)), ..row })
    })
}
