//! What a worker expects of the shared filter.

use std::{fmt, time::Duration};

use sketchpipe_core::DEFAULT_SEED;

/// The shared filter's name and parameters, and how to talk to Redis.
///
/// ```
/// use sketchpipe_redis::Options;
///
/// let options = Options::new("seen", 100_000_000, 1e-6).with_password("secret");
/// assert!(!format!("{options:?}").contains("secret"));
/// ```
#[derive(Clone, PartialEq)]
pub struct Options {
    pub(crate) name: String,
    pub(crate) capacity: u64,
    pub(crate) rate: f64,
    pub(crate) seed: u64,
    pub(crate) key_rules: String,
    pub(crate) timeout: Duration,
    pub(crate) password: Option<String>,
}

impl Options {
    /// A filter of this name that holds `capacity` keys at this false-positive rate.
    pub fn new(name: impl Into<String>, capacity: u64, rate: f64) -> Self {
        let (name, key_rules, timeout) = (name.into(), String::new(), Duration::from_secs(10));
        Self { name, capacity, rate, seed: DEFAULT_SEED, key_rules, timeout, password: None }
    }

    /// Sets the seed of the hash.
    #[must_use]
    pub fn with_seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Says how keys are made, such as by which URL rules. Workers must say the same.
    #[must_use]
    pub fn with_key_rules(mut self, rules: impl Into<String>) -> Self {
        self.key_rules = rules.into();
        self
    }

    /// How long to wait for a connection or a reply; ten seconds unless set.
    #[must_use]
    pub fn with_timeout(mut self, timeout: Duration) -> Self {
        self.timeout = timeout;
        self
    }

    /// A password that takes the place of any in the URL.
    #[must_use]
    pub fn with_password(mut self, password: impl Into<String>) -> Self {
        self.password = Some(password.into());
        self
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("name", &self.name)
            .field("capacity", &self.capacity)
            .field("rate", &self.rate)
            .finish_non_exhaustive()
    }
}
