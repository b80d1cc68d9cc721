//! Making the shared filter, or agreeing with the one that is there.
//!
//! ```text
//! NAME      a hash: version, capacity, rate, seed, key_rules, shards, blocks, rounds, id, ready
//! NAME:0..  strings: the id as 32 hexadecimal digits, then the blocks of a blocked Bloom filter
//! ```
//!
//! Until `ready` is set, every worker that comes makes the shards that are missing, so the first
//! may die halfway. After that none does: a missing shard is an error.

use std::{
    collections::HashMap,
    hash::{BuildHasher, RandomState},
    str::FromStr,
};

use sketchpipe_bloom::Layout;
use sketchpipe_core::internal::{Target, check_same, collision_rate, derive, reduce};

use crate::{Error, Options, connection::Connection};

const VERSION: u64 = 1;
const ID_BYTES: usize = 32;
/// Which of a hash's derived words picks its shard: one that no layout uses.
const SHARD_WORD: u32 = 16;

/// Well under Redis's limit of 512 MB for a string, and quick to move between nodes.
const SHARD_BYTES: u64 = 128 << 20;

/// Enough shards to spread over a cluster, where the filter is large enough to be worth it.
const SPREAD: u64 = 16;
const LEAST_SHARD_KEYS: u64 = 10_000;
const MAX_SHARDS: u64 = 1 << 20;

const DESCRIBE: &str = "
if redis.call('EXISTS', KEYS[1]) == 0 then redis.call('HSET', KEYS[1], unpack(ARGV)) end
return redis.call('HGETALL', KEYS[1])";

/// Returns whether the shard is this filter's. ARGV: id, bytes, whether it may be made.
const CHECK_SHARD: &str = "
if ARGV[3] == 'make' and redis.call('EXISTS', KEYS[1]) == 0 then
  redis.call('SETRANGE', KEYS[1], ARGV[2] - 1, '\\0')
  redis.call('SETRANGE', KEYS[1], 0, ARGV[1])
end
return redis.call('GETRANGE', KEYS[1], 0, 31) == ARGV[1] and redis.call('STRLEN', KEYS[1]) == ARGV[2] + 0";

const MARK_READY: &str = "return redis.call('HSET', KEYS[1], 'ready', '1')";

/// The filter as Redis has it.
#[derive(Clone, Debug)]
pub(crate) struct Stored {
    pub(crate) name: String,
    pub(crate) id: String,
    pub(crate) shards: u64,
    /// Of each shard.
    pub(crate) layout: Layout,
}

/// The number of shards, and the layout of each.
fn size(target: Target) -> Result<(u64, Layout), Error> {
    let spread = (target.capacity / LEAST_SHARD_KEYS).clamp(1, SPREAD);
    let shards = Layout::new(target).bytes().div_ceil(SHARD_BYTES).max(spread);
    if shards > MAX_SHARDS {
        return Err(sketchpipe_core::Error::out_of_memory(Layout::new(target).bytes()).into());
    }
    // Keys do not fall evenly, and keys of one hash fall together.
    let share = target.capacity as f64 / shards as f64;
    let capacity = ((share + 4.0 * share.sqrt()).ceil() as u64).min(target.capacity);
    Ok((
        shards,
        Layout::new(Target {
            capacity,
            rate: target.rate - collision_rate(target.capacity as f64 - share),
        }),
    ))
}

impl Stored {
    pub(crate) fn shard_key(&self, shard: u64) -> String {
        format!("{}:{shard}", self.name)
    }

    pub(crate) fn shard_of(&self, hash: u64) -> u64 {
        reduce(derive(hash, SHARD_WORD), self.shards)
    }

    /// For each of a hash's blocks, its offset in the shard and its eight words of bits.
    pub(crate) fn probes(&self, hash: u64) -> impl Iterator<Item = u32> {
        (0..self.layout.rounds).flat_map(move |round| {
            let offset = (ID_BYTES + 32 * self.layout.block(hash, round)) as u32;
            [offset].into_iter().chain(Layout::mask(hash, round))
        })
    }

    pub(crate) fn shard_bytes(&self) -> u64 {
        self.layout.bytes().saturating_add(ID_BYTES as u64)
    }

    pub(crate) async fn open(connection: &Connection, options: &Options) -> Result<Self, Error> {
        let (shards, layout) = size(Target::new(options.capacity, options.rate)?)?;
        let agreed = [
            ("version", VERSION.to_string()),
            ("capacity", options.capacity.to_string()),
            ("rate", format!("{:e}", options.rate)),
            ("seed", options.seed.to_string()),
            ("key_rules", options.key_rules.clone()),
        ];
        let id = [0, 1].map(|half| format!("{:016x}", RandomState::new().hash_one(half))).concat();
        let proposed = [
            ("shards", shards.to_string()),
            ("blocks", layout.blocks.to_string()),
            ("rounds", layout.rounds.to_string()),
            ("id", id),
        ];
        let fields = agreed
            .iter()
            .chain(&proposed)
            .flat_map(|(name, value)| [name.as_bytes(), value.as_bytes()]);
        let found: HashMap<String, String> =
            connection.eval(DESCRIBE, &options.name, &fields.collect::<Vec<_>>()).await?;

        let foreign = || Error::Lost { key: options.name.clone() };
        let stored = Self::read(&options.name, &found).ok_or_else(foreign)?;
        for (name, ours) in &agreed {
            let theirs = found.get(*name).ok_or_else(foreign)?;
            check_same(&name.replace('_', " "), format!("{theirs:?}"), format!("{ours:?}"))?;
        }
        let is_ready = found.contains_key("ready");
        let bytes = stored.shard_bytes().to_string();
        for key in (0..stored.shards).map(|shard| stored.shard_key(shard)) {
            let args =
                [stored.id.as_bytes(), bytes.as_bytes(), if is_ready { b"check" } else { b"make" }];
            if !connection.eval::<bool>(CHECK_SHARD, &key, &args).await? {
                return Err(Error::Lost { key });
            }
        }
        if !is_ready {
            connection.eval::<()>(MARK_READY, &options.name, &[]).await?;
        }
        Ok(stored)
    }

    fn read(name: &str, fields: &HashMap<String, String>) -> Option<Self> {
        fn parsed<T: FromStr>(fields: &HashMap<String, String>, name: &str) -> Option<T> {
            fields.get(name)?.parse().ok()
        }
        let layout =
            Layout { blocks: parsed(fields, "blocks")?, rounds: parsed(fields, "rounds")? };
        let stored = Self {
            name: name.into(),
            id: parsed(fields, "id")?,
            shards: parsed(fields, "shards")?,
            layout,
        };
        let is_sound =
            (1..=MAX_SHARDS).contains(&stored.shards) && (1..=8).contains(&layout.rounds);
        (is_sound && (1..=4 * SHARD_BYTES).contains(&layout.bytes()) && stored.id.len() == ID_BYTES)
            .then_some(stored)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_lies_where_version_1_put_it() {
        let layout = Layout { blocks: 1000, rounds: 2 };
        let stored = Stored { name: "seen".into(), id: String::new(), shards: 16, layout };
        // Worked out from docs/format.md, for the hash of the empty key.
        let hash = 0x2d06_8005_38d3_94c2;
        assert_eq!(stored.shard_key(stored.shard_of(hash)), "seen:2");
        let probes: Vec<u32> = stored.probes(hash).collect();
        let bits = |block: &[u32]| block[1..].iter().map(|word| word.ilog2()).collect();
        let found: Vec<(u32, Vec<u32>)> =
            probes.chunks(9).map(|block| (block[0], bits(block))).collect();
        assert_eq!(
            found,
            [
                (6528, vec![29, 12, 16, 22, 6, 5, 20, 26]),
                (10656, vec![12, 20, 29, 12, 6, 21, 0, 20])
            ]
        );
    }

    #[test]
    fn shards_fit_in_a_string_and_keep_the_rate() {
        for capacity in [1, 1000, 1_000_000, 10_000_000_000] {
            let (shards, layout) = size(Target::new(capacity, 1e-6).unwrap()).unwrap();
            assert!(layout.bytes() < 140 << 20);
            assert!(layout.rate(capacity.div_ceil(shards)) <= 1e-6);
        }
    }
}
