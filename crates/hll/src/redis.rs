//! Redis's own HyperLogLog: its strings and its count.
//!
//! ```text
//! "HYLL"  encoding  3 unused bytes  cached count: 8 bytes, whose last bit marks it stale   body
//!
//! encoding 0, dense:   16,384 registers of six bits, from the lowest bit up
//! encoding 1, sparse:  runs of registers
//!     00nnnnnn            n + 1 zeros
//!     01nnnnnn nnnnnnnn   n + 1 zeros
//!     1vvvvvnn            n + 1 times the value v + 1
//! ```

use std::f64::consts::LN_2;

use sketchpipe_core::{Error, Estimate, KeyHasher, Result, format::ensure};

use crate::{
    Hyper, HyperLogLog,
    counter::State,
    likelihood::{Histogram, bounded, moments},
    persist::{pack, unpack},
};

pub(crate) const PRECISION: u8 = 14;
const REGISTERS: usize = 1 << PRECISION;
const MAGIC: &[u8] = b"HYLL";
const HEADER_BYTES: usize = 16;

/// Redis's default for `hll-sparse-max-bytes`.
const SPARSE_MAX_BYTES: usize = 3000;

impl HyperLogLog {
    /// An empty counter that hashes and counts as Redis does, so that `PFADD`, `PFCOUNT` and
    /// `PFMERGE` agree with it. Redis sees only text: give it `"42"`, not `42`. It does not merge
    /// with counters of the default hash, which would count every shared key twice.
    ///
    /// ```
    /// use sketchpipe_core::Sketch;
    /// use sketchpipe_hll::HyperLogLog;
    ///
    /// let mut visitors = HyperLogLog::for_redis();
    /// visitors.update("ann")?;
    /// let value = visitors.to_redis()?; // For SET.
    /// assert_eq!(HyperLogLog::from_redis(&value)?, visitors); // From GET.
    /// # Ok::<(), sketchpipe_core::Error>(())
    /// ```
    pub fn for_redis() -> Self {
        Self::empty(KeyHasher::REDIS, PRECISION)
    }

    /// Reads the string that Redis holds under a HyperLogLog's key, sparse or dense.
    pub fn from_redis(value: &[u8]) -> Result<Self> {
        if !value.starts_with(MAGIC) {
            return Err(Error::NotASketch);
        }
        let (header, body) = value.split_at_checked(HEADER_BYTES).ok_or(Error::Truncated)?;
        let registers = match header[MAGIC.len()] {
            0 if body.len() > REGISTERS / 4 * 3 => {
                return Err(Error::damaged("there are bytes left over"));
            }
            0 => unpack(body),
            1 => expand_runs(body)?,
            other => return Err(Error::damaged(format_args!("there is no encoding {other}"))),
        };
        if registers.len() < REGISTERS {
            return Err(Error::Truncated);
        }
        let mut counter = Self::for_redis();
        counter.set_registers(registers)?;
        Ok(counter)
    }

    /// The string to `SET` in Redis.
    ///
    /// # Errors
    /// [`Error::Mismatch`] unless the counter has Redis's hash.
    pub fn to_redis(&self) -> Result<Vec<u8>> {
        let (KeyHasher::REDIS, State::Dense(registers)) = (self.hasher, &self.state) else {
            return Err(Error::mismatch("hash", self.hasher.name(), KeyHasher::REDIS.name()));
        };
        let (encoding, body) =
            runs(registers).map_or_else(|| (0, pack(registers)), |runs| (1, runs));
        Ok([MAGIC, &[encoding], &[0; 10], &[0x80], &body].concat())
    }
}

fn expand_runs(body: &[u8]) -> Result<Vec<u8>> {
    let mut registers = Vec::with_capacity(REGISTERS);
    let mut bytes = body.iter().map(|&byte| usize::from(byte));
    while let Some(code) = bytes.next() {
        let (value, more) = match code >> 6 {
            0 => (0, code),
            1 => (0, ((code & 63) << 8) | bytes.next().ok_or(Error::Truncated)?),
            _ => (((code >> 2) & 31) + 1, code & 3),
        };
        ensure(registers.len() + more < REGISTERS, "there are too many registers")?;
        registers.resize(registers.len() + more + 1, value as u8);
    }
    Ok(registers)
}

/// The sparse body, if Redis would keep these registers sparse.
fn runs(registers: &[u8]) -> Option<Vec<u8>> {
    let mut body = Vec::new();
    for run in registers.chunk_by(PartialEq::eq) {
        match (run[0], run.len() - 1) {
            (0, more @ ..64) => body.push(more as u8),
            (0, more) => body.extend((0x4000 | more as u16).to_be_bytes()),
            (value @ ..=32, _) => {
                body.extend(
                    run.chunks(4).map(|four| 0x80 | ((value - 1) << 2) | (four.len() as u8 - 1)),
                );
            }
            _ => return None,
        }
    }
    (HEADER_BYTES + body.len() <= SPARSE_MAX_BYTES).then_some(body)
}

/// `PFCOUNT`'s number: the improved raw estimator of arXiv:1702.01284, rounded.
pub(crate) fn estimate(histogram: &Histogram) -> Estimate {
    let registers = REGISTERS as f64;
    let count = |rank: usize| f64::from(histogram[rank]);
    if count(0) == registers {
        return Estimate::exact(0.0);
    }
    let saturated = registers * tau(1.0 - count(51) / registers);
    let middle = (1..=50).rev().fold(saturated, |sum, rank| (sum + count(rank)) / 2.0);
    let sum = middle + registers * sigma(count(0) / registers);
    let value = (registers * registers / (2.0 * LN_2) / sum).round().min(u64::MAX as f64);
    let Estimate { lower, upper, .. } =
        bounded(value, moments::<Hyper>(value, PRECISION).1, registers - count(0));
    Estimate::new(value, lower.round(), upper.round(), 0.95)
}

/// σ(x) = x + Σ x^(2^k) · 2^(k-1), for k from 1.
fn sigma(x: f64) -> f64 {
    let powers = std::iter::successors(Some(x * x), |power| Some(power * power));
    powers.zip(0..64).fold(x, |sum, (power, k)| sum + power * 2f64.powi(k))
}

/// τ(x) = (1 - x - Σ (1 - x^(2^-k))² · 2^-k) / 3, for k from 1.
fn tau(x: f64) -> f64 {
    let roots = std::iter::successors(Some(x.sqrt()), |root| Some(root.sqrt()));
    roots.zip(1..64).fold(1.0 - x, |sum, (root, k)| sum - (1.0 - root).powi(2) / 2f64.powi(k)) / 3.0
}
