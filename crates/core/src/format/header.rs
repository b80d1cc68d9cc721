//! What a section says about itself before its tables.

use std::{borrow::Cow, collections::BTreeMap};

use serde::{Deserialize, Serialize};

use super::Parameters;
use crate::{Error, KeyHasher, Result};

/// Free-form notes in a file, by name. See [`Labeled`](crate::Labeled).
///
/// ```
/// let labels = sketchpipe_core::format::Labels::from([("keys".into(), "lower-cased".into())]);
/// assert_eq!(labels["keys"], "lower-cased");
/// ```
pub type Labels = BTreeMap<String, String>;

/// The description of a saved sketch.
///
/// ```
/// use sketchpipe_core::{KeyHasher, format::{Header, Parameters}};
///
/// let parameters = Parameters::new().with("slots", 64u64);
/// let header = Header::new("example.sample", Some(KeyHasher::new(7)), parameters);
/// assert_eq!(header.expect_xxh3()?.seed(), 7);
/// assert!(header.expect_kind("hll").is_err());
/// # Ok::<(), sketchpipe_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Header {
    /// The kind of sketch, such as `hll`.
    pub kind: Cow<'static, str>,
    /// How it hashes keys, if it does.
    pub hasher: Option<KeyHasher>,
    /// Its shape and its counts.
    pub parameters: Parameters,
    /// Notes that the sketch itself does not read.
    pub labels: Labels,
}

impl Header {
    /// A header with no labels.
    pub fn new(kind: &'static str, hasher: Option<KeyHasher>, parameters: Parameters) -> Self {
        Self { kind: kind.into(), hasher, parameters, labels: Labels::new() }
    }

    /// An [`Error::WrongKind`] unless the header is of this kind.
    pub fn expect_kind(&self, kind: &str) -> Result<()> {
        if self.kind == kind { Ok(()) } else { Err(Error::wrong_kind(kind, &self.kind)) }
    }

    /// The hasher, or an [`Error::Damaged`] unless it is XXH3.
    pub fn expect_xxh3(&self) -> Result<KeyHasher> {
        let hasher = self.hasher.filter(|&hasher| hasher == KeyHasher::new(hasher.seed()));
        hasher.ok_or_else(|| Error::damaged("this kind of sketch hashes with xxh3-64"))
    }
}

/// A header as the file has it.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredHeader {
    kind: Cow<'static, str>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    hash: Option<Cow<'static, str>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    seed: Option<u64>,
    parameters: Parameters,
    #[serde(default, skip_serializing_if = "Labels::is_empty")]
    labels: Labels,
}

impl From<Header> for StoredHeader {
    fn from(Header { kind, hasher, parameters, labels }: Header) -> Self {
        let hash = hasher.map(|hasher| hasher.name().into());
        Self { kind, hash, seed: hasher.map(KeyHasher::seed), parameters, labels }
    }
}

impl TryFrom<StoredHeader> for Header {
    type Error = Error;

    fn try_from(stored: StoredHeader) -> Result<Self> {
        let StoredHeader { kind, hash, seed, parameters, labels } = stored;
        let hasher =
            hash.as_deref().zip(seed).and_then(|(name, seed)| KeyHasher::named(name, seed));
        let is_known = hasher.is_some() || (hash.is_none() && seed.is_none());
        super::ensure(is_known, "the hash or its seed is unknown")?;
        Ok(Self { kind, hasher, parameters, labels })
    }
}
