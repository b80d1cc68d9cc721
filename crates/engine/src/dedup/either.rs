//! A filter in Redis, of whichever kind is there.

use sketchpipe_core::{KeyHasher, Prehashed};
use sketchpipe_redis::{Error, Options, RedisBloom, RedisSet};

use crate::Kind;

pub(super) enum SharedFilter {
    Bloom(RedisBloom),
    Set(RedisSet),
}

impl SharedFilter {
    /// `makes_set` says which kind to make if there is none.
    pub(super) async fn connect(
        url: &str,
        options: Options,
        makes_set: bool,
    ) -> Result<Self, Error> {
        let connect = async |is_set: bool| match is_set {
            true => RedisSet::connect(url, options.clone()).await.map(Self::Set),
            false => RedisBloom::connect(url, options.clone()).await.map(Self::Bloom),
        };
        match connect(makes_set).await {
            Err(Error::OtherKind { .. }) => connect(!makes_set).await,
            outcome => outcome,
        }
    }

    pub(super) fn kind(&self) -> Kind {
        if let Self::Set(_) = self { Kind::Set } else { Kind::BlockedBloom }
    }

    /// A lost reply leaves a whole request in doubt, and Redis serves nobody else while a Bloom filter's script
    /// runs. A set has no script, and leaves the server idle between requests, so it takes a usual chunk in one.
    pub(super) fn request_keys(&self) -> usize {
        if let Self::Set(_) = self { 8192 } else { 4096 }
    }

    pub(super) fn hasher(&self) -> KeyHasher {
        match self {
            Self::Bloom(filter) => filter.hasher(),
            Self::Set(set) => set.hasher(),
        }
    }

    pub(super) async fn insert_if_absent_batch(
        &self,
        keys: &[Prehashed],
        new: &mut Vec<Option<bool>>,
    ) -> Result<(), Error> {
        match self {
            Self::Bloom(filter) => filter.insert_if_absent_batch(keys, new).await,
            Self::Set(set) => set.insert_if_absent_batch(keys, new).await,
        }
    }

    pub(super) async fn false_positive_rate(&self) -> Result<f64, Error> {
        match self {
            Self::Bloom(filter) => filter.false_positive_rate().await,
            Self::Set(set) => set.false_positive_rate().await,
        }
    }
}
