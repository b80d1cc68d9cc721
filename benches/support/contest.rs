//! Contenders that run in turn, so that the machine's noise falls on all of them alike.

use std::time::Instant;

/// One run: a time for each column, with what was traded for it.
pub(crate) struct Sample {
    pub(crate) times: Vec<f64>,
    pub(crate) error: String,
    pub(crate) size: String,
}

pub(crate) struct Contender<'a> {
    name: String,
    run: Box<dyn FnMut() -> Sample + 'a>,
}

pub(crate) fn contender<'a>(
    name: impl Into<String>,
    run: impl FnMut() -> Sample + 'a,
) -> Contender<'a> {
    Contender { name: name.into(), run: Box::new(run) }
}

/// The nanoseconds that `work` takes for each of `items`, and what it gave.
pub(crate) fn timed<R>(items: usize, work: impl FnOnce() -> R) -> (f64, R) {
    let started = Instant::now();
    let outcome = std::hint::black_box(work());
    (started.elapsed().as_secs_f64() * 1e9 / items as f64, outcome)
}

/// Prints a Markdown table of medians, each with half its interquartile range and its ratio to the
/// first contender's. `columns` ends with the names of the error and the size. Returns the ratios.
pub(crate) fn hold(
    title: &str,
    columns: &[&str],
    rounds: usize,
    mut contenders: Vec<Contender<'_>>,
) -> Vec<Vec<f64>> {
    let mut samples: Vec<Vec<Sample>> = contenders.iter().map(|_| Vec::new()).collect();
    for _ in 0..rounds {
        contenders
            .iter_mut()
            .zip(&mut samples)
            .for_each(|(contender, samples)| samples.push((contender.run)()));
    }
    let quartiles = |samples: &[Sample], column: usize| {
        let mut times: Vec<f64> = samples.iter().map(|sample| sample.times[column]).collect();
        times.sort_by(f64::total_cmp);
        [1, 2, 3].map(|quarter| times[quarter * (times.len() - 1) / 4])
    };
    println!("\n| {title} | {} |\n|---{}|", columns.join(" | "), "|--:".repeat(columns.len()));
    let row = |(contender, own): (&Contender<'_>, &Vec<Sample>)| {
        let (mut cells, mut ratios) = (String::new(), Vec::new());
        for column in 0..own[0].times.len() {
            let [low, median, high] = quartiles(own, column);
            let ratio = *ratios.push_mut(median / quartiles(&samples[0], column)[1]);
            let decimals = if median < 1.0 { 2 } else { usize::from(median < 100.0) };
            cells += &format!(
                "{median:.decimals$} ±{:.0}% ({ratio:.2}×) | ",
                50.0 * (high - low) / median
            );
        }
        println!("| {} | {cells}{} | {} |", contender.name, own[0].error, own[0].size);
        ratios
    };
    contenders.iter().zip(&samples).map(row).collect()
}
