//! How keys are made from records, and the labels that record it in a saved sketch.

use sketchpipe::{format::Labels, records::UrlRules};

use crate::args::KeyArgs;

const URL: &str = "url";
const KEY_FIELDS: &str = "key_fields";
const GROUP_FIELDS: &str = "group_fields";

/// Only what differs from a plain key is written, so that a plain sketch has the bytes that the
/// library and Python give it.
pub(crate) fn labels(keys: &KeyArgs, group_fields: usize) -> Labels {
    let mut labels = Labels::new();
    if keys.url {
        let mut dropped: Vec<String> =
            keys.drop_param.iter().map(|name| format!("drop-param={name}")).collect();
        dropped.sort();
        dropped.dedup();
        let switches = [
            (true, "normalize"),
            (keys.keep_fragment, "keep-fragment"),
            (keys.sort_query, "sort-query"),
        ];
        let rules =
            switches.into_iter().filter(|(is_on, _)| *is_on).map(|(_, name)| name.to_owned());
        labels.insert(URL.into(), rules.chain(dropped).collect::<Vec<_>>().join("&"));
    }
    for (name, fields) in [(KEY_FIELDS, keys.key.len()), (GROUP_FIELDS, group_fields)] {
        labels.extend((fields > 1).then(|| (name.into(), fields.to_string())));
    }
    labels
}

/// The labels for asking a saved sketch: its own, except where the call says otherwise.
pub(crate) fn labels_for_asking(keys: &KeyArgs, saved: &Labels) -> Labels {
    let mut asked = saved.clone();
    asked.remove(KEY_FIELDS);
    asked.extend(labels(keys, 0));
    asked
}

pub(crate) fn url_rules(labels: &Labels) -> Option<UrlRules> {
    let add = |rules: UrlRules, rule: &str| match (rule, rule.strip_prefix("drop-param=")) {
        ("keep-fragment", _) => rules.with_fragment(),
        ("sort-query", _) => rules.with_sorted_query(),
        (_, Some(name)) => rules.with_dropped_param(name),
        _ => rules,
    };
    Some(labels.get(URL)?.split('&').fold(UrlRules::new(), add))
}

/// Whether keys and groups are of several fields.
#[derive(Clone, Copy)]
pub(crate) struct Compound {
    pub(crate) keys: bool,
    pub(crate) groups: bool,
}

impl Compound {
    pub(crate) fn of(labels: &Labels) -> Self {
        Self { keys: labels.contains_key(KEY_FIELDS), groups: labels.contains_key(GROUP_FIELDS) }
    }
}
