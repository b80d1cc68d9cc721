//! Tab-separated lines, for a pipe. A window's start and a group come first on each.

use super::{
    Row,
    answer::{Answer, quantiles, spell},
    number, push_key,
};
use crate::key_rules::Compound;

pub(super) fn push_row(row: &Row, compound: Compound, output: &mut Vec<u8>) {
    let mut subject = Vec::new();
    if let Some(window) = row.window {
        subject.extend(spell(window.start).bytes().chain([b'\t']));
    }
    if let Some(group) = &row.group {
        push_key(group, compound.groups, &mut subject);
        subject.push(b'\t');
    }
    let mut push_line = |text: String, key: Option<&[u8]>| {
        output.extend(subject.iter().copied().chain(text.bytes()));
        key.into_iter().for_each(|key| push_key(key, compound.keys, output));
        output.push(b'\n');
    };
    match &row.answer {
        Answer::Count(count) => push_line(format!("{:.0}", count.value), None),
        Answer::Ranking(ranking) => {
            ranking
                .items
                .iter()
                .for_each(|item| push_line(format!("{}\t", item.count.value), Some(&item.key)));
        }
        Answer::Distribution(values) => {
            let middle = quantiles(values)
                .map(|(share, quantile)| (share, quantile.map(|quantile| quantile.value)));
            for (name, value) in [("min", values.min)]
                .into_iter()
                .chain(middle)
                .chain([("max", values.max), ("mean", values.mean)])
            {
                value
                    .into_iter()
                    .for_each(|value| push_line(format!("{name}\t{}", number(value)), None));
            }
        }
    }
}
