//! The options that several commands share.

mod size;
pub(crate) mod units;

use std::{path::PathBuf, time::Duration};

use anyhow::Result;
use clap::{Args, ValueEnum};
use sketchpipe::{
    engine::{Input, Keys, Source, StateFile},
    records::{Format, NumberParser, Options, TimeParser, UrlRules},
};

pub(crate) use self::size::{SizeArgs, kinds};
use crate::failure::usage;

/// The parser for a `--time-format`, or the one that detects.
pub(crate) fn time_parser(format: Option<&str>) -> Result<TimeParser> {
    Ok(format.map(TimeParser::with_format).transpose()?.unwrap_or_default())
}

#[derive(Clone, Copy, ValueEnum)]
enum FormatName {
    Lines,
    Csv,
    Tsv,
    #[value(alias = "json")]
    Jsonl,
    Access,
}

#[derive(Args)]
#[command(next_help_heading = "Input")]
pub(crate) struct InputArgs {
    /// Files to read, plain, gzip or zstd; none or - for standard input
    #[arg(value_name = "FILE")]
    pub(crate) files: Vec<PathBuf>,
    /// The format [default: detected if a field is named, otherwise lines]
    #[arg(long)]
    format: Option<FormatName>,
    /// Fail on a record that would be skipped, and check all of each record
    #[arg(long)]
    strict: bool,
    /// The text's encoding, such as windows-1252 [default: UTF-8, or what a byte-order mark says]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// A table's delimiter [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = units::delimiter)]
    delimiter: Option<char>,
    /// A table's first row is a record
    #[arg(long)]
    no_header: bool,
    /// Threads that read and parse; the answer does not depend on it [default: the cores, up to 8]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=256))]
    threads: Option<u16>,
    #[command(flatten)]
    memory: MemoryArgs,
}

impl InputArgs {
    pub(crate) fn input(&self) -> Result<Input> {
        let source = |path: &PathBuf| {
            if path.as_os_str() == "-" { Source::Stdin } else { Source::Path(path.clone()) }
        };
        let sources =
            self.files.iter().map(source).chain(self.files.is_empty().then_some(Source::Stdin));
        let input = Input::new(sources)
            .with_options(self.options()?)
            .with_memory_limit(self.memory.limit());
        Ok(self.threads.map(usize::from).into_iter().fold(input, Input::with_threads))
    }

    fn options(&self) -> Result<Options> {
        let mut options = Options::new();
        let is_table = matches!(self.format, None | Some(FormatName::Csv | FormatName::Tsv));
        if self.delimiter.is_some() && !is_table {
            return Err(usage("--delimiter is for the formats csv and tsv"));
        }
        if let Some(name) = self.format {
            options = options.with_format(match name {
                FormatName::Lines => Format::Lines,
                FormatName::Csv => Format::Csv,
                FormatName::Tsv => Format::Tsv,
                FormatName::Jsonl => Format::Json,
                FormatName::Access => Format::Access,
            });
        }
        if let Some(label) = &self.encoding {
            options = options.with_encoding(label)?;
        }
        if let Some(delimiter) = self.delimiter {
            options = options.with_delimiter(delimiter)?;
        }
        if self.no_header {
            options = options.without_header();
        }
        Ok(if self.strict { options.strict() } else { options })
    }
}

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
    /// The hash's seed; keep one secret where outsiders choose the keys [default: 0]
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
        self.url.then_some(rules).into_iter().fold(Keys::fields(&self.key), Keys::with_url)
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum DecimalMark {
    #[value(alias = ".")]
    Point,
    #[value(alias = ",")]
    Comma,
}

#[derive(Args, Default)]
pub(crate) struct DecimalArgs {
    /// The decimal mark, for numbers such as 1,234 [default: detected]
    #[arg(long, value_name = "MARK", help_heading = "Input")]
    decimal: Option<DecimalMark>,
}

impl DecimalArgs {
    pub(crate) fn parser(&self) -> NumberParser {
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
    /// Start from this sketch if it exists; save it at the end, on SIGINT or SIGTERM, and periodically
    #[arg(long, value_name = "FILE")]
    pub(crate) state: Option<PathBuf>,
    /// How often to save [default: 10s, or less often if saving is slow]
    #[arg(long, value_name = "TIME", value_parser = units::interval, requires = "state")]
    save_every: Option<Duration>,
}

impl StateArgs {
    pub(crate) fn file(&self) -> Option<StateFile> {
        Some(
            self.save_every
                .into_iter()
                .fold(StateFile::new(self.state.as_ref()?), StateFile::saving_every),
        )
    }
}

#[derive(Args)]
#[command(next_help_heading = "Over time and by group")]
pub(crate) struct ReportArgs {
    /// Report the running answer this often, such as 5s, and at the end
    #[arg(long, value_name = "TIME", value_parser = units::interval)]
    pub(crate) every: Option<Duration>,
    /// One answer for each window of this length, aligned to the Unix epoch
    #[arg(long, value_name = "TIME", value_parser = units::interval)]
    pub(crate) window: Option<Duration>,
    /// Start a window this often [default: the window's length]
    #[arg(long, value_name = "TIME", value_parser = units::interval, requires = "window")]
    pub(crate) slide: Option<Duration>,
    /// Windows follow this field, not the arrival clock
    #[arg(long, value_name = "FIELD", requires = "window")]
    pub(crate) time: Option<String>,
    /// The strftime format of --time, such as '%d/%m/%Y %H:%M' [default: detected]
    #[arg(long, value_name = "FORMAT", requires = "time")]
    pub(crate) time_format: Option<String>,
    /// Close a window this long after its end [default: when the input ends; 1m with --every]
    #[arg(long, value_name = "TIME", value_parser = units::span, requires = "time")]
    pub(crate) lateness: Option<Duration>,
    /// One answer for each value of this field; repeat it for several
    #[arg(long, value_name = "FIELD")]
    pub(crate) by: Vec<String>,
    /// Print one JSON object a line
    #[arg(long, help_heading = "Options")]
    pub(crate) json: bool,
    #[command(flatten)]
    pub(crate) state: StateArgs,
}
