//! The options that several commands share.

mod input;
mod kafka;
mod saving;
mod size;
pub(crate) mod units;

use std::{path::PathBuf, time::Duration};

use clap::{Args, ValueEnum};
use sketchpipe::{
    engine::{Input, KeyType, Keys, Period, StateFile},
    records::{NumberParser, UrlRules},
};

pub(crate) use self::{
    input::{InputArgs, ReadingArgs},
    saving::SavingArgs,
    size::{SizeArgs, kinds, kinds_among},
};

#[derive(Args)]
pub(crate) struct MemoryArgs {
    /// The most memory for the sketch, such as 512MB [default: half of the machine's]
    #[arg(long, value_name = "SIZE", value_parser = units::size)]
    max_memory: Option<u64>,
}

impl MemoryArgs {
    pub(crate) fn limit(&self) -> u64 {
        self.max_memory.unwrap_or_else(Input::default_memory_limit)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Keys")]
pub(crate) struct KeyArgs {
    /// The key's field; repeat it for a key of several [default: the whole line]
    #[arg(short, long, value_name = "FIELD")]
    pub(crate) key: Vec<String>,
    /// How a key is hashed [default: as a saved sketch says, or text]
    #[arg(long, value_name = "TYPE")]
    pub(crate) key_type: Option<KeyTypeName>,
    /// Keys are URLs: compare them in their normal spelling
    #[arg(long)]
    url: bool,
    /// Keep a URL's #fragment
    #[arg(long, requires = "url")]
    keep_fragment: bool,
    /// Sort a URL's query parameters by name
    #[arg(long, requires = "url")]
    sort_query: bool,
    /// Drop the query parameters of this name, in which * stands for any text; can be repeated
    #[arg(long, value_name = "NAME", requires = "url")]
    drop_param: Vec<String>,
    /// The hash's seed; keep one secret where outsiders choose the keys [default: 0; 9001 for a theta]
    #[arg(long, value_name = "N")]
    pub(crate) seed: Option<u64>,
}

impl KeyArgs {
    pub(crate) fn keys(&self) -> Keys {
        let rules = self
            .drop_param
            .iter()
            .fold(UrlRules::new(), |rules, name| rules.with_dropped_param(name));
        let rules = if self.keep_fragment { rules.with_fragment() } else { rules };
        let rules = if self.sort_query { rules.with_sorted_query() } else { rules };
        let keys =
            self.url.then_some(rules).into_iter().fold(Keys::fields(&self.key), Keys::with_url);
        match self.key_type {
            None => keys,
            Some(KeyTypeName::Text) => keys.with_type(KeyType::Text),
            Some(KeyTypeName::Int) => keys.with_type(KeyType::Integer),
        }
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum KeyTypeName {
    /// By its bytes
    Text,
    /// As Rust, Python and Spark hash an integer; other text is an error
    Int,
}

#[derive(Clone, Copy, ValueEnum)]
enum DecimalMark {
    #[value(alias = ".")]
    Point,
    #[value(alias = ",")]
    Comma,
}

#[derive(Args, Default)]
struct DecimalArgs {
    /// The decimal mark, for numbers such as 1,234 [default: detected]
    #[arg(long, value_name = "MARK", help_heading = "Input")]
    decimal: Option<DecimalMark>,
}

impl DecimalArgs {
    fn parser(&self) -> NumberParser {
        match self.decimal {
            None => NumberParser::new(),
            Some(DecimalMark::Point) => NumberParser::with_decimal_point(),
            Some(DecimalMark::Comma) => NumberParser::with_decimal_comma(),
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Across runs")]
pub(crate) struct StateArgs {
    /// Start from this sketch if it exists; save it at the end, on SIGINT, SIGTERM or SIGHUP, and periodically
    #[arg(long, value_name = "FILE")]
    pub(crate) state: Option<PathBuf>,
    /// How often to save [default: 10s, or less often if saving is slow]
    #[arg(long, value_name = "TIME", value_parser = units::interval, requires = "state")]
    save_every: Option<Duration>,
    /// Keep in the state how far each file was read, and count each record once, also across rotations
    #[arg(long, requires = "state")]
    resume: bool,
}

impl StateArgs {
    pub(crate) fn file(&self) -> Option<StateFile> {
        let file = self
            .save_every
            .into_iter()
            .fold(StateFile::new(self.state.as_ref()?), StateFile::saving_every);
        Some(if self.resume { file.resuming() } else { file })
    }
}

#[derive(Args)]
#[command(next_help_heading = "Over time and by group")]
pub(crate) struct ReportArgs {
    /// Report the running answer this often, such as 5s, and at the end
    #[arg(long, value_name = "TIME", value_parser = units::interval)]
    pub(crate) every: Option<Duration>,
    /// One answer for each window of this length, such as 5m, 1d or 1mo; aligned to the Unix epoch, or to --tz
    #[arg(long, value_name = "TIME", value_parser = units::period)]
    pub(crate) window: Option<Period>,
    /// Start a window this often [default: the window's length]
    #[arg(long, value_name = "TIME", value_parser = units::period, requires = "window")]
    pub(crate) slide: Option<Period>,
    /// Windows follow this field, not the arrival clock; repeat it for a date and a time
    #[arg(long, value_name = "FIELD", requires = "window")]
    pub(crate) time: Vec<String>,
    /// Close a window this long after its end [default: when the input ends; 1m with --every, --follow or --serve]
    #[arg(long, value_name = "TIME", value_parser = units::span, requires = "time")]
    pub(crate) lateness: Option<Duration>,
    /// One answer for each value of this field; repeat it for several
    #[arg(long, value_name = "FIELD")]
    pub(crate) by: Vec<String>,
    /// Serve the running answers: /metrics for Prometheus, and / as JSON; a bare port is on loopback
    #[arg(long, value_name = "[HOST:]PORT", value_parser = address)]
    pub(crate) serve: Option<String>,
    /// Print one JSON object a line
    #[arg(long, help_heading = None)]
    pub(crate) json: bool,
    #[command(flatten)]
    pub(crate) state: StateArgs,
}

fn address(text: &str) -> Result<String, &'static str> {
    let (host, port) = text.rsplit_once(':').unwrap_or(("127.0.0.1", text));
    let is_sound = !host.is_empty() && port.parse::<u16>().is_ok();
    is_sound
        .then(|| format!("{host}:{port}"))
        .ok_or("it must be a port, or a host and a port such as 0.0.0.0:9100")
}
