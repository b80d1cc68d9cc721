//! The first record of each key.

#[cfg(feature = "redis")]
mod either;
mod local;
#[cfg(feature = "redis")]
mod shared;

use std::time::Duration;

use sketchpipe_core::format::Labels;

use crate::{
    Input, Keys, Kind, RecordSink, Result, RunSummary, StateFile, Warning, Watcher,
    error::refuse_any, scan::WantedFields,
};

const DEFAULT_RATE: f64 = 1e-6;

/// Passes on each record whose key is new, unchanged and in order. A record without a key cannot be known
/// for a repeat, and is passed on too.
///
/// ```
/// use sketchpipe::{engine::{Dedup, Input, Keys, unwatched}, records::UrlRules};
///
/// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../.."))?;
/// let (urls, mut new) = (Keys::line().with_url(UrlRules::new()), Vec::new());
/// let done = Dedup::new(Input::files(["samples/urls.txt"]), urls).run(&mut new, &mut unwatched)?;
/// assert!(done.kept == 4 && new.starts_with(b"https://example.com/\n"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Dedup {
    input: Input,
    keys: Keys,
    kind: Option<Kind>,
    fingerprint_bits: Option<u8>,
    rate: Option<f64>,
    capacity: Option<u64>,
    seed: Option<u64>,
    lifetime: Option<Duration>,
    time: Vec<String>,
    state: Option<StateFile>,
}

/// What a [`Dedup`] ends with.
///
/// ```
/// use sketchpipe::engine::Deduplicated;
///
/// fn repeats(done: &Deduplicated) -> u64 {
///     done.summary.counts.records - done.kept
/// }
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Deduplicated {
    /// How the run went.
    pub summary: RunSummary,
    /// The records whose keys were new.
    pub kept: u64,
    /// The filter's false-positive rate at the end.
    pub rate: f64,
}

impl Deduplicated {
    /// About the most new keys that were dropped as false positives. Each is lost at the rate of its
    /// moment, which is at most about the rate at the end.
    pub fn may_have_lost(&self) -> f64 {
        (self.kept as f64 * self.rate / (1.0 - self.rate))
            .min((self.summary.counts.records - self.kept) as f64)
    }
}

impl Dedup {
    /// With a filter in memory that grows. What is not set has a default, or is taken from the state.
    pub fn new(input: Input, keys: impl Into<Keys>) -> Self {
        let (kind, fingerprint_bits, rate, capacity, seed, lifetime, time, state) =
            Default::default();
        Self {
            input,
            keys: keys.into(),
            kind,
            fingerprint_bits,
            rate,
            capacity,
            seed,
            lifetime,
            time,
            state,
        }
    }

    /// Sets the kind of a new filter: [`Kind::Scalable`], the default, or [`Kind::Set`], which loses next to
    /// nothing. A state or a shared filter that exists keeps its kind.
    #[must_use]
    pub fn with_kind(self, kind: Kind) -> Self {
        Self { kind: Some(kind), ..self }
    }

    /// Sets the length of a set's fingerprints. The default is 64, or what a capacity and a rate together need.
    #[must_use]
    pub fn with_fingerprint_bits(self, bits: u8) -> Self {
        Self { fingerprint_bits: Some(bits), ..self }
    }

    /// Sets the chance that a new key is taken for a repeat. The default is 1e-6, or less in a set.
    #[must_use]
    pub fn with_rate(self, rate: f64) -> Self {
        Self { rate: Some(rate), ..self }
    }

    /// Makes room for this many keys up front.
    #[must_use]
    pub fn with_capacity(self, keys: u64) -> Self {
        Self { capacity: Some(keys), ..self }
    }

    /// Sets the hash's seed.
    #[must_use]
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// Lets a key through again after this long, or up to a quarter more.
    #[must_use]
    pub fn with_lifetime(self, lifetime: Duration) -> Self {
        Self { lifetime: Some(lifetime), ..self }
    }

    /// Has lifetimes follow this field, and not the clock. Repeat it for a date and a time in two fields.
    #[must_use]
    pub fn with_time(mut self, field: impl Into<String>) -> Self {
        self.time.push(field.into());
        self
    }

    /// Goes on from a file, and saves to it. The sink is synced first, so that a crash can repeat records
    /// and loses none.
    #[must_use]
    pub fn with_state(mut self, state: StateFile) -> Self {
        self.input.resumes = state.resumes;
        Self { state: Some(state), ..self }
    }

    /// Reads the input, and gives the sink the new records.
    pub fn run(&self, sink: &mut dyn RecordSink, watch: Watcher<'_>) -> Result<Deduplicated> {
        self.check()?;
        local::run(self, sink, watch)
    }

    /// [`run`](Self::run) with the filter of this name in Redis, which other processes may share. It needs
    /// a capacity, and has no lifetime or state. It must not be called from an async task.
    ///
    /// `connecting` adds to the options what the connection needs, such as a password. If the run fails,
    /// the error names the lines that may be marked as seen though the sink did not get them.
    #[cfg(feature = "redis")]
    pub fn run_shared(
        &self,
        url: &str,
        name: &str,
        connecting: impl FnOnce(sketchpipe_redis::Options) -> sketchpipe_redis::Options,
        sink: &mut dyn RecordSink,
        watch: Watcher<'_>,
    ) -> Result<Deduplicated> {
        let is_local = self.lifetime.is_some() || !self.time.is_empty() || self.state.is_some();
        refuse_any([
            (is_local, "a shared filter has no lifetime, time or state file"),
            (
                self.fingerprint_bits.is_some(),
                "a shared set is sized by its rate, not by fingerprint bits",
            ),
        ])?;
        self.check()?;
        shared::run(self, (url, name), connecting(shared::options(self, name)), sink, watch)
    }

    fn check(&self) -> Result<()> {
        refuse_any([
            (
                !self.time.is_empty() && self.lifetime.is_none(),
                "a time is for keys that have a lifetime",
            ),
            (
                !matches!(self.kind, None | Some(Kind::Scalable | Kind::Set)),
                "dedup is of kind scalable or set",
            ),
            (
                self.fingerprint_bits.is_some() && self.kind != Some(Kind::Set),
                "fingerprint bits are for the kind set",
            ),
        ])
    }

    /// The warning for a filter that is a set if the other kind was asked for, or the reverse.
    fn kept_kind(&self, kind: &str) -> Option<Warning> {
        let asked =
            self.kind.filter(|&asked| (asked == Kind::Set) != (kind == Kind::Set.name()))?;
        Some(Warning::KeptKind { kind: kind.into(), asked: asked.name() })
    }

    fn wanted(&self, labels: &Labels) -> WantedFields {
        WantedFields {
            time: self.time.clone(),
            keeps_records: true,
            ..WantedFields::keys(&self.keys, labels)
        }
    }
}
