//! Making the shared set, or agreeing with the one that is there.
//!
//! ```text
//! NAME      a string, in lines of name=value: kind, version, capacity, rate, seed, key_rules, sets,
//!           member_bits, id, and at last the line `ready`
//! NAME:0..  sets of integers, each with the sentinel
//! ```
//!
//! Until it is ready, every worker that comes makes the sets that are missing, so the first may die halfway.
//! After that none does: a missing set is an error. A worker that is refused halfway takes back what was made,
//! the description first.

use std::{collections::HashMap, ops::Range};

use redis::{Cmd, Value, cmd};
use sketchpipe_core::internal::{ByteSize, Target};

use super::layout::{Layout, SENTINEL, USUAL_ENTRIES};
use crate::{
    Error, Options,
    connection::{Connection, Repeat::Harmless, Request},
    options::new_id,
};

const KIND: &str = "kind=set\n";
const READY: &str = "ready\n";
/// The sets that one round of requests is about.
const ROUND: u64 = 8192;

/// The set as Redis has it.
#[derive(Debug)]
pub(super) struct Stored {
    pub(super) name: String,
    pub(super) layout: Layout,
    /// What NAME holds, less its last line once it is ready.
    description: String,
}

/// Whether a string under a filter's name describes a set.
pub(crate) fn is_description(text: &[u8]) -> bool {
    text.starts_with(KIND.as_bytes())
}

impl Stored {
    pub(super) async fn open(connection: &Connection, options: &Options) -> Result<Self, Error> {
        let (name, target) = (&options.name, Target::new(options.capacity, options.rate)?);
        let found = match description(connection, name).await {
            Ok(Some(found)) => found,
            Ok(None) => Self::propose(connection, options, target).await?,
            Err(error) => return Err(other_kind(connection, name, error).await),
        };
        let unready = found.strip_suffix(READY).unwrap_or(&found);
        let stored = Self::read(unready, options)?;
        if unready == found
            && let Err(error) = stored.make(connection).await
        {
            let is_gone = stored.withdraw(connection).await.unwrap_or(false);
            return Err(error.of_making(stored.layout.bytes(options.capacity), is_gone));
        }
        Ok(stored)
    }

    /// Describes a new set unless another worker has meanwhile, and gives the description that holds.
    async fn propose(
        connection: &Connection,
        options: &Options,
        target: Target,
    ) -> Result<String, Error> {
        let (name, layout) =
            (&options.name, Layout::new(target, packed_entries(connection, &options.name).await)?);
        check_memory(connection, name, layout.bytes(options.capacity)).await?;
        let own = [
            ("sets", layout.sets.to_string()),
            ("member_bits", layout.member_bits.to_string()),
            ("id", new_id()),
        ];
        let lines = options
            .terms()
            .into_iter()
            .chain(own)
            .map(|(name, value)| format!("{name}={}\n", value.escape_default()));
        let proposed = Self {
            name: name.clone(),
            layout,
            description: KIND.to_owned() + &lines.collect::<String>(),
        };
        // The sets of an earlier filter would make their keys count as seen.
        let taken = proposed.first_that(connection, true).await?;
        if taken.is_none() {
            connection
                .call::<()>(name, cmd("SET").arg(name).arg(&proposed.description).arg("NX"))
                .await?;
        }
        description(connection, name).await?.ok_or_else(|| match taken {
            Some(key) => connection.refusal(format_args!(
                "cannot make a filter: the key {key:?} exists, and is not part of one"
            )),
            None => Error::Lost { key: name.clone() },
        })
    }

    fn read(description: &str, options: &Options) -> Result<Self, Error> {
        let foreign = || Error::Lost { key: options.name.clone() };
        let lines = description.strip_prefix(KIND).ok_or_else(foreign)?.lines();
        let fields: HashMap<&str, &str> = lines.filter_map(|line| line.split_once('=')).collect();
        options.check_terms(
            |name| fields.get(name).copied(),
            |value| value.escape_default().to_string(),
        )?;
        let layout = || {
            Some(Layout {
                sets: fields.get("sets")?.parse().ok()?,
                member_bits: fields.get("member_bits")?.parse().ok()?,
            })
        };
        let layout = layout().filter(|layout| layout.is_sound()).ok_or_else(foreign)?;
        Ok(Self { name: options.name.clone(), layout, description: description.into() })
    }

    pub(super) fn key(&self, set: u64) -> String {
        [&self.name, ":", itoa::Buffer::new().format(set)].concat()
    }

    /// A command on one of the sets, with integers for arguments.
    pub(super) fn request(&self, verb: &str, set: u64, members: &[i64]) -> Request {
        let key = self.key(set);
        let mut command = Cmd::with_capacity(2 + members.len(), 64 + key.len());
        command.arg(verb).arg(&key).arg(members);
        Request { key, command }
    }

    pub(super) async fn on_sets(
        &self,
        connection: &Connection,
        verb: &str,
        sets: Range<u64>,
        members: &[i64],
    ) -> Result<Vec<i64>, Error> {
        let requests: Vec<_> = sets.map(|set| self.request(verb, set, members)).collect();
        let (replies, outcome) = connection.run_all(&requests, Harmless).await;
        let count = |(reply, Request { key, .. })| {
            if let Some(Value::Int(count)) = reply { Ok(count) } else { Err(Error::Lost { key }) }
        };
        outcome.and_then(|()| replies.into_iter().zip(requests).map(count).collect())
    }

    fn rounds(&self) -> impl Iterator<Item = Range<u64>> + use<> {
        let sets = self.layout.sets;
        (0..sets).step_by(ROUND as usize).map(move |first| first..sets.min(first + ROUND))
    }

    /// Fails unless the name still stands for this set, and not for a new one in its place.
    pub(super) async fn check(&self, connection: &Connection) -> Result<(), Error> {
        let found = description(connection, &self.name).await?;
        let is_ours = found.is_some_and(|found| found.starts_with(&self.description));
        is_ours.then_some(()).ok_or_else(|| Error::Lost { key: self.name.clone() })
    }

    /// The key of the first set that exists, or of the first that does not.
    async fn first_that(
        &self,
        connection: &Connection,
        exists: bool,
    ) -> Result<Option<String>, Error> {
        for sets in self.rounds() {
            let counts = self.on_sets(connection, "EXISTS", sets.clone(), &[]).await?;
            if let Some((set, _)) = sets.zip(counts).find(|&(_, count)| (count > 0) == exists) {
                return Ok(Some(self.key(set)));
            }
        }
        Ok(None)
    }

    async fn make(&self, connection: &Connection) -> Result<(), Error> {
        for sets in self.rounds() {
            self.on_sets(connection, "SADD", sets, &[SENTINEL]).await?;
        }
        // A server that is short of memory may have evicted the first sets for the last.
        if let Some(key) = self.first_that(connection, false).await? {
            return Err(Error::Lost { key });
        }
        self.check(connection).await?;
        let ready = self.description.clone() + READY;
        connection.call(&self.name, cmd("SET").arg(&self.name).arg(ready).arg("XX")).await
    }

    /// Returns whether nothing of the set is left. One that has become ready, or another in its place, stays.
    async fn withdraw(&self, connection: &Connection) -> Result<bool, Error> {
        if description(connection, &self.name).await?.is_some_and(|found| found != self.description)
        {
            return Ok(false);
        }
        connection.call::<()>(&self.name, cmd("DEL").arg(&self.name)).await?;
        for sets in self.rounds() {
            self.on_sets(connection, "DEL", sets, &[]).await?;
        }
        Ok(true)
    }
}

async fn description(connection: &Connection, name: &str) -> Result<Option<String>, Error> {
    connection.call(name, cmd("GET").arg(name)).await
}

/// The error for a name that holds no string: a Bloom filter has a hash there.
async fn other_kind(connection: &Connection, name: &str, error: Error) -> Error {
    if !matches!(error, Error::Lost { .. }) {
        return error;
    }
    match connection.call::<Vec<String>>(name, cmd("HGETALL").arg(name)).await {
        Ok(fields) if fields.iter().any(|field| field == "rounds") => {
            Error::OtherKind { kind: "blocked-bloom" }
        }
        _ => error,
    }
}

/// The server's `set-max-intset-entries`, or its default where `CONFIG` is denied.
async fn packed_entries(connection: &Connection, name: &str) -> u64 {
    let settings: Result<HashMap<String, u64>, _> =
        connection.call(name, cmd("CONFIG").arg("GET").arg("set-max-intset-entries")).await;
    settings.ok().and_then(|settings| settings.into_values().next()).unwrap_or(USUAL_ENTRIES)
}

/// A set starts small, so one that can never be full is refused now, where `INFO` is allowed.
async fn check_memory(connection: &Connection, name: &str, bytes: u64) -> Result<(), Error> {
    let info: String = connection.call(name, &mut cmd("INFO")).await.unwrap_or_default();
    let number =
        |field: &str| info.lines().find_map(|line| line.strip_prefix(field)?.parse::<u64>().ok());
    match (number("maxmemory:"), number("cluster_enabled:")) {
        (Some(limit @ 1..), Some(0)) if bytes > limit => Err(connection
            .refusal(format_args!("OOM maxmemory is {}", ByteSize(limit)))
            .of_making(bytes, true)),
        _ => Ok(()),
    }
}
