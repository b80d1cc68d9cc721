//! Sketches over time and by group, and adapters that feed them from async streams.
//!
//! Everything here is generic over the traits of `sketchpipe-core`, so a sketch of your own works
//! too. [`Windows`], [`Rolling`], [`Groups`], [`Expiring`], [`Shared`], [`Checkpoint`] and
//! [`Metronome`] are plain types that need no runtime. The adapters are the methods of `SketchStreamExt`, under the default feature `async`.

#![forbid(unsafe_code)]

#[cfg(feature = "async")]
mod adapters;
mod budget;
mod checkpoint;
mod expiring;
mod groups;
mod metronome;
mod rolling;
mod shared;
mod time;
mod timeline;
mod windows;

#[cfg(feature = "async")]
pub use adapters::{
    CheckpointedDedup, Dedup, DedupFilter, Fallible, Infallible, Report, Reports, SketchStreamExt,
    Sketching, StreamError, Subscription, Watch, WindowStream,
};
pub use checkpoint::{Checkpoint, Positioned};
pub use expiring::Expiring;
pub use groups::{Group, Groups, GroupsIter};
pub use metronome::Metronome;

/// Helpers for the engine. They are not public API and change without notice.
#[doc(hidden)]
pub mod internal {
    pub use crate::groups::{InOrder, hash_of, in_key_order};
}

pub use rolling::Rolling;
pub use shared::Shared;
pub use time::Timestamp;
pub use windows::{Window, Windows};
