//! Sketches over files and pipes, on all cores: what the `sketchpipe` command runs, as a library.
//!
//! | To | Run |
//! |---|---|
//! | Count, rank or get percentiles, by group and window; build a sketch | [`Query`] |
//! | Do so for good, with each record counted once | [`Input::following`], [`StateFile::resuming`], [`Topic`], [`Server`] |
//! | Keep the first record of each key | [`Dedup`] |
//! | Ask a saved sketch about each record | [`Lookup`] |
//! | Take keys out of a saved filter | [`Removal`] |
//! | Merge, intersect, subtract or compare saved sketches | [`merge_files`], [`compare_files`] |
//! | Exchange sketches with Redis or Apache DataSketches | [`import`], [`export`] |
//! | See which fields an input has | [`Input::survey`] |
//!
//! Each is a plain value, and is checked before any input is read. Answers and [`Warning`]s come back
//! as values. The number of threads changes no answer, no order and no saved byte.
//!
//! ```
//! use std::time::Duration;
//!
//! use sketchpipe::engine::{Input, Measure, Query};
//!
//! # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../.."))?;
//! let outcome = Query::new(Input::files(["samples/access.log"]), Measure::distinct("client"))
//!     .by("status")
//!     .with_window(Duration::from_secs(3600))
//!     .with_time("time")
//!     .run()?;
//! outcome.answers().for_each(|answer| println!("{answer}"))?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]

mod answers;
mod count;
mod dedup;
mod error;
mod exchange;
mod feeds;
mod input;
mod input_times;
mod key_type;
mod keys;
mod kind;
mod lookup;
mod measure;
mod nesting;
mod period;
mod removal;
mod saved;
mod scan;
mod selection;
mod serve;
mod skip;
mod spec;
mod topic;
mod warning;

pub use answers::{Answer, Answers, Listing, Value, WindowSpan};
pub use count::{Outcome, Query, Report, ReportSink};
pub use dedup::{Dedup, Deduplicated};
pub use error::{Error, Result};
pub use exchange::{Foreign, export, import};
pub use feeds::split_labels;
pub use input::{Input, Source};
pub use key_type::KeyType;
pub use keys::{Compound, Keys};
pub use kind::Kind;
pub use lookup::{Lookup, Verdict};
pub use measure::Measure;
pub use nesting::innermost;
pub use period::Period;
pub use removal::Removal;
pub use saved::{
    Health, Saved, SetOperation, SketchFile, StateFile, compare_files, load, merge_files,
};
pub use scan::{Counts, Ending, Progress, RunSummary, Watcher, unwatched};
pub use selection::{RecordSink, Selection};
pub use serve::Server;
pub use skip::{Skip, SkipCause};
pub use spec::Spec;
pub use topic::Topic;
pub use warning::Warning;
