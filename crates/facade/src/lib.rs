//! Answers about a stream too large to keep: *have I seen this, how many different ones, which ones
//! most often?* Each comes in small memory, with an error that is stated and true, from state that
//! can be saved, shipped and merged.
//!
//! | Question | Sketch |
//! |---|---|
//! | Have I seen this? | [`FingerprintSet`], [`ScalableBloom`]; with a known size [`BlockedBloom`], [`BloomFilter`] or [`ConcurrentBloom`]; with removal [`CuckooFilter`] or [`CountingBloom`]; for a time [`Expiring`] |
//! | How many different ones? | [`UltraLogLog`], [`HyperLogLog`] |
//! | How many do two sets share? | [`ThetaSketch`]; exactly, [`FingerprintSet`] |
//! | The same, with sketches from Spark or another user of Apache DataSketches | [`ThetaSketch`], [`DataSketchesHll`] |
//! | Which ones most often? How often? | [`TopK`], [`CountMin`] |
//! | What is the 99th percentile? | [`Quantiles`] |
//! | Any of these, by key or over time? | [`Groups`], [`Windows`]; for the last few minutes [`Rolling`] |
//! | From many threads, or with the offsets of its items? | [`Shared`], [`Checkpoint`] |
//!
//! All of them implement [`Sketch`].
//!
//! ```
//! # #[cfg(feature = "stream")]
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> sketchpipe::Result<()> {
//! use std::time::Duration;
//!
//! use futures::{StreamExt, stream};
//! use sketchpipe::prelude::*;
//!
//! let mut seen = ScalableBloom::new(1e-6)?;
//! if seen.insert_if_absent("https://example.com/")? { /* crawl it */ }
//!
//! let mut tuesday = HyperLogLog::new(14)?;
//! tuesday.extend(["visitor-17", "visitor-23"]);
//! let tuesday_bytes = tuesday.serialize();
//!
//! let mut monday = HyperLogLog::new(14)?;
//! monday.update("visitor-17")?;
//! monday.merge(&HyperLogLog::deserialize(&tuesday_bytes)?)?;
//! let Estimate { value, lower, upper, .. } = monday.estimate();
//! assert_eq!((value, lower, upper), (2.0, 2.0, 2.0));
//!
//! struct Event { user: &'static str }
//! let events = stream::iter(["ann", "bob", "ann"].map(|user| Event { user }));
//! let mut reports = events.map(|e| e.user).sketch(TopK::new(10)?).every(Duration::from_secs(5));
//! while let Some(report) = reports.next().await {
//!     assert_eq!(report?.summary.items[0].text(), "ann");
//! }
//! # Ok(()) }
//! # #[cfg(not(feature = "stream"))] fn main() {}
//! ```
//!
//! # Features
//!
//! | Feature | Adds |
//! |---|---|
//! | `stream` (default) | The module `stream`: async adapters, on tokio and futures |
//! | `records` | The module `records`: keys from lines, CSV, JSON and access logs; URL normalising |
//! | `engine` | The module `engine`: what the command does, over files and pipes on all cores |
//! | `parquet` | Parquet files, for `records` and `engine` |
//! | `kafka` | Kafka topics, for `engine`. It needs a C compiler and make; `kafka-tls` adds TLS and SCRAM, and needs OpenSSL's headers |
//! | `redis` | The module `redis`: one filter shared by many processes. `redis-tls` adds `rediss://`, and needs a C compiler |
//! | `bytes`, `url`, `uuid` | [`Key`] for `Bytes`, `Url` and `Uuid` |

#![forbid(unsafe_code)]

pub use sketchpipe_any::{AnyFilter, AnySketch, AnyTuple};
pub use sketchpipe_bloom::{BlockedBloom, BloomFilter, ConcurrentBloom, CountingBloom};

pub use sketchpipe_core::{
    Accepts, Answers, BatchError, DEFAULT_SEED, Error, Estimate, FilterSummary, Key, KeyHasher,
    Labeled, Membership, Overlap, Plan, Prehashed, Remove, Result, Sketch, Summarize, format,
    split_key,
};
pub use sketchpipe_count_min::{CountMin, FrequencySummary, Ranked, Ranking, TopK, Weighted};
pub use sketchpipe_cuckoo::CuckooFilter;
#[cfg(feature = "engine")]
pub use sketchpipe_engine as engine;
pub use sketchpipe_hll::{
    DataSketchesHll, DistinctCounter, HllWidth, Hyper, HyperLogLog, Registers, Ultra, UltraLogLog,
};
pub use sketchpipe_quantiles::{Distribution, Measure, Quantiles};
#[cfg(feature = "records")]
pub use sketchpipe_records as records;
#[cfg(feature = "redis")]
pub use sketchpipe_redis as redis;
pub use sketchpipe_scalable::{FingerprintSet, ScalableBloom};
pub use sketchpipe_stream::{
    Checkpoint, Expiring, Group, Groups, GroupsIter, Metronome, Positioned, Rolling, Shared,
    Timestamp, Window, Windows,
};
pub use sketchpipe_theta::{ThetaSketch, ThetaVersion};

/// What the Python package, the tests and the benchmarks need beyond the public API. It changes without notice.
#[doc(hidden)]
pub mod internal {
    pub use sketchpipe_core::internal::*;
    pub use sketchpipe_scalable::{Screen, Screened};
}

/// Async adapters: start at [`SketchStreamExt`](stream::SketchStreamExt).
#[cfg(feature = "stream")]
pub mod stream {
    pub use sketchpipe_stream::{
        CheckpointedDedup, Dedup, DedupFilter, Fallible, Infallible, Report, Reports,
        SketchStreamExt, Sketching, StreamError, Subscription, Watch, WindowStream,
    };
}

/// The sketches, and the traits that their methods come from.
// Names that programs may have of their own, such as `Shared`, stay out: two globs would clash.
pub mod prelude {
    #[cfg(feature = "stream")]
    pub use crate::stream::SketchStreamExt;
    pub use crate::{
        BlockedBloom, BloomFilter, ConcurrentBloom, CountMin, CountingBloom, CuckooFilter,
        Estimate, Expiring, Groups, HyperLogLog, Membership, Quantiles, Remove, ScalableBloom,
        Sketch, Summarize, Timestamp, TopK, UltraLogLog, Weighted, Windows,
    };
}

/// Compiles and runs the Rust samples of the pages that have any.
#[cfg(all(doctest, feature = "stream", feature = "engine"))]
#[doc = include_str!("../../../README.md")]
#[doc = include_str!("../../../docs/dedup.md")]
#[doc = include_str!("../../../docs/heavy-hitters.md")]
#[doc = include_str!("../../../docs/streams.md")]
#[doc = include_str!("../../../docs/visitors.md")]
struct Pages;
