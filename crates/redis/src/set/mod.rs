//! The shared fingerprint set: see [`RedisSet`].

mod layout;
mod setup;

use std::{
    collections::{BTreeSet, HashMap},
    fmt,
    sync::Arc,
};

use futures::{Stream, StreamExt, stream::FuturesOrdered};
use redis::Value;
use sketchpipe_core::{Estimate, Key, KeyHasher, Prehashed, internal::Z_95};

pub(crate) use self::setup::is_description;
use self::{layout::SENTINEL, setup::Stored};
use crate::{
    Error, Options, Unanswered,
    connection::{Connection, PIPELINE, Repeat},
    stream::{hashes, new_items},
};

/// The most keys after one check that the set is still the same.
const ROUND: usize = 8192;
/// How many pipelines are under way. The server works on those while the next is made.
const PIPELINES: usize = 3;
/// The sets whose sizes stand for all.
const SAMPLED_SETS: u64 = 256;

/// A set of fingerprints in Redis, which needs no module and no script. Clones share the connection.
///
/// ```text
/// key ─► hash ─► one of many small sets, and a member of 32 bits ─► SADD NAME:set member
/// ```
///
/// `SADD` says atomically whether the member was new, so of all the workers that offer a new key, exactly one
/// is told so. Redis packs a small set of integers, and a key takes under five bytes there. At its capacity the
/// false-positive rate is about 1e-7. Under a rate of 6e-9 members have 64 bits. Past its capacity the rate
/// grows in proportion, and Redis unpacks the sets, which takes ten times the memory.
///
/// Failures are as for [`RedisBloom`](crate::RedisBloom): none is turned into an answer.
///
/// ```no_run
/// use sketchpipe_redis::{Error, Options, RedisSet};
///
/// # async fn crawl() -> Result<(), Error> {
/// let seen = RedisSet::connect("redis://localhost", Options::new("seen", 100_000_000, 1e-6)).await?;
/// if seen.insert_if_absent("https://example.com/").await? { /* crawl it */ }
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct RedisSet {
    connection: Arc<Connection>,
    hasher: KeyHasher,
    stored: Arc<Stored>,
}

impl RedisSet {
    /// Connects to a server, or to a cluster through any of its nodes, and makes the set unless it is there.
    /// It needs a tokio runtime with I/O and time.
    ///
    /// # Errors
    /// If the stored filter is of the other kind or has other parameters. If the server has no room for a new
    /// one, nothing of it is left there.
    pub async fn connect(url: &str, options: Options) -> Result<Self, Error> {
        let connection = Connection::open(url, &options).await?;
        let stored = Stored::open(&connection, &options).await?.into();
        Ok(Self { connection: connection.into(), hasher: KeyHasher::new(options.seed), stored })
    }

    /// How the set hashes keys.
    pub fn hasher(&self) -> KeyHasher {
        self.hasher
    }

    /// `false` if the key is certainly absent, `true` if it is probably present.
    pub async fn contains<K: Key>(&self, key: K) -> Result<bool, Error> {
        let (set, member) = self.stored.layout.place(self.hasher.hash(key));
        self.stored.check(&self.connection).await?;
        let mut request = self.stored.request("SMISMEMBER", set, &[SENTINEL, member]);
        match self.connection.call(&request.key, &mut request.command).await? {
            (true, is_present) => Ok(is_present),
            _ => Err(Error::Lost { key: request.key }),
        }
    }

    /// Adds the key unless the set already claims it. Returns whether it was new.
    pub async fn insert_if_absent<K: Key>(&self, key: K) -> Result<bool, Error> {
        let mut new = Vec::new();
        self.insert_hashes(hashes(self.hasher, &[key]), &mut new).await?;
        Ok(new == [Some(true)])
    }

    /// Replaces the content of `new` by whether each key was new, in order. After an error it still has the
    /// answers that were given, and `None` for the other keys. A few thousand keys make a good batch.
    pub async fn insert_if_absent_batch<K: Key>(
        &self,
        keys: &[K],
        new: &mut Vec<Option<bool>>,
    ) -> Result<(), Error> {
        self.insert_hashes(hashes(self.hasher, keys), new).await
    }

    /// How many keys it holds, with 95% bounds, from the sizes of 256 of its sets.
    pub async fn estimated_len(&self) -> Result<Estimate, Error> {
        let (stored, sampled) = (&self.stored, self.stored.layout.sets.min(SAMPLED_SETS));
        let sizes = stored.on_sets(&self.connection, "SCARD", 0..sampled, &[]).await?;
        if let Some((set, _)) = (0..).zip(&sizes).find(|&(_, &size)| size == 0) {
            return Err(Error::Lost { key: stored.key(set) });
        }
        let (count, share) = (
            sizes.iter().map(|size| (size - 1) as f64).sum::<f64>(),
            sampled as f64 / stored.layout.sets as f64,
        );
        let (value, margin) =
            (count / share, Z_95 * ((count + 4.0) * (1.0 - share)).sqrt() / share);
        Ok(Estimate::new(value, (value - margin).max(count), value + margin, 0.95))
    }

    /// About the chance, as the set stands now, that it claims a key it never saw.
    pub async fn false_positive_rate(&self) -> Result<f64, Error> {
        Ok(self.stored.layout.rate(self.estimated_len().await?.value))
    }

    /// The items of a stream that are new to all the workers, as [`RedisBloom::dedup`](crate::RedisBloom::dedup)
    /// gives them.
    pub fn dedup<St: Stream<Item: Key>>(
        &self,
        items: St,
    ) -> impl Stream<Item = Result<St::Item, Unanswered<St::Item>>> + Unpin + use<St> {
        let set = self.clone();
        new_items(items, self.hasher, move |hashes| {
            let (set, mut new) = (set.clone(), Vec::new());
            async move {
                let outcome = set.insert_hashes(hashes, &mut new).await;
                (new, outcome)
            }
        })
    }

    async fn insert_hashes(
        &self,
        hashes: Vec<Prehashed>,
        new: &mut Vec<Option<bool>>,
    ) -> Result<(), Error> {
        new.clear();
        new.resize(hashes.len(), None);
        for (hashes, new) in hashes.chunks(ROUND).zip(new.chunks_mut(ROUND)) {
            self.stored.check(&self.connection).await?;
            self.insert_round(hashes, new).await?;
        }
        Ok(())
    }

    async fn insert_round(
        &self,
        hashes: &[Prehashed],
        new: &mut [Option<bool>],
    ) -> Result<(), Error> {
        // Requests may overtake each other, so a key is sent once, and its first copy gets the answer.
        let (mut number_of, mut places) = (
            HashMap::with_capacity_and_hasher(hashes.len(), ahash::RandomState::new()),
            Vec::new(),
        );
        let number = |&Prehashed(hash): &Prehashed| {
            let (place, next) = (self.stored.layout.place(hash), places.len());
            let number = *number_of.entry(place).or_insert(next);
            places.extend((number == next).then_some(place));
            (number, number == next)
        };
        let numbers: Vec<_> = hashes.iter().map(number).collect();
        let (replies, mut outcome) = self.add_all(&places).await;

        // Where the sentinel was new too, the request has made a set that was gone, and that set knows nothing.
        let remade =
            places.iter().zip(&replies).filter(|(_, reply)| **reply == Some(Value::Int(2)));
        let remade: BTreeSet<u64> = remade.map(|(&(set, _), _)| set).collect();
        for (&(number, is_first), new) in numbers.iter().zip(new) {
            let (set, _) = places[number];
            match replies.get(number) {
                Some(Some(Value::Int(added @ (0 | 1)))) if !remade.contains(&set) => {
                    *new = Some(is_first && *added == 1)
                }
                _ if outcome.is_ok() => outcome = Err(Error::Lost { key: self.stored.key(set) }),
                _ => {}
            }
        }
        // So that the other workers learn it too. The loss is the error, whether or not this succeeds.
        let deletions: Vec<_> =
            remade.iter().map(|&set| self.stored.request("DEL", set, &[])).collect();
        let _ = self.connection.run_all(&deletions, Repeat::Harmless).await;
        outcome
    }

    /// Gives the replies in order. After a failure it starts no more pipelines, so there may be fewer.
    async fn add_all(&self, places: &[(u64, i64)]) -> (Vec<Option<Value>>, Result<(), Error>) {
        let (mut replies, mut outcome) = (Vec::with_capacity(places.len()), Ok(()));
        let (mut unsent, mut under_way) = (places.chunks(PIPELINE), FuturesOrdered::new());
        loop {
            while under_way.len() < PIPELINES
                && outcome.is_ok()
                && let Some(places) = unsent.next()
            {
                under_way.push_back(self.add(places));
            }
            let Some((more, result)) = under_way.next().await else { return (replies, outcome) };
            replies.extend(more);
            result.unwrap_or_else(|error| error.note_in(&mut outcome));
        }
    }

    async fn add(&self, places: &[(u64, i64)]) -> (Vec<Option<Value>>, Result<(), Error>) {
        let requests: Vec<_> = places
            .iter()
            .map(|&(set, member)| self.stored.request("SADD", set, &[SENTINEL, member]))
            .collect();
        self.connection.run_all(&requests, Repeat::Misleading).await
    }
}

impl fmt::Debug for RedisSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RedisSet")
            .field("address", &self.connection.address())
            .field("name", &self.stored.name)
            .finish_non_exhaustive()
    }
}
