//! How keys are made from records, and the labels that record it in a saved sketch.

use sketchpipe_core::format::Labels;
use sketchpipe_records::UrlRules;

const URL: &str = "url";
const KEY_FIELDS: &str = "key_fields";
const GROUP_FIELDS: &str = "group_fields";

/// What a record's key is: the whole line, a field, or several as a tuple. A name converts to it.
///
/// ```
/// use sketchpipe::{engine::{Keys, Measure}, records::UrlRules};
///
/// let pairs = Measure::distinct(Keys::fields(["client", "agent"]));
/// let pages = Measure::top(Keys::line().with_url(UrlRules::new().with_dropped_param("utm_*")));
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Keys {
    pub(crate) fields: Vec<String>,
    url: Option<UrlRules>,
}

impl Keys {
    /// The whole line.
    pub fn line() -> Self {
        Self::default()
    }

    /// These fields, or the whole line if there are none.
    pub fn fields(fields: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { fields: fields.into_iter().map(Into::into).collect(), url: None }
    }

    /// Takes each field for a URL, and compares it in its normal spelling.
    #[must_use]
    pub fn with_url(self, rules: UrlRules) -> Self {
        Self { url: Some(rules), ..self }
    }

    /// Only what differs from a plain key is written, so that a plain sketch has the bytes that the
    /// library and Python give it.
    pub(crate) fn labels(&self, group_fields: usize) -> Labels {
        let mut labels =
            Labels::from_iter(self.url.as_ref().map(|rules| (URL.into(), rules.to_label())));
        for (name, fields) in [(KEY_FIELDS, self.fields.len()), (GROUP_FIELDS, group_fields)] {
            labels.extend((fields > 1).then(|| (name.into(), fields.to_string())));
        }
        labels
    }

    /// The labels for asking a saved sketch: its own, except where these keys say otherwise.
    pub(crate) fn labels_for_asking(&self, saved: &Labels) -> Labels {
        let mut asked = saved.clone();
        asked.remove(KEY_FIELDS);
        asked.extend(self.labels(0));
        asked
    }
}

impl From<&str> for Keys {
    fn from(field: &str) -> Self {
        Self::fields([field])
    }
}

pub(crate) fn url_rules(labels: &Labels) -> Option<UrlRules> {
    labels.get(URL).map(|label| UrlRules::from_label(label))
}

/// Whether a sketch's keys and groups are of several fields. Those are tuples, which
/// [`split_key`](sketchpipe_core::split_key) takes apart.
///
/// ```
/// use sketchpipe::{engine::Compound, format::Labels};
///
/// assert!(!Compound::of(&Labels::new()).keys);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Compound {
    /// Of the keys.
    pub keys: bool,
    /// Of the groups.
    pub groups: bool,
}

impl Compound {
    /// What a saved sketch's labels say.
    pub fn of(labels: &Labels) -> Self {
        Self { keys: labels.contains_key(KEY_FIELDS), groups: labels.contains_key(GROUP_FIELDS) }
    }
}
