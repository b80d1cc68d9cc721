//! Reading files with the engine.

use std::{ops::ControlFlow, path::PathBuf};

use pyo3::{exceptions::PyValueError, prelude::*};
use sketchpipe::{
    Sketch as _,
    engine::{self, Input, Keys, Kind, Measure, Query, Spec},
    records::{Format, NumberParser, Options, TimeParser, UrlRules},
};

use crate::{
    errors::{OrRaise, of_engine},
    make::span,
    sketch::Sketch,
};

/// What is read, and how.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Reading {
    paths: Vec<PathBuf>,
    format: Option<String>,
    encoding: Option<String>,
    delimiter: Option<char>,
    header: bool,
    strict: bool,
    time_format: Option<String>,
    decimal: Option<String>,
    threads: Option<usize>,
    max_memory: Option<u64>,
}

/// What is counted. The sketch is one like the template, or else the command's of that kind.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Counting {
    template: Option<Py<Sketch>>,
    kind: String,
    key: Vec<String>,
    url: Option<String>,
    weight: Option<String>,
    by: Vec<String>,
    time: Option<String>,
    window: Option<f64>,
    slide: Option<f64>,
}

impl Reading {
    fn input(self) -> engine::Result<Input> {
        let wrong = |name: &str, value: &str, choices: &str| {
            engine::Error::Invalid(format!("{name} must be {choices}, not {value:?}"))
        };
        let mut options = match self.format.as_deref() {
            None => Options::new(),
            Some(name) => Options::new().with_format(match name {
                "lines" => Format::Lines,
                "csv" => Format::Csv,
                "tsv" => Format::Tsv,
                "jsonl" | "json" => Format::Json,
                "access" => Format::Access,
                _ => return Err(wrong("format", name, "lines, csv, tsv, jsonl or access")),
            }),
        };
        options = self.encoding.as_deref().into_iter().try_fold(options, Options::with_encoding)?;
        options = self.delimiter.into_iter().try_fold(options, Options::with_delimiter)?;
        options = if self.header { options } else { options.without_header() };
        options = if self.strict { options.strict() } else { options };
        let numbers = match self.decimal.as_deref() {
            None => NumberParser::new(),
            Some("point" | ".") => NumberParser::with_decimal_point(),
            Some("comma" | ",") => NumberParser::with_decimal_comma(),
            Some(other) => return Err(wrong("decimal", other, "point or comma")),
        };
        let times = self.time_format.as_deref().map(TimeParser::with_format).transpose()?;
        let input = Input::files(self.paths)
            .with_options(options)
            .with_numbers(numbers)
            .with_times(times.unwrap_or_default());
        let input = self.threads.into_iter().fold(input, Input::with_threads);
        Ok(self.max_memory.into_iter().fold(input, Input::with_memory_limit))
    }
}

impl Counting {
    fn query(self, py: Python<'_>, input: Input) -> PyResult<Query> {
        let keys = self
            .url
            .iter()
            .map(|label| UrlRules::from_label(label))
            .fold(Keys::fields(self.key), Keys::with_url);
        let measure = match (self.template, Kind::named(&self.kind)) {
            (Some(template), _) => {
                Measure::like(template.get().lock(py).sketch.empty_like().or_raise()?, keys)
            }
            (None, Some(kind)) => Measure::new(Spec::new(kind), keys),
            (None, None) => {
                return Err(PyValueError::new_err(format!("there is no kind {}", self.kind)));
            }
        };
        let query = Query::new(input, self.weight.into_iter().fold(measure, Measure::with_weight));
        let query = self
            .time
            .into_iter()
            .fold(self.by.into_iter().fold(query, Query::by), Query::with_time);
        let window = self.window.map(|seconds| span("window", seconds)).transpose()?;
        let slide = self.slide.map(|seconds| span("slide", seconds)).transpose()?;
        Ok(slide
            .into_iter()
            .fold(window.into_iter().fold(query, Query::with_window), Query::with_slide))
    }
}

/// Gives the sketch and the warnings. The GIL is taken only to let Python handle its signals.
#[pyfunction]
pub(crate) fn scan(
    py: Python<'_>,
    reading: Reading,
    counting: Counting,
) -> PyResult<(Sketch, Vec<String>)> {
    let query = counting.query(py, reading.input().map_err(of_engine)?)?;
    py.detach(|| {
        let mut raised = Ok(());
        let outcome = query.run_with(None, &mut |_| {
            if raised.is_ok() {
                raised = Python::attach(|py| py.check_signals());
            }
            if raised.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        let outcome = raised.and(outcome.map_err(of_engine))?;
        let mut warnings = outcome.summary.warnings.clone();
        let saved = outcome.into_saved().map_err(of_engine)?;
        warnings.extend(engine::Health::warnings_of(&saved.sketch));
        Ok((saved.into(), warnings.iter().map(ToString::to_string).collect()))
    })
}

/// The label by which a saved sketch records these URL rules.
#[pyfunction]
pub(crate) fn url_label(keep_fragment: bool, sort_query: bool, drop_params: Vec<String>) -> String {
    let rules = drop_params.into_iter().fold(UrlRules::new(), UrlRules::with_dropped_param);
    let rules = if keep_fragment { rules.with_fragment() } else { rules };
    if sort_query { rules.with_sorted_query() } else { rules }.to_label()
}

#[pyfunction]
pub(crate) fn normalize_url(label: &str, url: &str) -> String {
    UrlRules::from_label(label).normalize(url).into()
}
