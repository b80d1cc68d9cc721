//! A sketch's answers, before they are given a form.

use std::borrow::Cow;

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

/// A window, with its times spelled once for all of its rows.
#[derive(Clone)]
pub(crate) struct Span {
    pub(crate) start: String,
    pub(crate) end: String,
    pub(crate) late: u64,
}

/// What an answer is about.
#[derive(Clone, Default)]
pub(crate) struct Subject<'a> {
    pub(crate) window: Option<Cow<'a, Span>>,
    pub(crate) group: Option<Cow<'a, [u8]>>,
    /// The records behind it, where it is not all of them.
    pub(crate) records: Option<u64>,
}

pub(crate) struct Row<'a> {
    pub(crate) subject: Subject<'a>,
    pub(crate) answer: Answer,
}

impl Row<'_> {
    pub(super) fn into_owned(self) -> Row<'static> {
        let Subject { window, group, records } = self.subject;
        let window = window.map(|span| Cow::Owned(span.into_owned()));
        let group = group.map(|key| Cow::Owned(key.into_owned()));
        Row { subject: Subject { window, group, records }, answer: self.answer }
    }
}

pub(crate) type Visit<'a> = &'a mut dyn FnMut(Row<'_>) -> Result<()>;

pub(super) fn quantiles(values: &Distribution) -> [(&'static str, Option<Estimate>); 4] {
    [("0.5", values.p50), ("0.9", values.p90), ("0.99", values.p99), ("0.999", values.p999)]
}

/// RFC 3339, in UTC. A window may reach past the last time that has such a spelling.
fn spell(time: Timestamp) -> String {
    let nearest = if time.as_millis() < 0 { jiff::Timestamp::MIN } else { jiff::Timestamp::MAX };
    jiff::Timestamp::from_millisecond(time.as_millis()).unwrap_or(nearest).to_string()
}

/// Visits a sketch's answers, one at a time since there may be millions.
pub(crate) fn rows_of(sketch: &AnySketch, listing: Listing, visit: Visit<'_>) -> Result<()> {
    rows_about(Subject::default(), sketch, listing, visit)
}

fn rows_about(
    subject: Subject<'_>,
    sketch: &AnySketch,
    listing: Listing,
    visit: Visit<'_>,
) -> Result<()> {
    let answer = match sketch {
        AnySketch::Windows(windows) => {
            return windows
                .iter()
                .try_for_each(|window| window_rows(&subject, &window?, listing, visit));
        }
        AnySketch::Groups(groups) => {
            return groups.entries().try_for_each(|(key, items, sketch)| {
                let window = subject.window.as_deref().map(Cow::Borrowed);
                // Of groups within groups, the outer one names the row.
                let group = Some(subject.group.as_deref().unwrap_or(key).into());
                rows_about(Subject { window, group, records: Some(items) }, sketch, listing, visit)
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
    visit(Row { subject, answer })
}

pub(super) fn rows_of_window(
    window: &Window<AnySketch>,
    listing: Listing,
    visit: Visit<'_>,
) -> Result<()> {
    window_rows(&Subject::default(), window, listing, visit)
}

fn window_rows(
    outer: &Subject<'_>,
    window: &Window<AnySketch>,
    listing: Listing,
    visit: Visit<'_>,
) -> Result<()> {
    let span = Span { start: spell(window.start), end: spell(window.end), late: window.late };
    let subject = Subject {
        window: Some(Cow::Borrowed(outer.window.as_deref().unwrap_or(&span))),
        group: outer.group.as_deref().map(Cow::Borrowed),
        records: Some(window.items),
    };
    rows_about(subject, &window.sketch, listing, visit)
}
