//! A sketch, and the fields that feed it.

use sketchpipe_any::{AnySketch, AnyTuple};
use sketchpipe_core::{
    Error, KeyHasher, Sketch,
    format::{Labels, Persist},
};

use crate::{KeyType, Keys, Kind, Listing, Result, Spec, error::refuse_any};

const FIELD_LABEL: &str = "measure";

/// What a [`Query`](crate::Query) counts: a sketch, and the fields that feed it.
///
/// ```
/// use sketchpipe::{HyperLogLog, engine::{Listing, Measure}};
///
/// let visitors = Measure::distinct("client");
/// let traffic = Measure::top("client").with_weight("bytes").with_listing(Listing::Above(0.01));
/// let for_redis = Measure::like(HyperLogLog::for_redis(), "client");
/// ```
#[derive(Clone, Debug)]
pub struct Measure {
    pub(crate) shape: Shape,
    /// For quantiles, the field of the value.
    pub(crate) keys: Keys,
    pub(crate) weight: Option<String>,
    pub(crate) listing: Listing,
}

#[derive(Clone, Debug)]
pub(crate) enum Shape {
    Spec(Spec),
    Like(AnySketch),
    All(Vec<Measure>),
}

impl Measure {
    /// A sketch as `spec` says, of these keys. For quantiles they name the field of the value.
    pub fn new(spec: Spec, keys: impl Into<Keys>) -> Self {
        Self { shape: Shape::Spec(spec), keys: keys.into(), weight: None, listing: Listing::Own }
    }

    /// [`new`](Self::new) for an empty sketch like `template`, which holds no other sketches.
    pub fn like(template: impl Into<AnySketch>, keys: impl Into<Keys>) -> Self {
        Self { shape: Shape::Like(template.into()), ..Self::distinct(keys) }
    }

    /// The number of different keys.
    pub fn distinct(keys: impl Into<Keys>) -> Self {
        Self::new(Spec::new(Kind::UltraLogLog), keys)
    }

    /// The ten heaviest keys.
    pub fn top(keys: impl Into<Keys>) -> Self {
        Self::new(Spec::new(Kind::Top), keys)
    }

    /// The percentiles of a field.
    pub fn quantiles(value: impl Into<Keys>) -> Self {
        Self::new(Spec::new(Kind::Quantiles), value)
    }

    /// Several in one pass, each of one field and without a weight. A record that lacks one's field still
    /// counts in the others. Their sketch is an [`AnyTuple`], and each has [answers](crate::Answer::measure) of
    /// its own.
    pub fn all(measures: impl IntoIterator<Item = Self>) -> Self {
        Self {
            shape: Shape::All(measures.into_iter().collect()),
            ..Self::distinct(Keys::line().with_type(KeyType::Text))
        }
    }

    /// The fields of the measures of a sketch that [`all`](Self::all) has made, from its labels.
    pub fn fields_in(labels: &Labels) -> Vec<String> {
        (1..).map_while(|number| labels.get(&format!("{FIELD_LABEL} {number}")).cloned()).collect()
    }

    /// For a ranking or a Count-Min sketch: adds up this field, instead of counting records.
    #[must_use]
    pub fn with_weight(self, field: impl Into<String>) -> Self {
        Self { weight: Some(field.into()), ..self }
    }

    /// Sets which keys of a ranking its answers list.
    #[must_use]
    pub fn with_listing(self, listing: Listing) -> Self {
        Self { listing, ..self }
    }

    pub(crate) fn members(&self) -> &[Self] {
        if let Shape::All(members) = &self.shape { members } else { &[] }
    }

    /// What its field is called in answers.
    pub(crate) fn field(&self) -> String {
        self.keys.fields.join(",")
    }

    /// Several measures are labelled with their fields, since two of one kind could be swapped unnoticed.
    pub(crate) fn labels(&self, group_fields: usize) -> Labels {
        let fields = (1..)
            .zip(self.members())
            .map(|(number, member)| (format!("{FIELD_LABEL} {number}"), member.field()));
        self.keys.labels(group_fields).into_iter().chain(fields).collect()
    }

    fn check_members(&self, members: &[Self]) -> Result<()> {
        let is_plain = |member: &Self| {
            member.members().is_empty()
                && member.unsized_filter().is_none()
                && member.weight.is_none()
                && member.keys == Keys::fields([member.field()])
        };
        let name = |member: &Self| (member.kind(), member.field());
        let is_repeated = |(at, member): (usize, &Self)| {
            members[..at].iter().any(|other| name(other) == name(member))
        };
        refuse_any([
            (members.is_empty(), "there is no measure"),
            (
                !members.iter().all(is_plain) || self.weight.is_some(),
                "each of several measures has one field and a size, and no weight, key type or URL rules",
            ),
            (members.iter().enumerate().any(is_repeated), "a measure is given twice"),
        ])?;
        members.iter().try_for_each(Self::check)
    }

    pub(crate) fn kind(&self) -> Option<Kind> {
        match &self.shape {
            Shape::Spec(spec) => Some(spec.kind),
            Shape::Like(template) => Kind::named(&template.kind()),
            Shape::All(_) => None,
        }
    }

    pub(crate) fn error(&self) -> Option<f64> {
        if let Shape::Spec(spec) = self.shape { spec.error } else { None }
    }

    /// The spec of a fixed filter that must be sized to the input.
    pub(crate) fn unsized_filter(&self) -> Option<Spec> {
        let Shape::Spec(spec) = self.shape else { return None };
        (spec.kind.is_fixed_filter() && spec.capacity.is_none()).then_some(spec)
    }

    pub(crate) fn check(&self) -> Result<()> {
        if let Listing::Above(share) = self.listing {
            sketchpipe_core::internal::check_fraction("share", share)?;
        }
        if let Shape::All(members) = &self.shape {
            return self.check_members(members);
        }
        let (kind, are_integers) = (self.kind(), self.keys.key_type == Some(KeyType::Integer));
        let is_for_redis = matches!(&self.shape, Shape::Like(template) if template.header().hasher == Some(KeyHasher::REDIS));
        refuse_any([
            (
                kind.is_none(),
                "a measure's sketch must hold no others; groups and windows are the query's",
            ),
            (
                self.weight.is_some() && !matches!(kind, Some(Kind::Top | Kind::CountMin)),
                "a weight is for count-min and top",
            ),
            (
                kind == Some(Kind::Quantiles) && self.keys.fields.len() > 1,
                "quantiles are of one field",
            ),
            (
                self.keys.key_type.is_some() && kind == Some(Kind::Quantiles),
                "quantiles have no keys, and so no key type",
            ),
            (are_integers && is_for_redis, "Redis hashes every key as text"),
        ])
    }

    pub(crate) fn make(&self, limit: u64) -> sketchpipe_core::Result<AnySketch> {
        match &self.shape {
            Shape::Spec(spec) => spec.make(limit),
            Shape::Like(template) => template.empty_like(),
            Shape::All(members) => {
                let made: sketchpipe_core::Result<Vec<_>> =
                    members.iter().map(|member| member.make(limit)).collect();
                AnyTuple::new(made?).map(Into::into)
            }
        }
    }

    /// Refuses a saved sketch that does another job.
    pub(crate) fn check_saved(&self, saved: &AnySketch) -> sketchpipe_core::Result<()> {
        match &self.shape {
            Shape::Spec(spec) => spec.check(saved),
            Shape::All(members) => match saved {
                AnySketch::Tuple(tuple) if tuple.members().len() == members.len() => members
                    .iter()
                    .zip(tuple.members())
                    .try_for_each(|(member, saved)| member.check_saved(saved)),
                _ => Err(Error::mismatch(
                    "kind",
                    saved.kind(),
                    format_args!("tuple of {}", members.len()),
                )),
            },
            Shape::Like(template) => {
                // Counters of two precisions merge, but one cannot go on as the other.
                let [theirs, ours] =
                    [saved, template].map(|sketch| sketch.header().parameters.get("precision"));
                if let Some((theirs, ours)) = theirs.zip(ours) {
                    sketchpipe_core::internal::check_same("precision", theirs, ours)?;
                }
                saved.empty_like()?.merge(&template.empty_like()?)
            }
        }
    }
}
