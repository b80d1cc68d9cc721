//! The two loops that make cache misses overlap.
//!
//! A probe of a large table waits for memory many times longer than hashing takes. Both loops
//! therefore locate and prefetch the places of many keys before they touch the first.

use std::convert::Infallible;

use crate::{BatchError, Result};

/// How many keys [`lookahead`] is ahead: enough to hide a miss behind the work on the others.
const DISTANCE: usize = 64;

/// The most keys in one [`Sieve`].
pub const LANES: usize = 256;

/// Calls `locate` on each key, and some keys later, in order, `visit` with what it returned.
/// `locate` should prefetch the part of `state` that `visit` will need.
#[inline(always)]
pub fn lookahead<S, K, P: Copy + Default>(
    state: &mut S,
    keys: &[K],
    locate: impl Fn(&S, &K) -> P,
    mut visit: impl FnMut(&mut S, usize, P),
) {
    let Ok(()) = run::<_, _, _, Infallible>(
        state,
        keys,
        locate,
        #[inline(always)]
        |state, index, place| {
            visit(state, index, place);
            Ok(())
        },
    );
}

/// [`lookahead`] that stops at the first failure of `visit`.
#[inline(always)]
pub fn try_lookahead<S, K, P: Copy + Default>(
    state: &mut S,
    keys: &[K],
    locate: impl Fn(&S, &K) -> P,
    mut visit: impl FnMut(&mut S, usize, P) -> Result<()>,
) -> Result<(), BatchError> {
    run(
        state,
        keys,
        locate,
        #[inline(always)]
        |state, index, place| visit(state, index, place).map_err(|e| BatchError::new(index, e)),
    )
}

#[inline(always)]
fn run<S, K, P: Copy + Default, E>(
    state: &mut S,
    keys: &[K],
    locate: impl Fn(&S, &K) -> P,
    mut visit: impl FnMut(&mut S, usize, P) -> Result<(), E>,
) -> Result<(), E> {
    let mut ring = [P::default(); DISTANCE];
    let (first, rest) = keys.split_at(keys.len().min(DISTANCE));
    for (slot, key) in ring.iter_mut().zip(first) {
        *slot = locate(state, key);
    }
    for (index, key) in rest.iter().enumerate() {
        let place = std::mem::replace(&mut ring[index % DISTANCE], locate(state, key));
        visit(state, index, place)?;
    }
    for index in rest.len()..keys.len() {
        visit(state, index, ring[index % DISTANCE])?;
    }
    Ok(())
}

/// A test of up to [`LANES`] keys in rounds, where a key that fails a round leaves. Most absent
/// keys then cost one miss, and no branch depends on the table's content.
#[derive(Debug)]
pub struct Sieve {
    hashes: [u64; LANES],
    places: [usize; LANES],
    lanes: [u8; LANES],
}

impl Sieve {
    /// Replaces the content of `found` by whether each key passes `test` in all `rounds`.
    /// `locate(hash, round)` prefetches a place, which `test(hash, round, place)` gets.
    #[inline(always)]
    pub fn run<K>(
        keys: &[K],
        found: &mut Vec<bool>,
        rounds: u32,
        hash: impl Fn(&K) -> u64,
        locate: impl Fn(u64, u32) -> usize,
        test: impl Fn(u64, u32, usize) -> bool,
    ) {
        found.clear();
        found.resize(keys.len(), false);
        let mut sieve = Self { hashes: [0; LANES], places: [0; LANES], lanes: [0; LANES] };
        for (keys, found) in keys.chunks(LANES).zip(found.chunks_mut(LANES)) {
            for (lane, key) in keys.iter().enumerate() {
                let hash = hash(key);
                sieve.put(lane, hash, locate(hash, 0), lane as u8);
            }
            let mut left = keys.len();
            for round in 0..rounds {
                if round > 0 {
                    for (place, &hash) in sieve.places.iter_mut().zip(&sieve.hashes).take(left) {
                        *place = locate(hash, round);
                    }
                }
                let mut passed = 0;
                for slot in 0..left.min(LANES) {
                    let (hash, place) = (sieve.hashes[slot], sieve.places[slot]);
                    sieve.hashes[passed % LANES] = hash;
                    sieve.lanes[passed % LANES] = sieve.lanes[slot];
                    passed += usize::from(test(hash, round, place));
                }
                left = passed;
            }
            for &lane in &sieve.lanes[..left] {
                found[usize::from(lane)] = true;
            }
        }
    }

    #[inline(always)]
    fn put(&mut self, slot: usize, hash: u64, place: usize, lane: u8) {
        self.hashes[slot % LANES] = hash;
        self.places[slot % LANES] = place;
        self.lanes[slot % LANES] = lane;
    }
}
