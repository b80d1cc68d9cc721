//! One JSON object a line.

use std::fmt::Write;

use serde::Serialize;
use serde_json::{Map, Value, json};
use sketchpipe::Estimate;

use super::{
    Row,
    answer::{Answer, quantiles, spell},
    escape::{is_unsafe, parts},
};
use crate::key_rules::Compound;

/// An object that keeps its fields in the order given.
#[derive(Default, Serialize)]
pub(crate) struct Object(pub(crate) Map<String, Value>);

impl Object {
    pub(crate) fn set(&mut self, name: &str, value: impl Serialize) -> &mut Self {
        self.0.insert(name.into(), json!(value));
        self
    }

    /// A key as text. One of several fields has them joined by tabs, and also as `NAME_fields`. One
    /// that is not UTF-8 also has its bytes, as `NAME_hex`.
    pub(crate) fn set_key(&mut self, name: &str, key: &[u8], is_compound: bool) -> &mut Self {
        let parts = parts(key, is_compound);
        let joined = parts.join(&b'\t');
        self.set(name, String::from_utf8_lossy(&joined));
        if is_compound {
            self.set(
                &format!("{name}_fields"),
                parts.into_iter().map(String::from_utf8_lossy).collect::<Vec<_>>(),
            );
        }
        if str::from_utf8(&joined).is_err() {
            self.set(
                &format!("{name}_hex"),
                joined.iter().map(|byte| format!("{byte:02x}")).collect::<String>(),
            );
        }
        self
    }

    pub(crate) fn set_estimate(
        &mut self,
        name: &str,
        estimate: Estimate<impl Serialize>,
    ) -> &mut Self {
        self.set(name, estimate.value).set("lower", estimate.lower).set("upper", estimate.upper)
    }

    /// What a row is about.
    pub(crate) fn set_subject(&mut self, row: &Row, compound: Compound) -> &mut Self {
        if let Some(window) = row.window {
            self.set("start", spell(window.start))
                .set("end", spell(window.end))
                .set("late", window.late);
        }
        match &row.group {
            Some(group) => self.set_key("group", group, compound.groups),
            None => self,
        }
    }

    pub(crate) fn set_answer(&mut self, row: &Row, compound: Compound) -> &mut Self {
        match &row.answer {
            Answer::Count(count) => self.set_estimate("estimate", *count),
            Answer::Ranking(ranking) => {
                let items = ranking.items.iter().map(|item| {
                    let mut object = Self::default();
                    object
                        .set_key("key", &item.key, compound.keys)
                        .set_estimate("count", item.count);
                    object
                });
                self.set("total", ranking.total).set("saturated", ranking.saturated);
                self.set("unlisted_max", ranking.unlisted_max)
                    .set("items", items.collect::<Vec<_>>())
            }
            Answer::Distribution(values) => {
                let (mut plain, mut bounds) = (Self::default(), Self::default());
                for (share, quantile) in quantiles(values) {
                    plain.set(share, quantile.map(|quantile| quantile.value));
                    bounds.set(share, quantile.map(|quantile| [quantile.lower, quantile.upper]));
                }
                self.set("count", values.count)
                    .set("min", values.min)
                    .set("max", values.max)
                    .set("mean", values.mean);
                self.set("quantiles", plain).set("bounds", bounds)
            }
        }
    }

    /// The object as a line. JSON lets some controls stand raw, which a terminal would obey.
    pub(crate) fn line(&self) -> String {
        let mut line = String::new();
        for character in serde_json::to_string(self).unwrap_or_default().chars() {
            if is_unsafe(character) {
                _ = write!(line, "\\u{:04x}", u32::from(character))
            } else {
                line.push(character)
            }
        }
        line + "\n"
    }
}
